// What OperatingLp::load does for one scenario, without a branch on any value.
#include "optima/taped_lp.hpp"

#include <algorithm>
#include <cmath>

#include "steady/flows.hpp"
#include "steady/recorded_parameters.hpp"

namespace henkit {
namespace {

/// The tolerance is that of the nominal scenario, so the temperatures stay within this factor of its own.
constexpr double max_level_ratio = 10;
/// Of the size of the temperatures: bounds that follow from ranges lie this much farther out, so that no
/// solution rests on one.
constexpr double bound_padding = 1e-6;
/// Of the same: beyond that a temperature without any limit is assumed not to go; see driving_forces.cpp.
constexpr double assumed_excursion = 2000;
/// Of its stream's flow: on a thinner branch, a unit without any limit may go that far with an ordinary duty.
constexpr double least_unlimited_share = 0.01;

bool is_valved(const Network::Exchanger& exchanger, int side) {
    return exchanger.valve == Valve::both || exchanger.valve == (side == 0 ? Valve::hot : Valve::cold);
}

Flow<Tape::Value> flow_of(Tape::Value capacity) { return {capacity, reciprocal(capacity)}; }

/// Whether a branch of an infinite flow has none.
bool has_shut_vapour(const OperatingLp& model) {
    for (int flow = 0; flow < count_of(model.network.flows); ++flow) {
        const int parent = model.network.flows[flow].parent;
        if (parent != none && model.capacity[parent] == HUGE_VAL && model.capacity[flow] == 0) return true;
    }
    return false;
}

}  // namespace

bool TapedLp::covers(const OperatingLp& nominal, const SweepLayout& layout) {
    const Network& net = nominal.network;
    // Which flows are infinite decides which exchangers have a valve. That must not change.
    const bool shut_vapour = has_shut_vapour(nominal);
    for (int slot : layout.inputs)
        if ((net.fields[slot] == Field::mcp && nominal.parameters[slot] == HUGE_VAL) ||
            (net.fields[slot] == Field::fraction && shut_vapour))
            return false;
    for (const auto& stream : net.streams)
        if (stream.in_closed_loop || net.curve_of(stream).zoned || stream.known ||
            (stream.duty != none && nominal.parameters[stream.mcp] == HUGE_VAL))
            return false;
    return std::ranges::none_of(net.utility_units, [&](const auto& unit) {
        return unit.ua == none && nominal.capacity[unit.pass.flow] == HUGE_VAL;
    });
}

int TapedLp::estimate_count(const Network& net) {
    if (!net.has_curves()) return 0;
    return count_of(net.nodes) + 2 * (count_of(net.exchangers) + count_of(net.utility_units));
}

TapedLp::TapedLp(const OperatingLp& nominal, const SweepLayout& layout, Tape& on)
    : model(nominal),
      net(nominal.network),
      tape(on),
      parameters(record_parameters(on, net, layout, true)),
      first_estimate_(count_of(layout.inputs)) {
    excursion = assumed_excursion * model.temperature_scale();
    for (int row = 0; row < estimate_count(net); ++row) estimates.push_back(load(first_estimate_ + row));
    tape.timing = Tape::Timing::in_order;
    take_flows();
    take_scales();
    take_forces();
    take_entries();
    take_costs();
    take_bounds();
}

Tape::Value TapedLp::load(int row) {
    return tape.record(Op::load, 1, {}, {-max_magnitude, max_magnitude, std::nan("")}, {row, 0});
}

const Network::UtilityUnit* TapedLp::utility_of(int unit) const {
    const int index = unit - count_of(net.exchangers);
    return index < 0 ? nullptr : &net.utility_units[index];
}

int TapedLp::unit_at(const Network::Node& node) const {
    return node.kind == Network::Node::Kind::exchanger ? node.unit : count_of(net.exchangers) + node.unit;
}

std::array<int, 2> TapedLp::inlets_of(int unit) const {
    const auto* utility = utility_of(unit);
    if (!utility) return {net.exchangers[unit].pass[0].inlet, net.exchangers[unit].pass[1].inlet};
    std::array inlets{none, none};
    inlets[index_of(utility->side)] = utility->pass.inlet;
    return inlets;
}

void TapedLp::take_flows() {
    flows_.resize(net.flows.size());
    for (const auto& stream : net.streams)
        if (stream.flow_share == none)
            flows_[stream.pass.flow] = flow_of(Value(stream.heat_capacity) * parameters[stream.mcp]);
    for (int index : net.followers) {
        const auto& stream = net.streams[index];
        const auto& source = net.streams[stream.after];
        const Value factor =
            parameters[stream.flow_share] * Value(stream.heat_capacity / source.heat_capacity);
        flows_[stream.pass.flow] = flow_of(factor * flows_[source.pass.flow].capacity);
    }
    for (int index = 0; index < count_of(net.flows); ++index) {
        if (const Network::Flow& branch = net.flows[index]; branch.parent != none)
            flows_[index] = flow_of(part(flows_[branch.parent].capacity, parameters[branch.slot]));
        responses_.push_back(Flows<Value>::response(flows_[index]));
    }
}

std::array<Flow<Tape::Value>, 2> TapedLp::inside(int index) const {
    const auto& exchanger = net.exchangers[index];
    std::array<Flow<Value>, 2> sides;
    for (int side : {0, 1}) {
        Value factor = is_valved(exchanger, side) ? Value(1) : Value(1) - parameters[exchanger.bypass[side]];
        if (side == 1 && exchanger.slope != none) factor = factor * reciprocal(parameters[exchanger.slope]);
        const Flow<Value>& whole = flows_[exchanger.pass[side].flow];
        sides[side] = factor.is(1) ? whole : flow_of(part(whole.capacity, factor));
    }
    return sides;
}

Tape::Value TapedLp::closed_ua(int index) const {
    const auto sides = inside(index);
    return size_at<Value>(net, net.exchangers[index], parameters, sides[0].capacity, sides[1].capacity);
}

void TapedLp::take_scales() {
    for (int e = 0; e < count_of(net.exchangers); ++e) {
        const auto& exchanger = net.exchangers[e];
        const auto sides = inside(e);
        const Value k = conductance(exchanger.law, closed_ua(e), sides[0], sides[1]);
        scale.push_back(k);
        shares_.push_back({part(k, flows_[exchanger.pass[0].flow].reciprocal),
                           part(k, flows_[exchanger.pass[1].flow].reciprocal)});
    }
    for (const auto& unit : net.utility_units) {
        const Flow<Value>& flow = flows_[unit.pass.flow];
        const Value k = unit.ua == none
                            ? flow.capacity
                            : conductance(Law{}, parameters[unit.ua], flow, flow_of(Value(HUGE_VAL)));
        const Value own = unit.ua == none && !k.is(0) ? Value(1) : part(k, flow.reciprocal);
        scale.push_back(k);
        shares_.push_back({own, own});
    }
}

Tape::Value TapedLp::share(int unit, int flow) const {
    if (flow >= count_of(net.flows)) return Value(0);  // latent heat, of which no stream here has a limit
    const auto* utility = utility_of(unit);
    for (int side : {0, 1})
        if (flow == (utility ? utility->pass : net.exchangers[unit].pass[side]).flow)
            return shares_[unit][side];
    return scale[unit] * responses_[flow];
}

Tape::Value TapedLp::enthalpy(int index, Value temperature, double vapour) const {
    const auto& stream = net.streams[index];
    if (stream.fluid == none) return temperature;
    return enthalpy_on(net.curve_of(stream), temperature, Value(vapour)).value;
}

Tape::Value TapedLp::temperature(int node, Value reduced) const {
    const auto& stream = net.stream_at(node);
    if (node == stream.pass.inlet && stream.after == none) return parameters[stream.supply];
    return stream.fluid == none ? reduced : temperature_on(net.curve_of(stream), reduced).value;
}

void TapedLp::take_forces() {
    forces_.resize(scale.size() + net.streams.size());
    estimated_changes_.resize(scale.size());
    for (int unit = 0; unit < count_of(scale); ++unit) {
        Force& force = forces_[unit];
        const auto* utility = utility_of(unit);
        if (utility && utility->utility != none) {
            const int stream = net.flows[utility->pass.flow].stream;
            const Value supply = parameters[net.potential_slot(*utility)];
            force.offset = Value(sign_of(utility->side)) * enthalpy(stream, supply, 0);
        } else if (!utility && net.exchangers[unit].slope != none) {
            force.weights[1] = parameters[net.exchangers[unit].slope];
            force.offset = -parameters[net.exchangers[unit].intercept];
        }
        const bool curved = utility ? utility->ua != none && net.stream_of(utility->pass).fluid != none
                                    : net.is_curved(net.exchangers[unit]);
        if (curved && !scale[unit].is(0)) take_tangent(unit);
    }
    for (int stream = 0; stream < count_of(net.streams); ++stream) take_supply(stream);
}

/// duty = conductance * (hot inlet - cold inlet) + skew * cold inlet + fixed, over the unit's scale.
void TapedLp::take_tangent(int unit) {
    const auto* utility = utility_of(unit);
    const std::array<int, 2> inlets = inlets_of(unit);
    CurvedLaw law{utility ? Law{} : net.exchangers[unit].law, straight_curve, straight_curve};
    std::array flows{flow_of(Value(HUGE_VAL)), flow_of(Value(HUGE_VAL))};
    if (utility) flows[index_of(utility->side)] = flows_[utility->pass.flow];
    if (!utility) flows = inside(unit);
    Estimate<Value> estimate;
    for (int side : {0, 1}) {
        const bool own = inlets[side] != none;
        estimate.inlet[side] = own ? estimates[inlets[side]] : parameters[net.potential_slot(*utility)];
        if (own) (side == 0 ? law.hot : law.cold) = net.curve_of(net.stream_at(inlets[side]));
        if (own) estimate.change[side] = estimates[count_of(net.nodes) + 2 * unit + side];
    }
    estimated_changes_[unit] = true;
    const Tangent<Value> duty =
        tangent_of(law, utility ? parameters[utility->ua] : closed_ua(unit), flows, estimate);
    const Value inverse = inverse_beyond(scale[unit], 0);
    Force& force = forces_[unit];
    force = {{duty.conductance * inverse, (duty.conductance - duty.skew) * inverse}, duty.fixed * inverse};
    if (utility)
        force.offset = force.at(inlets[0] == none ? estimate.inlet[0] : Value(0),
                                inlets[1] == none ? estimate.inlet[1] : Value(0));
}

/// supply = weights[0] * the outlet before it + offset.
void TapedLp::take_supply(int index) {
    const auto& stream = net.streams[index];
    Force& supply = forces_[count_of(scale) + index];
    if (stream.after == none) {
        supply.offset = enthalpy(index, parameters[stream.supply], 0);
        return;
    }
    const auto& source = net.streams[stream.after];
    supply.offset = parameters[stream.change];
    if (stream.fluid == source.fluid && (stream.fluid == none || supply.offset.is(0))) return;
    const Value outlet = estimates[source.pass.outlet];
    const Local<Value> before = temperature_on(net.curve_of(source), outlet);
    const Local<Value> after = enthalpy_on(net.curve_of(stream), before.value + supply.offset, Value(0));
    supply.weights[0] = after.slope * before.slope;
    supply.offset = after.value - supply.weights[0] * outlet;
}

void TapedLp::take_entries() {
    entries.resize(model.lp.value.size());
    for (const OperatingLp::Term& term : model.terms_) {
        const Value slope = term.slope == none ? Value(1)
                            : net.has_curves() ? forces_[term.slope / 2].weights[term.slope % 2]
                                               : parameters[term.slope];
        const Value size = term.flow == none ? Value(1) : share(term.column, term.flow);
        entries[term.entry] = entries[term.entry] + Value(term.sign) * (size * slope);
    }
}

/// They are divided by their sum, which is quicker to find than the largest.
void TapedLp::take_costs() {
    costs.resize(model.lp.columns());
    Sum<Value> sum;
    double nominal = 0;
    for (int unit = count_of(net.exchangers); unit < count_of(scale); ++unit) {
        costs[unit] = parameters[utility_of(unit)->price] * scale[unit];
        sum.add(Value(1), costs[unit]);
        nominal += std::abs(model.lp.cost[unit]);
    }
    const Value factor = Value(std::max(nominal, 1.0)) * inverse_beyond(sum.take(), 0);
    for (Value& cost : costs) cost = cost * factor;
}

TapedLp::Interval TapedLp::target_of(int index) const {
    const auto& stream = net.streams[index];
    const Value exact = exact_target(index);
    return is_missing(exact) ? Interval{parameters[stream.target_low], parameters[stream.target_high]}
                             : Interval{exact, exact};
}

TapedLp::Interval TapedLp::outlet_range(int index) const {
    const Interval target = target_of(index);
    const Value low = enthalpy(index, target.low, 0);
    return {low, is_missing(exact_target(index)) ? enthalpy(index, target.high, 0) : low};
}

void TapedLp::fix(int variable, Value value) {
    lower[variable] = value;
    upper[variable] = value;
}

void TapedLp::take_bounds() {
    lower.assign(model.lp.variables(), Value(-HUGE_VAL));
    upper.assign(model.lp.variables(), Value(HUGE_VAL));
    reversal.resize(model.transfer_limits.size());
    const std::vector<Interval> nodes = node_ranges();
    const Value padding(bound_padding * model.temperature_scale());
    for (int s = 0; s < count_of(net.streams); ++s) {
        fix(model.supply_column(s), forces_[count_of(scale) + s].offset);
        const auto [low, high] = outlet_range(s);
        const Interval reach = nodes[net.streams[s].pass.outlet];
        const bool band = is_missing(exact_target(s)) && !(low.is(-HUGE_VAL) && high.is(HUGE_VAL));
        lower[model.outlet_rows[s]] = band ? greater(low, lesser(high, reach.low) - padding) : low;
        upper[model.outlet_rows[s]] = band ? lesser(high, greater(low, reach.high) + padding) : high;
    }
    for (int t = 0; t < model.offsets_; ++t)
        fix(model.offset_column(t), forces_[model.transfer_limits[t].column].offset);
    for (int u = 0; u < count_of(net.utilities); ++u)
        fix(model.utility_column(u), parameters[net.utilities[u].supply]);
    for (int slot : model.intercepts_) fix(model.intercept_column(slot), parameters[slot]);
    for (int store = 0; store < count_of(model.stores); ++store) fix(model.store_column(store), Value(0));
    for (int row : model.balance_rows_) fix(row, Value(0));
    for (int unit = 0; unit < count_of(scale); ++unit) bound_unit(unit, nodes);
}

void TapedLp::bound_unit(int unit, std::span<const Interval> nodes) {
    if (scale[unit].is(0)) return fix(unit, Value(0));
    const int index = model.transfer_limit_of[unit];
    const auto* transfer = index == none ? nullptr : &model.transfer_limits[index];
    if (transfer && !transfer->adjustable) return fix(transfer->row, Value(0));
    const auto* utility = utility_of(unit);
    const Value padding(bound_padding * model.temperature_scale());
    const Value inverse = inverse_beyond(scale[unit], 0);
    lower[unit] = utility && utility->min_duty != none ? parameters[utility->min_duty] * inverse : Value(0);
    if (transfer) {
        const Interval force = force_range(unit, nodes);
        upper[unit] = greater(lower[unit], force.high) + padding;
        lower[transfer->row] = Value(0);
        upper[transfer->row] = upper[unit];
        if (lower[unit].is(0)) reversal[index] = -force.low;
    } else {
        const Interval inlet = nodes[utility->pass.inlet];
        const Interval outlet = nodes[utility->pass.outlet];
        const Value span = utility->side == Side::hot ? inlet.high - outlet.low : outlet.high - inlet.low;
        upper[unit] = greater(lower[unit], span) + padding;
    }
    if (utility && !parameters[utility->max_duty].is(HUGE_VAL))
        upper[unit] = trimmed(parameters[utility->max_duty] * inverse, upper[unit]);
}

void TapedLp::require_form(bool conducting) {
    const auto require_positive = [&](Value value) {
        if (value.varies()) tape.require_not_negative(value - Value(least_flow));
    };
    for (int unit = 0; unit < count_of(scale); ++unit) {
        const auto* utility = utility_of(unit);
        if (utility || conducting) require_positive(scale[unit]);
        if (utility) tape.require_not_negative(parameters[utility->price]);
        if (utility && utility->min_duty != none) require_positive(parameters[utility->min_duty]);
        if (model.transfer_limit_of[unit] == none && !scale[unit].is(0)) {
            const Value whole = flows_[net.stream_of(utility->pass).pass.flow].capacity;
            tape.require_order(Value(least_unlimited_share) * whole, scale[unit]);
            tape.require_order(lower[unit], Value(excursion));
        }
        // The ranges assume that an outlet rises with either inlet.
        const bool overshoots = !utility && net.exchangers[unit].law.arrangement == Arrangement::arithmetic;
        for (int side = 0; side < 2 && (overshoots || estimated_changes_[unit]); ++side) {
            constexpr double round_off = 1e-9;
            const Value weight = forces_[unit].weights[side];
            tape.require_not_negative(weight);
            if (inlets_of(unit)[side] != none)
                tape.require_not_negative(Value(1 + round_off) - shares_[unit][side] * weight);
        }
    }
    Sum<Value> squares;
    double nominal = 0;
    for (int slot = 0; slot < count_of(parameters); ++slot) {
        const Field field = net.fields[slot];
        const bool level = field == Field::supply || field == Field::target || field == Field::intercept;
        if (!level || !std::isfinite(model.parameters[slot])) continue;
        squares.add(parameters[slot], parameters[slot]);
        nominal += model.parameters[slot] * model.parameters[slot];
    }
    const Value level = squares.take();
    constexpr double widest = max_level_ratio * max_level_ratio;
    tape.require_not_negative(level - Value(nominal / widest));
    tape.require_not_negative(Value(nominal * widest) - level);
}

std::vector<Tape::Value> TapedLp::nodes_at(std::span<const Value> duties,
                                           std::span<const Value> links) const {
    using Kind = Network::Node::Kind;
    std::vector<Value> x;
    for (const Network::Node& node : net.nodes) {
        const auto sources = net.upstream[count_of(x)];
        Sum<Value> sum;
        if (node.kind == Kind::supply) {
            const bool linked = net.streams[node.unit].after != none;
            sum.add(Value(1), linked ? links[node.unit] : forces_[count_of(scale) + node.unit].offset);
        } else if (node.kind == Kind::mixer) {
            for (int b = 0; b < count_of(sources); ++b)
                sum.add(parameters[net.splits[node.unit].first_fraction + b], x[sources[b]]);
        } else {
            sum.add(Value(1), x[sources[0]]);
            sum.add(Value(sign_of(node.side)) * share(unit_at(node), node.flow), duties[unit_at(node)]);
        }
        x.push_back(sum.take());
    }
    return x;
}

std::vector<Tape::Value> TapedLp::estimates_at(const std::vector<Value>& nodes) const {
    std::vector<Value> next = nodes;
    for (int unit = 0; unit < count_of(scale); ++unit) {
        std::array<Value, 2> changes;
        const std::array<int, 2> inlets = inlets_of(unit);
        const auto inlet = [&](int side) { return inlets[side] == none ? Value(0) : nodes[inlets[side]]; };
        const Value force = forces_[unit].at(inlet(0), inlet(1));
        for (int side = 0; side < 2 && estimated_changes_[unit]; ++side)
            changes[side] = force * (utility_of(unit) ? shares_[unit][side]
                                                      : part(scale[unit], inside(unit)[side].reciprocal));
        next.insert(next.end(), changes.begin(), changes.end());
    }
    return next;
}

}  // namespace henkit
