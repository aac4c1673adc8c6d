/// The steady equations of a network, written once over an algebra (see algebra.hpp).
///
/// Each unknown has one row, `x = offset + sum(weight * x[source])`. It is a temperature, or on a curve a
/// reduced enthalpy. The unknowns of a lean stream are potentials, `slope * composition + intercept`, in
/// which a mass network is a heat network but for columns with a line of their own.
///
/// This file has the linear units and the results. flows.hpp and nonlinear_units.hpp have the rest.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "steady/nonlinear_units.hpp"

namespace henkit {

template <class Value>
class Equations : public Scenario<Value> {
  public:
    using Scenario<Value>::net;
    using Scenario<Value>::unknowns;
    using Scenario<Value>::parameters;
    using Scenario<Value>::flows;
    using Scenario<Value>::rows;
    using Scenario<Value>::weights_of;

    /// Keeps references to both.
    Equations(const Network& network, const Unknowns& numbering)
        : Scenario<Value>(network, numbering),
          nonlinear(*this),
          conductances_(network.exchangers.size()),
          set_duties_(network.utility_units.size()) {}
    Equations(const Equations&) = delete;

    /// Writes all rows but those of the nonlinear units. The parameters must be complete, and must last.
    void weigh(std::span<const Value> values) {
        parameters = values;
        flows.take(values);
        for (const auto& stream : net.streams) weigh_supply(stream);
        for (const auto& split : net.splits)
            std::copy_n(&parameters[split.first_fraction], split.branches, weights_of(split.pass.outlet));
        for (int index = 0; index < count_of(net.exchangers); ++index) weigh_exchanger(index);
        for (int index = 0; index < count_of(net.utility_units); ++index) weigh_utility(index);
    }

    /// The temperature or composition.
    Value node_value(int node) const {
        if (net.medium == Medium::heat && !net.has_curves()) return rows.x[node];
        const auto& stream = net.stream_at(node);
        if (node == stream.pass.inlet && stream.after == none) return parameters[stream.supply];
        if (stream.slope == none) return this->temperature(stream, rows.x[node]).value;
        return (rows.x[node] - parameters[stream.intercept]) * reciprocal(parameters[stream.slope]);
    }

    Value exchanger_duty(int index) const {
        const auto& exchanger = net.exchangers[index];
        const int unit = unknowns.nonlinear_at[exchanger.pass[0].outlet];
        return unit != none ? nonlinear.duty(unit) : conductances_[index] * inlet_difference(exchanger);
    }

    /// As delivered.
    Value utility_duty(int index) const {
        const int unit = unknowns.nonlinear_at[net.utility_units[index].pass.outlet];
        return unit == none ? set_duties_[index] : nonlinear.duty(unit);
    }

    /// The value of any slot, once the rows are solved.
    Value result(int slot) const {
        if (slot < count_of(net.parameters))
            return net.fields[slot] == Field::duty ? utility_duty(net.owners[slot].index) : parameters[slot];
        if (slot < net.duty_slot(0)) return node_value(slot - net.temperature_slot(0));
        if (slot < net.cost_slot()) return exchanger_duty(slot - net.duty_slot(0));
        if (slot >= net.slots()) return derived(slot, [&](int index) { return exchanger_duty(index); });
        if (net.has_curves() && slot >= net.enthalpy_slot(0)) return rows.x[slot - net.enthalpy_slot(0)];
        if (slot >= net.jaeschke_slot(0)) return jaeschke(slot - net.jaeschke_slot(0));
        Sum<Value> sum;
        for (int u = 0; slot == net.cost_slot() && u < count_of(net.utility_units); ++u)
            sum.add(parameters[net.utility_units[u].price], utility_duty(u));
        for (int e = 0; slot == net.value_slot() && e < count_of(net.exchangers); ++e)
            sum.add(parameters[net.exchangers[e].value], exchanger_duty(e));
        return sum.take();
    }

    /// A result beyond the state. It reads only the flows, the unknowns and `duty_of(exchanger)`.
    template <class Duty>
    Value derived(int slot, Duty duty_of) const {
        if (slot < net.approach_slot(0)) return flows.stated(slot - net.flow_slot(0));
        if (slot >= net.outlet_vapour_slot(0))
            return outlet_vapour(net.streams[slot - net.outlet_vapour_slot(0)]);
        const bool wants_ua = slot >= net.effective_ua_slot(0);
        const int index = slot - (wants_ua ? net.effective_ua_slot(0) : net.approach_slot(0));
        const auto& exchanger = net.exchangers[index];
        const Sides inside = flows.inside(exchanger, flows.arriving(exchanger), false);
        return wants_ua ? flows.size(exchanger, inside) : approach(exchanger, inside, duty_of(index));
    }

    NonlinearUnits<Value> nonlinear;

  private:
    using Sides = Flows<Value>::Sides;

    void weigh_supply(const Network::Stream& stream) {
        Value& offset = rows.offset[stream.pass.inlet];
        if (stream.after != none) {
            *weights_of(stream.pass.inlet) = Value(1.0);
            offset = parameters[stream.change];
        } else if (stream.slope != none) {
            offset = parameters[stream.slope] * parameters[stream.supply] + parameters[stream.intercept];
        } else {
            offset = this->enthalpy(stream, parameters[stream.supply], this->vapour_of(stream)).value;
        }
    }

    /// outlet = inlet + conductance / flow * (other inlet - inlet), after the bypass has mixed in again.
    void weigh_exchanger(int index) {
        const auto& exchanger = net.exchangers[index];
        const int unit = unknowns.nonlinear_at[exchanger.pass[0].outlet];
        const Sides whole = flows.arriving(exchanger);
        const Sides inside = flows.inside(exchanger, whole);
        const Value size = flows.size(exchanger, inside);
        if (unit != none && unknowns.nonlinear[unit].is_curved())
            return nonlinear.take_size(unit, size, inside);
        const Value k = conductance(exchanger.law, size, inside[0], inside[1]);
        conductances_[index] = k;
        if (unit != none) return nonlinear.take_conductance(unit, k);
        const auto [ratio, shift] = flows.own_line(exchanger);
        for (int side : {0, 1}) {
            const int outlet = exchanger.pass[side].outlet;
            const Value exchanged = part(k, whole[side].reciprocal);
            Value* weights = weights_of(outlet);
            weights[0] = kept_share(exchanged);
            weights[1] = exchanged;
            if (!flows.has_own_line(exchanger)) continue;
            const Value factor = side == 0 ? ratio : reciprocal(ratio);
            weights[1] = exchanged * factor;
            rows.offset[outlet] = side == 0 ? exchanged * shift : -(weights[1] * shift);
            rows.leak[outlet] = exchanged * (Value(1.0) - factor);
        }
    }

    /// outlet = inlet ± max(duty, min_duty) / flow.
    void weigh_utility(int index) {
        const auto& unit = net.utility_units[index];
        Value duty = parameters[unit.duty];
        if (unit.min_duty != none && !is_always(parameters[unit.min_duty], 0))
            duty = larger(duty, parameters[unit.min_duty]);
        duty = flows.passes(unit.pass) * duty;
        set_duties_[index] = duty;
        if (const int own = unknowns.nonlinear_at[unit.pass.outlet]; own != none)
            return nonlinear.take_utility(own, duty);
        *weights_of(unit.pass.outlet) = Value(1.0);
        rows.offset[unit.pass.outlet] =
            Value(sign_of(unit.side)) * duty * Flows<Value>::response(flows.of(unit.pass));
    }

    /// The first of the two if they are equal.
    static Value larger(Value a, Value b) { return above(b - a, 0) * b + below(above(b - a, 0), 0.5) * a; }

    Value inlet_difference(const Network::Exchanger& exchanger) const {
        const auto [ratio, shift] = flows.own_line(exchanger);
        return rows.x[exchanger.pass[0].inlet] - (ratio * rows.x[exchanger.pass[1].inlet] + shift);
    }

    /// Without a curve the difference is least at an end.
    Value approach(const Network::Exchanger& exchanger, const Sides& inside, Value duty) const {
        if (net.is_curved(exchanger))
            return approach_of(this->curved_law(exchanger), duty, inside,
                               {rows.x[exchanger.pass[0].inlet], rows.x[exchanger.pass[1].inlet]});
        const Value fall = duty * Flows<Value>::response(inside[0]);
        const Value rise = duty * Flows<Value>::response(inside[1]);
        const bool parallel = exchanger.law.arrangement == Arrangement::parallel;
        return inlet_difference(exchanger) -
               (parallel ? larger(Value(0.0), fall + rise) : larger(fall, rise));
    }

    Value outlet_vapour(const Network::Stream& stream) const {
        if (stream.vapour == none) return Value(std::nan(""));
        const CurvePiece* boiling = net.fluids[stream.fluid].boiling();
        const Value share = (rows.x[stream.pass.outlet] - Value(boiling->enthalpy)) *
                            Value(1 / (boiling[1].enthalpy - boiling->enthalpy));
        return above(share, 1) + above(share, 0) * below(above(share, 1), 0.5) * share;
    }

    Value jaeschke(int branch) const {
        return jaeschke_temperature(
            net, branch, [&](int node) { return node_value(node); },
            [&](int slot) { return parameters[slot]; });
    }

    std::vector<Value> conductances_;
    std::vector<Value> set_duties_;
};

}  // namespace henkit
