/// A checked network: its graph of temperatures, and one numbering of all its quantities.
///
/// Every parameter and result has a *slot* in one array of doubles, the *state*: first the parameters,
/// then the temperature of each node, each exchanger's duty, the cost, the value of all duties, and the
/// Jäschke temperatures. In a mass network the nodes hold compositions, each in its own phase. If any heat
/// capacity varies, the reduced enthalpy of each node comes last; see curve.hpp.
///
/// The slots of *derived* results lie beyond the state. `DerivedResults` works them out when they are read.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/description.hpp"
#include "henkit/model/fluid.hpp"
#include "henkit/model/law.hpp"

namespace henkit {

inline constexpr int none = -1;
inline constexpr int max_units = 1'000'000, max_split_depth = 100, max_branches = 10'000;
inline constexpr std::size_t max_name_length = 200;
/// No finite parameter may be larger, so that no product overflows.
inline constexpr double max_magnitude = 1e30;

/// What a parameter is, which fixes the values that it may take.
enum class Field : std::uint8_t {
    supply,
    mcp,
    target,
    target_low,
    target_high,
    ua,
    bypass,
    duty,
    max_duty,
    price,
    value,
    fraction,
    last_fraction,  ///< follows from the others
    slope,
    intercept,
    latent_duty,  ///< all that a stream that condenses or boils can give or take
    flow,         ///< a mass flow, which unlike an mcp is finite
    flow_share,
    change,
    vapour,
    area,
    fouling,
    min_duty,
};

struct Range {
    double low, high;
};
/// The finite values that a field may take.
Range finite_range(Field field);
bool allows(Field field, double value);

/// What the other branches of a split leave for the last, with round-off taken as nothing.
inline double last_share(double others) { return others > 1 - 1e-12 && others < 1 + 1e-9 ? 0 : 1 - others; }

/// The equilibrium line of an exchanger: the hot side's potential that balances a value of the cold side.
/// The duty is `k * (hot inlet - line(cold inlet))`, and the law sees the cold flow divided by the slope.
struct Line {
    double slope = 1, intercept = 0;
    double operator()(double cold) const { return slope * cold + intercept; }
};

class Network {
  public:
    /// The flow of a stream, or of a branch as a fraction of its parent, which comes first. See `capacities`.
    struct Flow {
        int parent, slot, stream;
    };
    /// A temperature. The nodes of a stream are numbered from its supply to its outlet.
    struct Node {
        enum class Kind : std::uint8_t { supply, exchanger, utility_unit, mixer };
        Kind kind;
        Side side;
        int unit, flow;
    };
    /// One stream's way through a unit: its nodes and its flow.
    struct Pass {
        int inlet = none, outlet = none, flow = none;
    };
    struct Stream {
        std::string name;
        Side side;
        int supply, mcp, target, target_low, target_high;  ///< slots; `target` is NaN unless exact
        bool banded;
        Pass pass;
        int slope = none, intercept = none;  ///< slots of a lean stream's own line
        int duty = none;  ///< slot of its latent heat; these slots are the last of the parameters

        /// Its capacity flow is this times its flow: 1 if the slot `mcp` is one, and else its (reference) cp.
        double heat_capacity = 1;
        /// The temperatures between which its fluid is known, if that is one by name.
        std::optional<Range> known{};
        int fluid = none;   ///< none if its heat capacity is constant
        int vapour = none;  ///< slot, if it has a change of phase
        /// The stream at whose outlet it begins. It then has no `supply`, but the slot `change`.
        int after = none;
        int change = none;
        /// Slot, if it takes that stream's flow. `mcp` is then the slot of the stream that states the flow.
        int flow_share = none;
        bool in_closed_loop = false;  ///< it comes, in the end, after itself
    };
    /// One side's share of an exchanger's clean resistance, at the flow (or mcp) `reference`.
    struct Film {
        double share = 0;
        double exponent = 0;
        double reference = 0;
    };
    struct Exchanger {
        std::string name;
        Law law;
        Valve valve;
        int ua, value;              ///< slots
        std::array<int, 2> bypass;  ///< slots, hot side first
        std::array<Pass, 2> pass;
        int slope = none, intercept = none;  ///< slots; none for heat, whose line is the identity
        /// Slots, which only an extended network has. With `per_area` the slot `ua` holds U.
        int area = none, fouling = none;
        bool per_area = false;
        std::array<Film, 2> films{};

        bool has_film() const { return films[0].share > 0 || films[1].share > 0; }
    };
    struct UtilityUnit {
        std::string name;
        Side side;
        int duty, max_duty, price, ua;  ///< slots; `ua` is none unless the file gives one
        int utility;
        bool own_price;
        Pass pass;
        int min_duty = none;  ///< slot, which only an extended network has
        bool holds_target = false;
    };
    struct Split {
        std::string name;
        int first_fraction, branches;  ///< the slots of the fractions follow each other
        int first_jaeschke;  ///< its first entry in `jaeschke_steps`; none if the method does not cover it
        Pass pass;
    };
    struct Utility {
        std::string name;
        int supply, price;  ///< slots
        double glide;       ///< from its supply to its outlet
    };
    /// A cooler, heater or regenerator delivers at most `conductance * sign_of(side) * (potential - inlet)`,
    /// and never less than 0. The potential is in the units of the stream's own nodes. The conductance is
    /// infinite on an infinite flow without a UA: then the sign of the difference alone decides.
    struct UtilityLimit {
        double potential, conductance;
    };
    /// One exchanger of a branch, with the nodes that the branch's Jäschke temperature reads.
    struct JaeschkeStep {
        int exchanger, outlet, partner_inlet;
    };
    /// Something that has a name.
    struct Item {
        enum class Kind : std::uint8_t { stream, exchanger, utility_unit, split, utility };
        Kind kind;
        int index;
    };

    /// Throws InputError with the place and the cause.
    explicit Network(const Description& description);

    Medium medium = Medium::heat;
    std::vector<Stream> streams;
    std::vector<Exchanger> exchangers;
    std::vector<UtilityUnit> utility_units;
    std::vector<Split> splits;
    std::vector<Utility> utilities;
    std::vector<Flow> flows;
    std::vector<Node> nodes;
    /// The nodes that each node follows from: for an exchanger its own inlet and then the other side's,
    /// for a mixer the end of each branch, and for the supply of a linked stream the other's outlet.
    Lists<int> upstream;
    std::vector<double> parameters;
    std::vector<Field> fields;
    std::vector<Item> owners;  ///< of the parameters
    /// For each branch that has a Jäschke temperature: its exchangers, and the node at the split's inlet.
    Lists<JaeschkeStep> jaeschke_steps;
    std::vector<int> jaeschke_inlets;
    double jaeschke_threshold = 1e-3;
    std::vector<Fluid> fluids;  ///< those whose heat capacity varies, each once
    /// The streams that take another's flow, each after that other.
    std::vector<int> followers;
    /// The place of the first key that format 1 lacks. A network that has one is *extended*.
    std::string extension;

    bool has_curves() const { return !fluids.empty(); }
    const Stream& stream_of(const Pass& pass) const { return streams[flows[pass.flow].stream]; }
    const Stream& stream_at(int node) const { return streams[flows[nodes[node].flow].stream]; }
    Curve curve_of(const Stream& stream) const {
        return stream.fluid == none ? straight_curve : fluids[stream.fluid].curve();
    }
    bool is_curved(const Exchanger& exchanger) const {
        return stream_of(exchanger.pass[0]).fluid != none || stream_of(exchanger.pass[1]).fluid != none;
    }

    int temperature_slot(int node) const { return count_of(parameters) + node; }
    int duty_slot(int exchanger) const { return temperature_slot(count_of(nodes)) + exchanger; }
    int cost_slot() const { return duty_slot(count_of(exchangers)); }
    int value_slot() const { return cost_slot() + 1; }
    int jaeschke_slot(int branch) const { return value_slot() + 1 + branch; }
    /// The reduced enthalpy. Without curves that is the temperature, and has its slot.
    int enthalpy_slot(int node) const {
        return has_curves() ? jaeschke_slot(jaeschke_steps.size()) + node : temperature_slot(node);
    }
    /// The size of a state.
    int slots() const { return jaeschke_slot(jaeschke_steps.size()) + (has_curves() ? count_of(nodes) : 0); }

    int flow_slot(int flow) const { return slots() + flow; }  ///< the flow or mcp, as a file would state it
    int approach_slot(int exchanger) const { return flow_slot(count_of(flows)) + exchanger; }
    int effective_ua_slot(int exchanger) const { return approach_slot(count_of(exchangers)) + exchanger; }
    int outlet_vapour_slot(int stream) const { return effective_ua_slot(count_of(exchangers)) + stream; }
    int slots_with_derived() const { return outlet_vapour_slot(count_of(streams)); }

    /// The item of this name, or null.
    const Item* find(std::string_view name) const;
    const std::string& name_of(Item item) const;
    /// Where the item stands in a file, such as "coolers.CU1".
    std::string place_of(Item item) const;

    /// Sets each split's last fraction, and says whether the parameters fit together. Each of them
    /// must be allowed on its own.
    bool complete(std::span<double> state) const;
    /// The same, but it checks every parameter, and throws InputError with the cause.
    void check(std::span<double> state) const;
    void check_value(int slot, double value) const;
    /// A stream that leaves the temperatures at which its fluid is `known` could pass a change of phase
    /// unseen. The first says whether none does in a solved state, and the second throws InputError if one
    /// does.
    bool keeps_to_fluids(std::span<const double> state) const;
    void check_fluids(std::span<const double> state) const;
    /// As `finite_range` and `allows`, which do not know that a composition is not negative.
    Range range_of(int slot) const;
    bool accepts(int slot, double value) const;
    /// The capacity flow of each entry of `flows`: the duty that changes its reduced enthalpy by 1.
    void capacities(std::span<const double> state, std::vector<double>& out) const;
    /// Fills in the results that follow from the temperatures and duties: the value and those after it.
    void summarise(std::span<double> state) const;
    Line line_of(int exchanger, std::span<const double> state) const {
        const Exchanger& unit = exchangers[exchanger];
        return unit.slope == none ? Line{} : Line{state[unit.slope], state[unit.intercept]};
    }
    /// From a node's value to its potential: a lean stream's own line, and else the identity.
    Line potential_at(int node, std::span<const double> state) const {
        const Stream& stream = stream_at(node);
        return stream.slope == none ? Line{} : Line{state[stream.slope], state[stream.intercept]};
    }
    /// Whether a potential limits the unit: it names a utility, or is a regenerator.
    bool is_limited(const UtilityUnit& unit) const { return unit.utility != none || medium == Medium::mass; }
    /// The slot of that potential; none for a regenerator, whose limit is the composition 0.
    int potential_slot(const UtilityUnit& unit) const {
        return unit.utility == none ? none : utilities[unit.utility].supply;
    }
    /// The limit of a unit that `is_limited`, with this capacity flow through it. On a curve the potential is
    /// a reduced enthalpy, and the limit of a unit with a UA is `curved_duty` instead.
    UtilityLimit limit_of(const UtilityUnit& unit, std::span<const double> state, double flow) const;
    /// The latent heat that a stream's units share; infinite unless it has a duty and an infinite flow.
    double latent_duty(int stream, std::span<const double> state) const;
    /// The limits of a stream's outlet; infinite if it is free.
    Range target_of(int stream, std::span<const double> state) const;
    /// The vapour fraction of a target at a change of phase: fully condensed, or fully boiled.
    static double target_vapour(const Stream& stream) { return stream.side == Side::hot ? 0 : 1; }
    /// That of a stream at its utility's temperature, with which it exchanges no latent heat.
    static double limit_vapour(const UtilityUnit& unit) { return unit.side == Side::hot ? 1 : 0; }

  private:
    friend class NetworkBuilder;
    struct NameHash : std::hash<std::string_view> {
        using is_transparent = void;
    };
    bool consistent(std::span<double> state, bool explain) const;
    std::unordered_map<std::string, Item, NameHash, std::equal_to<>> items_;
};

inline constexpr int index_of(Side side) { return side == Side::hot ? 0 : 1; }
/// How a duty changes the temperature of this side.
inline constexpr double sign_of(Side side) { return side == Side::hot ? -1.0 : 1.0; }

}  // namespace henkit
