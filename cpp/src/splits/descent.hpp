/// From one set of fractions down to a local optimum of the cost, or of the shortfall.
///
/// It is sequential quadratic programming in a trust region, on the model of split_model.hpp. Every point
/// that it accepts is a true optimum of operation at its fractions, so it can stop at any time. B is the BFGS
/// matrix, with the damping of Powell (1978).
///
/// Kinks and borders are curved, so a step along one leaves it by the square of its length. A point beyond a
/// border is brought back by Newton's method. One that saves too little gets a short second step, back to the
/// kink, before it is judged (as in the watchdog of Chamberlain, Powell, Lemarechal and Pedersen, 1982).
///
/// Without curves the mode is kept from step to step. At rest the units on the border between their two ways
/// of working are switched, and then all modes are searched.
#pragma once

#include "henkit/operation/successive_lp.hpp"
#include "splits/split_model.hpp"

namespace henkit {

/// What all descents of one scenario share.
struct SplitTask {
    std::vector<double> parameters;  ///< with the fractions of the point at hand
    ReversalSettings reversals;
    SearchClock clock;
    bool forward_only = false;  ///< a point that needs a reversal counts as infeasible

    bool out_of_time() const { return clock.seconds_left() < 0; }
    ReversalSettings reversals_left() const {
        return {reversals.when, clock.seconds_left(), reversals.nodes};
    }
};

/// A workspace, which keeps references to its arguments. The optimizer's goal is what it minimises.
class SplitDescent {
  public:
    SplitDescent(Optimizer& optimizer, const Branches& branches);

    /// Operates at a point's fractions in the cheapest mode, and says whether that is feasible. With curves
    /// its nodes are the start. It throws only InputError, as Optimizer::solve does.
    bool solve(SplitTask& task, SplitPoint& point);
    /// Without curves: solves at the task's own fractions as `operate` does, and leaves that in the
    /// optimizer.
    bool solve_fully(const SplitTask& task);
    /// As `solve`, but in the point's mode, and fractions that lie a little beyond a border are brought back
    /// to it.
    bool solve_near(SplitTask& task, SplitPoint& point, double radius);
    /// Descends from a solved point until no step saves more than so many tolerances of the LP.
    void minimise(SplitTask& task, SplitPoint& point, double precision);

    /// Takes the optimizer's solution as that of the point.
    void record(SplitPoint& point) const;
    /// Loads a solved point, and returns its prices as reduced costs.
    std::vector<double> reduced_costs(SplitTask& task, const SplitPoint& point);
    /// What a tolerance of the loaded LP costs.
    double tolerance() const { return optimizer_.model.lp.tolerance * optimizer_.model.cost_scale; }

  private:
    bool operate_at(SplitTask& task, SplitPoint& point, bool keep_mode);
    bool oversteps(const SplitPoint& point) const;
    void take(SplitTask& task, const SplitPoint& point);
    bool switches_modes(const SplitTask& task) const;
    std::optional<SplitStep> step_in_other_mode(const SplitPoint& point, const SplitStep& last, double radius,
                                                double negligible);
    std::optional<SplitPoint> follow(SplitTask& task, const SplitPoint& point, const SplitStep& step);
    bool descend(SplitTask& task, SplitPoint& point, double precision);

    Optimizer& optimizer_;
    const Branches& branches_;
    SplitModel model_;
    ModeSearch modes_;
    SuccessiveLp curves_;
    std::vector<double> state_;
};

}  // namespace henkit
