#pragma once

#include "flexibility/conditions.hpp"

namespace henkit {

/// What one LP counts for on a search's clock, which looks at the time only every so many ticks.
inline constexpr int ticks_per_solve = 8;

/// How far a plant is from being operable: the feasibility function of Halemane and Grossmann (1983),
///
///     psi = min u   subject to   row_i(z) + u >= 0 for the inequalities,   row_i(z) = 0 for the equations.
///
/// It is negative where every condition has room. Equations that may be out of reach, such as targets, can be
/// missed, and the misses are added to psi. It is infinite if the other equations have no solution.
/// Fractions that may move are found by successive LPs in a trust region, which gives a local minimum: a
/// plant that is called operable is so, but one that is not might be with other fractions.
class Margin {
  public:
    /// Keeps references to all three. With `move_splits`, `violation` also searches over the fractions.
    Margin(const Network& network, Conditions& conditions, const Backend& backend, bool move_splits);

    /// With the fractions of the state and these units idle. It leaves the conditions loaded.
    double violation_in(std::span<const double> state, const Mode& idle);
    /// With whatever units must be idle. Moving fractions are written to the state.
    double violation(std::span<double> state);
    bool operable(double violation) const { return violation <= allowed_violation * solver_.lp.tolerance; }

    /// Of the last solve: the unknowns, the idle units, and the conditions that decide the violation.
    std::span<const double> unknowns() const { return solver_.simplex.values(); }
    const Mode& idle() const { return idle_; }
    std::vector<Limit> limits() const;
    /// The variables of all LPs solved so far.
    double work = 0;

  private:
    /// In tolerances of the LP, since the violation sums the errors of several rows.
    static constexpr double allowed_violation = 10;

    Lp make_lp() const;
    void fill();
    double solve();
    double merit() const;
    double violation_on_curves(std::span<double> state);
    double descend(std::span<double> state, const Mode& idle);
    void linearise(std::span<double> state, std::span<const double> x, const Mode& idle);

    const Network& net_;
    Conditions& conditions_;
    std::vector<int> fractions_;  ///< the slots that move
    int first_move_;              ///< their first column
    WarmLp solver_;
    Mode idle_;
    std::vector<double> good_fractions_;
};

}  // namespace henkit
