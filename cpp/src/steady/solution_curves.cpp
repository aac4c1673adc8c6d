// Newton's method for a feedback loop with curves.
//
// The loop's unknowns solve x = G(x). Each unit's tangent at the present x gives linear rows, and their
// solution, with its switches settled, is the Newton point. The step to it is halved until the imbalance of
// heat, the sum of capacity flow * |G(x) - x|, falls (Armijo, 1966).
//
// That can fail at a corner of a curve, or where a link adds heat and the imbalance has a dip that is no
// solution. So each attempt follows passes along the streams, which set each x to G(x) as the plant itself
// would, and each has twice as many as the last. If all attempts fail, the status says so.
#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

/// A Newton step of this share of the largest unknown is the last: the error after it is far smaller.
constexpr double last_step = 1e-9;
/// An imbalance of this share of the heat that the flows carry is round-off.
constexpr double imbalance_round_off = 1e-12;
/// A step must give this share of the fall that the tangents promise.
constexpr double sufficient_fall = 1e-4;
/// No step is longer than this many times the largest unknown.
constexpr double longest_step = 4;
constexpr int most_halvings = 6;
/// Ordinary loops take 3 to 6.
constexpr int most_newton_steps = 30;
/// The last one follows 2,048 passes.
constexpr int most_attempts = 12;

}  // namespace

void SteadySolution::guess_unknowns() {
    const Network& net = equations.net;
    std::vector<double>& x = equations.rows.x;
    double sum = 0;
    int supplies = 0;
    for (const auto& stream : net.streams) {
        if (stream.after != none) continue;
        sum += equations.parameters[stream.supply];
        ++supplies;
    }
    std::ranges::fill(x, 0.0);
    for (const auto& stream : net.streams) {
        const double start = stream.after == none
                                 ? equations.rows.offset[stream.pass.inlet]
                                 : equations.enthalpy(stream, sum / std::max(supplies, 1), 0).value;
        std::fill(x.begin() + stream.pass.inlet, x.begin() + stream.pass.outlet + 1, start);
    }
}

void SteadySolution::decide(int unit) {
    const Unknowns::Nonlinear& nonlinear = plan.unknowns.nonlinear[unit];
    if (nonlinear.is_curved()) {
        for (int side : {0, 1})
            if (const int inlet = nonlinear.curved_inlets[side]; inlet != none)
                equations.nonlinear.estimates[unit].inlet[side] = equations.rows.x[inlet];
        equations.nonlinear.linearise(unit);
    }
    equations.nonlinear.decide(unit);
}

double SteadySolution::row_value(int unknown) const {
    const Lists<int>& upstream = plan.unknowns.upstream;
    const Rows<double>& rows = equations.rows;
    double value = rows.offset[unknown];
    for (int edge = upstream.start[unknown]; edge < upstream.start[unknown + 1]; ++edge)
        value += rows.weight[edge] * rows.x[upstream.items[edge]];
    return value;
}

SteadySolution::Imbalance SteadySolution::imbalance(int component) {
    const Network& net = equations.net;
    for (int unit : plan.nonlinear[component]) decide(unit);
    Imbalance found;
    for (int node : members(component)) {
        if (node >= count_of(net.nodes)) continue;
        const double capacity = equations.flows.of({node, node, net.nodes[node].flow}).capacity;
        if (capacity == HUGE_VAL) continue;
        const double x = equations.rows.x[node];
        found.heat += capacity * std::abs(row_value(node) - x);
        found.round_off += capacity * (1 + std::abs(x)) * imbalance_round_off;
    }
    return found;
}

void SteadySolution::pass_along(int component) {
    Watch::look();
    for (int unknown : members(component)) {
        if (const int unit = plan.unknowns.nonlinear_at[unknown]; unit != none) decide(unit);
        equations.rows.x[unknown] = row_value(unknown);
    }
}

bool SteadySolution::search_along(int component, double longest_share, Imbalance& present) {
    const Imbalance last = present;
    for (int halving = 0; halving <= most_halvings; ++halving) {
        const double share = std::ldexp(longest_share, -halving);
        for (int unknown : members(component))
            equations.rows.x[unknown] = before_[unknown] + share * step_[unknown];
        present = imbalance(component);
        if (present.heat <= last.heat * (1 - sufficient_fall * share) + last.round_off) return true;
    }
    return false;
}

SteadySolution::Status SteadySolution::newton(int component) {
    const std::vector<double>& x = equations.rows.x;
    Imbalance present = imbalance(component);
    for (int iteration = 0; iteration < most_newton_steps; ++iteration) {
        Watch::look();
        double size = 1;
        for (int unknown : members(component)) {
            before_[unknown] = x[unknown];
            size = std::max(size, std::abs(x[unknown]));
        }
        if (const Status status = settle(component); status != Status::solved) return status;
        double length = 0;
        for (int unknown : members(component)) {
            step_[unknown] = x[unknown] - before_[unknown];
            if (std::isnan(step_[unknown])) return Status::unconverged;
            length = std::max(length, std::abs(step_[unknown]));
        }
        if (length <= last_step * size) return Status::solved;
        // A loop that lies wholly inside changes of phase has singular rows, and their solution is far out.
        if (!search_along(component, std::min(1.0, longest_step * size / length), present)) break;
    }
    return Status::unconverged;
}

SteadySolution::Status SteadySolution::converge(int component) {
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        for (int pass = 0; pass < 1 << attempt; ++pass) pass_along(component);
        const Status status = newton(component);
        if (status == Status::solved || status == Status::diverged) return status;
        for (int unknown : members(component)) equations.rows.x[unknown] = before_[unknown];
    }
    return is_anchored(component) ? Status::unconverged : Status::unanchored;
}

}  // namespace henkit
