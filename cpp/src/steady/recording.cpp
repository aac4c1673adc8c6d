// The tape covers the regular scenarios: finite parameters, flow in every varied branch, and utilities
// within their limits. It guards these assumptions, and the Rater takes the scenarios that break one.
#include "steady/recording.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/model/exchanger.hpp"
#include "henkit/steady/elimination.hpp"

namespace henkit {
namespace {

using Value = Tape::Value;

class Recorder {
  public:
    Recorder(const Network& network, const Plan& plan, std::span<const double> base,
             std::span<const int> inputs)
        : net_(network), system_(network, plan), state_(network.slots()) {
        for (int slot = 0; slot < count_of(net_.parameters); ++slot) state_[slot] = Value(base[slot]);
        for (int column = 0; column < count_of(inputs); ++column) {
            const Field field = net_.fields[inputs[column]];
            Range regular = net_.range_of(inputs[column]);
            if (field == Field::mcp || field == Field::fraction) regular.low = least_vector_flow;
            state_[inputs[column]] = tape_.load(column, regular);
        }
    }

    Tape record(std::span<const int> outputs, std::span<const int> slopes) {
        std::vector<Value> by, results;
        for (int slot : slopes) by.push_back(state_[slot]);
        weigh_streams();
        for (const auto& exchanger : net_.exchangers) weigh(exchanger);
        for (const auto& unit : net_.utility_units) weigh(unit);
        tape_.timing = Tape::Timing::in_order;
        system_.solve(tape_);
        tape_.timing = Tape::Timing::at_once;
        for (const auto& unit : net_.utility_units) guard_limit(unit);
        for (int output = 0; output < count_of(outputs); ++output)
            tape_.store(output, results.emplace_back(result(outputs[output])));
        if (!by.empty()) {
            int row = count_of(outputs);
            for (Value slope : tape_.slopes(results.at(0), by)) tape_.store(row++, slope);
        }
        return std::move(tape_);
    }

  private:
    /// A capacity flow with its reciprocal; both are zero where nothing flows.
    struct Flow {
        Value capacity, reciprocal;
    };

    Flow scaled(const Flow& flow, Value fraction) {
        if (flow.capacity.is(0) || fraction.is(0)) return {};
        if (flow.capacity.is(HUGE_VAL) || fraction.is(1)) return flow;
        const Value capacity = tape_.product(flow.capacity, fraction);
        return {capacity, tape_.reciprocal(capacity)};
    }

    /// The system is in potentials: a lean stream's composition is `(potential - intercept) / slope`.
    const Network::Stream& stream_at(int node) const {
        return net_.streams[net_.flows[net_.nodes[node].flow].stream];
    }

    /// Of a column that has a line of its own: the rich potential `ratio * lean + shift` is in equilibrium.
    struct OwnLine {
        Value ratio{1}, shift{0};
    };
    OwnLine own_line(const Network::Exchanger& exchanger) {
        const auto& lean = stream_at(exchanger.pass[1].outlet);
        if (exchanger.slope == lean.slope) return {};
        const Value ratio = tape_.product(state_[exchanger.slope], tape_.reciprocal(state_[lean.slope]));
        return {ratio,
                tape_.difference(state_[exchanger.intercept], tape_.product(ratio, state_[lean.intercept]))};
    }

    /// The same flow for a line that is `factor` times as steep.
    Flow steeper(const Flow& flow, Value factor) {
        if (flow.reciprocal.is(0) || factor.is(1)) return flow;
        return {tape_.product(flow.capacity, tape_.reciprocal(factor)),
                tape_.product(flow.reciprocal, factor)};
    }

    Value node_value(int node) {
        const auto& stream = stream_at(node);
        if (stream.slope == none) return system_.x[node];
        return tape_.product(tape_.difference(system_.x[node], state_[stream.intercept]),
                             tape_.reciprocal(state_[stream.slope]));
    }

    void require_order(Value low, Value high) {
        if (!low.is(-HUGE_VAL) && !high.is(HUGE_VAL)) tape_.require_not_negative(tape_.difference(high, low));
    }

    void weigh_streams() {
        for (const auto& stream : net_.streams) {
            system_.offset[stream.pass.inlet] =
                stream.slope == none ? state_[stream.supply]
                                     : tape_.sum({{state_[stream.slope], state_[stream.supply]},
                                                  {Value(1), state_[stream.intercept]}});
            require_order(state_[stream.target_low], state_[stream.target_high]);
        }
        for (const auto& split : net_.splits) {
            const auto fractions = std::span(state_).subspan(split.first_fraction, split.branches);
            Tape::Sum taken;
            for (Value fraction : fractions.first(split.branches - 1)) taken.add(Value(1), fraction);
            const Value others = tape_.take(taken, Value(1));
            fractions.back() =
                others.varies() ? tape_.difference(Value(1), others) : Value(last_share(others.number));
            if (others.varies()) require_order(Value(1e-11), fractions.back());
            std::ranges::copy(fractions, system_.weight.begin() + net_.upstream.start[split.pass.outlet]);
        }
        for (const auto& flow : net_.flows) {
            const Value own = state_[flow.slot];
            flows_.push_back(flow.parent != none ? scaled(flows_[flow.parent], own)
                             : own.is(0)         ? Flow{}
                                                 : Flow{own, tape_.reciprocal(own)});
            const int slope = net_.streams[flow.stream].slope;
            if (flow.parent == none && slope != none) flows_.back() = steeper(flows_.back(), state_[slope]);
        }
    }

    /// The arguments of the laws are finite: an infinite UA becomes one that no gap of flows can offset.
    static Value finite(Value ua) { return ua.varies() ? ua : Value(std::min(ua.number, 1e150)); }

    Value conductance_of(Law law, Value ua, const Flow& hot, const Flow& cold) {
        if (ua.is(0) || hot.capacity.is(0) || cold.capacity.is(0)) return Value(0);
        if (!ua.varies() && !hot.capacity.varies() && !cold.capacity.varies())
            return Value(conductance(law, ua.number, hot.capacity.number, cold.capacity.number));
        if (law.arrangement == Arrangement::counterflow)
            return tape_.counterflow(finite(ua), hot.reciprocal, cold.reciprocal)[0];
        return tape_.conductance(law, finite(ua), hot.reciprocal, cold.reciprocal);
    }

    /// The size of the packed column that does the same.
    Value packed(Value stages, const Flow& hot, const Flow& cold) {
        if (stages.is(0) || stages.is(HUGE_VAL)) return stages;
        if (hot.reciprocal.is(0) || cold.reciprocal.is(0)) {
            if (stages.varies()) require_order(Value(1e-300), stages);
            if (hot.capacity.is(HUGE_VAL) && cold.capacity.is(HUGE_VAL)) tape_.usable = false;
            return Value(HUGE_VAL);
        }
        if (hot.capacity.varies() || cold.capacity.varies())
            return tape_.packed(stages, hot.reciprocal, cold.reciprocal);
        return tape_.product(stages,
                             Value(packed_equivalent(1, hot.capacity.number, cold.capacity.number).value));
    }

    void weigh(const Network::Exchanger& exchanger) {
        const auto [ratio, shift] = lines_.emplace_back(own_line(exchanger));
        weigh_flows(exchanger, ratio);
        if (ratio.is(1) && shift.is(0)) return;
        const int rich = exchanger.pass[0].outlet, lean = exchanger.pass[1].outlet;
        Value &to_rich = system_.weight[net_.upstream.start[rich] + 1],
              &to_lean = system_.weight[net_.upstream.start[lean] + 1];
        system_.offset[rich] = tape_.product(to_rich, shift);
        to_rich = tape_.product(to_rich, ratio), to_lean = tape_.product(to_lean, tape_.reciprocal(ratio));
        system_.offset[lean] = tape_.product(Value(-1), tape_.product(to_lean, shift));
    }

    void weigh_flows(const Network::Exchanger& exchanger, Value steepness) {
        const bool staged = exchanger.law.arrangement == Arrangement::stages;
        const Law law = staged ? Law{} : exchanger.law;
        Value ua = state_[exchanger.ua];
        std::array<Flow, 2> whole, inner;
        std::array<Value*, 2> weights;
        bool plain = law.arrangement == Arrangement::counterflow && !ua.is(0), varies = ua.varies();
        for (int side : {0, 1}) {
            const Value bypass = state_[exchanger.bypass[side]];
            whole[side] = steeper(flows_[exchanger.pass[side].flow], side == 0 ? Value(1) : steepness);
            inner[side] = scaled(whole[side], tape_.difference(Value(1), bypass));
            if (bypass.varies() && whole[side].capacity.is(HUGE_VAL)) require_order(bypass, Value(1 - 1e-15));
            weights[side] = &system_.weight[net_.upstream.start[exchanger.pass[side].outlet]];
            plain = plain && bypass.is(0) && !whole[side].capacity.is(0);
            varies = varies || whole[side].capacity.varies();
        }
        if (staged) ua = packed(ua, inner[0], inner[1]);
        if (plain && varies) {
            const auto results = tape_.counterflow(finite(ua), whole[0].reciprocal, whole[1].reciprocal);
            conductances_.push_back(results[0]);
            for (int side : {0, 1}) {
                const bool steady = whole[side].reciprocal.is(0);
                weights[side][1] = steady ? Value(0) : results[1 + 2 * side];
                weights[side][0] = steady ? Value(1) : results[2 + 2 * side];
            }
            return;
        }
        conductances_.push_back(conductance_of(law, ua, inner[0], inner[1]));
        for (int side : {0, 1}) {
            weights[side][1] = tape_.product(conductances_.back(), whole[side].reciprocal);
            weights[side][0] = tape_.difference(Value(1), weights[side][1]);
        }
    }

    void weigh(const Network::UtilityUnit& unit) {
        const Flow& flow = flows_[unit.pass.flow];
        require_order(state_[unit.duty], state_[unit.max_duty]);
        if (flow.capacity.is(0)) state_[unit.duty] = Value(0);
        system_.weight[net_.upstream.start[unit.pass.outlet]] = Value(1);
        system_.offset[unit.pass.outlet] =
            tape_.product(tape_.product(Value(sign_of(unit.side)), state_[unit.duty]), flow.reciprocal);
    }

    void guard_limit(const Network::UtilityUnit& unit) {
        if (unit.ua == none || state_[unit.duty].is(0)) return;
        const Value k =
            conductance_of({}, state_[unit.ua], flows_[unit.pass.flow], {Value(HUGE_VAL), Value(0)});
        const Value sign(sign_of(unit.side)), against(-sign_of(unit.side));
        const Value gap = tape_.sum(
            {{sign, state_[net_.utilities[unit.utility].supply]}, {against, system_.x[unit.pass.inlet]}});
        require_order(state_[unit.duty], tape_.product(k, gap));
    }

    /// As JaeschkeSum. A varying driving force within the threshold is left to the Rater.
    Value jaeschke(int branch) {
        const Value one(1), minus(-1), inlet = system_.x[net_.jaeschke_inlets[branch]];
        const double least = net_.jaeschke_threshold * net_.jaeschke_threshold;
        Value before = inlet, earlier(0);
        Tape::Sum total;
        for (const auto& step : net_.jaeschke_steps[branch]) {
            const Value outlet = system_.x[step.outlet],
                        force = tape_.difference(system_.x[step.partner_inlet], before);
            const Value square = tape_.product(force, force);
            if (square.varies() || square.number > least) {
                require_order(Value(least * (1 + 1e-12)), square);
                const Value level =
                    tape_.sum({{one, outlet}, {one, before}, {Value(-2), inlet}, {minus, earlier}});
                const Value term = tape_.product(tape_.product(tape_.difference(outlet, before), level),
                                                 tape_.product(force, tape_.reciprocal(square)));
                total.add(state_[net_.exchangers[step.exchanger].value], term);
                earlier = tape_.sum({{one, earlier}, {one, term}});
            }
            before = outlet;
        }
        return tape_.take(total, one);
    }

    Value result(int slot) {
        if (slot == net_.cost_slot()) {
            Tape::Sum cost;
            for (const auto& unit : net_.utility_units) cost.add(state_[unit.price], state_[unit.duty]);
            return tape_.take(cost, Value(1));
        }
        if (slot == net_.value_slot()) {
            Tape::Sum value;
            for (int e = 0; e < count_of(net_.exchangers); ++e)
                value.add(state_[net_.exchangers[e].value], result(net_.duty_slot(e)));
            return tape_.take(value, Value(1));
        }
        if (slot >= net_.jaeschke_slot(0)) return jaeschke(slot - net_.jaeschke_slot(0));
        const int exchanger = slot - net_.duty_slot(0);
        if (slot < net_.temperature_slot(0)) return state_[slot];
        if (exchanger < 0) return node_value(slot - net_.temperature_slot(0));
        const auto [ratio, shift] = lines_[exchanger];
        const auto& pass = net_.exchangers[exchanger].pass;
        return tape_.product(
            conductances_[exchanger],
            tape_.difference(system_.x[pass[0].inlet],
                             tape_.sum({{ratio, system_.x[pass[1].inlet]}, {Value(1), shift}})));
    }

    const Network& net_;
    Tape tape_;
    Elimination<Tape> system_;
    std::vector<Value> state_, conductances_;
    std::vector<Flow> flows_;
    std::vector<OwnLine> lines_;
};

}  // namespace

Tape record_rating(const Network& network, const Plan& plan, const SweepLayout& layout) {
    return Recorder(network, plan, layout.base, layout.inputs).record(layout.outputs, layout.slopes);
}

}  // namespace henkit
