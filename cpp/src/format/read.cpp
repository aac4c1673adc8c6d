// Reading has three steps: the check of each key, the network's own checks, and the keys that name its parts.
#include "henkit/format/read.hpp"

#include <cmath>

#include "format/description.hpp"
#include "henkit/model/names.hpp"

namespace henkit::format {
namespace {

/// A network may have millions of names, and a suggestion is sought among this many.
constexpr std::size_t max_candidates = 2000;

void check_match(const List& pair, const Description& plant, const Network& network) {
    using Kind = Network::Item::Kind;
    const auto side_of = [&](const std::string& name) {
        const Network::Item* item = network.find(name);
        if (item && item->kind == Kind::stream) return plant.streams[item->index].side;
        if (item && item->kind == Kind::utility) return plant.utilities[item->index].side;
        std::vector<std::string_view> known;
        for (const auto& utility : plant.utilities) known.push_back(utility.name);
        for (const auto& stream : plant.streams) known.push_back(stream.name);
        known.resize(std::min(known.size(), max_candidates));
        throw InputError("", "there is no stream or utility '" + name + "'" + suggestion(name, known));
    };
    const std::string& first = pair[0].as<std::string>();
    const std::string& second = pair[1].as<std::string>();
    const Side side = side_of(first);
    if (side != side_of(second)) return;
    const bool mass = plant.medium == Medium::mass;
    const char* word = side == Side::hot ? (mass ? "rich" : "hot") : (mass ? "lean" : "cold");
    throw InputError("", first + " and " + second + " are both " + word + ", so they never meet");
}

void check_matches(const Entry& design, const Description& plant, const Network& network) {
    for (std::string_view key : {"forbidden", "required"}) {
        const List& pairs = design[key].as<List>();
        for (std::size_t i = 0; i < pairs.size(); ++i)
            at(key, [&] { at(i, [&] { check_match(pairs[i].as<List>(), plant, network); }); });
    }
}

void check_disturbances(const Table& disturbances, const Network& network) {
    for (const auto& [name, range] : disturbances) {
        parameter_slot(network, name);
        const auto [low, high] = ends_of(range);
        if (low > high)
            throw InputError(name, "must be offsets [low, high], in this order, not [" + number_text(low) +
                                       ", " + number_text(high) + "]");
    }
}

void check_period(const Table& period, const Network& network) {
    for (const auto& [name, given] : period) {
        const double value = given.as<double>();
        const bool allowed = name == "weight" ? value >= 0 && value < HUGE_VAL
                                              : network.accepts(parameter_slot(network, name), value);
        if (!allowed) throw InputError(name, "cannot be " + number_text(value));
    }
}

/// The cost of equipment is for a year, and only the user knows the hours of operation in it.
void check_price_basis(const Entry& design, const Findings& findings) {
    if (design.has("exchanger_cost") && findings.price_basis == "a kWh")
        throw InputError("exchanger_cost",
                         "is a cost a year, so the prices must be by the year too, such as \"80 $/kW y\"");
}

/// Writes each film's reference flow into the document, so that it stays when the flows change.
void fix_references(Value& document, Network& network, Findings& findings) {
    for (int index = 0; index < count_of(network.exchangers); ++index) {
        Network::Exchanger& exchanger = network.exchangers[index];
        Value& keys = document["exchangers"].as<Table>()[index].second;
        for (int side : {0, 1}) {
            const std::string film = side == 0 ? "hot_film" : "cold_film";
            if (!keys.find(film)) continue;
            Value& flow = keys[film]["flow"];
            const bool by_mass = has_mass_flow(network, exchanger.pass[side]);
            if (flow.measured == (by_mass ? Quantity::capacity : Quantity::mass_flow))
                throw InputError("exchangers." + exchanger.name + "." + film + ".flow",
                                 (by_mass ? "must be a mass flow, as " : "must be an mcp, as ") +
                                     network.stream_of(exchanger.pass[side]).name + " has one");
            if (flow.is<double>()) continue;
            double& reference = exchanger.films[side].reference;
            reference = rounded(reference);
            flow.content = reference;
            findings.rewritten = true;
        }
    }
}

/// Writes down what the file only implies, so that it holds for a copy with bare numbers.
void state_format(Value& document, const Description& plant, Findings& findings) {
    const auto has_fluid = [&](std::string_view side) {
        const Value* streams = plant.medium == Medium::heat ? document.find(side) : nullptr;
        return streams && std::ranges::any_of(streams->as<Table>(),
                                              [](const auto& stream) { return stream.second.find("fluid"); });
    };
    if (!document.find("units") && (findings.has_units || has_fluid("hot") || has_fluid("cold"))) {
        document["units"].content = std::string("metric");
        findings.format = std::max(findings.format, heat_file().find("units")->rules.since);
        findings.rewritten = true;
    }
    const Value* stated = document.find("format");
    if ((stated ? stated->as<int>() : 1) == findings.format) return;
    document["format"].content = findings.format;
    findings.rewritten = true;
}

}  // namespace

Purpose purpose_of(const Value& document) {
    const auto entries = [&](std::string_view key) {
        const Value* table = document.find(key);
        return table && table->is<Table>() ? std::span(table->as<Table>())
                                           : std::span<const Table::value_type>();
    };
    for (std::string_view units : {"exchangers", "coolers", "heaters", "regenerators", "splits"})
        if (!entries(units).empty()) return Purpose::network;
    for (std::string_view streams : {"hot", "cold", "rich", "lean"})
        for (const auto& [name, stream] : entries(streams))
            if (stream.find("path")) return Purpose::network;
    return Purpose::problem;
}

Plant read_plant(Value& document, Purpose purpose) {
    const Record& file = file_for(document);
    const Findings findings = check(document, file);
    const Entry top(document, file);
    const Description description =
        describe(top, &file == &mass_file() ? Medium::mass : Medium::heat, purpose);
    Plant plant{Network(description), findings};
    if (top.has("design")) {
        at("design", [&] {
            check_matches(top.table("design"), description, plant.network);
            check_price_basis(top.table("design"), findings);
        });
    }
    at("disturbances", [&] { check_disturbances(top["disturbances"].as<Table>(), plant.network); });
    const List& periods = top["periods"].as<List>();
    for (std::size_t i = 0; i < periods.size(); ++i)
        at("periods", [&] { at(i, [&] { check_period(periods[i].as<Table>(), plant.network); }); });
    if (findings.format > 1) fix_references(document, plant.network, plant.findings);
    state_format(document, description, plant.findings);
    return plant;
}

bool has_mass_flow(const Network& network, const Network::Pass& pass) {
    return network.fields[network.stream_of(pass).mcp] == Field::flow;
}

int known_slot(const Network& network, const std::string& name) {
    const int slot = slot_of(network, name);
    if (slot != none) return slot;
    // The candidates have the same owner, or else the same key.
    const std::size_t dot = name.rfind('.');
    const std::string owner = dot == name.npos ? "" : name.substr(0, dot + 1);
    const bool owned = dot != name.npos && network.find(name.substr(0, dot));
    const std::vector<std::string> names =
        all_names(network, owned || owner.empty() ? "" : name.substr(dot + 1));
    std::vector<std::string_view> related;
    for (const std::string& other : names)
        if ((!owned || other.starts_with(owner)) && related.size() < max_candidates) related.push_back(other);
    throw InputError(name, "the network has no such parameter or result" + suggestion(name, related));
}

int parameter_slot(const Network& network, const std::string& name) {
    const int slot = known_slot(network, name);
    if (is_parameter(network, slot)) return slot;
    throw InputError(name, name.substr(name.rfind('.') + 1).starts_with("fraction")
                               ? "cannot be set: the last branch takes what the others leave"
                               : "is a result and cannot be set");
}

}  // namespace henkit::format
