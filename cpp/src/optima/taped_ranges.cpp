// Ranges that no temperature leaves in any operation, by interval arithmetic on the tape. They start wide and
// narrow with each pass along the streams, as those of driving_forces.cpp do for one scenario.
#include <algorithm>
#include <cmath>

#include "optima/taped_lp.hpp"

namespace henkit {
namespace {

/// Where every exchanger can be bypassed, the second pass gives the final ranges but for links. The others
/// narrow each other's ranges without end.
constexpr int passes_with_valves = 2;
constexpr int passes_without_valves = 3;
constexpr int passes_from_afar = 10;

}  // namespace

/// A unit that can only cool has an inlet at least as hot as its outlet, and likewise for heating.
std::vector<TapedLp::Interval> TapedLp::target_limits() const {
    using Kind = Network::Node::Kind;
    const Interval open{Value(-HUGE_VAL), Value(HUGE_VAL)};
    std::vector<Interval> limits(net.nodes.size(), open);
    for (int s = 0; s < count_of(net.streams); ++s) {
        int at = net.streams[s].pass.outlet;
        limits[at] = outlet_range(s);
        for (; net.nodes[at].kind != Kind::supply && net.nodes[at].kind != Kind::mixer;
             at = net.upstream[at][0]) {
            const Network::Node& node = net.nodes[at];
            if (node.kind == Kind::exchanger && !model.transfer_limits[node.unit].adjustable) break;
            limits[net.upstream[at][0]] = node.side == Side::hot ? Interval{limits[at].low, open.high}
                                                                 : Interval{open.low, limits[at].high};
        }
    }
    return limits;
}

/// Whether every inlet stays within `given_range`. An exchanger, a mixer and a unit with a utility only
/// average; what can go beyond is a heater or cooler without a utility, and a link with a change. Each of
/// those must be held by a target, or have nothing after it.
bool TapedLp::stays_within_given(std::span<const Interval> limits) const {
    if (net.medium == Medium::mass) return false;
    std::vector<char> feeds(net.nodes.size());
    for (int node : net.upstream.items) feeds[node] = true;
    for (const auto& unit : net.utility_units) {
        const Interval limit = limits[unit.pass.outlet];
        const bool held = unit.side == Side::hot ? !limit.low.is(-HUGE_VAL) : !limit.high.is(HUGE_VAL);
        if (!net.is_limited(unit) && feeds[unit.pass.outlet] && !held) return false;
    }
    return std::ranges::all_of(net.streams, [&](const auto& stream) {
        if (stream.after == none || parameters[stream.change].is(0)) return true;
        const Interval before = target_of(stream.after);
        return !before.low.is(-HUGE_VAL) && !before.high.is(HUGE_VAL);
    });
}

/// From the coldest supply or target to the hottest.
TapedLp::Interval TapedLp::given_range() const {
    Interval all{Value(HUGE_VAL), Value(-HUGE_VAL)};
    const auto include = [&](Value value) {
        if (value.varies() || std::isfinite(value.number))
            all = {lesser(all.low, value), greater(all.high, value)};
    };
    for (const auto& utility : net.utilities) include(parameters[utility.supply]);
    for (int s = 0; s < count_of(net.streams); ++s) {
        const auto& stream = net.streams[s];
        include(target_of(s).low);
        if (is_missing(exact_target(s))) include(target_of(s).high);
        if (stream.after == none) {
            include(parameters[stream.supply]);
        } else if (!parameters[stream.change].is(0)) {
            include(target_of(stream.after).low + parameters[stream.change]);
            include(target_of(stream.after).high + parameters[stream.change]);
        }
    }
    return all;
}

TapedLp::Interval TapedLp::force_range(int unit, std::span<const Interval> nodes) const {
    const std::array<int, 2> inlets = inlets_of(unit);
    const auto inlet = [&](int side) { return inlets[side] == none ? Interval{} : nodes[inlets[side]]; };
    return {forces_[unit].at(inlet(0).low, inlet(1).high), forces_[unit].at(inlet(0).high, inlet(1).low)};
}

/// An outlet rises with both inlets, so each end of its range comes from the same end of theirs.
TapedLp::Interval TapedLp::range_after(int index, std::span<const Interval> nodes) const {
    using Kind = Network::Node::Kind;
    const Network::Node& node = net.nodes[index];
    const auto sources = net.upstream[index];
    const auto at_end = [&](Value Interval::* end, bool of_full_duty) {
        if (node.kind == Kind::supply) {
            const Force& supply = forces_[count_of(scale) + node.unit];
            return sources.empty() ? supply.offset : supply.at(nodes[sources[0]].*end, Value(0));
        }
        if (node.kind == Kind::mixer) {
            Sum<Value> mixed;
            for (int b = 0; b < count_of(sources); ++b)
                mixed.add(parameters[net.splits[node.unit].first_fraction + b], nodes[sources[b]].*end);
            return mixed.take();
        }
        const Value inlet = nodes[sources[0]].*end;
        const int unit = unit_at(node);
        const int transfer = model.transfer_limit_of[unit];
        const bool adjustable = transfer == none || model.transfer_limits[transfer].adjustable;
        if (adjustable && !of_full_duty) return inlet;
        const std::array<int, 2> inlets = inlets_of(unit);
        const auto side = [&](int at) { return inlets[at] == none ? Value(0) : nodes[inlets[at]].*end; };
        Value used = transfer == none ? Value(excursion) : forces_[unit].at(side(0), side(1));
        const auto* utility = utility_of(unit);
        const bool capped = utility && !parameters[utility->max_duty].is(HUGE_VAL);
        if (adjustable)
            used = trimmed(used, capped ? parameters[utility->max_duty] * inverse_beyond(scale[unit], 0)
                                        : Value(HUGE_VAL));
        return inlet + Value(sign_of(node.side)) * (share(unit, node.flow) * used);
    };
    return {at_end(&Interval::low, node.side == Side::hot), at_end(&Interval::high, node.side == Side::cold)};
}

std::vector<TapedLp::Interval> TapedLp::node_ranges() {
    const std::vector<Interval> limits = target_limits();
    const bool within = stays_within_given(limits);
    const Interval all = within ? given_range() : Interval{Value(-excursion), Value(excursion)};
    std::vector<Interval> nodes(net.nodes.size());
    for (int s = 0; s < count_of(net.streams); ++s) {
        const Interval own{enthalpy(s, all.low, 0), enthalpy(s, all.high, 0)};
        const auto& pass = net.streams[s].pass;
        std::fill(nodes.begin() + pass.inlet, nodes.begin() + pass.outlet + 1, own);
    }
    const bool valves = std::ranges::all_of(model.transfer_limits, &OperatingLp::TransferLimit::adjustable);
    const int passes = !within ? passes_from_afar : valves ? passes_with_valves : passes_without_valves;
    for (int pass = 0; pass < passes; ++pass) {
        for (int node = 0; node < count_of(nodes); ++node) {
            const Interval after = range_after(node, nodes);
            const bool given = net.upstream[node].empty();
            nodes[node] =
                given ? after
                      : Interval{greater(limits[node].low, after.low), lesser(limits[node].high, after.high)};
        }
    }
    return nodes;
}

}  // namespace henkit
