// From the tables of a file to a network. The keys are those of henkit.model.parts, and a test compares them.
#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <unordered_set>

#include "c_api/handles.hpp"

namespace henkit::c_api {
namespace {

using Text = const std::string&;

class Reader {
  public:
    explicit Reader(const Cursor& document) : top_(top_of(document)) {
        top_.check("name", &Cursor::text);
        const bool mass = has_any({"rich", "lean", "regenerators"});
        if (mass && has_any({"hot", "cold", "coolers", "heaters", "utilities"}))
            document.refuse("a file is a heat network or a mass network, but this has tables of both");
        mass ? read_mass() : read_heat();
        top_.each("splits", [&](Text name, const Cursor& entry) { add_split(name, entry); });
        if (const auto design = top_.find("design")) check_design(*design);
        if (!unrouted_) return;
        if (!routed_ && result_.exchangers.empty() && result_.utility_units.empty() && result_.splits.empty())
            document.refuse("this is a design problem, not a network: its streams have no path");
        unrouted_->refuse("the key 'path' is missing; [] is a stream that passes no unit");
    }

    Network network() const {
        Network network(result_);
        const auto slot = [&](Text name, const Cursor& value) {
            try {
                return parameter_slot(network, name);
            } catch (const InputError& error) {
                value.refuse(error.cause());
            }
        };
        if (const auto ranges = top_.find("disturbances"))
            each_dotted(*ranges, [&](Text name, const Cursor& range) {
                slot(name, range);
                const auto [low, high] = range.range();
                if (!(low <= high && std::isfinite(low) && std::isfinite(high)))
                    range.refuse("must be finite offsets [low, high], in this order");
            });
        const auto periods = top_.find("periods");
        for (std::size_t i = 0; periods && i < periods->length(); ++i)
            each_dotted(periods->item(i), [&](Text name, const Cursor& value) {
                if (name == "weight") {
                    value.amount();
                } else if (!network.accepts(slot(name, value), value.number())) {
                    value.refuse("cannot be " + number_text(value.number()));
                }
            });
        return network;
    }

  private:
    static Record top_of(const Cursor& document) {
        check_format(document);
        return Record(document,
                      {"format", "name", "hot", "cold", "rich", "lean", "exchangers", "coolers", "heaters",
                       "regenerators", "splits", "utilities", "disturbances", "periods"},
                      {"design"});
    }

    bool has_any(std::initializer_list<std::string_view> tables) const {
        return std::ranges::any_of(tables, [&](auto table) { return top_.find(table).has_value(); });
    }

    /// A name such as "H1.supply" may also be a table H1 with the key supply.
    static void each_dotted(const Cursor& table, const Cursor::Visit& visit) {
        std::unordered_set<std::string> seen;
        const auto once = [&](Text name, const Cursor& value) {
            if (!seen.insert(name).second) value.refuse("is given twice");
            visit(name, value);
        };
        table.each([&](Text name, const Cursor& value) {
            if (!value.is_table()) return once(name, value);
            value.each([&](Text key, const Cursor& inner) { once(name + "." + key, inner); });
        });
    }

    void read_heat() {
        for (Side side : {Side::hot, Side::cold}) {
            top_.each(side == Side::hot ? "hot" : "cold", [&](Text name, const Cursor& entry) {
                const Record keys(entry, {"supply", "mcp"}, {"target", "duty", "htc", "approach", "path"});
                auto& stream = add_stream(name, side, entry, keys);
                stream.mcp = keys["mcp"].number();
                keys.check("duty", &Cursor::amount), keys.check("approach", &Cursor::amount);
                keys.check("htc", &Cursor::positive);
                stream.duty = keys.number("duty");
                if (stream.duty && std::isfinite(*stream.mcp))
                    keys["duty"].refuse("is for a stream that condenses or boils, with mcp = inf");
            });
            top_.each(side == Side::hot ? "coolers" : "heaters", [&](Text name, const Cursor& entry) {
                const Record keys(entry, {"duty", "max_duty"}, {"price", "utility", "ua", "area"});
                auto& unit = result_.utility_units.emplace_back(Description::UtilityUnit{name, side});
                keys.get("duty", unit.duty), keys.get("max_duty", unit.max_duty);
                unit.price = keys.number("price"), unit.ua = keys.number("ua");
                if (const auto utility = keys.find("utility")) unit.utility = utility->text();
                keys.check("area", &Cursor::amount);
            });
        }
        top_.each("exchangers", [&](Text name, const Cursor& entry) {
            const Record keys(entry,
                              {"ua", "arrangement", "shells", "bypass", "hot_bypass", "cold_bypass", "value",
                               "residence_time"},
                              {"area", "cells"});
            auto& exchanger = add_exchanger(name, keys, "hot", "cold");
            exchanger.ua = keys["ua"].number();
            if (const auto arrangement = keys.find("arrangement"))
                exchanger.arrangement = arrangement->text();
            if (const auto shells = keys.find("shells")) exchanger.shells = shells->count();
            keys.check("area", &Cursor::amount);
        });
        top_.each("utilities", [&](Text name, const Cursor& entry) {
            const Record keys(entry, {"side", "supply", "price"}, {"target", "htc", "approach"});
            const Side side = keys["side"].choice({"hot", "cold"}) == 0 ? Side::hot : Side::cold;
            auto& utility =
                result_.utilities.emplace_back(Description::Utility{name, side, keys["supply"].number()});
            keys.get("price", utility.price);
            if (const auto target = keys.find("target")) utility.target = target->finite();
            keys.check("htc", &Cursor::positive), keys.check("approach", &Cursor::amount);
        });
    }

    void read_mass() {
        result_.medium = Medium::mass;
        top_.each("rich", [&](Text name, const Cursor& entry) {
            const Record keys(entry, {"supply", "flow"}, {"target", "path"});
            add_stream(name, Side::hot, entry, keys).mcp = keys["flow"].number();
        });
        top_.each("lean", [&](Text name, const Cursor& entry) {
            const Record keys(entry, {"supply", "slope", "intercept", "equilibrium", "max_flow"},
                              {"target", "flow", "price", "path"});
            auto& stream = add_stream(name, Side::cold, entry, keys);
            if (keys.find("path")) stream.mcp = keys["flow"].number();
            stream.slope = keys["slope"].number(), keys.get("intercept", stream.intercept);
            keys.each("equilibrium", [&](Text rich, const Cursor& value) {
                const Record line(value, {"slope", "intercept"});
                stream.equilibrium.push_back(
                    {rich, line["slope"].number(), line.number("intercept").value_or(0)});
            });
            keys.check("price", &Cursor::amount), keys.check("max_flow", &Cursor::limit);
        });
        top_.each("regenerators", [&](Text name, const Cursor& entry) {
            const Record keys(entry, {"load", "price", "max_load", "duty", "max_duty"});
            const auto either = [&](const char* own, Text other, double& value) {
                if (keys.find(own) && keys.find(other))
                    keys[own].refuse("is given twice, also as '" + other + "'");
                keys.get(own, value), keys.get(other, value);
            };
            auto& unit = result_.utility_units.emplace_back(Description::UtilityUnit{name});
            either("load", "duty", unit.duty), either("max_load", "max_duty", unit.max_duty);
            unit.price = keys.number("price");
        });
        top_.each("exchangers", [&](Text name, const Cursor& entry) {
            const Record keys(entry, {"bypass", "rich_bypass", "lean_bypass", "value", "residence_time"},
                              {"stages", "kya", "height", "cells"});
            auto& column = add_exchanger(name, keys, "rich", "lean");
            column.staged = keys.find("stages").has_value();
            if (column.staged == keys.find("kya").has_value())
                entry.refuse("needs either 'stages', for equilibrium stages, or 'kya', for packing");
            column.ua = keys[column.staged ? "stages" : "kya"].number();
            keys.check("height", &Cursor::amount);
        });
    }

    Description::Stream& add_stream(Text name, Side side, const Cursor& entry, const Record& keys) {
        auto& stream = result_.streams.emplace_back(Description::Stream{name, side, keys["supply"].number()});
        if (const auto target = keys.find("target"); target && target->is_list()) {
            stream.band = target->range();
        } else {
            stream.target = keys.number("target");
        }
        if (const auto path = keys.find("path")) {
            stream.path = path->texts(), routed_ = true;
        } else if (!unrouted_) {
            unrouted_ = entry;
        }
        return stream;
    }

    Description::Exchanger& add_exchanger(Text name, const Record& keys, Text hot, Text cold) {
        auto& exchanger = result_.exchangers.emplace_back(Description::Exchanger{name});
        constexpr Valve valves[]{Valve::hot, Valve::cold, Valve::both, Valve::none};
        if (const auto valve = keys.find("bypass"))
            exchanger.valve = valves[valve->choice({hot, cold, "both", "none"})];
        keys.get(hot + "_bypass", exchanger.hot_bypass), keys.get(cold + "_bypass", exchanger.cold_bypass);
        if (const auto value = keys.find("value")) exchanger.value = value->finite();
        keys.check("residence_time", &Cursor::positive), keys.check("cells", &Cursor::count);
        return exchanger;
    }

    void add_split(Text name, const Cursor& entry) {
        const Record keys(entry, {"branches"}, {"fractions"});
        auto& split = result_.splits.emplace_back(Description::Split{name, {}});
        const Cursor branches = keys["branches"];
        for (std::size_t b = 0; b < branches.length(); ++b)
            split.branches.push_back(branches.item(b).texts());
        if (const auto fractions = keys.find("fractions")) split.fractions = fractions->numbers();
    }

    /// Nothing here designs, but a file that loads here must also load in Python.
    void check_design(const Cursor& design) const {
        const Record keys(design, {"splits", "lmtd", "annual_factor", "forbidden", "required"},
                          {"min_approach", "stages", "exchanger_cost", "utility_exchanger_cost",
                           "max_hot_utility", "stage_cost", "height_cost", "kya_per_height"});
        for (const char* key : {"min_approach", "stage_cost", "height_cost"})
            keys.check(key, &Cursor::amount);
        for (const char* key : {"annual_factor", "kya_per_height"}) keys.check(key, &Cursor::positive);
        keys.check("stages", &Cursor::count), keys.check("splits", &Cursor::flag);
        keys.check("max_hot_utility", &Cursor::limit);
        for (const char* key : {"exchanger_cost", "utility_exchanger_cost"}) {
            if (!keys.find(key)) continue;
            const Record law(keys[key], {"fixed", "area", "exponent"});
            law["area"].amount();
            law.check("fixed", &Cursor::amount), law.check("exponent", &Cursor::positive);
        }
        const bool mass = result_.medium == Medium::mass;
        const auto refuse_any = [&](Record::Keys foreign) {
            for (std::string_view key : foreign)
                if (keys.find(key))
                    keys[key].refuse(mass ? "is no setting of a mass network"
                                          : "is no setting of a heat network");
        };
        mass ? refuse_any({"exchanger_cost", "utility_exchanger_cost", "max_hot_utility"})
             : refuse_any({"stage_cost", "height_cost", "kya_per_height"});
        if (const auto lmtd = keys.find("lmtd");
            lmtd && lmtd->choice({"exact", "chen", "paterson"}) > 0 && mass)
            refuse_any({"lmtd"});
        for (const char* key : {"forbidden", "required"})
            if (const auto pairs = keys.find(key)) check_matches(*pairs);
    }

    void check_matches(const Cursor& pairs) const {
        std::unordered_map<std::string_view, Side> sides;
        for (const auto& stream : result_.streams) sides[stream.name] = stream.side;
        for (const auto& utility : result_.utilities) sides[utility.name] = utility.side;
        for (std::size_t i = 0; i < pairs.length(); ++i) {
            const Cursor pair = pairs.item(i);
            if (!pair.is_list() || pair.length() != 2) pair.expected(R"(two names, such as ["H1", "C1"])");
            const std::vector<std::string> names = pair.texts();
            for (Text name : names)
                if (!sides.contains(name)) pair.refuse("there is no stream or utility '" + name + "'");
            if (sides[names[0]] == sides[names[1]])
                pair.refuse(names[0] + " and " + names[1] + " are on the same side, so they never meet");
        }
    }

    Description result_;
    Record top_;
    bool routed_ = false;
    std::optional<Cursor> unrouted_;  ///< the first stream without a path
};

}  // namespace

Network read_network(const Cursor& document) { return Reader(document).network(); }

}  // namespace henkit::c_api
