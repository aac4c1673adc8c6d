// The numbers of the operating LP for one scenario, and the way back from a solution to a state.
#include "henkit/operation/operating_lp.hpp"

#include <algorithm>
#include <cmath>

#include "common/roots.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit {
namespace {

/// The cost of a breach against that of a missed target, so that it is the last resort.
constexpr double breach_cost = 100;
/// Of the duty, in the search for a bypass fraction.
constexpr double bypass_tolerance = 1e-13;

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

double OperatingLp::closed_ua(int index) const {
    if (network.extension.empty()) return parameters[network.exchangers[index].ua];
    return effective_ua(network, index, parameters, flow_in(index, 0), flow_in(index, 1));
}

double OperatingLp::min_duty(int unit) const {
    const int index = unit - count_of(network.exchangers);
    const int slot = index < 0 ? none : network.utility_units[index].min_duty;
    return slot == none || scale[unit] == 0 ? 0 : parameters[slot];
}

Range OperatingLp::outlet_range(int index, std::span<const double> state) const {
    const auto& stream = network.streams[index];
    const Range target = network.target_of(index, state);
    if (stream.fluid == none) return target;
    const double vapour = Network::target_vapour(stream);
    return {enthalpy_at(network.curve_of(stream), target.low, vapour).value,
            enthalpy_at(network.curve_of(stream), target.high, vapour).value};
}

int OperatingLp::intercept_column(int slot) const {
    return store_column(0) -
           static_cast<int>(intercepts_.end() - std::ranges::lower_bound(intercepts_, slot));
}

bool OperatingLp::is_setting(int slot) const {
    if (network.fields[slot] != Field::bypass) return network.fields[slot] == Field::duty;
    const auto& exchanger = network.exchangers[network.owners[slot].index];
    return has_valve(exchanger.valve, slot == exchanger.bypass[0] ? 0 : 1);
}

void OperatingLp::scale_units(std::span<const double> state) {
    const int exchangers = count_of(network.exchangers);
    for (int e = 0; e < exchangers; ++e) {
        const auto& exchanger = network.exchangers[e];
        scale[e] = conductance(exchanger.law, closed_ua(e), flow_in(e, 0), flow_in(e, 1));
        transfer_limits[e].adjustable = valve_of(e).has_value();
    }
    for (int unit = exchangers; unit < units(); ++unit) {
        const auto& utility = network.utility_units[unit - exchangers];
        scale[unit] = network.limit_of(utility, state, capacity[utility.pass.flow]).conductance;
        if (transfer_limit_of[unit] != none)
            transfer_limits[transfer_limit_of[unit]].endless = scale[unit] == HUGE_VAL;
    }
    // A duty that changes no temperature is scaled like the largest that does.
    double largest = 0;
    for (double factor : scale)
        if (factor < HUGE_VAL) largest = std::max(largest, factor);
    std::ranges::replace(scale, HUGE_VAL, largest > 0 ? largest : 1.0);
    for (Store& store : stores) {
        store.scale = 0;
        for (int unit : store.units) store.scale = std::max(store.scale, scale[unit]);
        if (store.scale == 0) store.scale = 1;
    }
}

void OperatingLp::load(std::span<const double> state, std::span<const double> enthalpies) {
    parameters.assign(state.begin(), state.begin() + count_of(network.parameters));
    network.capacities(state, capacity);
    scale_units(state);
    standing_ = none;
    for (int s = 0; !network.extension.empty() && s < count_of(network.streams); ++s)
        if (network.streams[s].in_closed_loop && capacity[network.streams[s].pass.flow] == 0) standing_ = s;
    if (network.has_curves()) take_tangents(enthalpies);
    reciprocal_.clear();
    for (double flow : capacity) reciprocal_.push_back(flow > 0 ? 1 / flow : 0);
    for (const Store& store : stores) reciprocal_.push_back(1 / store.scale);

    const int exchangers = count_of(network.exchangers);
    lp.cost.assign(lp.columns(), 0);
    double dearest = 0;
    for (int unit = exchangers; unit < units() && goal_ == Goal::cost; ++unit) {
        lp.cost[unit] = state[network.utility_units[unit - exchangers].price] * scale[unit];
        dearest = std::max(dearest, std::abs(lp.cost[unit]));
    }
    cost_scale = dearest > 0 ? dearest : 1;
    for (int unit = exchangers; unit < units(); ++unit) lp.cost[unit] /= cost_scale;
    if (goal_ == Goal::shortfall) std::fill_n(lp.cost.begin() + first_miss_, misses_, 1.0);
    for (const Breach& breach : breaches) lp.cost[breach.column] = breach_cost;

    const auto slope_of = [&](int slope) {
        return tangents.empty() ? state[slope] : tangents[slope / 2].weights[slope % 2];
    };
    lp.value.assign(lp.pattern.items.size(), 0);
    for (const Term& term : terms_)
        lp.value[term.entry] +=
            (term.flow == none ? term.sign : term.sign * scale[term.column] * reciprocal_[term.flow]) *
            (term.slope == none ? 1 : slope_of(term.slope));
    for (int g = exchangers; g < count_of(transfer_limits); ++g) {
        const auto rows = lp.pattern[transfer_limits[g].column];
        const auto entry = std::ranges::find(rows, transfer_limits[g].row - lp.columns()) - rows.begin();
        if (transfer_limits[g].endless) lp.value[lp.pattern.start[transfer_limits[g].column] + entry] = 0;
    }
    load_bounds(state);
}

void OperatingLp::load_bounds(std::span<const double> state) {
    std::copy_n(state.begin(), parameters.size(), parameters.begin());
    lp.lower.assign(lp.variables(), -HUGE_VAL);
    lp.upper.assign(lp.variables(), HUGE_VAL);
    double hottest = 0;
    const auto set = [&](int variable, double low, double high) {
        lp.lower[variable] = low;
        lp.upper[variable] = high;
    };
    const auto set_temperature = [&](int variable, Range range) {
        set(variable, range.low, range.high);
        if (range.low == range.high) hottest = std::max(hottest, std::abs(range.low));
    };
    for (int s = 0; s < count_of(network.streams); ++s) {
        const auto& stream = network.streams[s];
        const double supply = tangents.empty() ? state[stream.after == none ? stream.supply : stream.change]
                                               : tangents[units() + s].offset;
        lp.fix(supply_column(s), supply);
        if (stream.after == none || tangents.empty()) hottest = std::max(hottest, std::abs(supply));
        set_temperature(outlet_rows[s], outlet_range(s, state));
    }
    for (int t = 0; t < offsets_; ++t) lp.fix(offset_column(t), tangents[transfer_limits[t].column].offset);
    for (int u = 0; u < count_of(network.utilities); ++u) {
        const double supply = state[network.utilities[u].supply];
        set_temperature(utility_column(u), {supply, supply});
    }
    for (int slot : intercepts_) set_temperature(intercept_column(slot), {state[slot], state[slot]});
    lp.tolerance = relative_tolerance * (hottest > 0 ? hottest : 1);
    std::fill_n(lp.lower.begin() + first_miss_, misses_, 0.0);
    for (const Breach& breach : breaches) {
        const bool idles = network.fields[breach.slot] == Field::min_duty && state[breach.slot] == 0;
        set(breach.column, 0, idles ? 0 : HUGE_VAL);
    }
    for (int row : balance_rows_) set(row, 0, 0);
    bound_stores();
    for (int unit = 0; unit < units(); ++unit) bound_unit(unit);
    switched_.clear();
}

void OperatingLp::require_circulation() const {
    if (standing_ != none)
        throw InputError(network.place_of({Network::Item::Kind::stream, standing_}),
                         "is in a closed loop without flow, whose temperatures optimal operation cannot set; "
                         "give the loop a flow, and the optimum bypasses it where that is cheaper");
}

bool OperatingLp::bounds_cross() const {
    for (int j = 0; j < lp.variables(); ++j)
        if (lp.lower[j] > lp.upper[j]) return true;
    return false;
}

/// With equal inlets an exchanger has no duty, whatever its bypass. On a closed loop it then stays closed,
/// since it may be all that fixes the loop's temperature.
bool OperatingLp::anchors_loop(int unit) const {
    return unit < count_of(network.exchangers) && scale[unit] > 0 &&
           std::ranges::any_of(network.exchangers[unit].pass,
                               [&](const auto& pass) { return network.stream_of(pass).in_closed_loop; });
}

bool OperatingLp::must_be_spent(const Store& store) const {
    const auto& stream = network.streams[store.stream];
    return stream.banded || !std::isnan(parameters[stream.target]);
}

void OperatingLp::bound_stores() {
    for (int s = 0; s < count_of(stores); ++s) {
        const Store& store = stores[s];
        const double heat = network.latent_duty(store.stream, parameters);
        const bool limited = heat < HUGE_VAL;
        lp.lower[store_column(s)] = limited ? heat / store.scale : 0;
        lp.upper[store_column(s)] = lp.lower[store_column(s)];
        for (int row : store.rows) {
            lp.lower[row] = limited ? 0 : -HUGE_VAL;
            lp.upper[row] = HUGE_VAL;
        }
        if (limited && must_be_spent(store)) lp.upper[store.rows.back()] = 0;
    }
}

void OperatingLp::bound_unit(int unit) {
    const int exchangers = count_of(network.exchangers);
    const TransferLimit* transfer =
        transfer_limit_of[unit] == none ? nullptr : &transfer_limits[transfer_limit_of[unit]];
    Range duty{0, 0}, unused{-HUGE_VAL, HUGE_VAL};
    if (scale[unit] > 0 && transfer && !transfer->adjustable) {
        duty = {-HUGE_VAL, HUGE_VAL};
        unused = {0, 0};
    } else if (scale[unit] > 0) {
        duty.high = unit < exchangers
                        ? HUGE_VAL
                        : parameters[network.utility_units[unit - exchangers].max_duty] / scale[unit];
        if (const double least = min_duty(unit); least > 0) duty.low = least / scale[unit];
        unused.low = 0;
    }
    if (!move_limits_.empty())
        duty = {std::clamp(move_limits_[unit].low, duty.low, duty.high),
                std::clamp(move_limits_[unit].high, duty.low, duty.high)};
    lp.lower[unit] = duty.low;
    lp.upper[unit] = duty.high;
    if (!transfer) return;
    lp.lower[transfer->row] = unused.low;
    lp.upper[transfer->row] = unused.high;
}

bool OperatingLp::offers(int index) const {
    const Choice& choice = choices[index];
    const TransferLimit& transfer = transfer_limits[choice.transfer];
    if (scale[transfer.column] == 0) return false;
    return transfer.adjustable == (choice.sign < 0) && lp.lower[choice.zero] == 0;
}

void OperatingLp::limit_moves(std::span<const Range> limits) {
    move_limits_.assign(limits.begin(), limits.end());
    for (int unit = 0; unit < units(); ++unit) bound_unit(unit);
    int next = units();
    for (int column : link_columns) {
        if (column == none) continue;
        const Range range = limits.empty() ? Range{-HUGE_VAL, HUGE_VAL} : limits[next++];
        lp.lower[column] = range.low;
        lp.upper[column] = range.high;
    }
    set_mode(Mode(switched_));
}

void OperatingLp::release(int index) {
    const Choice& choice = choices[index];
    const int row = transfer_limits[choice.transfer].row;
    lp.upper[choice.zero] = 0;
    if (choice.sign < 0) lp.lower[row] = -HUGE_VAL;
    lp.upper[row] = HUGE_VAL;
    switched_.push_back(index);
}

void OperatingLp::set_mode(const Mode& mode) {
    for (int index : switched_) bound_unit(transfer_limits[choices[index].transfer].column);
    bound_stores();
    switched_.clear();
    for (int index : mode) {
        release(index);
        if (choices[index].sign < 0) lp.upper[transfer_limits[choices[index].transfer].row] = 0;
    }
}

std::optional<OperatingLp::Bound> OperatingLp::bound_of(int slot) const {
    const auto [kind, index] = network.owners[slot];
    const auto supply_slope = [&] { return tangents.empty() ? 1 : tangents[units() + index].by_parameter; };
    const auto target_slope = [&] {
        const auto& stream = network.streams[index];
        if (stream.fluid == none) return 1.0;
        return enthalpy_at(network.curve_of(stream), parameters[slot], Network::target_vapour(stream))
            .by_temperature;
    };
    switch (network.fields[slot]) {
        case Field::supply:
        case Field::change:
            return kind == Network::Item::Kind::stream
                       ? Bound{supply_column(index), true, true, supply_slope()}
                       : Bound{utility_column(index), true, true, 1};
        case Field::intercept:
            return Bound{intercept_column(slot), true, true, 1};
        case Field::target:
            return Bound{outlet_rows[index], true, true, target_slope()};
        case Field::target_low:
        case Field::target_high: {
            const bool used = std::isnan(parameters[network.streams[index].target]);
            const bool low = network.fields[slot] == Field::target_low;
            return Bound{outlet_rows[index], used && low, used && !low, target_slope()};
        }
        case Field::min_duty:
        case Field::max_duty: {
            const int unit = count_of(network.exchangers) + index;
            const bool idle = transfer_limit_of[unit] != none &&
                              lp.lower[transfer_limits[transfer_limit_of[unit]].row] == -HUGE_VAL;
            const bool used = scale[unit] > 0 && !idle;
            const bool low = network.fields[slot] == Field::min_duty;
            return Bound{unit, used && low, used && !low, used ? 1 / scale[unit] : 0};
        }
        case Field::latent_duty: {
            const auto store = std::ranges::find(stores, index, &Store::stream);
            const bool used = network.latent_duty(index, parameters) < HUGE_VAL;
            return Bound{store_column(static_cast<int>(store - stores.begin())), used, used,
                         used ? 1 / store->scale : 0};
        }
        default:
            return std::nullopt;
    }
}

void OperatingLp::write_flows(std::span<const double> x, std::span<double> state) const {
    const int exchangers = count_of(network.exchangers);
    double cost = 0, value = 0;
    for (int e = 0; e < exchangers; ++e) {
        state[network.duty_slot(e)] = scale[e] * x[e] + 0.0;  // the sum turns -0 into 0
        value += parameters[network.exchangers[e].value] * state[network.duty_slot(e)];
    }
    for (int unit = exchangers; unit < units(); ++unit) {
        const auto& utility = network.utility_units[unit - exchangers];
        state[utility.duty] = scale[unit] * x[unit] + 0.0;
        cost += parameters[utility.price] * state[utility.duty];
    }
    state[network.cost_slot()] = cost;
    state[network.value_slot()] = value;
    write_nodes(x, state.subspan(network.enthalpy_slot(0)));
    for (int i = 0; network.has_curves() && i < count_of(network.nodes); ++i) {
        const auto& stream = network.stream_at(i);
        state[network.temperature_slot(i)] =
            i == stream.pass.inlet && stream.after == none
                ? parameters[stream.supply]
                : temperature_at(network.curve_of(stream), state[network.enthalpy_slot(i)]).value;
    }
}

void OperatingLp::write_nodes(std::span<const double> x, std::span<double> temperature) const {
    const int exchangers = count_of(network.exchangers);
    for (int i = 0; i < count_of(network.nodes); ++i) {
        using Kind = Network::Node::Kind;
        const Network::Node& node = network.nodes[i];
        const auto sources = network.upstream[i];
        if (node.kind == Kind::supply) {
            temperature[i] =
                x[link_columns[node.unit] == none ? supply_column(node.unit) : link_columns[node.unit]];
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
        if (const double least = min_duty(unit); least > 0) duty = std::max(duty, least);
    }
    double cost = 0;
    for (const auto& utility : network.utility_units) cost += state[utility.price] * state[utility.duty];
    state[network.cost_slot()] = cost;
    network.summarise(state);
}

double OperatingLp::bypass(int slot, double used, double unused) const {
    const int index = network.owners[slot].index;
    const auto& exchanger = network.exchangers[index];
    const std::optional<Side> side = valve_of(index);
    if (!side || exchanger.bypass[index_of(*side)] != slot) return 0;
    if (used <= lp.tolerance) return std::abs(unused) <= lp.tolerance && anchors_loop(index) ? 0 : 1;
    if (unused <= lp.tolerance) return 0;
    const double wanted = scale[index] * used / (used + unused);
    if (!exchanger.has_film() && !network.is_curved(exchanger))
        return bypass_for(exchanger.law, closed_ua(index), flow_in(index, 0), flow_in(index, 1),
                          side == Side::hot, wanted);

    // The share of what is wanted by which it exceeds that, with this share of the flow kept inside.
    const auto excess = [&](double kept) {
        std::array flows{flow_in(index, 0), flow_in(index, 1)};
        flows[index_of(*side)] *= kept;
        const double ua = effective_ua(network, index, parameters, flows[0], flows[1]);
        if (!network.is_curved(exchanger))
            return conductance(exchanger.law, ua, flows[0], flows[1]) / wanted - 1;
        const auto inflow = [&](int s) {
            return CurvedSide{network.curve_of(network.stream_of(exchanger.pass[s])), flows[s],
                              tangents[index].inlets[s]};
        };
        return curved_duty(exchanger.law, ua, inflow(0), inflow(1)).value / (scale[index] * used) - 1;
    };
    const double closed = excess(1);
    return closed <= 0 ? 0 : 1 - rising_root(excess, 0, -1, 1, closed, bypass_tolerance);
}

std::vector<std::uint8_t> OperatingLp::tight_at(std::span<const double> x) const {
    std::vector<std::uint8_t> tight(x.size());
    for (std::size_t j = 0; j < x.size(); ++j)
        tight[j] = (x[j] <= lp.lower[j] + lp.tolerance ? on_lower : 0) |
                   (x[j] >= lp.upper[j] - lp.tolerance ? on_upper : 0);
    return tight;
}

Activity OperatingLp::activity(std::span<const std::uint8_t> tight) const {
    Activity result;
    result.inputs.resize(units());
    result.inlets.resize(units());
    for (int unit = 0; unit < units(); ++unit) {
        const TransferLimit* transfer =
            transfer_limit_of[unit] == none ? nullptr : &transfer_limits[transfer_limit_of[unit]];
        if (transfer && !transfer->adjustable) continue;
        const bool spent = transfer && !transfer->endless && tight[transfer->row] != 0;
        const bool idle = (tight[unit] & on_lower) && !(spent && anchors_loop(unit));
        const int duty = idle ? -1 : spent || (tight[unit] & on_upper) ? 1 : 0;
        result.inputs[unit] = static_cast<std::int8_t>(unit < count_of(network.exchangers) ? -duty : duty);
        if (idle && transfer && scale[unit] > 0 && min_duty(unit) == 0)
            result.inlets[unit] = spent ? 1 : lp.lower[transfer->row] < 0 ? -1 : 0;
    }
    for (const Store& store : stores) {
        // The first unit from which on nothing is left.
        int last = count_of(store.units);
        while (last > 0 && (tight[store.rows[last - 1]] & on_lower)) --last;
        if (last == count_of(store.units)) continue;
        const int unit = store.units[last], transfer = transfer_limit_of[unit];
        const bool adjustable = transfer == none || transfer_limits[transfer].adjustable;
        const bool wants_more = adjustable ? result.inputs[unit] == 0 && !must_be_spent(store)
                                           : !(tight[transfer_limits[transfer].row] & on_lower);
        if (wants_more) result.inlets[unit] = 2;
    }
    for (int s = 0; s < count_of(network.streams); ++s) {
        const int on = std::isnan(parameters[network.streams[s].target]) ? tight[outlet_rows[s]] : 0;
        result.bands.push_back(on & on_lower ? -1 : on & on_upper ? 1 : 0);
    }
    return result;
}

}  // namespace henkit
