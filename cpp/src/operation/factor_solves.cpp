// The solves with the factors, and their updates.
#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "henkit/operation/factors.hpp"

namespace henkit {
namespace {

constexpr int no_link = -1, word_bits = 64;
/// Entries of a solution below the first are round-off; the matrix has entries near 1. On the way to it less
/// is dropped, since a small pivot may yet magnify it.
constexpr double negligible_entry = 1e-15, faded_entry = 1e-18;
/// With fewer rows, or if more than one entry in so many is expected, a plain pass over all is quicker.
constexpr int least_sparse_rows = 400, rows_per_sparse_entry = 4;
/// So many updates are always worth keeping, and a small basis keeps no more.
constexpr int least_updates = 40;

void list_all(SparseVector& x) {
    x.listed.resize(x.value.size());
    int count = 0;
    for (int row = 0; row < count_of(x.value); ++row) {
        const bool counts = std::abs(x[row]) > negligible_entry;
        x.value[row] = counts ? x[row] : 0;
        x.listed[count] = row;
        count += int{counts};
    }
    x.listed.resize(count);
}

}  // namespace

void Factors::solve(std::vector<double>& x) const {
    const auto divide_and_spread = [&](Entry pivot, std::span<const Entry> column) {
        const double value = x[pivot.row] * pivot.value;
        x[pivot.row] = value;
        for (const Entry& entry : column) x[entry.row] -= entry.value * value;
    };
    for (int k : lower_steps_)
        if (x[pivots_[k].row] != 0) divide_and_spread({pivots_[k].row, 1}, lower_[k]);
    for (int k = upper_.size() - 1; k >= 0; --k)
        if (x[pivots_[k].row] != 0) divide_and_spread(pivots_[k], upper_[k]);
    for (int k = 0; k < updates(); ++k)
        if (x[update_pivots_[k].row] != 0) divide_and_spread(update_pivots_[k], update_columns_[k]);
}

void Factors::solve_transposed(std::vector<double>& x) const {
    const auto collect_and_divide = [&](Entry pivot, std::span<const Entry> column) {
        double value = x[pivot.row];
        for (const Entry& entry : column) value -= entry.value * x[entry.row];
        x[pivot.row] = value * pivot.value;
    };
    for (int k = updates() - 1; k >= 0; --k) collect_and_divide(update_pivots_[k], update_columns_[k]);
    for (int k = 0; k < upper_.size(); ++k) collect_and_divide(pivots_[k], upper_[k]);
    for (auto k = lower_steps_.rbegin(); k != lower_steps_.rend(); ++k)
        collect_and_divide({pivots_[*k].row, 1}, lower_[*k]);
}

bool Factors::is_large() const { return count_of(pivots_) >= least_sparse_rows; }

bool Factors::stays_sparse(int entries) const {
    return is_large() && entries < count_of(pivots_) / rows_per_sparse_entry;
}

void Factors::solve(SparseVector& x) {
    if (stays_sparse(last_column_)) {
        prepare_sparse_solves();
        for (int row : x.listed) reach(row);
        solve_forward(lower_, false, x.value);
        solve_backward(upper_, true, x.value);
        update_work_ += updates();
        for (int k = 0; k < updates(); ++k) {
            double& value = x.value[update_pivots_[k].row];
            if (std::abs(value) <= faded_entry) continue;
            value *= update_pivots_[k].value;
            spread(update_columns_[k], value, x.value);
            update_work_ += count_of(update_columns_[k]);
        }
        list_reached(x);
    } else {
        solve(x.value);
        list_all(x);
        update_work_ += count_of(update_columns_.items);
    }
    last_column_ = count_of(x.listed);
}

void Factors::solve_transposed(SparseVector& x) {
    if (stays_sparse(last_row_)) {
        prepare_sparse_solves();
        if (lower_rows_.size() == 0) {
            lower_rows_ = by_rows(lower_);
            upper_rows_ = by_rows(upper_);
        }
        for (int row : x.listed) reach(row);
        solve_updates_transposed(x);
        solve_forward(upper_rows_, true, x.value);
        solve_backward(lower_rows_, false, x.value);
        list_reached(x);
    } else {
        solve_transposed(x.value);
        list_all(x);
        update_work_ += count_of(update_columns_.items);
    }
    last_row_ = count_of(x.listed);
}

void Factors::prepare_sparse_solves() {
    if (std::exchange(prepared_, true)) return;
    step_of_.resize(pivots_.size());
    for (int k = 0; k < count_of(pivots_); ++k) step_of_[pivots_[k].row] = k;
    reached_.assign(pivots_.size() / word_bits + 1, 0);
    lower_rows_.clear();
}

/// The transpose of a triangle.
Lists<Factors::Entry> Factors::by_rows(const Lists<Entry>& columns) const {
    Lists<Entry> rows;
    rows.start.assign(pivots_.size() + 1, 0);
    rows.items.resize(columns.items.size());
    for (const Entry& entry : columns.items) ++rows.start[step_of_[entry.row] + 1];
    std::partial_sum(rows.start.begin(), rows.start.end(), rows.start.begin());
    std::vector<int> next = rows.start;
    for (int k = 0; k < columns.size(); ++k)
        for (const Entry& entry : columns[k])
            rows.items[next[step_of_[entry.row]]++] = {pivots_[k].row, entry.value};
    return rows;
}

void Factors::reach(int row) {
    const auto step = static_cast<unsigned>(step_of_[row]);
    reached_[step / word_bits] |= std::uint64_t{1} << step % word_bits;
}

void Factors::spread(std::span<const Entry> entries, double value, std::vector<double>& x) {
    for (const Entry& entry : entries) {
        x[entry.row] -= entry.value * value;
        reach(entry.row);
    }
}

/// Each reached step in rising order. It reaches only later ones.
void Factors::solve_forward(const Lists<Entry>& triangle, bool divide, std::vector<double>& x) {
    for (int word = 0; word < count_of(reached_); ++word) {
        for (std::uint64_t done = 0; reached_[word] != done;) {
            const int bit = std::countr_zero(reached_[word] & ~done);
            done |= std::uint64_t{1} << bit;
            const int step = word * word_bits + bit;
            double& value = x[pivots_[step].row];
            if (divide) value *= pivots_[step].value;
            if (std::abs(value) > faded_entry) spread(triangle[step], value, x);
        }
    }
}

void Factors::solve_backward(const Lists<Entry>& triangle, bool divide, std::vector<double>& x) {
    for (int word = count_of(reached_) - 1; word >= 0; --word) {
        for (std::uint64_t done = 0; reached_[word] != done;) {
            const int bit = word_bits - 1 - std::countl_zero(reached_[word] & ~done);
            done |= std::uint64_t{1} << bit;
            const int step = word * word_bits + bit;
            double& value = x[pivots_[step].row];
            if (divide) value *= pivots_[step].value;
            if (std::abs(value) > faded_entry) spread(triangle[step], value, x);
        }
    }
}

/// From the newest update to the oldest, each replaces the entry of its pivot's row by a sum over its column.
/// An entry is added to those sums at once, back to the update that replaces it.
void Factors::solve_updates_transposed(SparseVector& x) {
    if (updates() == 0) return;
    update_sums_.assign(update_pivots_.size(), 0);
    update_work_ += updates();
    const auto add_to_sums = [&](int row, int newest) {
        for (int at = newest; at != no_link; at = links_[at].older) {
            const Link& link = links_[at];
            ++update_work_;
            if (pivot_links_[link.update] == at) {
                update_sums_[link.update] += std::exchange(x.value[row], 0);
                return;
            }
            update_sums_[link.update] -= link.value * x[row];
        }
    };
    for (int row : x.listed) add_to_sums(row, newest_link_[row]);
    for (int k = updates() - 1; k >= 0; --k) {
        if (std::abs(update_sums_[k]) <= faded_entry) continue;
        const int row = update_pivots_[k].row;
        x.value[row] = update_sums_[k] * update_pivots_[k].value;
        reach(row);
        add_to_sums(row, links_[pivot_links_[k]].older);
    }
}

void Factors::list_reached(SparseVector& x) {
    x.listed.clear();
    for (int word = 0; word < count_of(reached_); ++word) {
        for (std::uint64_t& bits = reached_[word]; bits != 0; bits &= bits - 1) {
            const int row = pivots_[word * word_bits + std::countr_zero(bits)].row;
            if (std::abs(x[row]) > negligible_entry) {
                x.listed.push_back(row);
            } else {
                x.value[row] = 0;
            }
        }
    }
}

void Factors::update(int row, const SparseVector& column) {
    if (is_large()) {
        newest_link_.resize(pivots_.size(), no_link);
        for (int r : column.listed) {
            if (r == row) pivot_links_.push_back(count_of(links_));
            links_.push_back({updates(), newest_link_[r], column[r]});
            newest_link_[r] = count_of(links_) - 1;
        }
    }
    update_pivots_.push_back({row, 1 / column[row]});
    for (int r : column.listed)
        if (r != row) update_columns_.push({r, column[r]});
    update_columns_.close();
}

bool Factors::are_worn() const {
    return updates() >= least_updates && (!is_large() || update_work_ > factor_work_);
}

void Factors::drop_updates() {
    if (!links_.empty()) {
        for (const Entry& pivot : update_pivots_) newest_link_[pivot.row] = no_link;
        for (const Entry& entry : update_columns_.items) newest_link_[entry.row] = no_link;
    }
    links_.clear();
    pivot_links_.clear();
    update_pivots_.clear();
    update_columns_.clear();
    // The way of a solve shows in its last bits, so nothing of the dropped bases may choose it.
    update_work_ = 0;
    last_column_ = 0;
    last_row_ = 0;
}

}  // namespace henkit
