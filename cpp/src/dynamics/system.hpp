#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "dynamics/curved_cells.hpp"
#include "dynamics/guards.hpp"
#include "dynamics/sparse_lu.hpp"
#include "henkit/dynamics/equipment.hpp"
#include "henkit/pairing/trim.hpp"
#include "henkit/steady/derived.hpp"
#include "henkit/steady/plan.hpp"
#include "steady/dual.hpp"

namespace henkit {

/// The steady state of these parameters, with a least flow in each branch that a controller moves. If
/// they are a whole state, that must be steady, and is returned where a rating has no unique answer.
std::vector<double> steady_start(const Network& network, const Plan& plan, const Equipment& equipment,
                                 std::span<const double> parameters);

/// The sign of a stage's rate over that of its controller's first stage.
int relative_direction(const Controller& controller, int stage);

/// The differential equations of a network with its controllers: a workspace, one a thread.
///
///     y' = f(y, z),   z = g(y, z)
///
/// The states `y` are the holdups of cells.hpp, a tank in each closed loop of streams, the actuators, the
/// sensors and the controllers' integrals. Holdups are reduced enthalpies, and temperatures follow from them.
/// Each algebraic variable of `z` follows from the states and from earlier ones. All are *variables* in the
/// array `x`: the network's slots, then the states, then the rest. `z` stays among the unknowns of the linear
/// systems, which keeps those as sparse as the network:
///
///     (shift - df/dy) dy - df/dz dz = b,   (1 - dg/dz) dz - dg/dy dy = 0
class System {
  public:
    /// Keeps references to the network and the equipment. `start` is a steady state, whose flows size the
    /// holdups and the valves. Without `limited` no input saturates, as a linearisation needs.
    System(const Network& network, const Equipment& equipment, std::span<const double> start,
           bool limited = true, std::span<const Trim> trims = {});

    /// Changes to another of the trims that it was made with. `load` must follow.
    void select(const Trim& trim);
    /// Takes complete parameters, and the present gains and rates of the controllers.
    void load(std::span<const double> parameters);
    /// Loads a steady state and gives the states that rest there.
    std::vector<double> rest_at(std::span<const double> steady);
    /// After `rest_at`: the stage that holds a controller's output.
    int acting_stage(int controller) const;

    /// Updates all of `x` but the exchangers' duties, the cost and the value.
    void rates(const double* states, double* rates);
    /// The same, and it keeps the Jacobian.
    void linearise(const double* states, double* rates);
    /// Updates the inputs, temperatures, measurements and the cost, and if asked all other slots.
    void observe(const double* states, bool everything);
    /// After `rates`: what `observe` would add.
    void total(bool everything);
    /// Makes `total` work out these derived results too. Returns the variable of the first, which the others
    /// follow. The slots must last.
    int add_derived(std::span<const int> slots);
    /// After `observe`: the limit at which an actuator is, or 0.
    int limit_of(int actuator) const;

    /// After `rates`: the fastest rate at which a holdup, an actuator or a sensor decays on its own.
    double fastest_rate() const;

    /// A large change of a stream's temperature or composition; for none, of the potential.
    double span_of(int stream) const;

    /// The values between which a controller's output is on target.
    Range band_of(int controller, std::span<const double> parameters) const;
    /// Whether a stream's target lies at a change of phase, so that its temperature cannot tell if it is met.
    bool targets_phase_change(int stream) const { return targets_phase_change_[stream]; }
    /// A stream's target as reduced enthalpies.
    Range enthalpy_target(int stream, std::span<const double> parameters) const;
    /// Whether a controller holds the outlet of a stream.
    bool holds_outlet(int controller) const;

    /// Factors `shift - Jacobian`, and solves with it in place.
    [[nodiscard]] SparseLu::Status factor(double shift);
    void solve(double* vector);
    /// After `solve`: the change of any variable that goes with that of the states.
    double change_of(int variable) const { return place_[variable] == none ? 0 : work_[place_[variable]]; }

    /// The variables of a controller: what it holds, that behind the sensor's lag, and that behind the dead
    /// time, which the caller sets if there is one.
    struct Loop {
        int signal = none;
        int sensed = none;
        int reading = none;
        int error = none;
        int first_stage = 0;
        int integral = none;
        double set_point = 0;  ///< unless the outlet floats
    };

    int first_state = 0;
    int state_count = 0;
    std::vector<double> x;
    std::vector<double> scales;  ///< a large change of each state
    std::vector<Loop> loops;
    /// After `rates`: a hash of the side of each limit and selector. Where it changes, the rates have a kink.
    std::uint64_t mode = 0;

  private:
    /// What the law of a cell depends on: the flow through each side, and then on a curve each inlet.
    using Conditions = std::array<double, 4>;
    static constexpr int first_inlet = 2;
    /// A variable that changes one of the conditions.
    struct Mover {
        enum class Kind : char { bypass, fraction, inlet };
        int variable, condition;
        Kind kind;
    };
    struct Unit {
        Chain chain;
        int cells;
        bool curved;
        bool zoned;                            ///< whether each cell has a law of its own; see Zones
        std::array<int, 2> first{none, none};  ///< cell of each side; none if it condenses or boils
        std::array<int, 2> valve{none, none};  ///< states
        std::array<int, 2> share{none, none};  ///< the slot of the fraction, if a controller moves it
        std::vector<Mover> movers{};
        /// Variables, if a side has a latent heat: the duty that it would take, and the part that it does not
        /// get.
        int asked = none;
        int unmet = none;
        std::array<double, 2> allowed{HUGE_VAL, HUGE_VAL};  ///< by the latent heat of each side
        std::array<double, 2> per_holdup{};
        std::array<double, 2> most_pull{};
        Line line{};
        double per_slope = 1;
        /// On a curve: the slopes of the chords at the start and with closed bypasses, which size the valves.
        std::array<double, 2> start_slopes{1, 1};
        /// The conditions, the law of a cell for them, and its slopes if they are known.
        Conditions conditions{};
        CellLaw cell{};
        std::array<CellLaw, 4> cell_by_condition{};
        bool sloped = false;
        /// If it is zoned, in place of those: the same for each cell, at its present feeds.
        std::vector<CellLaw> zone_cells{};
        std::array<std::vector<CellLaw>, 4> zone_cells_by_condition{};
    };
    struct Drive {
        int position = none;  ///< a variable
        int low = none;       ///< variables too: the limits of the signal
        int high = none;
        int command = none;  ///< a variable, if a trim moves it or it holds a target by itself
        double setting = 0;
        Characteristic characteristic{};
        EvenValve valve{};         ///< in its place, if a trim moves it
        std::vector<int> users{};  ///< stages
    };
    /// A stage. Its `level` is the integral part of its command, were there no other controllers.
    struct Link {
        int controller, drive, after, at, leaves;
        int low = none;
        int high = none;
        int level = none;
        int shifted = none;
        int others = none;
        double gain = 0;
        double rate = 0;
        double ratio = 1;                      ///< the rate over that of the first stage
        std::array<bool, 2> last{true, true};  ///< whether nothing takes over at the lower and upper limit
        std::vector<int> yields_to{};          ///< the shared stages whose other users shift it

        int limit(int which) const { return which < 0 ? low : high; }
    };
    /// A split whose branches each take a controlled share of what the earlier ones leave.
    struct Divider {
        int split;
        std::vector<int> drives{};
        std::vector<int> left{};
        std::vector<int> later{};
        std::vector<int> imbalance{};
    };
    /// A stream with a latent heat. Each draw is a node, with variables for what it takes and what it leaves.
    struct Store {
        struct Draw {
            int node, taken, left;
        };
        int stream, surplus;
        std::vector<Draw> draws{};
    };
    /// A well-mixed holdup at the supply of one stream of a closed loop. Without it, open bypasses would make
    /// that supply follow at once from itself.
    struct Tank {
        int stream, state;
        double per_holdup = 0;
    };
    /// What a trim moves: a valve, a duty or a set point. Its pairs are variables, for falling and rising.
    struct Handle {
        int relief;  ///< a state
        int drive = none;
        bool valve = false;
        int high = none;  ///< a variable: the upper limit of a duty
        double base = 0;  ///< the law's setting
        std::array<double, 2> law_rooms{};
        std::array<int, 2> rooms{};
        std::array<int, 2> violations{};
        std::array<int, 2> excesses{};  ///< the last are those beyond the dead zone
    };

    int variable() {
        x.push_back(0);
        return count_of(x) - 1;
    }
    void note(int branch) {
        constexpr std::uint64_t prime = 1'000'003;
        mode = mode * prime + static_cast<std::uint64_t>(branch);
    }
    void lay_out_links();
    void lay_out_states(bool trimmed);
    void lay_out_drives();
    void lay_out_stores();
    void lay_out_controllers();
    void lay_out_trims(std::span<const Trim> trims);
    void load_trims(std::span<const double> parameters);
    void analyse(std::span<const double> start);
    void fill_cells(int exchanger, std::span<const double> steady);
    double signal_of(const Link& link) const;
    bool has_left(const Link& link) const;
    double flow_of(int exchanger, int side) const;
    double ua_of(int exchanger, double hot_flow, double cold_flow) const;
    Chords chords_at(int exchanger, const Conditions& conditions) const;
    CellLaw cell_at(int exchanger, const Conditions& conditions) const;
    std::vector<CellLaw> zone_cells_at(int exchanger, const Conditions& conditions) const;
    /// The forward difference for the slopes by one condition; 0 if there are none.
    double difference_for(int exchanger, int condition) const;
    void update_conductance(int exchanger, bool slopes);
    /// The exchanger of a bypass, at the loaded flows.
    BypassedExchanger bypassed(int slot) const;
    /// Whether a controller's signal is the reduced enthalpy of its outlet, and not the temperature.
    bool measures_enthalpy(int controller) const;

    // The equations. Each tells its sink the derivatives, always the same ones in the same order.
    template <class Sink>
    void evaluate(const double* states, double* rates, Sink& sink);
    template <class Sink>
    void set_inputs(const double* states, Sink& sink);
    template <class Sink>
    void follow_streams(Sink& sink);
    template <class Sink>
    void find_temperatures(Sink& sink);
    /// The reduced enthalpy at which a linked stream begins, and its slope by that of the outlet before it.
    std::pair<double, double> linked_supply(const Network::Stream& stream) const;
    template <class Sink>
    void supply(int stream, Sink& sink);
    template <class Sink>
    void fill_tanks(double* rates, Sink& sink);
    /// What its utility lets a unit deliver, and the slope of that by its inlet.
    std::pair<double, double> utility_limit(int index) const;
    template <class Sink>
    void pass_utility(int index, Sink& sink);
    template <class Sink>
    void hold_target(int index, Sink& sink);
    template <class Sink>
    void measure_branch(int branch, Sink& sink);
    template <class Sink>
    void compare_branches(Sink& sink);
    /// Returns the duty. With `asking`, it sets only the duty that the exchanger would take.
    template <bool asking = false, class Sink>
    double exchange(int exchanger, double* rates, Sink& sink);
    template <class Sink>
    void share_latent_heat(Sink& sink);
    template <class Sink>
    void draw_on(const Store& store, Sink& sink);
    template <class Sink>
    void sense(int controller, double* rates, Sink& sink);
    template <class Sink>
    double guarded_rate(int controller, Sink& sink);
    template <class Sink>
    void find_rooms(Sink& sink);
    template <class Sink>
    void find_violations(Sink& sink);
    template <class Sink>
    void correct(double* rates, Sink& sink);
    template <class Sink>
    void relieve(double* rates, Sink& sink);
    template <class Sink>
    void command_handles(Sink& sink);
    template <class Sink>
    void trim(double* rates, Sink& sink);
    /// The controllers and the actuators.
    template <class Sink>
    void regulate(double* rates, Sink& sink);
    template <class Sink>
    void find_levels(Sink& sink);
    template <class Sink>
    void control(int controller, double* rates, Sink& sink);
    template <class Sink>
    void actuate(int actuator, double* rates, Sink& sink);

    const Network& net_;
    const Equipment& equipment_;
    bool limited_;
    double shortest_lag_;
    std::vector<Unit> units_;
    std::vector<int> stream_order_;  ///< each after the one at whose outlet it begins, unless it has a tank
    std::vector<Tank> tanks_;
    std::vector<int> tank_of_;  ///< each stream: a state, or none
    std::vector<char> targets_phase_change_;
    std::vector<int> holders_;  ///< the coolers and heaters that hold a target by themselves
    std::vector<Drive> drives_;
    std::vector<Link> links_;
    std::vector<Divider> dividers_;
    std::vector<Store> stores_;
    int store_rounds_ = 1;                    ///< one more for each exchanger between two latent heats
    std::vector<std::vector<Guard>> guards_;  ///< of each controller
    std::vector<Handle> handles_;
    Trim trim_;                    ///< its moves are those of all the trims
    std::vector<int> first_move_;  ///< of each input
    std::vector<int> drive_of_;    ///< each parameter, or none
    std::vector<double> capacity_;
    std::vector<Network::UtilityLimit> utility_limits_;
    std::shared_ptr<DerivedResults> derived_;
    int first_derived_ = none;

    DerivativeGraph graph_;  ///< of a Jäschke temperature; its leaves are the nodes
    Lists<Partial> gradient_;
    SparseLu lu_;
    std::vector<double> derivatives_, work_;
    std::vector<std::pair<int, int>> gather_;  ///< from `derivatives_` to the matrix
    std::vector<int> diagonal_, place_;        ///< of each unknown in the matrix; of each variable, or none
};

}  // namespace henkit
