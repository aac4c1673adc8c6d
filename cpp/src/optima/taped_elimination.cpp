#include "optima/taped_elimination.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <ranges>

#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

/// A pivot is at least this share of its column's largest entry, and at least this large.
constexpr double pivot_threshold = 0.1;
constexpr double least_nominal_pivot = 1e-4;
/// A scenario's pivot is at least this share of the nominal one, which costs three digits.
constexpr double least_pivot_share = 1e-3;
/// For each row of the LP. Past that, the scalar solver is no slower.
constexpr std::size_t max_updates_a_row = 300;

class TapedElimination {
    using Value = Tape::Value;
    struct Entry {
        int variable;
        double nominal;
        Value value;
    };
    struct Pivot {
        int row;
        int column;
        Value factor;  ///< -1 over the pivot
    };
    /// By its cost in the rule of Markowitz, which may have changed since it was queued.
    using Candidate = std::pair<int, int>;

  public:
    TapedElimination(TapedLp& taped, const Basis& basis)
        : taped_(taped),
          lp_(taped.model.lp),
          basis_(basis),
          active_(lp_.rows),
          known_(lp_.rows),
          eliminated_(lp_.rows),
          rows_of_(lp_.columns()),
          done_(lp_.columns()) {}

    std::optional<std::vector<TapedStep>> run() {
        const int unknowns = gather();
        while (!queue_.empty()) {
            const auto [queued, column] = queue_.top();
            queue_.pop();
            if (done_[column]) continue;
            const auto [cost, row] = best_pivot(column);
            if (row == none || updates_ > max_updates_a_row * lp_.rows) return std::nullopt;
            if (cost > queued) {
                queue_.emplace(cost, column);
                continue;
            }
            Watch::look();
            eliminate(row, column);
        }
        if (count_of(pivots_) != unknowns) return std::nullopt;
        return steps();
    }

  private:
    bool is_basic(int variable) const { return basis_[variable] == BasisStatus::basic; }

    /// Returns the number of rows that need a pivot: those whose own variable is not basic.
    int gather() {
        for (int column = 0; column < lp_.columns(); ++column) {
            for (int e = lp_.pattern.start[column]; e < lp_.pattern.start[column + 1]; ++e) {
                const int row = lp_.pattern.items[e];
                if (taped_.entries[e].is(0)) continue;
                const bool unknown = is_basic(column) && !is_basic(lp_.columns() + row);
                (unknown ? active_ : known_)[row].push_back({column, lp_.value[e], taped_.entries[e]});
                if (unknown) rows_of_[column].push_back(row);
            }
        }
        for (int column = 0; column < lp_.columns(); ++column)
            if (is_basic(column)) queue_.emplace(0, column);
        return static_cast<int>(std::ranges::count_if(std::views::iota(lp_.columns(), lp_.variables()),
                                                      [&](int row) { return !is_basic(row); }));
    }

    std::vector<Entry>::iterator find(int row, int column) {
        return std::ranges::find(active_[row], column, &Entry::variable);
    }

    /// Its cost and its row.
    std::pair<int, int> best_pivot(int column) {
        double largest = 0;
        for (int row : rows_of_[column]) largest = std::max(largest, std::abs(find(row, column)->nominal));
        int best = none;
        for (int row : rows_of_[column]) {
            const double size = std::abs(find(row, column)->nominal);
            if (size < std::max(pivot_threshold * largest, least_nominal_pivot)) continue;
            if (best == none || active_[row].size() < active_[best].size()) best = row;
        }
        if (best == none) return {0, none};
        return {(count_of(active_[best]) - 1) * (count_of(rows_of_[column]) - 1), best};
    }

    Entry remove(int row, int column) {
        const auto found = find(row, column);
        const Entry entry = *found;
        active_[row].erase(found);
        return entry;
    }

    void eliminate(int row, int column) {
        const Entry pivot = remove(row, column);
        const double least = least_pivot_share * pivot.nominal;
        if (pivot.value.varies())
            taped_.tape.require_not_negative(pivot.value * pivot.value - Value(least * least));
        const Value factor = -inverse_beyond(pivot.value, 0);
        pivots_.push_back({row, column, factor});
        done_[column] = true;
        for (Entry& entry : active_[row]) {
            entry = {entry.variable, -entry.nominal / pivot.nominal, entry.value * factor};
            std::erase(rows_of_[entry.variable], row);
        }
        for (int other : rows_of_[column]) {
            if (other == row) continue;
            const Entry below = remove(other, column);
            eliminated_[other].push_back(below);
            for (const Entry& entry : active_[row]) add(other, below, entry);
            if (active_[other].size() == 1) queue_.emplace(0, active_[other][0].variable);
        }
        for (const Entry& entry : active_[row]) queue_.emplace(0, entry.variable);
    }

    void add(int row, const Entry& below, const Entry& beside) {
        ++updates_;
        auto found = find(row, beside.variable);
        if (found == active_[row].end()) {
            found = active_[row].insert(found, {beside.variable, 0, Value(0)});
            rows_of_[beside.variable].push_back(row);
        }
        found->nominal += below.nominal * beside.nominal;
        Sum<Value> sum;
        sum.add(Value(1), found->value);
        sum.add(below.value, beside.value);
        found->value = sum.take();
    }

    /// Forwards through the pivots, then backwards, and then the rows that are basic.
    std::vector<TapedStep> steps() const {
        std::vector<TapedStep> list;
        for (const auto& [row, column, factor] : pivots_) {
            list.push_back({column, lp_.columns() + row, -factor});
            for (const auto* entries : {&known_[row], &eliminated_[row]})
                for (const Entry& entry : *entries)
                    list.push_back({column, entry.variable, entry.value * factor});
        }
        for (const Pivot& pivot : std::views::reverse(pivots_))
            for (const Entry& entry : active_[pivot.row])
                list.push_back({pivot.column, entry.variable, entry.value});
        for (int row = 0; row < lp_.rows; ++row)
            if (is_basic(lp_.columns() + row))
                for (const Entry& entry : known_[row])
                    list.push_back({lp_.columns() + row, entry.variable, entry.value});
        return list;
    }

    TapedLp& taped_;
    const Lp& lp_;
    const Basis& basis_;
    /// The entries of each row: of unknowns still to be eliminated, of the others, and of those that have
    /// been.
    std::vector<std::vector<Entry>> active_, known_, eliminated_;
    std::vector<std::vector<int>> rows_of_;
    std::vector<char> done_;
    std::vector<Pivot> pivots_;
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue_;
    std::size_t updates_ = 0;
};

}  // namespace

std::optional<std::vector<TapedStep>> eliminate_on_tape(TapedLp& lp, const Basis& basis) {
    return TapedElimination(lp, basis).run();
}

}  // namespace henkit
