// The primal steps, which keep the values feasible: for the cost, and for ties.
#include <algorithm>
#include <cmath>

#include "henkit/operation/simplex.hpp"

namespace henkit {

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
    if (longest == span) return {entering, direction, missing, span};
    int row = missing;
    for (int r : column_.listed) {
        const double size = std::abs(column_[r]);
        if (size <= least_pivot || room(r) > longest * size) continue;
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
            if (step.length < HUGE_VAL && !take(step, true)) {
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

/// Steps at no cost leave the reduced costs as they are, so it goes round the variables that have none
/// until a whole round finds no step.
void Simplex::tie_steps() {
    candidates_.clear();
    for (int j = 0; j < lp_.variables(); ++j)
        if (std::abs(reduced_[j]) <= dual_tolerance && feasible_direction(j, 1) != 0)
            candidates_.push_back(j);
    for (std::size_t at = 0, unchanged = 0; unchanged < candidates_.size() && steps_ <= step_limit_;
         ++unchanged) {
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
