#include "steady/solution.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <random>

#include "steady/gauss_seidel.hpp"
#include "steady/kernel.hpp"
#include "steady/one_lane.hpp"

namespace henkit {
namespace {

/// Rounds that may fail to lessen the number of wrong switches, before they are changed one at a time.
constexpr int patience = 3;
/// Round-off can exceed the slack where temperatures are near 0. So the slack doubles every so many rounds,
/// up to 1e-9 of the scale.
constexpr int rounds_per_doubling = 20, most_doublings = 10;
/// Rounds of settling, as a fixed number and so many for each unit: in all, and until it starts afresh.
constexpr int most_rounds = 1000, most_rounds_per_unit = 100, restart_rounds = 30,
              restart_rounds_per_unit = 4;
/// A loop through a link that amplifies a change more than this has no temperature of its own.
constexpr double largest_pivot = 1e9;

}  // namespace

SteadySolution::SteadySolution(const Network& network, const Plan& schedule)
    : plan(schedule),
      equations(network, plan.unknowns),
      factors(plan, equations.rows),
      amplifications(plan.tangles.size()),
      linked_(plan.component_count()) {
    for (const auto& stream : network.streams)
        if (stream.after != none) linked_[component_of(plan, stream.pass.inlet)] = true;
    for (const Plan::Tangle& tangle : plan.tangles) {
        iterate_.resize(std::max(iterate_.size(), tangle.by_unit.size()));
        coefficients_.resize(std::max(coefficients_.size(), tangle.by_unit.size() + tangle.edges.size()));
    }
    scratch_.resize(iterate_.size() + coefficients_.size());
    wrong_.reserve(equations.nonlinear.positions.size());
    if (!network.has_curves()) return;
    members_ = plan.order;
    for (int c = 0; c < plan.component_count(); ++c)
        std::sort(members_.begin() + plan.components[c], members_.begin() + plan.components[c + 1]);
    before_.resize(members_.size());
    step_.resize(members_.size());
}

SteadySolution::Status SteadySolution::solve(std::span<const double> parameters,
                                             std::span<const double> guess) {
    equations.weigh(parameters);
    if (equations.net.has_curves()) guess_unknowns();
    std::ranges::copy(guess, equations.rows.x.begin());
    passes = 0;
    for (int component = 0; component < plan.component_count(); ++component) {
        if (const Status status = solve_component(component, !guess.empty()); status != Status::solved)
            return status;
        if (!is_anchored(component)) return Status::unanchored;
    }
    return Status::solved;
}

SteadySolution::Status SteadySolution::solve_component(int component, bool is_near) {
    const auto units = plan.nonlinear[component];
    if (units.empty()) return solve_linear(component);
    if (!plan.is_loop(component)) {
        decide(units[0]);
        return solve_linear(component);
    }
    const bool curved =
        std::ranges::any_of(units, [&](int unit) { return plan.unknowns.nonlinear[unit].is_curved(); });
    if (!curved) return settle(component);
    return is_near ? newton(component) : converge(component);
}

bool SteadySolution::is_anchored(int component) const {
    if (!linked_[component] || plan.tangle_of[component] != none) return true;
    return std::all_of(factors.pivot.begin() + plan.components[component],
                       factors.pivot.begin() + plan.components[component + 1],
                       [](double pivot) { return std::abs(pivot) < largest_pivot; });
}

SteadySolution::Status SteadySolution::solve_linear(int component) {
    const int index = plan.tangle_of[component];
    if (index == none) {
        factors.solve(component);
        return Status::solved;
    }
    const Lists<int>& sources = plan.tangles[index].sources;
    factors.gather(component, [&](int row, int place, double value) {
        coefficients_[sources.start[row] + row + place] = value;
    });
    GaussSeidel<OneLane> iteration(
        {sources.size(), sources.start.data(), sources.items.data(), nullptr, plan.most_passes()},
        coefficients_.data(), iterate_.data(), scratch_.data(), 1);
    if (iteration.solve(nullptr) != 0) return Status::diverged;
    for (int row = 0; row < sources.size(); ++row)
        equations.rows.x[plan.order[plan.components[component] + row]] = iterate_[row];
    amplifications[index] = iteration.amplification[0];
    passes = std::max(passes, iteration.passes[0]);
    return Status::solved;
}

/// Switches in a loop make a linear complementarity problem. Changing all that are wrong usually settles it
/// at once; changing only the first (Murty, 1974) cannot cycle if the solution is unique. Between two streams
/// of latent heat that holds only within round-off, so a long cycle starts again from seeded random
/// positions.
SteadySolution::Status SteadySolution::settle(int component) {
    const auto units = plan.nonlinear[component];
    std::vector<double>& positions = equations.nonlinear.positions;
    for (int unit : units) std::ranges::copy(free_positions, &positions[unit * switches_per_unit]);
    std::minstd_rand random;
    int fewest = INT_MAX, failures = 0;
    for (int round = 0; round < most_rounds + most_rounds_per_unit * count_of(units); ++round) {
        for (int unit : units) equations.nonlinear.weigh(unit);
        if (solve_linear(component) != Status::solved) return Status::diverged;
        const double slack = std::ldexp(switch_slack, std::min(round / rounds_per_doubling, most_doublings));
        wrong_.clear();
        for (int unit : units) {
            equations.nonlinear.review(unit, [&](int at, double margin, double scale) {
                // An exact tie starts at 0, as in `decide`, so that its one-sided gains are the same.
                const bool clear = (round == 0 && margin == 0) || std::abs(margin) > slack * std::abs(scale);
                if (clear && above(margin, 0) != positions[at]) wrong_.push_back(at);
            });
        }
        if (wrong_.empty()) return Status::solved;
        failures = count_of(wrong_) < fewest ? 0 : failures + 1;
        fewest = std::min(fewest, count_of(wrong_));
        if (failures > patience) wrong_.erase(wrong_.begin() + 1, wrong_.end());
        for (int at : wrong_) positions[at] = 1 - positions[at];
        if (failures < restart_rounds + restart_rounds_per_unit * count_of(units)) continue;
        fewest = INT_MAX;
        for (int unit : units)
            for (int at = unit * switches_per_unit + first_left; at < (unit + 1) * switches_per_unit; ++at)
                positions[at] = random() % 2;
    }
    return Status::unsettled;
}

}  // namespace henkit
