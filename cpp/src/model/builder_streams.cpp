// Linked streams, and heat capacities.
#include <cmath>

#include "model/builder.hpp"

namespace henkit {
namespace {

/// With a `vapour` fraction that says so, a supply this near to a change of phase is meant to lie at it.
constexpr double saturation_reach = 0.1;

/// That of the points of a fluid by name, so they hold this far beyond their ends too.
constexpr double fluid_accuracy = 0.05;

bool has_heat_capacity(const Description::Stream& stream) {
    return stream.cp || stream.cp_points || stream.enthalpy;
}

}  // namespace

/// Gives each stream for which `has` is false what the stream before it has, by `take(stream, source)`.
template <class Has, class Take>
void NetworkBuilder::inherit(const char* what, Has has, Take take) {
    enum State : char { unknown, waiting, known };
    std::vector<State> states(net_.streams.size(), unknown);
    std::vector<int> chain;
    for (int first = 0; first < count_of(states); ++first) {
        for (int at = first; states[at] != known && !has(at); at = net_.streams[at].after) {
            item_ = {Kind::stream, at};
            if (states[at] == waiting)
                fail("after", std::string("closes a loop in which no stream states the ") + what);
            states[at] = waiting;
            chain.push_back(at);
        }
        for (; !chain.empty(); chain.pop_back()) {
            item_ = {Kind::stream, chain.back()};
            take(chain.back(), net_.streams[chain.back()].after);
            states[chain.back()] = known;
        }
    }
}

void NetworkBuilder::link_streams() {
    auto& streams = net_.streams;
    for (item_ = {Kind::stream, 0}; item_.index < count_of(streams); ++item_.index) {
        const Description::Stream& from = from_.streams[item_.index];
        add_fluid(item_.index);
        if (!from.after) continue;
        const Item* source = net_.find(*from.after);
        if (!source || source->kind != Kind::stream)
            fail("after", "there is no stream '" + *from.after + "'");
        if (from.duty) fail("duty", "is for a stream with mcp = inf, which cannot come after another");
        if (from.flow_share != 1 && streams[item_.index].flow_share == none)
            fail("flow_share", "is for a stream that has no flow of its own");
        streams[item_.index].after = source->index;
    }
    mark_closed_loops();

    inherit(
        "flow", [&](int s) { return streams[s].flow_share == none; },
        [&](int s, int source) {
            streams[s].mcp = streams[source].mcp;
            net_.followers.push_back(s);
        });
    const auto by_mass = [&](int s) { return net_.fields[streams[s].mcp] == Field::flow; };
    for (item_ = {Kind::stream, 0}; item_.index < count_of(streams); ++item_.index) {
        const bool has_own = has_heat_capacity(from_.streams[item_.index]);
        const int source = streams[item_.index].after;
        if (has_own && !by_mass(item_.index))
            fail("", "has a heat capacity for a unit of flow, so it needs a mass `flow`, not an mcp");
        if (!has_own && by_mass(item_.index) && (source == none || !by_mass(source)))
            fail("flow", "needs a heat capacity: `cp`, `enthalpy` or `fluid`");
    }
    inherit(
        "heat capacity", [&](int s) { return !by_mass(s) || has_heat_capacity(from_.streams[s]); },
        [&](int s, int source) {
            streams[s].heat_capacity = streams[source].heat_capacity;
            streams[s].fluid = streams[source].fluid;
            streams[s].known = streams[source].known;
        });
    for (int stream = 0; stream < count_of(streams); ++stream) add_vapour(stream);
}

void NetworkBuilder::mark_closed_loops() {
    auto& streams = net_.streams;
    std::vector<int> walk_of(streams.size(), none);
    for (int first = 0; first < count_of(streams); ++first) {
        int at = first;
        for (; at != none && walk_of[at] == none; at = streams[at].after) walk_of[at] = first;
        for (; at != none && walk_of[at] == first && !streams[at].in_closed_loop; at = streams[at].after)
            streams[at].in_closed_loop = true;
    }
}

void NetworkBuilder::add_fluid(int index) {
    const Description::Stream& from = from_.streams[index];
    Network::Stream& stream = net_.streams[index];
    if (from.cp) {
        if (!(*from.cp >= 1 / max_magnitude && *from.cp <= max_magnitude))
            fail("cp", "must be a finite number above 0, not " + number_text(*from.cp));
        stream.heat_capacity = *from.cp;
    }
    if (!from.cp_points && !from.enthalpy) return;
    std::optional<Fluid> fluid;
    try {
        fluid = from.enthalpy ? Fluid::with_enthalpy(*from.enthalpy) : Fluid::with_cp(*from.cp_points);
    } catch (const InputError& error) {
        fail(error.place(), error.cause());
    }
    stream.heat_capacity = fluid->reference_cp();
    if (from.named_fluid && from.enthalpy)
        stream.known = {from.enthalpy->front().first - fluid_accuracy,
                        from.enthalpy->back().first + fluid_accuracy};
    if (fluid->is_constant()) return;
    const auto [first, last] = fluids_by_cp_.equal_range(stream.heat_capacity);
    const auto same =
        std::find_if(first, last, [&](auto known) { return net_.fluids[known.second] == *fluid; });
    stream.fluid = same == last ? count_of(net_.fluids) : same->second;
    if (same != last) return;
    fluids_by_cp_.emplace(stream.heat_capacity, stream.fluid);
    net_.fluids.push_back(std::move(*fluid));
}

void NetworkBuilder::add_vapour(int index) {
    item_ = {Kind::stream, index};
    const std::optional<double> given = from_.streams[index].vapour;
    Network::Stream& stream = net_.streams[index];
    if (stream.fluid == none || !net_.fluids[stream.fluid].boiling()) {
        if (given) fail("vapour", "is for a stream with a change of phase, and this one has none");
        return;
    }
    const double usual = stream.side == Side::hot ? 1 : 0;
    stream.vapour = parameter(Field::vapour, given.value_or(usual));
    if (!given || stream.supply == none) return;
    double& supply = net_.parameters[stream.supply];
    const Curve curve = net_.curve_of(stream);
    double nearest = HUGE_VAL;
    for (const CurvePiece& piece : std::span(curve.pieces, curve.count))
        if (piece.slope == 0 && std::abs(piece.temperature - supply) < std::abs(nearest - supply))
            nearest = piece.temperature;
    if (*given == (supply > nearest ? 1 : 0) || !std::isfinite(supply)) return;
    if (std::abs(nearest - supply) > saturation_reach)
        fail("vapour", "is for a supply at a change of phase, but the supply is " + number_text(supply) +
                           " and the phase changes at " + number_text(nearest));
    supply = nearest;
}

/// A temperature is fixed if it follows from a supply, a target that is held, or a utility behind a UA.
void NetworkBuilder::require_anchors() {
    std::vector<char> fixed(net_.nodes.size());
    std::vector<int> pending;
    const auto fix = [&](int node) {
        if (!fixed[node]) pending.push_back(node);
        fixed[node] = true;
    };
    for (const auto& stream : net_.streams)
        if (stream.after == none) fix(stream.pass.inlet);
    for (const auto& unit : net_.utility_units)
        if (unit.holds_target || unit.ua != none) fix(unit.pass.outlet);
    const Lists<int> downstream = inverted(net_.upstream, count_of(net_.nodes));
    while (!pending.empty()) {
        const int node = pending.back();
        pending.pop_back();
        for (int next : downstream[node]) fix(next);
    }
    const std::string remedy =
        net_.exchangers.empty() && net_.utility_units.empty()
            ? "for targets or a design, give one of its streams a supply instead"
            : "it needs an exchanger with a stream that has a supply, or a unit that holds a target";
    for (item_ = {Kind::stream, 0}; item_.index < count_of(net_.streams); ++item_.index)
        if (const auto& stream = net_.streams[item_.index];
            stream.in_closed_loop && !fixed[stream.pass.inlet])
            fail("after", "closes a loop in which nothing fixes the temperature: " + remedy);
}

}  // namespace henkit
