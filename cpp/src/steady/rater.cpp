#include "henkit/steady/rater.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "henkit/model/exchanger.hpp"

namespace henkit {
namespace {

/// The weight of a side's own inlet. Balanced exchangers of infinite UA in a loop leave the temperature
/// between them open; a trace of the inlet picks the limit of equal, growing sizes.
double kept_share(double exchanged) {
    const double kept = 1 - exchanged;
    return std::abs(kept) < 1e-15 ? 1e-30 : kept;
}

double share(double amount, double flow) { return flow > 0 ? amount / flow : 0; }

}  // namespace

Rater::Rater(const Network& network, const Plan& plan)
    : net_(network),
      system_(network, plan),
      capacity_(network.flows.size()),
      conductance_(network.exchangers.size()),
      utility_conductance_(network.utility_units.size()),
      delivery_(network.utility_units.size()) {}

void Rater::rate(std::span<double> state) {
    net_.capacities(state, capacity_);
    for (const auto& stream : net_.streams)
        system_.offset[stream.pass.inlet] = net_.potential_at(stream.pass.inlet, state)(state[stream.supply]);
    for (const auto& split : net_.splits)
        std::copy_n(&state[split.first_fraction], split.branches,
                    &system_.weight[net_.upstream.start[split.pass.outlet]]);
    weigh_exchangers(state);
    const int units = count_of(net_.utility_units);
    for (int i = 0; i < units; ++i) {
        const auto& unit = net_.utility_units[i];
        const double flow = capacity_[unit.pass.flow];
        delivery_[i] = flow > 0 ? Delivery::as_set : Delivery::nothing;
        if (unit.ua != none) utility_conductance_[i] = conductance({}, state[unit.ua], flow, HUGE_VAL);
    }

    // Limited utilities make the network piecewise linear. Changing all that are wrong usually settles it
    // at once; changing only the first (Murty, 1974) cannot cycle.
    for (int round = 0;; ++round) {
        std::ranges::fill(system_.leak, 0.0);
        for (int i = 0; i < units; ++i) weigh_utility(i, state);
        if (net_.medium == Medium::mass) weigh_lines(state);
        Numbers numbers;
        system_.solve(numbers);
        if (settle_utilities(state, round >= 10)) break;
        if (round > 1000 + 100 * units) throw std::runtime_error("the limits of the utilities do not settle");
    }

    std::ranges::copy(system_.x, state.begin() + net_.temperature_slot(0));
    const auto values = state.subspan(net_.temperature_slot(0));
    for (const auto& stream : net_.streams) {
        if (stream.slope == none) continue;
        const double supply = system_.x[stream.pass.inlet];
        for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node)
            values[node] = state[stream.supply] + (system_.x[node] - supply) / state[stream.slope];
    }
    for (int e = 0; e < count_of(net_.exchangers); ++e) {
        const auto& pass = net_.exchangers[e].pass;
        state[net_.duty_slot(e)] =
            conductance_[e] * (values[pass[0].inlet] - net_.line_of(e, state)(values[pass[1].inlet])) + 0.0;
    }
    double cost = 0;
    for (int i = 0; i < units; ++i) {
        const auto& unit = net_.utility_units[i];
        if (delivery_[i] == Delivery::nothing) state[unit.duty] = 0;
        if (delivery_[i] == Delivery::limited)
            state[unit.duty] = std::clamp(limit_of(i, state), 0.0, state[unit.duty]);
        cost += state[unit.price] * state[unit.duty];
    }
    state[net_.cost_slot()] = cost;
    net_.summarise(state);
}

void Rater::weigh_exchangers(std::span<const double> state) {
    for (int e = 0; e < count_of(net_.exchangers); ++e) {
        const auto& exchanger = net_.exchangers[e];
        const auto through = [&](int side) {
            return flow_through(capacity_[exchanger.pass[side].flow], state[exchanger.bypass[side]]);
        };
        const double slope = net_.line_of(e, state).slope;
        conductance_[e] = conductance(exchanger.law, state[exchanger.ua], through(0), through(1) / slope);
        for (int side : {0, 1}) {
            const auto& pass = exchanger.pass[side];
            double* weights = &system_.weight[net_.upstream.start[pass.outlet]];
            weights[1] =
                share(conductance_[e], side == 0 ? capacity_[pass.flow] : capacity_[pass.flow] / slope);
            weights[0] = kept_share(weights[1]);
        }
    }
}

/// A column with a line of its own is in equilibrium where the rich potential is `ratio * lean + shift`.
/// A mass network has no limited utilities, so this runs once a rating.
void Rater::weigh_lines(std::span<const double> state) {
    for (int e = 0; e < count_of(net_.exchangers); ++e) {
        const int rich = net_.exchangers[e].pass[0].outlet, lean = net_.exchangers[e].pass[1].outlet;
        const Line own = net_.line_of(e, state), usual = net_.potential_at(lean, state);
        const double ratio = own.slope / usual.slope, shift = own.intercept - ratio * usual.intercept;
        double &to_rich = system_.weight[net_.upstream.start[rich] + 1],
               &to_lean = system_.weight[net_.upstream.start[lean] + 1];
        system_.offset[rich] = to_rich * shift, system_.leak[rich] = to_rich * (1 - ratio);
        to_rich *= ratio, to_lean /= ratio;
        system_.offset[lean] = -to_lean * shift, system_.leak[lean] = to_lean * (ratio - 1);
    }
}

void Rater::weigh_utility(int index, std::span<const double> state) {
    const auto& unit = net_.utility_units[index];
    const int node = unit.pass.outlet;
    const double flow = capacity_[unit.pass.flow];
    double exchanged = 0, offset = 0;
    if (delivery_[index] == Delivery::as_set)
        offset = sign_of(unit.side) * state[unit.duty] / flow * net_.potential_at(node, state).slope;
    if (delivery_[index] == Delivery::limited) {
        exchanged = utility_conductance_[index] / flow;
        offset = exchanged * state[net_.utilities[unit.utility].supply];
    }
    system_.weight[net_.upstream.start[node]] = 1 - exchanged;
    system_.leak[node] = exchanged;
    system_.offset[node] = offset;
}

double Rater::limit_of(int index, std::span<const double> state) const {
    const auto& unit = net_.utility_units[index];
    const double gap = state[net_.utilities[unit.utility].supply] - system_.x[unit.pass.inlet];
    return utility_conductance_[index] * sign_of(unit.side) * gap;
}

bool Rater::settle_utilities(std::span<const double> state, bool first_only) {
    bool settled = true;
    for (int i = 0; i < count_of(net_.utility_units) && (settled || !first_only); ++i) {
        const auto& unit = net_.utility_units[i];
        const double duty = state[unit.duty];
        if (unit.ua == none || duty == 0 || capacity_[unit.pass.flow] == 0) continue;
        const double limit = limit_of(i, state),
                     slack = 1e-12 * utility_conductance_[i] * std::abs(system_.x[unit.pass.inlet]);
        Delivery next = delivery_[i];
        if (next == Delivery::limited) {
            if (limit > duty + slack) next = Delivery::as_set;
            if (limit < -slack) next = Delivery::nothing;
        } else if (next == Delivery::as_set ? limit < duty : limit > 0) {
            next = Delivery::limited;
        }
        settled = settled && next == delivery_[i];
        delivery_[i] = next;
    }
    return settled;
}

}  // namespace henkit
