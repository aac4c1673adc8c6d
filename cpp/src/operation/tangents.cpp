// What the operating LP takes from the curves at one point.
#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"
#include "henkit/model/curved_exchanger.hpp"
#include "henkit/operation/operating_lp.hpp"

namespace henkit {
namespace {

using Tangent = OperatingLp::Tangent;

Tangent tangent_through(double value, std::array<double, 2> weights, std::array<double, 2> inlets) {
    return {weights, value - weights[0] * inlets[0] + weights[1] * inlets[1], inlets};
}

Tangent exchanger_tangent(const OperatingLp& model, int index, std::span<const double> enthalpies) {
    const Network& net = model.network;
    const auto& exchanger = net.exchangers[index];
    const std::array inlets{enthalpies[exchanger.pass[0].inlet], enthalpies[exchanger.pass[1].inlet]};
    const double scale = model.scale[index];
    if (!net.is_curved(exchanger) || scale == 0) return {{1, 1}, 0, inlets};
    const auto inflow = [&](int side) {
        return CurvedSide{net.curve_of(net.stream_of(exchanger.pass[side])), model.flow_in(index, side),
                          inlets[side]};
    };
    const CurvedSlopes duty = curved_duty(exchanger.law, model.closed_ua(index), inflow(0), inflow(1));
    Tangent tangent =
        tangent_through(duty.value / scale, {duty.by_hot_inlet / scale, -duty.by_cold_inlet / scale}, inlets);
    tangent.by_ua = duty.by_size / scale;
    return tangent;
}

/// The other side stays at the utility's supply. Without a UA the tangent is exact.
Tangent utility_tangent(const OperatingLp& model, int index, std::span<const double> enthalpies) {
    const Network& net = model.network;
    const auto& unit = net.utility_units[index];
    if (!net.is_limited(unit)) return {};
    const auto& stream = net.stream_of(unit.pass);
    const double scale = model.scale[count_of(net.exchangers) + index];
    const double supply = model.parameters[net.potential_slot(unit)];
    const int own = index_of(unit.side);
    Tangent tangent;
    tangent.inlets[own] = enthalpies[unit.pass.inlet];
    if (unit.ua == none || stream.fluid == none || scale == 0) {
        const EnthalpySlopes limit = enthalpy_at(net.curve_of(stream), supply, Network::limit_vapour(unit));
        tangent.weights[own] = 1;
        tangent.offset = sign_of(unit.side) * limit.value;
        tangent.by_parameter = sign_of(unit.side) * limit.by_temperature;
        return tangent;
    }
    std::array<CurvedSide, 2> sides;
    sides[own] = {net.curve_of(stream), model.capacity[unit.pass.flow], tangent.inlets[own]};
    sides[1 - own] = {straight_curve, HUGE_VAL, supply};
    const CurvedSlopes duty = curved_duty({}, model.parameters[unit.ua], sides[0], sides[1]);
    const std::array by_inlet{duty.by_hot_inlet / scale, duty.by_cold_inlet / scale};
    tangent.weights[own] = -sign_of(unit.side) * by_inlet[own];
    tangent = tangent_through(duty.value / scale, tangent.weights, tangent.inlets);
    tangent.by_ua = duty.by_size / scale;
    tangent.by_parameter = by_inlet[1 - own];
    return tangent;
}

/// A link is by temperature; but with no change and one fluid the enthalpy carries over, as in a rating.
Tangent supply_tangent(const OperatingLp& model, int index, std::span<const double> enthalpies) {
    const Network& net = model.network;
    const auto& stream = net.streams[index];
    const double vapour = stream.vapour == none ? 0 : model.parameters[stream.vapour];
    if (stream.after == none) {
        const EnthalpySlopes supply =
            enthalpy_at(net.curve_of(stream), model.parameters[stream.supply], vapour);
        return {.offset = supply.value, .by_parameter = supply.by_temperature};
    }
    const auto& source = net.streams[stream.after];
    const double outlet = enthalpies[source.pass.outlet];
    const double change = model.parameters[stream.change];
    const TemperatureSlope before = temperature_at(net.curve_of(source), outlet);
    const EnthalpySlopes after = enthalpy_at(net.curve_of(stream), before.value + change, vapour);
    const bool carries = stream.fluid == source.fluid && change == 0;
    Tangent tangent =
        carries ? Tangent{{1, 0}, 0, {outlet, 0}}
                : tangent_through(after.value, {after.by_temperature * before.by_enthalpy, 0}, {outlet, 0});
    tangent.by_parameter = after.by_temperature;
    return tangent;
}

}  // namespace

void OperatingLp::take_tangents(std::span<const double> enthalpies) {
    if (enthalpies.empty()) {
        const auto curved =
            std::ranges::find_if(network.streams, [](const auto& s) { return s.fluid != none; });
        throw InputError(
            network.place_of(
                {Network::Item::Kind::stream, static_cast<int>(curved - network.streams.begin())}),
            "has a heat capacity that varies, so its operation is no single LP, which this needs");
    }
    tangents.clear();
    for (int e = 0; e < count_of(network.exchangers); ++e)
        tangents.push_back(exchanger_tangent(*this, e, enthalpies));
    for (int u = 0; u < count_of(network.utility_units); ++u)
        tangents.push_back(utility_tangent(*this, u, enthalpies));
    for (int s = 0; s < count_of(network.streams); ++s)
        tangents.push_back(supply_tangent(*this, s, enthalpies));
}

}  // namespace henkit
