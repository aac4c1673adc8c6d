#include "operation/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace henkit {
namespace {

/// If costs are far above 1, a reduced cost below this share of the largest is round-off.
constexpr double relative_dual_tolerance = 1e-14;
/// In tolerances: the range that a variable without a second bound counts as having, when savings are ranked.
constexpr double widest_range = 1e14;

}  // namespace

Comparison::Comparison(Simplex& simplex, std::vector<double> origin)
    : simplex_(simplex),
      lp_(simplex.lp_),
      origin_(std::move(origin)),
      lasting_(lp_.cost),
      passing_(lp_.variables()),
      row_of_(lp_.variables()),
      is_touched_(lp_.variables()),
      is_listed_(lp_.variables()) {
    lasting_.resize(lp_.variables());
    simplex.mark();
    find_rows();
    simplex.reduced_ = lasting_;
    for (int j = 0; j < lp_.variables(); ++j) {
        if (lasting_[j] == 0) continue;
        dearest_ = std::max(dearest_, std::abs(lasting_[j]));
        if (simplex.basis_[j] == BasisStatus::basic || simplex.x_[j] != origin_[j] || simplex.gain(j, 0) > 0)
            always_touched_.push_back(j);
    }
    for (int j : always_touched_) touch(j);
}

void Comparison::touch(int variable) {
    if (!std::exchange(is_touched_[variable], true)) touched_.push_back(variable);
}

void Comparison::find_rows() {
    for (int r = 0; r < lp_.rows; ++r) row_of_[simplex_.basic_[r]] = r;
}

void Comparison::rewind() {
    const Simplex::Mark& mark = simplex_.mark_;
    if (mark.factored) {
        simplex_.factors_.drop_updates();
    } else {
        simplex_.rewind();
        find_rows();
    }
    for (int r : pivot_rows_) {
        simplex_.basic_[r] = mark.basic[r];
        row_of_[mark.basic[r]] = r;
    }
    pivot_rows_.clear();
    for (int j : touched_) {
        simplex_.basis_[j] = mark.basis[j];
        simplex_.x_[j] = mark.x[j];
        simplex_.reduced_[j] = lasting_[j];
        is_touched_[j] = false;
    }
    touched_.clear();
    for (int j : always_touched_) touch(j);
    for (int j : with_passing_) touch(j);
}

void Comparison::set_lasting(int variable, double cost) {
    lasting_[variable] = cost;
    touch(variable);
}

void Comparison::add_passing(int variable, double cost) {
    passing_[variable] += cost;
    with_passing_.push_back(variable);
    touch(variable);
}

void Comparison::drop_passing() {
    for (int j : with_passing_) passing_[j] = 0;
    with_passing_.clear();
}

double Comparison::cost() const {
    const auto& x = simplex_.x_;
    double sum = 0;
    for (int j : touched_) sum += lasting_[j] * (x[j] - origin_[j]) + passing_[j] * x[j];
    return sum;
}

/// Only touched variables can be basic with a cost.
void Comparison::price() {
    simplex_.inverse_row_.clear();
    for (int j : touched_) {
        const double cost = lasting_[j] + passing_[j];
        const bool basic = simplex_.basis_[j] == BasisStatus::basic;
        simplex_.reduced_[j] = basic ? 0 : cost;
        if (basic && cost != 0) simplex_.inverse_row_.put(row_of_[j], cost);
    }
    simplex_.combine_rows();
    for (int j : simplex_.row_.listed) {
        simplex_.reduced_[j] -= simplex_.row_[j];
        touch(j);
    }
    list_gainful(touched_);
}

/// Adds those of these variables that have a gain, and drops all that have lost theirs.
void Comparison::list_gainful(std::span<const int> variables) {
    std::erase_if(gainful_, [&](int j) {
        is_listed_[j] = simplex_.gain(j, negligible_) > 0;
        return !is_listed_[j];
    });
    for (int j : variables)
        if (simplex_.gain(j, negligible_) > 0 && !std::exchange(is_listed_[j], true)) gainful_.push_back(j);
}

/// Returns whether the factors were renewed, after which all must be worked out again.
bool Comparison::take(const Simplex::Step& step) {
    for (int r : simplex_.column_.listed) touch(simplex_.basic_[r]);
    if (simplex_.take(step, true)) {
        for (int j = 0; j < lp_.variables(); ++j) touch(j);
        find_rows();
        return true;
    }
    if (step.row != Simplex::missing) {
        pivot_rows_.push_back(step.row);
        row_of_[step.entering] = step.row;
    }
    for (int j : simplex_.row_.listed) touch(j);
    list_gainful(simplex_.row_.listed);
    return false;
}

double Comparison::compare_with(double level) {
    const double widest = widest_range * lp_.tolerance;
    double dearest = dearest_;
    for (int j : with_passing_) dearest = std::max(dearest, std::abs(passing_[j]));
    negligible_ = std::max(Simplex::dual_tolerance, relative_dual_tolerance * dearest);
    simplex_.steps_ = 0;
    simplex_.degenerate_steps_ = 0;
    const auto& reduced = simplex_.reduced_;
    double present = 0;
    for (bool anew = true; simplex_.steps_ <= simplex_.step_limit_;) {
        if (anew) present = cost();
        if (present < level) return present;
        if (anew) price();
        int entering = Simplex::missing;
        double possible = 0;
        double largest = 0;
        for (int j : gainful_) {
            const double range = lp_.upper[j] - lp_.lower[j];
            possible += std::abs(reduced[j]) * range;
            const double saving = std::abs(reduced[j]) * std::min(range, widest);
            const bool better = simplex_.may_cycle() ? j < entering : saving > largest;
            if (entering != Simplex::missing && !better) continue;
            entering = j;
            largest = saving;
        }
        if (present - possible >= level) return present - possible;
        if (entering == Simplex::missing) break;  // the values are not finite
        simplex_.solve_column(entering);
        const Simplex::Step step =
            simplex_.primal_ratio_test(entering, simplex_.feasible_direction(entering, -reduced[entering]));
        if (step.length == HUGE_VAL) return -HUGE_VAL;
        present -= std::abs(reduced[entering]) * step.length;
        anew = take(step);
    }
    return std::nan("");
}

}  // namespace henkit
