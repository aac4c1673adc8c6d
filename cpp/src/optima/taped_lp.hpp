#pragma once

#include <array>
#include <span>
#include <vector>

#include "henkit/operation/operating_lp.hpp"
#include "henkit/steady/scenarios.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// The numbers of an OperatingLp on a tape, so that the lanes work them out for a block of scenarios.
///
/// It covers the scenarios that have the nominal one's form: finite inputs, a flow through each cooler and
/// heater, no negative price. Every variable that can reach a bound gets two, from ranges of the temperatures
/// that no operation leaves, whichever units stand idle (taped_ranges.cpp).
///
/// The tape reads the rows of a block: first the layout's inputs, and on curves then the *estimates* at which
/// the tangents are taken: the reduced enthalpy of each node, and each unit's change of either side.
class TapedLp {
  public:
    using Value = Tape::Value;
    struct Interval {
        Value low;
        Value high;
    };
    /// As OperatingLp::Tangent, and also without curves.
    struct Force {
        std::array<Value, 2> weights{Value(1), Value(1)};
        Value offset{0.0};

        Value at(Value hot, Value cold) const { return weights[0] * hot - weights[1] * cold + offset; }
    };

    /// Whether the lanes can take a sweep around this loaded LP, in its forward mode.
    static bool covers(const OperatingLp& nominal, const SweepLayout& layout);
    static int estimate_count(const Network& network);

    /// Keeps references.
    TapedLp(const OperatingLp& nominal, const SweepLayout& layout, Tape& tape);

    /// Flags the scenarios that have another form. With `conducting` every exchanger needs a conductance too.
    void require_form(bool conducting);
    /// Loads a row of the block.
    Value load(int row);
    /// As OperatingLp::write_nodes, from the variables of the units and of the links.
    std::vector<Value> nodes_at(std::span<const Value> duties, std::span<const Value> links) const;
    /// On curves: the estimates that follow from these nodes.
    std::vector<Value> estimates_at(const std::vector<Value>& nodes) const;
    Value temperature(int node, Value enthalpy) const;
    Value exact_target(int stream) const { return parameters[net.streams[stream].target]; }
    /// What flows inside an exchanger with its valves closed, as the law sees it; and its UA.
    std::array<Flow<Value>, 2> inside(int exchanger) const;
    Value closed_ua(int exchanger) const;

    const OperatingLp& model;
    const Network& net;
    Tape& tape;
    std::vector<Value> parameters;
    std::vector<Value> estimates;
    std::vector<Value> scale;  ///< of each unit
    /// As in Lp. The costs are near 1.
    std::vector<Value> entries, costs, lower, upper;
    /// How far the inlets of each transfer limit may be reversed; 0 or less if they cannot.
    std::vector<Value> reversal;
    /// A bound of this size is only assumed, so a solution that comes near it is not trusted.
    double excursion = 0;

  private:
    void take_flows();
    void take_scales();
    void take_forces();
    void take_tangent(int unit);
    void take_supply(int stream);
    void take_entries();
    void take_costs();
    void take_bounds();
    void bound_unit(int unit, std::span<const Interval> nodes);
    void fix(int variable, Value value);
    /// The change of a node with the variable of the unit before it, without its sign.
    Value share(int unit, int flow) const;
    Value enthalpy(int stream, Value temperature, double vapour) const;
    Interval target_of(int stream) const;
    Interval outlet_range(int stream) const;
    const Network::UtilityUnit* utility_of(int unit) const;
    int unit_at(const Network::Node& node) const;
    /// The nodes of a unit's hot and cold inlet; none for a utility.
    std::array<int, 2> inlets_of(int unit) const;
    Interval force_range(int unit, std::span<const Interval> nodes) const;

    std::vector<Interval> node_ranges();
    std::vector<Interval> target_limits() const;
    bool stays_within_given(std::span<const Interval> limits) const;
    Interval given_range() const;
    Interval range_after(int node, std::span<const Interval> nodes) const;

    int first_estimate_;
    std::vector<Flow<Value>> flows_;
    std::vector<Value> responses_;              ///< of each flow
    std::vector<std::array<Value, 2>> shares_;  ///< of each unit, by side
    std::vector<Force> forces_;                 ///< of each unit, and then of each stream's supply
    std::vector<char> estimated_changes_;       ///< of each unit
};

}  // namespace henkit
