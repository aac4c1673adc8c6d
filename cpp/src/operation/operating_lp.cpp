#include "henkit/operation/operating_lp.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/model/exchanger.hpp"

namespace henkit {
namespace {

bool has_valve(Valve valve, int side) {
    return valve == Valve::both || valve == (side == 0 ? Valve::hot : Valve::cold);
}

}  // namespace

std::optional<Side> OperatingLp::valve_of(int index) const {
    const auto& exchanger = network.exchangers[index];
    for (Side side : {Side::hot, Side::cold})
        if (has_valve(exchanger.valve, index_of(side)) &&
            capacity[exchanger.pass[index_of(side)].flow] < HUGE_VAL)
            return side;
    return std::nullopt;
}

double OperatingLp::flow_in(int index, int side) const {
    const auto& exchanger = network.exchangers[index];
    const double flow =
        capacity[exchanger.pass[side].flow] / (side == 0 ? 1 : network.line_of(index, parameters).slope);
    return has_valve(exchanger.valve, side) ? flow : flow_through(flow, parameters[exchanger.bypass[side]]);
}

int OperatingLp::intercept_column(int slot) const {
    return fixed_end() - static_cast<int>(intercepts_.end() - std::ranges::lower_bound(intercepts_, slot));
}

bool OperatingLp::is_setting(int slot) const {
    if (network.fields[slot] != Field::bypass) return network.fields[slot] == Field::duty;
    const auto& exchanger = network.exchangers[network.owners[slot].index];
    return has_valve(exchanger.valve, slot == exchanger.bypass[0] ? 0 : 1);
}

void OperatingLp::load(std::span<const double> state) {
    parameters.assign(state.begin(), state.begin() + count_of(network.parameters));
    network.capacities(state, capacity);
    reciprocal_.resize(capacity.size());
    for (std::size_t i = 0; i < capacity.size(); ++i) reciprocal_[i] = capacity[i] > 0 ? 1 / capacity[i] : 0;

    const int exchangers = count_of(network.exchangers);
    for (int e = 0; e < exchangers; ++e) {
        const auto& exchanger = network.exchangers[e];
        scale[e] = conductance(exchanger.law, state[exchanger.ua], flow_in(e, 0), flow_in(e, 1));
        gates[e].adjustable = valve_of(e).has_value();
    }
    lp.cost.assign(lp.columns(), 0);
    double dearest = 0;
    for (int unit = exchangers; unit < units(); ++unit) {
        const auto& utility = network.utility_units[unit - exchangers];
        const double flow = capacity[utility.pass.flow];
        scale[unit] = utility.ua != none ? conductance({}, state[utility.ua], flow, HUGE_VAL)
                      : flow < HUGE_VAL  ? flow
                                         : 1;
        if (goal_ == Goal::cost) lp.cost[unit] = state[utility.price] * scale[unit];
        dearest = std::max(dearest, std::abs(lp.cost[unit]));
    }
    cost_scale = dearest > 0 ? dearest : 1;
    for (int unit = exchangers; unit < units(); ++unit) lp.cost[unit] /= cost_scale;
    if (goal_ == Goal::shortfall) std::fill_n(lp.cost.begin() + first_miss_, 2 * network.streams.size(), 1.0);

    lp.value.assign(lp.pattern.items.size(), 0);
    for (const Term& term : terms_)
        lp.value[term.entry] +=
            (term.flow == none ? term.sign : term.sign * scale[term.column] * reciprocal_[term.flow]) *
            (term.slope == none ? 1 : state[term.slope]);
    load_bounds(state);
}

void OperatingLp::load_bounds(std::span<const double> state) {
    std::copy_n(state.begin(), parameters.size(), parameters.begin());
    lp.lower.assign(lp.variables(), -HUGE_VAL);
    lp.upper.assign(lp.variables(), HUGE_VAL);
    double hottest = 0;
    const auto set = [&](int variable, double low, double high) {
        lp.lower[variable] = low, lp.upper[variable] = high;
    };
    const auto set_temperature = [&](int variable, Range range) {
        set(variable, range.low, range.high);
        if (range.low == range.high) hottest = std::max(hottest, std::abs(range.low));
    };
    for (int s = 0; s < count_of(network.streams); ++s) {
        const double supply = state[network.streams[s].supply];
        set_temperature(supply_column(s), {supply, supply});
        set_temperature(outlet_rows[s], network.target_of(s, state));
    }
    for (int u = 0; u < count_of(network.utilities); ++u) {
        const double supply = state[network.utilities[u].supply];
        set_temperature(utility_column(u), {supply, supply});
    }
    for (int slot : intercepts_) set_temperature(intercept_column(slot), {state[slot], state[slot]});
    lp.tolerance = relative_tolerance * (hottest > 0 ? hottest : 1);
    if (goal_ == Goal::shortfall)
        std::fill_n(lp.lower.begin() + first_miss_, 2 * network.streams.size(), 0.0);
    for (int row : balance_rows_) set(row, 0, 0);
    const int exchangers = count_of(network.exchangers);
    for (int unit = 0; unit < units(); ++unit) {
        const Gate* gate = gate_of[unit] == none ? nullptr : &gates[gate_of[unit]];
        if (scale[unit] == 0) {
            set(unit, 0, 0);
        } else if (gate && !gate->adjustable) {
            set(gate->row, 0, 0);
        } else {
            set(unit, 0,
                unit < exchangers ? HUGE_VAL
                                  : state[network.utility_units[unit - exchangers].max_duty] / scale[unit]);
            if (gate) lp.lower[gate->row] = 0;
        }
    }
}

std::optional<OperatingLp::Bound> OperatingLp::bound_of(int slot) const {
    const auto [kind, index] = network.owners[slot];
    switch (network.fields[slot]) {
        case Field::supply:
            return Bound{kind == Network::Item::Kind::stream ? supply_column(index) : utility_column(index),
                         true, true, 1};
        case Field::intercept:
            return Bound{intercept_column(slot), true, true, 1};
        case Field::target:
            return Bound{outlet_rows[index], true, true, 1};
        case Field::target_low:
        case Field::target_high: {
            const bool used = std::isnan(parameters[network.streams[index].target]);
            const bool low = network.fields[slot] == Field::target_low;
            return Bound{outlet_rows[index], used && low, used && !low, 1};
        }
        case Field::max_duty: {
            const int unit = count_of(network.exchangers) + index;
            const bool idle = gate_of[unit] != none && lp.lower[gates[gate_of[unit]].row] == -HUGE_VAL;
            const bool used = scale[unit] > 0 && !idle;
            return Bound{unit, false, used, used ? 1 / scale[unit] : 0};
        }
        default:
            return std::nullopt;
    }
}

void OperatingLp::write_flows(std::span<const double> x, std::span<double> state) const {
    const int exchangers = count_of(network.exchangers);
    double cost = 0, &value = state[network.value_slot()] = 0;
    for (int e = 0; e < exchangers; ++e) {
        state[network.duty_slot(e)] = scale[e] * x[e] + 0.0;
        value += parameters[network.exchangers[e].value] * state[network.duty_slot(e)];
    }
    for (int unit = exchangers; unit < units(); ++unit) {
        const auto& utility = network.utility_units[unit - exchangers];
        state[utility.duty] = scale[unit] * x[unit] + 0.0;
        cost += parameters[utility.price] * state[utility.duty];
    }
    state[network.cost_slot()] = cost;
    const auto temperature = state.subspan(network.temperature_slot(0));
    for (int i = 0; i < count_of(network.nodes); ++i) {
        using Kind = Network::Node::Kind;
        const Network::Node& node = network.nodes[i];
        const auto sources = network.upstream[i];
        if (node.kind == Kind::supply) {
            temperature[i] = x[supply_column(node.unit)];
        } else if (node.kind == Kind::mixer) {
            temperature[i] = 0;
            for (int b = 0; b < count_of(sources); ++b)
                temperature[i] +=
                    parameters[network.splits[node.unit].first_fraction + b] * temperature[sources[b]];
        } else {
            const int unit = node.kind == Kind::exchanger ? node.unit : exchangers + node.unit;
            temperature[i] =
                temperature[sources[0]] + sign_of(node.side) * scale[unit] * reciprocal_[node.flow] * x[unit];
        }
    }
}

void OperatingLp::write_solution(std::span<const double> x, std::span<double> state) const {
    std::ranges::copy(parameters, state.begin());
    write_flows(x, state);
    const int exchangers = count_of(network.exchangers);
    for (int unit = 0; unit < units(); ++unit) {
        double& duty = state[unit < exchangers ? network.duty_slot(unit)
                                               : network.utility_units[unit - exchangers].duty];
        if (lp.lower[unit] == 0 && x[unit] <= lp.tolerance) duty = 0;
        if (unit >= exchangers)
            duty = std::min(duty, state[network.utility_units[unit - exchangers].max_duty]);
    }
    double& cost = state[network.cost_slot()] = 0;
    for (const auto& utility : network.utility_units) cost += state[utility.price] * state[utility.duty];
    network.summarise(state);
}

double OperatingLp::bypass(int slot, double used, double unused) const {
    const int index = network.owners[slot].index;
    const auto& exchanger = network.exchangers[index];
    const std::optional<Side> side = valve_of(index);
    if (!side || exchanger.bypass[index_of(*side)] != slot) return 0;
    if (used <= lp.tolerance) return 1;
    if (unused <= lp.tolerance) return 0;
    return bypass_for(exchanger.law, parameters[exchanger.ua], flow_in(index, 0), flow_in(index, 1),
                      side == Side::hot, scale[index] * used / (used + unused));
}

std::vector<std::uint8_t> OperatingLp::tight_at(std::span<const double> x) const {
    std::vector<std::uint8_t> tight(x.size());
    for (std::size_t j = 0; j < x.size(); ++j)
        tight[j] =
            (x[j] <= lp.lower[j] + lp.tolerance ? 1 : 0) | (x[j] >= lp.upper[j] - lp.tolerance ? 2 : 0);
    return tight;
}

Activity OperatingLp::activity(std::span<const std::uint8_t> tight) const {
    Activity result;
    result.inputs.resize(units());
    result.inlets.resize(units());
    for (int unit = 0; unit < units(); ++unit) {
        const Gate* gate = gate_of[unit] == none ? nullptr : &gates[gate_of[unit]];
        if (gate && !gate->adjustable) continue;
        const bool idle = tight[unit] & 1, spent = gate && (tight[gate->row] & 1);
        const int duty = idle ? -1 : spent || (tight[unit] & 2) ? 1 : 0;
        result.inputs[unit] = static_cast<std::int8_t>(unit < count_of(network.exchangers) ? -duty : duty);
        if (idle && gate && scale[unit] > 0)
            result.inlets[unit] = spent ? 1 : lp.lower[gate->row] < 0 ? -1 : 0;
    }
    for (int s = 0; s < count_of(network.streams); ++s) {
        const int on = std::isnan(parameters[network.streams[s].target]) ? tight[outlet_rows[s]] : 0;
        result.bands.push_back(on & 1 ? -1 : on & 2 ? 1 : 0);
    }
    return result;
}

}  // namespace henkit
