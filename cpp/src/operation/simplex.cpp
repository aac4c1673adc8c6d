#include "henkit/operation/simplex.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

constexpr int missing = -1;
/// A smaller reduced cost is round-off. If costs are far above 1, so is this share of the largest.
constexpr double dual_tolerance = 1e-11, relative_dual_tolerance = 1e-14;
/// A smaller entry of the tableau counts as zero: a pivot on it would leave too few digits.
constexpr double least_pivot = 1e-9;
/// The basis is factored anew after so many updates, each of which slows every solve, and after a smaller
/// pivot, whose update would magnify the factors' error.
constexpr int max_updates = 40;
constexpr double least_update_pivot = 1e-5;
/// A pivot is known from its row and from its column. If they differ by this share, the factors are spoilt.
constexpr double max_pivot_error = 0.01;
/// Dual steps add one to two times this to each reduced cost. It is far above `dual_tolerance`, so that no
/// step has length zero, and small enough that few primal steps undo it.
constexpr double cost_perturbation = 1e-8;
/// After so many steps without progress, the rule of Bland (1977) prevents cycling. It is slow, so it waits.
constexpr int max_degenerate_steps = 100;
/// A solve counts as stalled past these. A sound one takes a few steps a row even from cold, in two rounds.
constexpr int least_step_limit = 1000, steps_per_variable = 20, max_rounds = 20;
/// In tolerances: the range that a variable without a second bound counts as having, when savings are ranked.
constexpr double widest_range = 1e14;
constexpr unsigned columns_between_polls = 32;

/// From 1 up to 2, and irregular in the index: Fibonacci hashing.
double scatter(int index) {
    return 1 + static_cast<double>(static_cast<unsigned>(index) * 40503U % 1024) / 1024;
}

}  // namespace

Simplex::Simplex(const Lp& lp)
    : lp_(lp),
      row_columns_(inverted(lp.pattern, lp.rows)),
      row_entries_(lp.pattern.items.size()),
      basis_(lp.variables(), BasisStatus::lower),
      x_(lp.variables()),
      reduced_(lp.variables()),
      row_(lp.variables()),
      step_limit_(least_step_limit + steps_per_variable * lp.variables()) {
    std::vector<int> next = row_columns_.start;
    for (int entry = 0; entry < count_of(row_entries_); ++entry)
        row_entries_[next[lp.pattern.items[entry]]++] = entry;
    std::fill(basis_.begin() + lp.columns(), basis_.end(), BasisStatus::basic);
}

void Simplex::set_basis(const Basis& basis) {
    basis_ = basis;
    factored_ = false;
}

Simplex::Status Simplex::solve(bool break_ties) {
    steps_ = 0;
    tolerated_.assign(basis_.size(), false);
    if (!factored_) refactor();
    // Steps update the values; a round in which fresh ones need no further step ends the solve.
    for (int round = 0; round < max_rounds; ++round) {
        move_to_bounds();
        complete(x_);
        if (round > 0 && most_infeasible_row() == missing) return Status::optimal;
        const int before = steps_;
        Status status = dual_steps();
        if (status == Status::optimal) status = primal_steps();
        if (status != Status::optimal) return status;
        if (break_ties) tie_steps();
        if (steps_ == before) return Status::optimal;
    }
    return Status::stalled;
}

void Simplex::evaluate() {
    if (!factored_) refactor();
    move_to_bounds();
    complete(x_);
    price();
}

double Simplex::compare_with(double level) {
    const double widest = widest_range * lp_.tolerance;
    double dearest = 1;
    for (double cost : lp_.cost) dearest = std::max(dearest, std::abs(cost));
    const double negligible = std::max(dual_tolerance, relative_dual_tolerance * dearest);
    steps_ = 0;
    degenerate_steps_ = 0;
    while (steps_ <= step_limit_) {
        double cost = 0;
        for (int j = 0; j < count_of(lp_.cost); ++j) cost += lp_.cost[j] * x_[j];
        if (cost < level) return cost;
        price();
        int entering = missing;
        double possible = 0, largest = 0;
        for (int j = 0; j < lp_.variables(); ++j) {
            const double rate = std::abs(reduced_[j]);
            if (rate <= negligible || -reduced_[j] * feasible_direction(j, -reduced_[j]) <= 0) continue;
            const double range = lp_.upper[j] - lp_.lower[j];
            possible += rate * range;
            const double saving = rate * std::min(range, widest);
            if (entering != missing && (saving <= largest || degenerate_steps_ >= max_degenerate_steps))
                continue;
            entering = j;
            largest = saving;
        }
        if (cost - possible >= level) return cost - possible;
        solve_column(entering);
        if (primal_step(entering, feasible_direction(entering, -reduced_[entering])) == missing)
            return -HUGE_VAL;
    }
    return std::nan("");
}

void Simplex::mark() {
    if (!factored_ || factors_.updates() > 0) refactor();
    mark_.basis = basis_;
    mark_.basic = basic_;
    mark_.x = x_;
    mark_.factored = true;
}

void Simplex::rewind() {
    basis_ = mark_.basis;
    x_ = mark_.x;
    if (!mark_.factored) {
        factored_ = false;
        return mark();
    }
    basic_ = mark_.basic;
    factors_.drop_updates();
}

void Simplex::refactor() {
    mark_.factored = false;
    basic_.clear();
    for (int j = 0; j < lp_.variables(); ++j) {
        if (basis_[j] != BasisStatus::basic) continue;
        basic_.push_back(j);
        basis_[j] = BasisStatus::lower;
    }
    factors_.factor(lp_, basic_);
    for (int j : basic_) basis_[j] = BasisStatus::basic;
    factored_ = true;
}

void Simplex::move_to_bounds() {
    for (int j = 0; j < lp_.variables(); ++j) {
        if (basis_[j] == BasisStatus::basic) continue;
        const bool below = std::isfinite(lp_.lower[j]), above = std::isfinite(lp_.upper[j]);
        // A fixed variable counts as at its lower bound, so it stays put when the upper one rises.
        const bool stays = basis_[j] == BasisStatus::upper && lp_.lower[j] != lp_.upper[j];
        basis_[j] = above && (stays || !below) ? BasisStatus::upper
                    : below                    ? BasisStatus::lower
                                               : BasisStatus::zero;
        x_[j] = basis_[j] == BasisStatus::upper ? lp_.upper[j] : below ? lp_.lower[j] : 0;
    }
}

void Simplex::complete(std::vector<double>& x) {
    const int columns = lp_.columns();
    work_.resize(lp_.rows);
    for (int r = 0; r < lp_.rows; ++r)
        work_[r] = basis_[columns + r] == BasisStatus::basic ? 0 : x[columns + r];
    for (int j = 0; j < columns; ++j) {
        if (basis_[j] == BasisStatus::basic || x[j] == 0) continue;
        for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
            work_[lp_.pattern.items[e]] -= lp_.value[e] * x[j];
    }
    factors_.solve(work_);
    for (int r = 0; r < lp_.rows; ++r) x[basic_[r]] = work_[r];
}

void Simplex::price() {
    const int columns = lp_.columns();
    work_.resize(lp_.rows);
    for (int r = 0; r < lp_.rows; ++r) work_[r] = cost_of(basic_[r]);
    factors_.solve_transposed(work_);
    for (int j = 0; j < columns; ++j) {
        reduced_[j] = 0;
        if (basis_[j] == BasisStatus::basic) continue;
        double cost = lp_.cost[j];
        for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
            cost -= lp_.value[e] * work_[lp_.pattern.items[e]];
        reduced_[j] = cost;
    }
    for (int r = 0; r < lp_.rows; ++r)
        reduced_[columns + r] =
            basis_[columns + r] == BasisStatus::basic ? 0 : cost_of(columns + r) + work_[r];
}

/// A column of the tableau: the basic variables fall by `column_` when this one rises by 1.
void Simplex::solve_column(int variable) {
    if (++columns_solved_ % columns_between_polls == 0) Watch::look();
    column_.assign(lp_.rows, 0);
    if (variable >= lp_.columns()) {
        column_[variable - lp_.columns()] = -1;
    } else {
        for (int e = lp_.pattern.start[variable]; e < lp_.pattern.start[variable + 1]; ++e)
            column_[lp_.pattern.items[e]] = lp_.value[e];
    }
    factors_.solve(column_);
}

/// A row of the tableau: the basic variable of this row falls by `row_[j]` when variable j rises by 1.
void Simplex::solve_row(int row) {
    work_.assign(lp_.rows, 0);
    work_[row] = 1;
    factors_.solve_transposed(work_);
    std::fill_n(row_.begin(), lp_.columns(), 0.0);
    for (int r = 0; r < lp_.rows; ++r) {
        row_[lp_.columns() + r] = -work_[r];
        if (work_[r] == 0) continue;
        for (int e = row_columns_.start[r]; e < row_columns_.start[r + 1]; ++e)
            row_[row_columns_.items[e]] += work_[r] * lp_.value[row_entries_[e]];
    }
}

void Simplex::pivot(int entering, int row, BasisStatus leaving_to) {
    const int leaving = basic_[row];
    basis_[leaving] = lp_.lower[leaving] == lp_.upper[leaving] ? BasisStatus::lower : leaving_to;
    x_[leaving] = leaving_to == BasisStatus::lower ? lp_.lower[leaving] : lp_.upper[leaving];
    basis_[entering] = BasisStatus::basic;
    basic_[row] = entering;
    if (factors_.updates() < max_updates && std::abs(column_[row]) > least_update_pivot)
        return factors_.update(row, column_);
    refactor();
    move_to_bounds();
    complete(x_);
}

double Simplex::feasible_direction(int variable, double wish) const {
    if (basis_[variable] == BasisStatus::basic || lp_.lower[variable] == lp_.upper[variable]) return 0;
    if (basis_[variable] == BasisStatus::zero) return wish < 0 ? -1 : 1;
    return basis_[variable] == BasisStatus::lower ? 1 : -1;
}

double Simplex::relief(int variable) const {
    const double toward = need_ > 0 ? 1 : -1;
    if (variable == blocked_) return -toward;
    const bool counts = basis_[variable] != BasisStatus::basic && std::abs(row_[variable]) > least_pivot;
    return counts ? -toward * row_[variable] : 0;
}

int Simplex::most_infeasible_row() const {
    int worst = missing;
    double most = lp_.tolerance;
    for (int r = 0; r < lp_.rows; ++r) {
        const int j = basic_[r];
        const double excess = std::max(lp_.lower[j] - x_[j], x_[j] - lp_.upper[j]);
        if (excess > most && !(tolerated_[j] && excess <= leniency * lp_.tolerance)) {
            worst = r;
            most = excess;
        }
    }
    return worst;
}

/// The entering variable by the two passes of Harris (1973). `need` is the sign of the wanted change.
int Simplex::dual_ratio_test(double need) {
    // Without a jump for each variable, most of which do not count.
    candidates_.resize(basis_.size());
    int count = 0;
    for (int j = 0; j < count_of(basis_); ++j) {
        candidates_[count] = j;
        count += int{std::abs(row_[j]) > least_pivot} & int{basis_[j] != BasisStatus::basic} &
                 int{lp_.lower[j] != lp_.upper[j]};
    }
    const auto entry_cost = [&](int j) {
        const double effect = -row_[j] * need, direction = feasible_direction(j, effect);
        return effect * direction > 0 ? std::max(reduced_[j] * direction, 0.0) : HUGE_VAL;
    };
    double longest = HUGE_VAL, largest = 0;
    for (int j : std::span(candidates_).first(count))
        longest = std::min(longest, (entry_cost(j) + dual_tolerance) / std::abs(row_[j]));
    int best = missing;
    for (int j : std::span(candidates_).first(longest < HUGE_VAL ? count : 0))
        if (const double size = std::abs(row_[j]); size > largest && entry_cost(j) <= longest * size) {
            best = j;
            largest = size;
        }
    return best;
}

Simplex::Status Simplex::dual_steps() {
    int row = most_infeasible_row();
    if (row == missing) return Status::optimal;
    // Costs that would make the basis dual infeasible are shifted, and all are perturbed so that
    // no step has length zero. The primal steps then restore the true ones.
    price();
    for (int j = 0; j < lp_.variables(); ++j) {
        const double direction = basis_[j] == BasisStatus::zero ? 0 : feasible_direction(j, 0);

        reduced_[j] = direction * (std::max(reduced_[j] * direction, 0.0) + cost_perturbation * scatter(j));
    }
    for (; row != missing; row = most_infeasible_row()) {
        if (++steps_ > step_limit_) return Status::stalled;
        const int leaving = basic_[row];
        const BasisStatus bound = x_[leaving] < lp_.lower[leaving] ? BasisStatus::lower : BasisStatus::upper;
        const double need = (bound == BasisStatus::lower ? lp_.lower : lp_.upper)[leaving] - x_[leaving];
        solve_row(row);
        const int entering = dual_ratio_test(need > 0 ? 1 : -1);
        if (entering == missing) {
            blocked_ = leaving;
            need_ = need;
            if (std::abs(need) > leniency * lp_.tolerance) return Status::infeasible;
            tolerated_[leaving] = true;
            continue;
        }
        solve_column(entering);
        if (!(std::abs(column_[row] - row_[entering]) < max_pivot_error * std::abs(row_[entering]))) {
            if (factors_.updates() == 0) return Status::stalled;
            refactor();
            move_to_bounds();
            complete(x_);
            continue;
        }
        const double dual_step = reduced_[entering] / row_[entering], step = -need / column_[row];
        for (int j = 0; j < lp_.variables(); ++j) reduced_[j] -= dual_step * row_[j];
        reduced_[leaving] = -dual_step;
        for (int r = 0; r < lp_.rows; ++r) x_[basic_[r]] -= step * column_[r];
        x_[entering] += step;
        pivot(entering, row, bound);
    }
    return Status::optimal;
}

Simplex::Status Simplex::primal_steps() {
    degenerate_steps_ = 0;
    while (steps_ <= step_limit_) {
        price();
        int entering = missing;
        double steepest = dual_tolerance;
        for (int j = 0;
             j < lp_.variables() && (entering == missing || degenerate_steps_ < max_degenerate_steps); ++j)
            if (std::abs(reduced_[j]) > steepest && -reduced_[j] * feasible_direction(j, -reduced_[j]) > 0) {
                entering = j;
                steepest = std::abs(reduced_[j]);
            }
        if (entering == missing) return Status::optimal;
        solve_column(entering);
        if (primal_step(entering, feasible_direction(entering, -reduced_[entering])) == missing)
            return Status::unbounded;
    }
    return Status::stalled;
}

/// The ratio test and the step. Moves along the solved column until a variable meets its bound, and returns
/// that one, if any does.
int Simplex::primal_step(int entering, double direction) {
    const auto room = [&](int r) {
        const int j = basic_[r];
        return std::max(column_[r] * direction > 0 ? x_[j] - lp_.lower[j] : lp_.upper[j] - x_[j], 0.0);
    };
    const double span = lp_.upper[entering] - lp_.lower[entering];
    double longest = span;
    for (int r = 0; r < lp_.rows; ++r)
        if (std::abs(column_[r]) > least_pivot)
            longest = std::min(longest, (room(r) + lp_.tolerance / 2) / std::abs(column_[r]));
    if (longest == HUGE_VAL) return missing;
    int row = missing;
    for (int r = 0; r < lp_.rows && longest < span; ++r) {
        const double size = std::abs(column_[r]);
        if (size <= least_pivot || room(r) > longest * size) continue;
        if (row == missing || (degenerate_steps_ < max_degenerate_steps ? size > std::abs(column_[row])
                                                                        : basic_[r] < basic_[row]))
            row = r;
    }
    const double step = row == missing ? span : room(row) / std::abs(column_[row]);
    ++steps_;
    degenerate_steps_ = step > lp_.tolerance ? 0 : degenerate_steps_ + 1;
    for (int r = 0; r < lp_.rows; ++r) x_[basic_[r]] -= direction * step * column_[r];
    x_[entering] += direction * step;
    if (row == missing) {
        basis_[entering] = direction > 0 ? BasisStatus::upper : BasisStatus::lower;
        return entering;
    }
    const int leaving = basic_[row];
    pivot(entering, row, column_[row] * direction > 0 ? BasisStatus::lower : BasisStatus::upper);
    return leaving;
}

/// Whether the first variable that the solved column moves gets better.
bool Simplex::improves_tie(int entering, double direction) const {
    int first = entering;
    for (int r = 0; r < lp_.rows; ++r)
        first = std::min(first, std::abs(column_[r]) > least_pivot ? basic_[r] : entering);
    if (first >= count_of(lp_.tie)) return false;
    const double change = first == entering ? 1 : -column_[std::ranges::find(basic_, first) - basic_.begin()];
    return lp_.tie[first] * direction * change < 0;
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
        if (const int stopped = primal_step(j, back ? -1 : direction); stopped != missing) {
            j = stopped;
            unchanged = 0;
        }
    }
}

}  // namespace henkit
