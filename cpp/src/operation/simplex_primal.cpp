// The primal steps, which keep the values feasible: for the cost, and for ties.
#include <algorithm>
#include <cmath>

#include "henkit/operation/simplex.hpp"

namespace henkit {
namespace {

/// Ties are usually broken in two or three rounds. After so many, the variables are taken in their order.
constexpr int usual_tie_rounds = 6;

}  // namespace

void Simplex::rank_variables() {
    price();
    for (int j = 0; j < lp_.variables(); ++j) gainful_.set(j, gain(j, dual_tolerance));
}

/// Along the solved column.
Simplex::Step Simplex::primal_ratio_test(int entering, double direction) const {
    const auto room = [&](int r) {
        const int j = basic_[r];
        return std::max(column_[r] * direction > 0 ? x_[j] - lp_.lower[j] : lp_.upper[j] - x_[j], 0.0);
    };
    const double span = lp_.upper[entering] - lp_.lower[entering];
    double longest = span;
    for (int r : column_.listed)
        if (std::abs(column_[r]) > least_pivot)
            longest = std::min(longest, (room(r) + lp_.tolerance / 2) / std::abs(column_[r]));
    if (!(longest < span)) return {entering, direction, missing, span};
    int row = missing;
    for (int r : column_.listed) {
        const double size = std::abs(column_[r]);
        if (size <= least_pivot || room(r) / size > longest) continue;
        if (row == missing || (may_cycle() ? basic_[r] < basic_[row] : size > std::abs(column_[row])))
            row = r;
    }
    return {entering, direction, row, row == missing ? span : room(row) / std::abs(column_[row])};
}

/// Returns whether the factors were renewed. If not, and with `keep_prices`, `row_` lists the variables whose
/// gain has changed.
bool Simplex::take(const Step& step, bool keep_prices) {
    ++steps_;
    degenerate_steps_ = step.length > lp_.tolerance ? 0 : degenerate_steps_ + 1;
    move(step.entering, step.direction * step.length);
    if (step.row == missing) {
        basis_[step.entering] = step.direction > 0 ? BasisStatus::upper : BasisStatus::lower;
        row_.clear();
        row_.put(step.entering, 0);
        return false;
    }
    if (keep_prices) {
        solve_row(step.row);
        update_prices(step.entering, step.row);
        if (row_[step.entering] == 0) row_.put(step.entering, 0);
        row_.put(basic_[step.row], 1);
    }
    const bool falls = column_[step.row] * step.direction > 0;
    return pivot(step.entering, step.row, falls ? BasisStatus::lower : BasisStatus::upper);
}

Simplex::Status Simplex::primal_steps() {
    degenerate_steps_ = 0;
    bool updated = false;  // only prices that were worked out anew end the steps
    rank_variables();
    while (steps_ <= step_limit_) {
        const int entering = gainful_.find(may_cycle());
        if (entering == missing && !updated) return Status::optimal;
        if (entering != missing) {
            solve_column(entering);
            const Step step = primal_ratio_test(entering, feasible_direction(entering, -reduced_[entering]));
            if (step.length == HUGE_VAL && !updated) return Status::unbounded;
            // A length of NaN is taken too, so that it counts as a step.
            if (step.length != HUGE_VAL && !take(step, true)) {
                for (int j : row_.listed) gainful_.set(j, gain(j, dual_tolerance));
                updated = true;
                continue;
            }
        }
        rank_variables();
        updated = false;
    }
    return Status::stalled;
}

/// Whether the first variable that the solved column moves gets better.
bool Simplex::improves_tie(int entering, double direction) const {
    int first = entering;
    double change = 1;
    for (int r : column_.listed) {
        if (basic_[r] > first || std::abs(column_[r]) <= least_pivot) continue;
        first = basic_[r];
        change = -column_[r];
    }
    return first < count_of(lp_.tie) && lp_.tie[first] * direction * change < 0;
}

void Simplex::list_tied() {
    candidates_.clear();
    for (int j = 0; j < lp_.variables(); ++j)
        if (std::abs(reduced_[j]) <= dual_tolerance && feasible_direction(j, 1) != 0)
            candidates_.push_back(j);
}

/// Takes each variable of the tie as far as it can go, and then freezes all that would move it. That costs a
/// row of the tableau for each, but no step is undone by a later one.
void Simplex::tie_steps_in_order() {
    std::vector<char> frozen(basis_.size());
    for (int j = 0; j < lp_.variables(); ++j) frozen[j] = std::abs(reduced_[j]) > dual_tolerance;
    std::vector<int> row_of(basis_.size());
    for (int k = 0; k < count_of(lp_.tie) && lp_.tie[k] != 0 && steps_ <= step_limit_;) {
        if (basis_[k] != BasisStatus::basic) {
            row_.clear();
            row_.put(k, -1);
        } else {
            if (basic_[row_of[k]] != k)
                for (int r = 0; r < lp_.rows; ++r) row_of[basic_[r]] = r;
            solve_row(row_of[k]);
        }
        int entering = missing;
        double steepest = least_pivot;
        for (int j : row_.listed) {
            const double fall = lp_.tie[k] * row_[j];
            if (frozen[j] || fall * feasible_direction(j, fall) <= steepest) continue;
            entering = j;
            steepest = std::abs(fall);
        }
        if (entering == missing) {
            for (int j : row_.listed) frozen[j] = frozen[j] || std::abs(row_[j]) > least_pivot;
            ++k;
            continue;
        }
        const double direction = feasible_direction(entering, lp_.tie[k] * row_[entering]);
        solve_column(entering);
        const Step step = primal_ratio_test(entering, direction);
        if (step.length == HUGE_VAL) return;
        if (step.row != missing) row_of[entering] = step.row;
        take(step, false);
    }
}

/// Steps at no cost leave the reduced costs as they are, so it goes round the variables that have none
/// until a whole round finds no step. Where most are tied, as along one long stream, that can take a round
/// for each.
void Simplex::tie_steps() {
    list_tied();
    int patience = usual_tie_rounds * count_of(candidates_) + count_of(lp_.tie);
    for (std::size_t at = 0, unchanged = 0; unchanged < candidates_.size() && steps_ <= step_limit_;
         ++unchanged) {
        if (--patience == 0) {
            tie_steps_in_order();
            list_tied();
            if (candidates_.empty()) return;
            at = 0;
            unchanged = 0;
        }
        int& j = candidates_[at];
        at = at + 1 == candidates_.size() ? 0 : at + 1;
        const double direction = feasible_direction(j, 1);
        if (direction == 0) continue;
        solve_column(j);
        const bool back = basis_[j] == BasisStatus::zero && improves_tie(j, -1);
        if (!back && !improves_tie(j, direction)) continue;
        const Step step = primal_ratio_test(j, back ? -1 : direction);
        if (step.length == HUGE_VAL) continue;
        if (step.row != missing) j = basic_[step.row];
        take(step, false);
        unchanged = 0;
    }
}

}  // namespace henkit
