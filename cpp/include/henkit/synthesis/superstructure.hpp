/// The stage-wise superstructure of Yee and Grossmann (1990), for heat and for mass, and a design in it.
/// Hot streams pass the stages upwards from 0 and cold ones downwards; utilities follow the last stage.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

enum class Mean : std::uint8_t { exact, chen, paterson };

/// A mean M of the two ends a and b: (a - b) / ln(a / b), or (a b (a + b) / 2)^(1/3) after Chen (1987), or
/// (4 sqrt(a b) + a + b) / 6 after Paterson (1984). `share` is d ln M / d ln a, and `curvature` its
/// derivative.
struct MeanSlopes {
    double value, share, curvature;
};
MeanSlopes mean_of(Mean mean, double first, double second);

struct Superstructure {
    static constexpr int max_streams = 250, max_stages = 100;
    static constexpr double unlimited = std::numeric_limits<double>::infinity();
    /// A required match takes at least this share of the smaller of its streams' loads.
    static constexpr double least_required = 1e-3;

    enum class Role : std::uint8_t {
        process,  ///< has a load to give or take
        utility,  ///< enters each of its units at its supply and leaves at its target
        solvent,  ///< has a flow to be chosen, and its target is the highest outlet
    };
    struct Stream {
        Side side;
        Role role;
        double resistance;  ///< 1 / htc; a unit's size is duty * (both resistances) / mean
    };
    /// Of a stream whose heat capacity varies: its fluid, and its two ends as reduced enthalpies.
    struct Enthalpies {
        Fluid fluid;
        double supply;
        double target;
    };
    /// `flow` is a solvent's largest, and `price` is for its flow or for a utility's duty.
    struct Condition {
        double supply, target, flow, load, price;
        std::shared_ptr<const Enthalpies> curved = nullptr;

        Curve curve() const { return curved ? curved->fluid.curve() : straight_curve; }
        /// The ends in the terms in which a duty is `flow` times the change.
        double inlet() const { return curved ? curved->supply : supply; }
        double outlet() const { return curved ? curved->target : target; }
    };
    struct Contact {
        Line line;
        double approach;  ///< in the hot side's terms
    };
    struct Period {
        double weight;
        std::vector<Condition> streams;
        Matrix<Contact> contacts;  ///< hot by cold, both as streams
    };
    /// `fixed + factor * size ^ exponent` a year.
    struct CostLaw {
        double fixed = 0, factor = 0, exponent = 1;
    };
    enum class Rule : std::int8_t { forbidden = -1, free = 0, required = 1 };

    std::vector<Stream> streams;
    std::vector<Period> periods;
    Matrix<Rule> rules;  ///< hot by cold
    int stages = 1;
    bool splits = true;
    bool isothermal = true;       ///< the branches of a stage end alike
    bool fixed_settings = false;  ///< all periods have the same fractions and solvent flows
    Mean mean = Mean::exact;
    bool with_areas = true, with_trays = false;  ///< the kinds of unit; a packed height is an area
    CostLaw area_cost, utility_cost, tray_cost;
    double max_hot_utility = unlimited;
    int max_pairs = std::numeric_limits<int>::max();  ///< of streams that meet, utilities left out

    int size() const { return count_of(streams); }
    bool is_utility(int stream) const { return streams[stream].role == Role::utility; }
    /// The largest difference between the two sides of a unit.
    double force(int period, int hot, int cold) const;
    /// Whether the two may meet, and could in every period.
    bool may_meet(int hot, int cold) const;
    /// Whether a utility can take a stream all the way to its target.
    bool finishes(int utility, int stream) const;
    /// The order of two utilities on a stream: the milder comes first.
    bool precedes(int utility, int other) const;
    /// The smaller of the two streams' loads, in the period in which that is largest.
    double load_between(int hot, int cold) const;
};

struct Unit {
    static constexpr std::uint8_t at_the_end = 255;  ///< the stage of a unit with a utility
    std::uint8_t stage, hot, cold;
    bool trays = false;

    auto operator<=>(const Unit&) const = default;
};
/// Sorted.
using Structure = std::vector<Unit>;

struct Design {
    /// A unit in one period. The shares are those of the two streams' flows. On a curve the ends are
    /// reduced enthalpies.
    struct Service {
        double duty, hot_in, hot_out, cold_in, cold_out, hot_share, cold_share, bypass;
    };
    struct Sized {
        Unit unit;
        double size, cost;  ///< as priced: an area, a height or whole trays
        double ua;          ///< or kya, or stages, that rates to the duty
        std::vector<Service> periods;
    };

    double cost = Superstructure::unlimited;  ///< with a penalty if streams are short
    std::vector<Sized> units;
    Matrix<double> flows;            ///< periods by streams, for the solvents
    std::vector<int> short_streams;  ///< that miss their targets
    bool over_limit = false;         ///< of the hot utility

    bool valid() const { return cost < Superstructure::unlimited && short_streams.empty() && !over_limit; }
    Structure structure() const;
};

}  // namespace henkit
