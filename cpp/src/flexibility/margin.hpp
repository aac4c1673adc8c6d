#pragma once

#include "flexibility/conditions.hpp"

namespace henkit {

/// How far a plant is from being operable: the least, over all operations, of the worst violation of a
/// condition. It is negative where every condition has room.
class Margin {
  public:
    /// Keeps references to all three. With `move_splits`, `violation` also searches over the fractions.
    Margin(const Network& network, Conditions& conditions, const Backend& backend, bool move_splits);

    /// With the fractions of the state and these gates idle. It leaves the conditions loaded.
    double violation_in(std::span<const double> state, const Mode& idle);
    /// With whatever gates must be idle. Moving fractions are written to the state.
    double violation(std::span<double> state);
    bool operable(double violation) const { return violation <= 10 * solver_.lp.tolerance; }

    /// Of the last solve: the unknowns, the idle gates, and the conditions that decide the violation.
    std::span<const double> unknowns() const { return solver_.simplex.values(); }
    const Mode& idle() const { return idle_; }
    std::vector<Limit> limits() const;
    /// The variables of all LPs solved so far.
    double work = 0;

  private:
    Lp make_lp() const;
    void fill();
    double solve();
    double merit() const;
    double descend(std::span<double> state, const Mode& idle);
    void linearise(std::span<double> state, std::span<const double> x, const Mode& idle);

    const Network& net_;
    Conditions& conditions_;
    std::vector<int> fractions_;  ///< the slots that move
    int first_move_;              ///< their first column
    Resolver solver_;
    Mode idle_;
    std::vector<double> good_fractions_;
};

}  // namespace henkit
