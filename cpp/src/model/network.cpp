#include "henkit/model/network.hpp"

#include <cmath>

#include "henkit/common/errors.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/model/names.hpp"

namespace henkit {
namespace {

bool may_be_unlimited(Field field) {
    return field == Field::mcp || field == Field::ua || field == Field::max_duty ||
           field == Field::target_high;
}

std::string what_is_allowed(Field field, Range range, double value) {
    if (std::isfinite(value) && std::abs(value) > max_magnitude)
        return "at most " + number_text(max_magnitude) + " in size" +
               (may_be_unlimited(field) ? " (or inf)" : "");
    if (field == Field::slope) return "above 0 (from " + number_text(range.low) + " on)";
    if (range.high == 1) return "from 0 to 1";
    if (range.low == 0) return may_be_unlimited(field) ? "0 or more" : "finite and 0 or more";
    if (field == Field::target_low) return "a number or -inf";
    return field == Field::target_high ? "a number or inf" : "a finite number";
}

/// The first node outside the temperatures at which its fluid is known, or none.
int unknown_to_fluid(const Network& net, std::span<const double> state) {
    for (const Network::Stream& stream : net.streams)
        for (int node = stream.pass.inlet; stream.known && node <= stream.pass.outlet; ++node)
            if (const double at = state[net.temperature_slot(node)];
                at < stream.known->low || at > stream.known->high)
                return node;
    return none;
}

}  // namespace

Range finite_range(Field field) {
    switch (field) {
        case Field::bypass:
        case Field::fraction:
        case Field::last_fraction:
        case Field::flow_share:
        case Field::vapour:
            return {0, 1};
        case Field::mcp:
        case Field::ua:
        case Field::duty:
        case Field::max_duty:
        case Field::latent_duty:
        case Field::flow:
        case Field::area:
        case Field::fouling:
        case Field::min_duty:
            return {0, max_magnitude};
        case Field::slope:
            return {1 / max_magnitude, max_magnitude};
        default:
            return {-max_magnitude, max_magnitude};
    }
}

bool allows(Field field, double value) {
    const Range range = finite_range(field);
    return (value >= range.low && value <= range.high) || (value == HUGE_VAL && may_be_unlimited(field)) ||
           (value == -HUGE_VAL && field == Field::target_low);
}

Range Network::range_of(int slot) const {
    const bool composition =
        medium == Medium::mass && (fields[slot] == Field::supply || fields[slot] == Field::target);
    return composition ? Range{0, max_magnitude} : finite_range(fields[slot]);
}

bool Network::accepts(int slot, double value) const {
    return allows(fields[slot], value) && (value >= 0 || range_of(slot).low < 0);
}

const Network::Item* Network::find(std::string_view name) const {
    const auto found = items_.find(name);
    return found == items_.end() ? nullptr : &found->second;
}

const std::string& Network::name_of(Item item) const {
    switch (item.kind) {
        case Item::Kind::stream:
            return streams[item.index].name;
        case Item::Kind::exchanger:
            return exchangers[item.index].name;
        case Item::Kind::utility_unit:
            return utility_units[item.index].name;
        case Item::Kind::split:
            return splits[item.index].name;
        default:
            return utilities[item.index].name;
    }
}

std::string Network::place_of(Item item) const {
    const char* table = "utilities.";
    const bool mass = medium == Medium::mass;
    if (item.kind == Item::Kind::stream)
        table =
            streams[item.index].side == Side::hot ? (mass ? "rich." : "hot.") : (mass ? "lean." : "cold.");
    if (item.kind == Item::Kind::exchanger) table = "exchangers.";
    if (item.kind == Item::Kind::split) table = "splits.";
    if (item.kind == Item::Kind::utility_unit)
        table = mass                                          ? "regenerators."
                : utility_units[item.index].side == Side::hot ? "coolers."
                                                              : "heaters.";
    return table + name_of(item);
}

bool Network::complete(std::span<double> state) const { return consistent(state, false); }

void Network::check_value(int slot, double value) const {
    if (!accepts(slot, value))
        throw InputError(place_of(owners[slot]) + "." + key_of(*this, slot),
                         "must be " + what_is_allowed(fields[slot], range_of(slot), value) + ", not " +
                             number_text(value));
}

bool Network::keeps_to_fluids(std::span<const double> state) const {
    return unknown_to_fluid(*this, state) == none;
}

void Network::check_fluids(std::span<const double> state) const {
    const int node = unknown_to_fluid(*this, state);
    if (node == none) return;
    const auto rounded = [](double value) { return number_text(std::round(value * 100) / 100); };
    const int stream = flows[nodes[node].flow].stream;
    throw InputError(place_of({Item::Kind::stream, stream}),
                     "comes to " + rounded(state[temperature_slot(node)]) +
                         " °C, but its fluid has points only from " + rounded(streams[stream].known->low) +
                         " to " + rounded(streams[stream].known->high) +
                         " °C. If the fluid exists there, state a wider range of a supply in [disturbances]");
}

void Network::check(std::span<double> state) const {
    for (int slot = 0; slot < count_of(parameters); ++slot) {
        const bool no_target = fields[slot] == Field::target && std::isnan(state[slot]);
        if (!no_target && fields[slot] != Field::last_fraction) check_value(slot, state[slot]);
    }
    consistent(state, true);
}

bool Network::consistent(std::span<double> state, bool explain) const {
    const auto refuse = [&](int slot, const char* key, auto cause) {
        if (explain)
            throw InputError(place_of(owners[slot]) + "." + (key ? key : key_of(*this, slot)), cause());
        return false;
    };
    const auto endless = [&](const Pass& pass) { return state[stream_of(pass).mcp] == HUGE_VAL; };
    const auto unbounded = [&] {
        return std::string(
            medium == Medium::mass
                ? "would give an infinite load between two infinite flows"
                : "cannot be inf between two sides that condense or boil: the duty would be infinite");
    };
    for (const Split& split : splits) {
        const int last = split.first_fraction + split.branches - 1;
        double others = 0;
        for (int slot = split.first_fraction; slot < last; ++slot) others += state[slot];
        state[last] = last_share(others);
        if (state[last] < 0)
            return refuse(last, "fractions", [&] { return "sum to more than 1: " + number_text(others); });
    }
    for (const Stream& stream : streams) {
        if (state[stream.target_low] > state[stream.target_high])
            return refuse(stream.target, "target",
                          [] { return std::string("a band is [low, high], in this order"); });
        if (stream.after != none && state[stream.mcp] == HUGE_VAL)
            return refuse(stream.mcp, nullptr, [&] {
                return "must be finite, since it is the flow of " + stream.name +
                       ", which comes after another";
            });
    }
    for (const Exchanger& exchanger : exchangers) {
        const bool staged = exchanger.law.arrangement == Arrangement::stages;
        if ((staged ? state[exchanger.ua] > 0 : state[exchanger.ua] == HUGE_VAL) &&
            endless(exchanger.pass[0]) && endless(exchanger.pass[1]))
            return refuse(exchanger.ua, nullptr, unbounded);
    }
    for (const UtilityUnit& unit : utility_units) {
        for (int slot : {unit.duty, unit.min_duty})
            if (slot != none && state[slot] > state[unit.max_duty])
                return refuse(slot, nullptr, [&] {
                    return "must be at most " + key_of(*this, unit.max_duty) + ", " +
                           number_text(state[unit.max_duty]) + ", not " + number_text(state[slot]);
                });
        if (unit.ua != none && state[unit.ua] == HUGE_VAL && endless(unit.pass))
            return refuse(unit.ua, "ua", unbounded);
    }
    return true;
}

void Network::capacities(std::span<const double> state, std::vector<double>& out) const {
    out.resize(flows.size());
    const auto set = [&](int flow, double share, double whole) {
        out[flow] = share == 0 || share * whole < least_flow ? 0 : share * whole;
    };
    for (const Stream& stream : streams) set(stream.pass.flow, stream.heat_capacity, state[stream.mcp]);
    for (int index : followers) {
        const Stream& stream = streams[index];
        const Stream& source = streams[stream.after];
        set(stream.pass.flow, state[stream.flow_share] * (stream.heat_capacity / source.heat_capacity),
            out[source.pass.flow]);
    }
    for (int i = 0; i < count_of(flows); ++i)
        if (flows[i].parent != none) set(i, state[flows[i].slot], out[flows[i].parent]);
}

Network::UtilityLimit Network::limit_of(const UtilityUnit& unit, std::span<const double> state,
                                        double flow) const {
    const int potential = potential_slot(unit);
    const Stream& stream = stream_of(unit.pass);
    const double temperature = potential == none ? 0 : state[potential];
    return {stream.fluid == none ? temperature
                                 : enthalpy_at(curve_of(stream), temperature, limit_vapour(unit)).value,
            unit.ua == none ? flow : conductance({}, state[unit.ua], flow, HUGE_VAL)};
}

double Network::latent_duty(int index, std::span<const double> state) const {
    const Stream& stream = streams[index];
    return stream.duty != none && state[stream.mcp] == HUGE_VAL ? state[stream.duty] : HUGE_VAL;
}

Range Network::target_of(int index, std::span<const double> state) const {
    const Stream& stream = streams[index];
    const double exact = state[stream.target];
    return std::isnan(exact) ? Range{state[stream.target_low], state[stream.target_high]}
                             : Range{exact, exact};
}

}  // namespace henkit
