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
        const auto& partner = net.streams[net.flows[exchanger.pass[1 - index_of(stream.side)].flow].stream];
        largest = std::max(largest, std::min(net.parameters[exchanger.ua], net.parameters[partner.mcp]));
    }
    return largest > 1 / max_magnitude && largest < HUGE_VAL ? std::ldexp(1, std::ilogb(largest)) : 1;
}

/// The switching unit that a node leaves, which is added if it is new.
int switching_unit(const Network& net, int node, Unknowns& unknowns) {
    if (unknowns.switching_at[node] != none) return unknowns.switching_at[node];
    const int index = count_of(unknowns.switching);
    const int unit = net.nodes[node].unit;
    const bool exchanger = net.nodes[node].kind == NodeKind::exchanger;
    unknowns.switching.push_back({{exchanger ? ItemKind::exchanger : ItemKind::utility_unit, unit}});
    unknowns.switching_at[node] = index;
    if (exchanger)
        for (const auto& pass : net.exchangers[unit].pass) unknowns.switching_at[pass.outlet] = index;
    return index;
}

void add_queue(const Network& net, int index, Unknowns& unknowns) {
    const Network::Stream& stream = net.streams[index];
    const double scale = heat_scale(net, stream);
    const int side = index_of(stream.side);
    int last = none;
    for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
        const auto draw_of = [&](int unit) -> Unknowns::Draw& {
            auto& switching = unknowns.switching[unit];
            return switching.draws[switching.unit.kind == ItemKind::exchanger ? side : 0];
        };
        if (net.nodes[node].kind == NodeKind::supply || net.nodes[node].kind == NodeKind::mixer) continue;
        const int unit = switching_unit(net, node, unknowns);
        draw_of(unit) = {index, none, none, scale};
        if (last != none) {
            draw_of(last).after = count_of(unknowns.switching_at);
            draw_of(unit).before = draw_of(last).after;
            unknowns.switching_at.push_back(last);
        }
        last = unit;
    }
}

}  // namespace

Unknowns::Unknowns(const Network& net) : switching_at(net.nodes.size(), none) {
    for (const auto& unit : net.utility_units)
        if (net.is_limited(unit)) switching_unit(net, unit.pass.outlet, *this);
    for (int stream = 0; stream < count_of(net.streams); ++stream)
        if (net.streams[stream].duty != none) add_queue(net, stream, *this);

    for (int unknown = 0; unknown < count_of(switching_at); ++unknown) {
        const Switching* leaves = switching_at[unknown] == none ? nullptr : &switching[switching_at[unknown]];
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
