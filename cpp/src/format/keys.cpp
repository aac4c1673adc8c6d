// Every key of every file: its type, its range, its default, its meaning, and the keys that it goes with.
// Loading in Python and in C, and the JSON Schema, all follow these tables.
#include "format/types.hpp"
#include "henkit/model/exchanger.hpp"
#include "model/arrangements.hpp"

namespace henkit::format {
namespace {

using namespace std::string_literals;
using Q = Quantity;

// clang-format off

/// What heat and mass networks have in common.
struct CommonKeys {
    const Type any = number("a number", {{-HUGE_VAL, HUGE_VAL}});
    const Type finite = number("a finite number", {{-largest, largest}});
    const Type amount = number("a finite number, 0 or more", {{0, largest}});
    const Type positive = number("a finite number above 0", {{above_zero, largest}});
    const Type limit = number("0 or more", {{0, HUGE_VAL}});
    const Type share = number("from 0 to 1", {{0, 1}}).of(Q::share);
    const Type count = whole("a whole number from 1 to 1,000,000", 1'000'000);
    const Type names = list_of(text());
    const Type matches = list_of(pair_of(R"(two names, such as ["H1", "C1"])", text(), text()));

    static Type band(const Type& end) { return pair_of("two numbers, [low, high]", end, end); }

    const Key path{"path", names, optional(),
        "The units from supply to outlet. The streams of a design problem have none."};
    const Key value{"value", finite, preset(1.0),
        "The worth of a unit of its duty or load, by which splits are balanced."};
    const Key residence_time{"residence_time", positive.of(Q::time), preset(30.0),
        "For responses in time: the time that each side holds its flow."};
    const Key cells{"cells", count, optional(), "For responses in time: the cells along the unit."};

    const Record split{"Split", {
        {"branches", list_of(names), required(),
            "A list of paths, which may be empty or hold splits. They mix again."},
        {"fractions", list_of(share), optional(), "One for each branch, with a sum of 1; equal if absent."},
    }};
    const Record cost_law{"CostLaw", {
        {"fixed", amount, preset(0.0), "The cost of a unit, whatever its area."},
        {"area", amount, required(), "The factor on A ^ exponent."},
        {"exponent", positive, preset(1.0), "Of the area."},
    }};
    const Record design{"Design", {
        {"min_approach", amount.of(Q::difference), optional(),
            "The least difference at either end of a unit; for mass, in lean composition."},
        {"stages", count, optional(),
            "Of the superstructure; if absent, the number of streams on the side that has more."},
        {"splits", flag(), preset(true), "Whether streams may be split."},
        {"lmtd", one_of({"exact", "chen", "paterson"}), preset("exact"s),
            "The mean temperature difference by which areas are priced.", {.only = "heat"}},
        {"exchanger_cost", table_of(cost_law), optional(),
            "The cost of an exchanger of area A: fixed + area * A ^ exponent.", {.only = "heat"}},
        {"utility_exchanger_cost", table_of(cost_law), optional(),
            "The same for coolers and heaters; exchanger_cost if absent.", {.only = "heat"}},
        {"annual_factor", positive, preset(1.0), "Turns the cost of the units into a cost a year."},
        {"max_hot_utility", limit.of(Q::power), optional(),
            "The largest sum of the heaters' duties.", {.only = "heat"}},
        {"forbidden", matches, preset(List{}),
            "Pairs of streams, or of a stream and a utility, that must not meet."},
        {"required", matches, preset(List{}), "Pairs that must meet."},
        {"stage_cost", amount, optional(), "The cost of a tray.", {.only = "mass"}},
        {"height_cost", amount, optional(), "The cost of a unit of packed height.", {.only = "mass"}},
        {"kya_per_height", positive, optional(),
            "The kya of a unit of packed height; 1 if absent.", {.only = "mass"}},
    }};

    const Key version{"format", whole("a version", newest_format), preset(1),
        "The version of the file format. A saved file states the lowest that has all its keys."};
    const Key title{"name", text(), preset(""s), "A title."};
    const Key splits = entries("splits", split, "The splits, by name.");
    const Key settings{"design", table_of(design), optional(), "The settings of a design problem."};
    const Key disturbances{"disturbances", by_parameter(band(finite.of(Q::offset))), preset(Table{}),
        R"(The range of each parameter, as offsets from its value: "H1.supply" = [-10, 10].)"};
    const Key periods{"periods", list_of(by_parameter(any.of(Q::parameter))), preset(List{}),
        R"(The conditions that a design must serve: a weight, and values such as "H2.mcp" = 1.8.)"};

    static Key entries(std::string_view name, const Record& record, std::string_view meaning) {
        return {name, by_name(table_of(record)), preset(Table{}), meaning};
    }
};

struct HeatKeys : CommonKeys {
    const Type temperature = finite.of(Q::temperature);

    /// The network checks their order and their number.
    Type points(std::string wanted, const Type& property) const {
        return list_of(pair_of(std::move(wanted), temperature, property));
    }

    const Key htc{"htc", positive.of(Q::coefficient), optional(), "The film coefficient, for the areas of a design."};
    const Key approach{"approach", amount.of(Q::difference), optional(),
        "Its own contribution to the minimum approach of a design."};

    const Record stream{"Stream", {
        {"supply", temperature, required(), "The temperature at the inlet.", {.unless = {"after"}}},
        {"target", either(temperature, band(any.of(Q::temperature))), optional(),
            "That at the outlet: a number, a band [low, high], or absent for a free outlet."},
        {"mcp", limit.of(Q::capacity), required(),
            "Mass flow times heat capacity; inf if the stream condenses or boils.", {.unless = {"flow", "after"}}},
        {"duty", amount.of(Q::power), optional(),
            "The latent heat of a stream that condenses or boils: all that its units can draw."},
        {"flow", amount.of(Q::mass_flow), optional(), "The mass flow, in place of mcp.",
            {.since = 2, .needs = {"cp", "enthalpy", "fluid", "after"}, .excludes = {"mcp"}}},
        {"cp", either(positive.of(Q::specific_heat), points("a point [T, cp]", positive.of(Q::specific_heat))),
            optional(), "The heat capacity: a number, or points [T, cp], straight between them and level beyond.",
            {.since = 2, .needs = {"flow", "after"}, .excludes = {"mcp", "enthalpy", "fluid"}}},
        {"enthalpy", points("a point [T, h]", finite.of(Q::specific_enthalpy)), optional(),
            "Points [T, h] for a unit of flow, straight between and beyond. A repeated T is a change of phase.",
            {.since = 2, .needs = {"flow", "after"}, .excludes = {"mcp"}}},
        {"fluid", text(), optional(), "A CoolProp name, from which the enthalpy points are made if there are none.",
            {.since = 2, .needs = {"pressure"}, .excludes = {"mcp"}}},
        {"pressure", positive.of(Q::pressure), optional(), "Of the fluid, absolute and in bar.",
            {.since = 2, .needs = {"fluid"}}},
        {"vapour", share, optional(),
            "The vapour fraction of a supply at a change of phase; if absent, 1 for a hot stream and 0 for a cold one.",
            {.since = 2, .needs = {"enthalpy", "fluid"}, .excludes = {"after"}}},
        {"after", text(), optional(), "In place of supply: the stream at whose outlet it begins.",
            {.since = 2, .excludes = {"supply"}}},
        {"change", finite.of(Q::difference), preset(0.0), "The step in temperature from that outlet.",
            {.since = 2, .needs = {"after"}}},
        {"flow_share", amount.of(Q::share), preset(1.0), "Its share of the flow of the stream that it comes after.",
            {.since = 2, .needs = {"after"}, .excludes = {"flow", "mcp"}}},
        htc, approach, path,
    }};
    const Record film{"Film", {
        {"share", share, required(), "This side's share of the clean resistance, at the reference flow."},
        {"exponent", number("from 0 to 2", {{0, 2}}), preset(0.8), "The film coefficient varies as the flow to this power."},
        {"flow", positive.of(Q::any_flow), optional(),
            "The reference flow, or mcp; if absent, what the file sends to this side with the bypass closed."},
    }};
    const Record exchanger{"Exchanger", {
        {"ua", limit.of(Q::capacity), required(), "The heat transfer coefficient times the area.", {.unless = {"u"}}},
        {"u", limit.of(Q::coefficient), optional(), "With area, in place of ua: the clean heat transfer coefficient.",
            {.since = 2, .needs = {"area"}, .excludes = {"ua"}}},
        {"area", amount.of(Q::area), optional(), "It enters the rating only with u or fouling."},
        {"fouling", amount.of(Q::resistance), optional(), "The resistance of the deposits on a unit of area.",
            {.since = 2, .needs = {"area"}}},
        {"hot_film", table_of(film), optional(), "How the hot side's resistance varies with its flow.", {.since = 2}},
        {"cold_film", table_of(film), optional(), "How the cold side's resistance varies with its flow.", {.since = 2}},
        {"arrangement", one_of({arrangement_names.begin(), arrangement_names.end()}), preset("counterflow"s),
            "How the two sides flow."},
        {"shells", whole("a whole number from 1 to 1,000", max_shells), preset(1),
            "The shells in series, for shell_and_tube."},
        {"bypass", one_of({"hot", "cold", "both", "none"}), preset("hot"s),
            "The side with a valve that optimal operation and control may move."},
        {"hot_bypass", share, preset(0.0), "The share of the hot flow that passes by."},
        {"cold_bypass", share, preset(0.0), "The share of the cold flow that passes by."},
        value, residence_time, cells,
    }};
    const Record utility_unit{"UtilityUnit", {
        {"duty", amount.of(Q::power), preset(0.0), "The present duty."},
        {"price", finite.of(Q::price), optional(), "Of a unit of duty. If absent, that of its utility, or 1."},
        {"min_duty", amount.of(Q::power), optional(), "The least duty; 0 if absent.", {.since = 2}},
        {"max_duty", limit.of(Q::power), preset(HUGE_VAL), "The largest duty."},
        {"holds_target", flag(), preset(false),
            "Whether its duty in a rating is what takes its stream to the target. It must be last in the path.",
            {.since = 2}},
        {"utility", text(), optional(), "The name of its medium, whose temperature limits the duty."},
        {"ua", limit.of(Q::capacity), optional(), "With utility: it limits the duty as that of an exchanger would."},
        {"area", amount.of(Q::area), optional(), "For the record; it does not enter the rating."},
    }};
    const Record utility{"Utility", {
        {"side", one_of({"hot", "cold"}), required(), "hot for the medium of a heater, cold for that of a cooler."},
        {"supply", temperature, required(), "The temperature at the inlet."},
        {"target", temperature, optional(), "Its outlet temperature; its supply if absent."},
        htc, approach,
        {"price", finite.of(Q::price), preset(1.0), "Of a unit of duty."},
    }};
    const Record file{"Document", {
        version, title,
        {"units", one_of({"metric"}), optional(),
            "Says that bare numbers are in °C, kW, kg/s and m². A value with a unit, or a fluid, implies it.",
            {.since = 2}},
        entries("hot", stream, "The streams that give up heat, by name."),
        entries("cold", stream, "The streams that take up heat, by name."),
        entries("exchangers", exchanger, "The exchangers, by name."),
        entries("coolers", utility_unit, "The coolers, by name."),
        entries("heaters", utility_unit, "The heaters, by name."),
        splits,
        entries("utilities", utility, "The heating and cooling media, by name."),
        settings, disturbances, periods,
    }};
};

/// The parameters and results of a heat network that are no keys of its file. Some end in a branch's number.
constexpr std::pair<std::string_view, Quantity> other_quantities[]{
    {"outlet", Q::temperature}, {"target_low", Q::temperature}, {"target_high", Q::temperature},
    {"hot_in", Q::temperature}, {"hot_out", Q::temperature}, {"cold_in", Q::temperature}, {"cold_out", Q::temperature},
    {"mixed", Q::temperature}, {"outlet_vapour", Q::share}, {"effective_ua", Q::capacity},
    {"fraction#", Q::share}, {"flow#", Q::any_flow}, {"jaeschke#", Q::difference},
};

struct MassKeys : CommonKeys {
    const Key supply{"supply", amount, required(), "The composition at the inlet."};
    const Key target{"target", either(amount, band(any)), optional(),
        "That at the outlet: a number, a band [low, high], or absent for a free outlet."};
    const Key slope{"slope", positive, required(),
        "The rich composition in equilibrium with the lean composition x is slope * x + intercept."};
    const Key intercept{"intercept", finite, preset(0.0), "Of the equilibrium line."};

    const Record rich{"RichStream", {supply, target, {"flow", limit, required(), "The flow."}, path}};
    const Record equilibrium{"Equilibrium", {slope, intercept}};
    const Record lean{"LeanStream", {
        supply, target,
        {"flow", limit, optional(), "The flow. A network needs it, and a design chooses it."},
        slope, intercept,
        entries("equilibrium", equilibrium, "Other equilibrium lines, by the name of a rich stream."),
        {"price", amount, optional(), "For a design: the price of a unit of flow; 1 if absent."},
        {"max_flow", limit, preset(HUGE_VAL), "For a design: the largest flow."},
        path,
    }};
    const Record column{"Column", {
        {"stages", limit, required(), "Equilibrium stages, which may be fractional.", {.unless = {"kya"}}},
        {"kya", limit, optional(), "In place of stages: the size of a packed column.", {.excludes = {"stages"}}},
        {"bypass", one_of({"rich", "lean", "both", "none"}), preset("rich"s),
            "The side with a valve that optimal operation and control may move."},
        {"rich_bypass", share, preset(0.0), "The share of the rich flow that passes by."},
        {"lean_bypass", share, preset(0.0), "The share of the lean flow that passes by."},
        value,
        {"height", amount, optional(), "Of the packing, for the record; it does not enter the rating."},
        residence_time, cells,
    }};
    const Record regenerator{"Regenerator", {
        {"load", amount, preset(0.0), "The solute that it takes out at present.", {.synonym = "duty"}},
        {"price", finite, preset(1.0), "Of a unit of load."},
        {"max_load", limit, preset(HUGE_VAL), "The largest load.", {.synonym = "max_duty"}},
    }};
    const Record file{"MassDocument", {
        version, title,
        entries("rich", rich, "The streams that give up solute, by name."),
        entries("lean", lean, "The solvents, by name."),
        entries("exchangers", column, "The columns, by name."),
        entries("regenerators", regenerator, "The units that take solute out of a stream, by name."),
        splits, settings, disturbances, periods,
    }};
};

/// Feed-effluent trains. Their sizes stay within 1e-12 and 1e12, so that no product of them overflows.
struct TrainKeys {
    static constexpr double least = 1e-12, most = 1e12;
    static constexpr std::size_t max_entries = 10'000;

    const Type share = number("a number from 0 to 1", {{0, 1}});
    const Type opening = number("a number from 0 to below 1", {{0, std::nextafter(1.0, 0.0)}});
    const Type finite = number("a number from -1e12 to 1e12", {{-most, most}});
    const Type amount = number("a number from 0 to 1e12", {{0, most}});
    const Type positive = number("a positive number, from 1e-12 to 1e12", {{least, most}});
    const Type negative = number("a negative number, from -1e12 to -1e-12", {{-most, -least}});
    const Type nonzero = number("a number of size 1e-12 to 1e12", {{-most, -least}, {least, most}});
    const Type time = number("0, or a time from 1e-12 to 1e12", {{0, 0}, {least, most}});
    const Type size = number("0 or more, up to 1e12, or inf", {{0, most}, {HUGE_VAL, HUGE_VAL}});

    static Type each(const Type& entry) { return list_of(entry, max_entries); }
    /// For each exchanger, the steam generator before it, or several.
    static Type in_series(const Type& entry) { return each(either(entry, each(entry))); }

    const Key feed{"feed", finite, required(), "The temperature at which the feed enters the last exchanger."};
    const Key effluent{"effluent", finite, required(), "The temperature at which the effluent leaves the reactor."};

    const Record reactor{"Reactor", {
        {"gain", positive, required(), "The steady change of the outlet temperature for a unit of the inlet's."},
        {"lags", list_of(positive, 20), preset(List{}), "Its time constants, in series."},
        {"inverse_response", time, preset(0.0), "The time constant of its zero in the right half plane."},
        {"dead_time", time, preset(0.0), "Its dead time."},
    }};
    const Record sizes{"Sizes", {
        {"ua", each(size), required(), "Of each exchanger, from the reactor outwards."},
        {"mcp", positive, required(), "The feed's mass flow times its heat capacity."},
        {"steam_ua", in_series(amount), optional(), "Of the steam generators before each exchanger."},
        {"effluent_mcp", positive, optional(), "The effluent's mcp; the feed's if absent."},
        {"arrangement", one_of({"counterflow", "parallel", "crossflow", "crossflow_mixed", "crossflow_cmin_mixed",
                                "crossflow_cmax_mixed", "shell_and_tube", "arithmetic"}), preset("counterflow"s),
            "How the two sides of every exchanger flow."},
        {"shells", whole("a whole number from 1 to 1,000", max_shells), preset(1),
            "The shells in series, for shell_and_tube."},
    }};
    const Record temperatures{"Temperatures", {
        feed, effluent,
        {"cold_out", each(finite), required(), "The feed's outlet of each exchanger."},
        {"hot_out", each(finite), optional(), "The effluent's; if absent, the two capacity flows are equal."},
        {"steam", in_series(finite), optional(), "The temperatures at which the generators boil."},
        {"steam_outlets", in_series(finite), optional(), "Those at which the effluent leaves them."},
    }};
    const Record duties{"Duties", {
        feed, effluent,
        {"preheat", finite, required(), "The temperature to which the feed is heated."},
        {"mcp", positive, preset(1.0), "The mass flow times the heat capacity, of both streams."},
        {"steam_duties", each(amount), preset(List{}), "Of the steam generators, the hottest first."},
        {"steam_temperatures", each(finite), preset(List{}), "The temperatures at which they boil."},
    }};
    const Record furnace{"Furnace", {
        {"lag", positive, required(), "The time constant from its duty to its outlet."},
        {"gain", positive, preset(1.0), "The steady change of its outlet for a unit of duty."},
        {"load_lag", time, optional(), "The time constant from its inlet to its outlet; lag if absent."},
    }};
    const Record sensors{"Sensors", {
        {"lags", list_of(positive, 5), required(), "The time constants, in series, of every measurement."},
    }};
    const Record controller{"Controller", {
        {"gain", nonzero, required(), "The input's change for a unit of set point less measurement."},
        {"integral_time", positive, required(), "Of the PI controller."},
    }};
    const Record file{"Train", {
        {"format", whole("a version", 1), preset(1), "The version of the file format."},
        {"exchangers", each(share), optional(), "The effectiveness of each exchanger, from the reactor outwards."},
        {"steam_generators", in_series(share), optional(),
            "The effectiveness of the steam generators before each exchanger."},
        {"reactor", table_of(reactor), optional(), "The reactor, from its inlet to its outlet temperature."},
        {"name", text(), preset(""s), "A title."},
        {"bypasses", each(opening), optional(), "The present share of the feed that passes each exchanger by."},
        {"bypass_gains", each(negative), optional(),
            "The change of each cold outlet for a unit of bypass, at fixed inlets."},
        {"sizes", table_of(sizes), optional(), "In place of exchangers: the train by UA and capacity flows."},
        {"temperatures", table_of(temperatures), optional(), "In place of exchangers: the train by its flowsheet."},
        {"duties", table_of(duties), optional(), "In place of exchangers: the train by what it must do."},
        {"furnace", table_of(furnace), optional(), "The furnace before the reactor."},
        {"sensors", table_of(sensors), optional(), "The measurements of temperature."},
        {"controllers", by_name(table_of(controller)), optional(), "The PI controllers, by the name of their loop."},
    }};
};

// clang-format on

/// Made at the first call.
template <class Keys>
const Record& file_of() {
    static const Keys keys{};
    return keys.file;
}

}  // namespace

const Record& heat_file() { return file_of<HeatKeys>(); }
const Record& mass_file() { return file_of<MassKeys>(); }
const Record& train_file() { return file_of<TrainKeys>(); }

Quantity quantity_of(std::string_view key) {
    const std::size_t letters = key.find_last_not_of("0123456789") + 1;
    const std::string pattern = std::string(key.substr(0, letters)).append(letters < key.size() ? "#" : "");
    for (const auto& [name, quantity] : other_quantities)
        if (name == pattern) return quantity;
    for (const Key& table : heat_file().keys) {
        const Key* found =
            table.type.kind == Type::Kind::named ? table.type.inner[0].record->find(key) : nullptr;
        if (found)
            return (found->type.kind == Type::Kind::either ? found->type.inner[0] : found->type).quantity;
    }
    return Q::none;
}

}  // namespace henkit::format
