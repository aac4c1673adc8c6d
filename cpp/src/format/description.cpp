#include "format/description.hpp"

#include <cmath>

namespace henkit::format {
namespace {

Description::Points points_of(const Value& list) {
    Description::Points points;
    for (const Value& point : list.as<List>()) points.push_back(ends_of(point));
    return points;
}

Description::Film film_of(const Entry& keys) {
    return {keys.number("share"), keys.number("exponent"), keys.given("flow")};
}

class Describer {
    using Name = const std::string&;

  public:
    Describer(const Entry& document, Purpose purpose) : document_(document), purpose_(purpose) {}

    Description heat() {
        for (Side side : {Side::hot, Side::cold}) {
            document_.each(side == Side::hot ? "hot" : "cold",
                           [&](Name name, const Entry& keys) { add_heat_stream(name, side, keys); });
            document_.each(side == Side::hot ? "coolers" : "heaters",
                           [&](Name name, const Entry& keys) { add_utility_unit(name, side, keys); });
        }
        result_.exchangers.reserve(document_["exchangers"].as<Table>().size());
        document_.each("exchangers", [&](Name name, const Entry& keys) { add_heat_exchanger(name, keys); });
        document_.each("utilities", [&](Name name, const Entry& keys) {
            result_.utilities.push_back({.name = name,
                                         .side = keys.choice<Side>("side"),
                                         .supply = keys.number("supply"),
                                         .price = keys.number("price"),
                                         .target = keys.given("target")});
        });
        document_.each("splits", [&](Name name, const Entry& keys) { add_split(name, keys); });
        return std::move(result_);
    }

    Description mass() {
        result_.medium = Medium::mass;
        document_.each("rich", [&](Name name, const Entry& keys) {
            add_stream(name, Side::hot, keys).mcp = keys.number("flow");
        });
        document_.each("lean", [&](Name name, const Entry& keys) { add_lean_stream(name, keys); });
        document_.each("regenerators", [&](Name name, const Entry& keys) {
            auto& unit = result_.utility_units.emplace_back(Description::UtilityUnit{name});
            unit.duty = keys.number("load");
            unit.price = keys.number("price");
            unit.max_duty = keys.number("max_load");
        });
        document_.each("exchangers", [&](Name name, const Entry& keys) {
            auto& column = add_exchanger(name, keys);
            column.staged = keys.has("stages");
            column.ua = keys.number(column.staged ? "stages" : "kya");
            column.hot_bypass = keys.number("rich_bypass");
            column.cold_bypass = keys.number("lean_bypass");
        });
        document_.each("splits", [&](Name name, const Entry& keys) { add_split(name, keys); });
        return std::move(result_);
    }

  private:
    Description::Stream& add_stream(Name name, Side side, const Entry& keys) {
        if (purpose_ == Purpose::network && !keys.has("path"))
            throw InputError("", "the key 'path' is missing; [] is a stream that passes no unit");
        if (purpose_ == Purpose::problem && keys.has("path"))
            throw InputError("", "the streams of a design problem have no path");
        auto& stream = result_.streams.emplace_back(Description::Stream{name, side});
        stream.supply = keys.given("supply").value_or(0);
        if (keys.has("path")) stream.path = entries_of<std::string>(keys["path"]);
        if (keys["target"].is<List>()) {
            stream.band = ends_of(keys["target"]);
        } else {
            stream.target = keys.given("target");
        }
        return stream;
    }

    void add_heat_stream(Name name, Side side, const Entry& keys) {
        auto& stream = add_stream(name, side, keys);
        stream.mcp = keys.given("mcp");
        stream.flow = keys.given("flow");
        if (keys["cp"].is<List>()) {
            stream.cp_points = points_of(keys["cp"]);
        } else {
            stream.cp = keys.given("cp");
        }
        if (keys.has("enthalpy")) {
            stream.enthalpy = points_of(keys["enthalpy"]);
            stream.named_fluid = keys.has("fluid");
        } else if (keys.has("fluid")) {
            throw InputError("fluid",
                             "needs 'enthalpy' beside it, since the library has no properties of fluids; "
                             "a file that hk.save has written has both");
        }
        stream.vapour = keys.given("vapour");
        stream.after = keys.given<std::string>("after");
        stream.change = keys.number("change");
        stream.flow_share = keys.number("flow_share");
        stream.duty = keys.given("duty");
        if (stream.duty && stream.mcp != HUGE_VAL)
            throw InputError("duty",
                             "is for a stream that condenses or boils, with mcp = inf; "
                             "here it follows from mcp and the target");
    }

    void add_lean_stream(Name name, const Entry& keys) {
        auto& stream = add_stream(name, Side::cold, keys);
        if (purpose_ == Purpose::network && !keys.has("flow"))
            throw InputError("", "the key 'flow' is missing");
        stream.mcp = keys.given("flow").value_or(0);
        stream.slope = keys.number("slope");
        stream.intercept = keys.number("intercept");
        keys.each("equilibrium", [&](Name rich, const Entry& line) {
            stream.equilibrium.push_back({rich, line.number("slope"), line.number("intercept")});
        });
    }

    Description::Exchanger& add_exchanger(Name name, const Entry& keys) {
        auto& exchanger = result_.exchangers.emplace_back(Description::Exchanger{name});
        exchanger.valve = keys.choice<Valve>("bypass");
        exchanger.value = keys.number("value");
        return exchanger;
    }

    void add_heat_exchanger(Name name, const Entry& keys) {
        auto& exchanger = add_exchanger(name, keys);
        exchanger.ua = keys.given("ua").value_or(0);
        exchanger.u = keys.given("u");
        exchanger.area = keys.given("area");
        exchanger.fouling = keys.given("fouling");
        if (keys.has("hot_film")) exchanger.hot_film = film_of(keys.table("hot_film"));
        if (keys.has("cold_film")) exchanger.cold_film = film_of(keys.table("cold_film"));
        exchanger.arrangement = keys.text("arrangement");
        exchanger.shells = keys["shells"].as<int>();
        exchanger.hot_bypass = keys.number("hot_bypass");
        exchanger.cold_bypass = keys.number("cold_bypass");
    }

    void add_utility_unit(Name name, Side side, const Entry& keys) {
        auto& unit = result_.utility_units.emplace_back(Description::UtilityUnit{name, side});
        unit.duty = keys.number("duty");
        unit.price = keys.given("price");
        unit.min_duty = keys.given("min_duty");
        unit.max_duty = keys.number("max_duty");
        unit.holds_target = keys["holds_target"].as<bool>();
        unit.utility = keys.given<std::string>("utility");
        unit.ua = keys.given("ua");
    }

    void add_split(Name name, const Entry& keys) {
        auto& split = result_.splits.emplace_back(Description::Split{name, {}});
        for (const Value& branch : keys["branches"].as<List>())
            split.branches.push_back(entries_of<std::string>(branch));
        if (keys.has("fractions")) split.fractions = entries_of<double>(keys["fractions"]);
    }

    Entry document_;
    Purpose purpose_;
    Description result_;
};

}  // namespace

Description describe(const Entry& document, Medium medium, Purpose purpose) {
    Describer describer(document, purpose);
    return medium == Medium::mass ? describer.mass() : describer.heat();
}

}  // namespace henkit::format
