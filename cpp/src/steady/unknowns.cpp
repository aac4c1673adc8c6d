#include "henkit/steady/unknowns.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

using NodeKind = Network::Node::Kind;
using ItemKind = Network::Item::Kind;

/// A power of two near the largest conductance on a stream.
double heat_scale(const Network& net, const Network::Stream& stream) {
    double largest = 0;
    for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
        if (net.nodes[node].kind != NodeKind::exchanger) continue;
        const auto& exchanger = net.exchangers[net.nodes[node].unit];
        const auto& partner = net.stream_of(exchanger.pass[1 - index_of(stream.side)]);
        const double ua =
            net.parameters[exchanger.ua] * (exchanger.per_area ? net.parameters[exchanger.area] : 1);
        largest = std::max(largest, std::min(ua, net.parameters[partner.mcp] * partner.heat_capacity));
    }
    return largest > 1 / max_magnitude && largest < HUGE_VAL ? std::ldexp(1, std::ilogb(largest)) : 1;
}

/// The nonlinear unit that a node leaves, which is added if it is new.
int nonlinear_unit(const Network& net, int node, Unknowns& unknowns) {
    if (unknowns.nonlinear_at[node] != none) return unknowns.nonlinear_at[node];
    const int index = count_of(unknowns.nonlinear);
    const int unit = net.nodes[node].unit;
    const bool exchanger = net.nodes[node].kind == NodeKind::exchanger;
    const ItemKind other =
        net.nodes[node].kind == NodeKind::supply ? ItemKind::stream : ItemKind::utility_unit;
    unknowns.nonlinear.push_back({{exchanger ? ItemKind::exchanger : other, unit}});
    unknowns.nonlinear_at[node] = index;
    if (exchanger)
        for (const auto& pass : net.exchangers[unit].pass) unknowns.nonlinear_at[pass.outlet] = index;
    return index;
}

void add_queue(const Network& net, int index, Unknowns& unknowns) {
    const Network::Stream& stream = net.streams[index];
    const double scale = heat_scale(net, stream);
    const int side = index_of(stream.side);
    int last = none;
    for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
        const auto draw_of = [&](int unit) -> Unknowns::Draw& {
            auto& nonlinear = unknowns.nonlinear[unit];
            return nonlinear.draws[nonlinear.unit.kind == ItemKind::exchanger ? side : 0];
        };
        if (net.nodes[node].kind == NodeKind::supply || net.nodes[node].kind == NodeKind::mixer) continue;
        const int unit = nonlinear_unit(net, node, unknowns);
        draw_of(unit) = {index, none, none, scale};
        if (last != none) {
            draw_of(last).after = count_of(unknowns.nonlinear_at);
            draw_of(unit).before = draw_of(last).after;
            unknowns.nonlinear_at.push_back(last);
        }
        last = unit;
    }
}

void add_curved_units(const Network& net, Unknowns& unknowns) {
    const auto inlets_at = [&](int node) -> std::array<int, 2>& {
        return unknowns.nonlinear[nonlinear_unit(net, node, unknowns)].curved_inlets;
    };
    for (const auto& exchanger : net.exchangers)
        if (net.is_curved(exchanger))
            inlets_at(exchanger.pass[0].outlet) = {exchanger.pass[0].inlet, exchanger.pass[1].inlet};
    for (const auto& unit : net.utility_units)
        if (unit.ua != none && net.stream_of(unit.pass).fluid != none)
            inlets_at(unit.pass.outlet)[index_of(unit.side)] = unit.pass.inlet;
    for (const auto& stream : net.streams)
        if (stream.after != none && (stream.fluid != none || net.streams[stream.after].fluid != none))
            inlets_at(stream.pass.inlet)[0] = net.streams[stream.after].pass.outlet;
}

}  // namespace

Unknowns::Unknowns(const Network& net) : nonlinear_at(net.nodes.size(), none) {
    for (const auto& unit : net.utility_units)
        if (net.is_limited(unit) || unit.holds_target) nonlinear_unit(net, unit.pass.outlet, *this);
    if (net.has_curves()) add_curved_units(net, *this);
    for (int stream = 0; stream < count_of(net.streams); ++stream)
        if (net.streams[stream].duty != none) add_queue(net, stream, *this);

    for (int unknown = 0; unknown < count_of(nonlinear_at); ++unknown) {
        const Nonlinear* leaves = nonlinear_at[unknown] == none ? nullptr : &nonlinear[nonlinear_at[unknown]];
        const int node = unknown < count_of(net.nodes) ? unknown
                         : leaves->unit.kind == ItemKind::exchanger
                             ? net.exchangers[leaves->unit.index].pass[0].outlet
                             : net.utility_units[leaves->unit.index].pass.outlet;
        for (int source : net.upstream[node]) upstream.push(source);
        for (int side = 0; leaves && side < 2; ++side)
            if (leaves->draws[side].before != none) upstream.push(leaves->draws[side].before);
        upstream.close();
    }
}

}  // namespace henkit
