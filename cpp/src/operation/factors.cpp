#include "henkit/operation/factors.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

constexpr int absent = -1, steps_between_polls = 64;
/// A pivot is at least this share of its column's largest entry, which bounds the growth of
/// the entries and leaves a choice for sparsity. A column without an entry above `singular` is dependent.
constexpr double threshold = 0.1, singular = 1e-13;
/// What elimination costs for each entry of the factors and for each multiply-add, in those of a solve.
constexpr double work_per_entry = 30, work_per_product = 3;

template <class T>
void reset(std::vector<std::vector<T>>& lists, int count) {
    lists.resize(count);
    for (auto& list : lists) list.clear();
}

}  // namespace

void Factors::factor(const Lp& lp, std::vector<int>& basic) {
    pivots_.clear();
    lower_steps_.clear();
    lower_.clear();
    upper_.clear();
    drop_updates();
    prepared_ = false;
    factor_work_ = 0;
    gather(lp, basic);
    for (int step = 1;; ++step) {
        if (step % steps_between_polls == 0) Watch::look();
        const auto [column, entry] = choose_pivot();
        if (column == absent) break;
        ordered_[active_[column][entry].row] = basic[column];
        eliminate(column, entry);
    }
    for (int row = 0; row < lp.rows; ++row) {
        if (ordered_[row] != absent) continue;
        ordered_[row] = lp.columns() + row;
        pivots_.push_back({row, -1});
        lower_.close();
        upper_.close();
    }
    basic = ordered_;
    factor_work_ += work_per_entry * (lp.rows + count_of(lower_.items) + count_of(upper_.items));
}

void Factors::gather(const Lp& lp, const std::vector<int>& basic) {
    const int rows = lp.rows, count = count_of(basic);
    reset(active_, count);
    reset(finished_, count);
    reset(in_row_, rows);
    reset(by_length_, rows + 1);
    row_length_.assign(rows, 0);
    entry_at_.assign(rows, absent);
    ordered_.assign(rows, absent);
    column_done_.assign(count, false);
    single_rows_.clear();
    shortest_ = 0;
    // The rows' own variables pivot first, at no cost.
    for (int c = 0; c < count; ++c) {
        const int row = basic[c] - lp.columns();
        if (row < 0) continue;
        ordered_[row] = basic[c];
        column_done_[c] = true;
        pivots_.push_back({row, -1});
        lower_.close();
        upper_.close();
    }
    for (int c = 0; c < count; ++c) {
        if (column_done_[c]) continue;
        for (int e = lp.pattern.start[basic[c]]; e < lp.pattern.start[basic[c] + 1]; ++e) {
            const int row = lp.pattern.items[e];
            if (lp.value[e] == 0) continue;
            if (ordered_[row] != absent) {
                finished_[c].push_back({row, lp.value[e]});
                continue;
            }
            active_[c].push_back({row, lp.value[e]});
            in_row_[row].push_back(c);
            ++row_length_[row];
        }
        list_by_length(c);
    }
    for (int row = 0; row < rows; ++row)
        if (row_length_[row] == 1) single_rows_.push_back(row);
}

void Factors::list_by_length(int column) {
    const int length = count_of(active_[column]);
    by_length_[length].push_back(column);
    shortest_ = std::min(shortest_, length);
}

/// A row with one entry, else the shortest row of the shortest column.
std::pair<int, int> Factors::choose_pivot() {
    const auto best_entry = [&](int column) {
        const auto& entries = active_[column];
        double largest = 0;
        for (const Entry& entry : entries) largest = std::max(largest, std::abs(entry.value));
        int best = absent;
        for (int e = 0; e < count_of(entries); ++e)
            if (std::abs(entries[e].value) >= std::max(threshold * largest, singular) &&
                (best == absent || row_length_[entries[e].row] < row_length_[entries[best].row]))
                best = e;
        return best;
    };
    while (!single_rows_.empty()) {
        const int row = single_rows_.back();
        single_rows_.pop_back();
        if (row_length_[row] != 1 || ordered_[row] != absent) continue;
        const int column = *std::ranges::find_if(in_row_[row], [&](int c) { return !column_done_[c]; });
        const int entry = best_entry(column);
        if (entry != absent && row_length_[active_[column][entry].row] == 1) return {column, entry};
    }
    for (; shortest_ < count_of(by_length_); ++shortest_) {
        for (auto& columns = by_length_[shortest_]; !columns.empty();) {
            const int column = columns.back();
            columns.pop_back();
            if (column_done_[column] || count_of(active_[column]) != shortest_) continue;
            const int entry = best_entry(column);
            if (entry != absent) return {column, entry};
            column_done_[column] = true;
            for (const Entry& dropped : active_[column]) --row_length_[dropped.row];
        }
    }
    return {absent, absent};
}

void Factors::eliminate(int column, int entry) {
    auto& below = active_[column];
    const Entry pivot{below[entry].row, 1 / below[entry].value};
    below[entry] = below.back();
    below.pop_back();
    column_done_[column] = true;
    pivots_.push_back(pivot);
    for (const Entry& above : finished_[column]) upper_.push(above);
    upper_.close();
    for (Entry& multiplier : below) {
        multiplier.value *= pivot.value;
        lower_.push(multiplier);
    }
    if (!below.empty()) lower_steps_.push_back(lower_.size());
    lower_.close();
    for (int other : in_row_[pivot.row]) {
        if (column_done_[other]) continue;
        auto& entries = active_[other];
        const auto found = std::ranges::find(entries, pivot.row, &Entry::row);
        const Entry moved = *found;
        *found = entries.back();
        entries.pop_back();
        finished_[other].push_back(moved);
        if (!below.empty()) {
            factor_work_ += work_per_product * count_of(entries);
            for (int e = 0; e < count_of(entries); ++e) entry_at_[entries[e].row] = e;
            for (const Entry& multiplier : below) {
                const double change = -multiplier.value * moved.value;
                if (entry_at_[multiplier.row] != absent) {
                    entries[entry_at_[multiplier.row]].value += change;
                } else {
                    entries.push_back({multiplier.row, change});
                    in_row_[multiplier.row].push_back(other);
                    ++row_length_[multiplier.row];
                }
            }
            for (const Entry& kept : entries) entry_at_[kept.row] = absent;
        }
        list_by_length(other);
    }
    for (const Entry& multiplier : below)
        if (--row_length_[multiplier.row] == 1) single_rows_.push_back(multiplier.row);
}

}  // namespace henkit
