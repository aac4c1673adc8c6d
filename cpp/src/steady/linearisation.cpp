#include "steady/linearisation.hpp"

#include <algorithm>

namespace henkit {

Linearisation::Linearisation(const Network& network, const Plan& plan, std::span<const int> inputs,
                             std::span<const int> outputs)
    : net_(network),
      plan_(plan),
      upstream_(plan.unknowns.upstream),
      inputs_(inputs.begin(), inputs.end()),
      outputs_(outputs.begin(), outputs.end()),
      rater_(network, plan),
      state_(network.slots()),
      untraced_(network.flows.size()),
      graph_(count_of(inputs) + upstream_.size()),
      parameters_(network.parameters.size()),
      equations_(network, plan.unknowns) {}

void Linearisation::move_to(std::span<const double> parameters, std::span<const double> enthalpies) {
    std::copy_n(parameters.begin(), net_.parameters.size(), state_.begin());
    add_traces();
    seed();
    if (!enthalpies.empty() && !confirmation_) confirmation_.emplace(net_, plan_);
    confirmed_ =
        !enthalpies.empty() && confirmation_->solve(state_, enthalpies) == SteadySolution::Status::solved;
    if (!confirmed_) rater_.rate(state_);

    const Equations<double>& rated = solution().equations;
    Rows<Dual>& rows = equations_.rows;
    equations_.weigh(parameters_);
    NonlinearUnits<Dual>& nonlinear = equations_.nonlinear;
    std::ranges::transform(rated.nonlinear.positions, nonlinear.positions.begin(),
                           [](double at) { return Dual(at); });
    for (int unit = 0; unit < count_of(rated.unknowns.nonlinear); ++unit) {
        if (rated.unknowns.nonlinear[unit].is_curved()) {
            for (int side : {0, 1})
                nonlinear.estimates[unit].inlet[side] = Dual(rated.nonlinear.estimates[unit].inlet[side]);
            nonlinear.linearise(unit);
        }
        nonlinear.weigh(unit);
    }

    pushes.clear();
    for (int row = 0; row < upstream_.size(); ++row) {
        Dual sum = rows.offset[row];
        for (int edge = upstream_.start[row]; edge < upstream_.start[row + 1]; ++edge)
            sum = sum + rows.weight[edge] * Dual(rated.rows.x[upstream_.items[edge]]);
        graph_.add_gradient({sum.quantity, sum.slope}, pushes);
        pushes.close();
        rows.x[row] = {rated.rows.x[row], 1, count_of(inputs_) + row, &graph_};
    }
    reads.clear();
    for (int slot : outputs_) {
        const Dual result = equations_.result(slot);
        graph_.add_gradient({result.quantity, result.slope}, reads);
        reads.close();
    }
}

void Linearisation::add_traces() {
    constexpr double trace = 1e-60;
    traced_ = false;
    const auto open = [&](int slot) {
        if (state_[slot] != 0) return;
        if (!traced_) net_.capacities(state_, untraced_);
        state_[slot] = trace;
        traced_ = true;
    };
    for (int slot : inputs_) {
        const Field field = net_.fields[slot];
        const bool flow = field == Field::mcp || field == Field::flow || field == Field::flow_share;
        // With films or fouling, a size enters through its reciprocal.
        const bool size = (field == Field::ua || field == Field::area) && !net_.extension.empty();
        if (flow || size || field == Field::fraction) open(slot);
        if (net_.fields[slot] != Field::fraction) continue;
        const auto& split = net_.splits[net_.owners[slot].index];
        open(split.first_fraction + split.branches - 1);
    }
}

void Linearisation::seed() {
    graph_.clear();
    for (int slot = 0; slot < count_of(parameters_); ++slot) parameters_[slot] = Dual(state_[slot]);
    for (int input = 0; input < count_of(inputs_); ++input) {
        const int slot = inputs_[input];
        const Dual change(0, 1, input, &graph_);
        parameters_[slot] = parameters_[slot] + change;
        if (net_.fields[slot] != Field::fraction) continue;
        const auto& split = net_.splits[net_.owners[slot].index];
        Dual& last = parameters_[split.first_fraction + split.branches - 1];
        last = last - change;
    }
    // A duty that nothing limits would take a trace of flow to no finite temperature, so it stays off.
    for (const auto& unit : net_.utility_units) {
        if (!traced_ || untraced_[unit.pass.flow] != 0 || net_.is_limited(unit)) continue;
        for (int slot : {unit.duty, unit.min_duty}) {
            if (slot == none) continue;
            state_[slot] = 0;
            parameters_[slot] = parameters_[slot].chain(0, 0);
        }
    }
}

}  // namespace henkit
