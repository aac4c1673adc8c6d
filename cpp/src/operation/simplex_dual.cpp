// The dual steps, which bring the basic variables within their bounds.
#include <algorithm>
#include <cmath>

#include "henkit/operation/simplex.hpp"

namespace henkit {
namespace {

/// A pivot is known from its row and from its column. If they differ by this share, the factors are spoilt.
constexpr double max_pivot_error = 0.01;
/// A large basis takes thousands of updates, but a proof of infeasibility rests on no more than so many.
constexpr int max_updates_in_proof = 40;
/// Dual steps add one to two times this to each reduced cost. It is far above `dual_tolerance`, so that no
/// step has length zero, and small enough that few primal steps undo it.
constexpr double cost_perturbation = 1e-8;

/// From 1 up to 2, and irregular in the index: Fibonacci hashing.
double scatter(int index) {
    return 1 + static_cast<double>(static_cast<unsigned>(index) * 40503U % 1024) / 1024;
}

}  // namespace

double Simplex::relief(int variable) const {
    const double toward = need_ > 0 ? 1 : -1;
    if (variable == blocked_) return -toward;
    return std::abs(row_[variable]) > least_pivot ? -toward * row_[variable] : 0;
}

/// How far a row's variable lies outside its bounds, if that counts.
double Simplex::infeasibility(int row) const {
    const int j = basic_[row];
    const double excess = std::max(lp_.lower[j] - x_[j], x_[j] - lp_.upper[j]);
    const bool counts = excess > lp_.tolerance && !(tolerated_[j] && excess <= leniency * lp_.tolerance);
    return counts ? excess : 0;
}

/// Returns the most infeasible.
int Simplex::rank_rows() {
    for (int r = 0; r < lp_.rows; ++r) infeasible_.set(r, infeasibility(r));
    return infeasible_.find();
}

/// The entering variable by the two passes of Harris (1973). `need` is the sign of the wanted change.
int Simplex::dual_ratio_test(double need) {
    // Without a jump for each variable, many of which do not count.
    candidates_.resize(row_.listed.size());
    int count = 0;
    for (int j : row_.listed) {
        candidates_[count] = j;
        count += int{std::abs(row_[j]) > least_pivot} & int{lp_.lower[j] != lp_.upper[j]};
    }
    const auto entry_cost = [&](int j) {
        const double effect = -row_[j] * need;
        const double direction = feasible_direction(j, effect);
        return effect * direction > 0 ? std::max(reduced_[j] * direction, 0.0) : HUGE_VAL;
    };
    double longest = HUGE_VAL;
    for (int j : std::span(candidates_).first(count))
        longest = std::min(longest, (entry_cost(j) + dual_tolerance) / std::abs(row_[j]));
    int best = missing;
    double largest = 0;
    for (int j : std::span(candidates_).first(longest < HUGE_VAL ? count : 0)) {
        const double size = std::abs(row_[j]);
        // By the same division, so that round-off cannot rule out the one that set the limit.
        if (size < largest || (size == largest && j > best) || entry_cost(j) / size > longest) continue;
        best = j;
        largest = size;
    }
    return best;
}

Simplex::Status Simplex::dual_steps() {
    int row = rank_rows();
    if (row == missing) return Status::optimal;
    // Costs that would make the basis dual infeasible are shifted, and all are perturbed so that
    // no step has length zero. The primal steps then restore the true ones.
    price();
    for (int j = 0; j < lp_.variables(); ++j) {
        const double direction = basis_[j] == BasisStatus::zero ? 0 : feasible_direction(j, 0);
        reduced_[j] = direction * (std::max(reduced_[j] * direction, 0.0) + cost_perturbation * scatter(j));
    }
    for (; row != missing; row = infeasible_.find()) {
        if (++steps_ > step_limit_) return Status::stalled;
        const int leaving = basic_[row];
        const BasisStatus bound = x_[leaving] < lp_.lower[leaving] ? BasisStatus::lower : BasisStatus::upper;
        const double need = (bound == BasisStatus::lower ? lp_.lower : lp_.upper)[leaving] - x_[leaving];
        solve_row(row);
        const int entering = dual_ratio_test(need > 0 ? 1 : -1);
        if (entering == missing && factors_.updates() > max_updates_in_proof) {
            renew();
            rank_rows();
            continue;
        }
        if (entering == missing) {
            blocked_ = leaving;
            need_ = need;
            if (std::abs(need) > leniency * lp_.tolerance) return Status::infeasible;
            tolerated_[leaving] = true;
            infeasible_.set(row, 0);
            continue;
        }
        solve_column(entering);
        if (!(std::abs(column_[row] - row_[entering]) < max_pivot_error * std::abs(row_[entering]))) {
            if (factors_.updates() == 0) return Status::stalled;
            renew();
            rank_rows();
            continue;
        }
        update_prices(entering, row);
        move(entering, -need / column_[row]);
        if (pivot(entering, row, bound)) {
            rank_rows();
        } else {
            for (int r : column_.listed) infeasible_.set(r, infeasibility(r));
        }
    }
    return Status::optimal;
}

}  // namespace henkit
