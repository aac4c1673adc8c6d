#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "henkit/model/network.hpp"
#include "henkit/operation/lp.hpp"

namespace henkit {

/// Which limits an operating point sits on: -1 lower, 0 none, +1 upper.
struct Activity {
    /// Of each exchanger's bypass, and then of each cooler's or heater's duty.
    std::vector<std::int8_t> inputs;
    /// Of each stream's outlet in its band.
    std::vector<std::int8_t> bands;
    /// For the same units as `inputs`: 1 if it is idle with its two inlets held equal, -1 if it is idle
    /// because they are reversed, 2 if it takes the last of a stream's latent heat and could take more.
    std::vector<std::int8_t> inlets;

    bool operator==(const Activity&) const = default;
};

/// The choices that are switched, in rising order; see OperatingLp::Choice. The empty mode is *forward*.
using Mode = std::vector<int>;

/// The LP of optimal operation (Lersbamrungsuk, 2008) for one network, refilled for each scenario. With the
/// duties Q as its unknowns:
///
///     minimise    the sum of price * Q over the coolers and heaters
///     subject to  T = supply +- the sum of Q / mcp upstream     at each point of a stream
///                 0 <= Q <= K (T_hot_in - T_cold_in)            the transfer limit of a unit
///                 min_duty <= Q <= max_duty                     for a cooler or heater
///                 target_low <= T_out <= target_high            for each stream
///                 the sum of Q so far <= the latent heat        along a stream that condenses or boils.
///
/// K is the conductance with the bypass closed: the effectiveness times the smaller capacity flow. Opening
/// the bypass gives any smaller duty; an exchanger without a valve meets its transfer limit exactly.
///
/// Its first columns are the duties of the *units*, the exchangers and then the coolers and heaters,
/// each divided by its conductance or flow so that everything is a temperature difference. Supplies are
/// fixed columns, as are the intercepts of equilibrium lines, and the latent heats, so these and the targets
/// are bounds. A temperature is the supply plus the duties upstream; after every few it becomes a column
/// itself, so that long streams stay sparse. The latent heat that is left after each unit is summed alike.
///
/// The inlet of a linked stream is a free column, which a row ties to the outlet before it. Its `change`
/// stands in the fixed column of its supply. So the duties alone do not fix the level of a closed loop.
///
/// With curves, T is the reduced enthalpy (curve.hpp), in which balances and targets stay exact. Each driving
/// force and each link is then a `Tangent`, and the LP holds only near one point; see successive_lp.hpp.
class OperatingLp {
  public:
    /// How far a variable may pass its bounds, as a share of the largest supply or target. It leaves five
    /// digits for the round-off of a solve.
    static constexpr double relative_tolerance = 1e-11;

    enum class Goal {
        cost,       ///< the least utility cost
        shortfall,  ///< the least sum of misses of the targets
    };
    /// The constraint Q <= K * force of one unit. `column` is Q / K, and `row` the slack, force - Q / K.
    struct TransferLimit {
        int column, row;  ///< as variables
        bool adjustable;
        /// It has no UA and its stream an infinite flow, so no duty uses any of the force.
        bool endless = false;
    };
    /// A second way for a unit to work, in which the variable `zero` is 0 and the limit's slack has the sign
    /// `sign`. Either a unit stands idle with its inlets reversed (`zero` is its duty), or an exchanger
    /// without a valve falls short of its full duty (`zero` is the latent heat that it leaves).
    struct Choice {
        int transfer;  ///< an index of `transfer_limits`
        int zero;
        double sign;
    };
    /// A parameter that is `1 / factor` times a variable's bounds.
    struct Bound {
        int variable;
        bool lower, upper;
        double factor;
    };

    /// With curves, `weights[0] * hot inlet - weights[1] * cold inlet + offset` stands for a unit's driving
    /// force, which is its largest duty over its `scale`. For a stream it is the supply, and the "hot inlet"
    /// is the outlet before it.
    struct Tangent {
        std::array<double, 2> weights{};
        double offset = 0;
        std::array<double, 2> inlets{};  ///< at which it was taken
        double by_ua = 0;
        double by_parameter = 0;  ///< the utility's supply, or the stream's supply or `change`

        double at(std::array<double, 2> x) const { return weights[0] * x[0] - weights[1] * x[1] + offset; }
    };
    /// For Goal::shortfall: a column that lets a unit pass its limit to reach its `min_duty`, or a closed
    /// loop miss its balance. No real operation does, so it only shows why there is none.
    struct Breach {
        int column;
        int slot;  ///< the `min_duty`, or the `change` of a link in the loop
    };

    /// Keeps a reference to the network.
    OperatingLp(const Network& network, Goal goal);

    Goal goal() const { return goal_; }

    /// Takes all numbers from a complete state. A network with curves needs the reduced enthalpy of each
    /// node, at which the tangents are taken; without them it throws InputError.
    void load(std::span<const double> state, std::span<const double> enthalpies = {});
    /// The same, faster, if only parameters that are bounds have changed, and there are no curves. The
    /// mode is forward again.
    void load_bounds(std::span<const double> state);
    /// Throws InputError if a closed loop has no flow: no duty then sets its temperatures.
    void require_circulation() const;
    /// Whether a lower bound lies above its upper one, which the simplex method does not notice.
    bool bounds_cross() const;
    /// Whether a choice exists with the loaded numbers.
    bool offers(int choice) const;
    /// Sets the bounds of a mode. Modes share only their borders.
    void set_mode(const Mode& mode);
    const Mode& mode() const { return switched_; }
    /// Switches one more choice, and lets an idle unit's inlets lie either way round.
    void release(int choice);
    /// Keeps each unit's column within a range as well, and after them each link's; or none if it is empty.
    /// The mode stays.
    void limit_moves(std::span<const Range> limits);
    /// Nothing if the parameter enters the matrix or the costs. With curves the factor is only a slope.
    std::optional<Bound> bound_of(int slot) const;
    /// Whether optimal operation chooses this parameter.
    bool is_setting(int slot) const;

    /// The temperature of each node, or with curves its reduced enthalpy.
    void write_nodes(std::span<const double> x, std::span<double> temperature) const;
    /// Duties, temperatures, the cost and the value. Without curves it is a linear map of the variables.
    void write_flows(std::span<const double> x, std::span<double> state) const;
    /// The whole state at a solution, but for the bypass fractions.
    void write_solution(std::span<const double> x, std::span<double> state) const;
    /// The fraction of an exchanger's bypass slot at which it uses, and leaves, so much driving force. With
    /// curves its inlets are those of its tangent.
    double bypass(int slot, double used, double unused) const;

    /// The bits of `tight`, which says for each variable which of its bounds it is on.
    static constexpr int on_lower = 1, on_upper = 2;
    Activity activity(std::span<const std::uint8_t> tight) const;
    std::vector<std::uint8_t> tight_at(std::span<const double> x) const;

    /// The side whose valve adjusts an exchanger. A side that condenses or boils cannot.
    std::optional<Side> valve_of(int exchanger) const;
    /// The capacity flow of a side inside an exchanger, with its valves closed, as the law sees it.
    double flow_in(int exchanger, int side) const;
    /// Its UA with those flows, after its area, films and fouling.
    double closed_ua(int exchanger) const;
    /// The limits of a stream's outlet in the LP's terms.
    Range outlet_range(int stream, std::span<const double> state) const;
    /// The `min_duty` of a unit; 0 if it has none, or can deliver nothing at all.
    double min_duty(int unit) const;

    /// The columns from `scale.size()` up to this one are fixed at a parameter.
    int fixed_end() const { return offset_column(offsets_); }
    /// That of the offset of a transfer limit's tangent.
    int offset_column(int transfer) const { return store_column(count_of(stores)) + transfer; }
    /// The size of the largest supply or target.
    double temperature_scale() const { return lp.tolerance / relative_tolerance; }

    /// A stream with a latent heat. `rows` are what is left after each of its `units`, over `scale`, and
    /// then at its outlet.
    struct Store {
        int stream;
        std::vector<int> units{}, rows{};
        double scale = 1;
    };
    /// Whether its stream has a target, and so condenses or boils in full.
    bool must_be_spent(const Store& store) const;

    const Network& network;
    Lp lp;
    std::vector<Store> stores;
    std::vector<Choice> choices;                 ///< the reversal of each transfer limit, and then the others
    std::vector<TransferLimit> transfer_limits;  ///< the exchangers' first
    std::vector<int> transfer_limit_of;          ///< of each unit, or none
    std::vector<int> outlet_rows;                ///< of each stream, as variables
    std::vector<int> link_columns;               ///< of each stream: its inlet if it is linked, or none
    std::vector<Tangent> tangents;               ///< with curves: of each unit, and then of each stream
    std::vector<Breach> breaches;
    std::vector<double> scale;     ///< duty = scale * column, for each unit
    std::vector<double> capacity;  ///< of each flow
    std::vector<double> parameters;
    double cost_scale = 1;  ///< the true cost over the LP's

  private:
    friend class RowBuilder;
    friend class TapedLp;
    /// A share of a matrix entry: sign * scale[column] / capacity[flow], or just the sign without a flow;
    /// times the parameter `slope`, if there is one; with curves that counts the weights of the tangents. The
    /// stores' scales follow the network's flows.
    struct Term {
        int entry, column, flow, slope;
        double sign;
    };
    int units() const { return count_of(scale); }
    int supply_column(int stream) const { return units() + stream; }
    int utility_column(int utility) const { return units() + count_of(network.streams) + utility; }
    int intercept_column(int slot) const;
    int store_column(int store) const {
        return utility_column(count_of(network.utilities)) + count_of(intercepts_) + store;
    }
    void scale_units(std::span<const double> state);
    void take_tangents(std::span<const double> enthalpies);
    bool anchors_loop(int unit) const;
    void bound_stores();
    void bound_unit(int unit);

    Goal goal_;
    std::vector<int> intercepts_;  ///< their slots, rising
    std::vector<Term> terms_;
    int first_miss_ = 0, misses_ = 0;  ///< for Goal::shortfall: two columns a stream, and one a store
    int offsets_ = 0;
    int standing_ = none;  ///< a stream of a closed loop that has no flow
    std::vector<Range> move_limits_;
    Mode switched_;
    std::vector<int> balance_rows_;
    std::vector<double> reciprocal_;
};

}  // namespace henkit
