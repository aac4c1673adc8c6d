/// Optimal operation with curves, by successive linear programming (Griffith and Stewart, 1961).
///
/// Each step solves the operating LP, with its search over the idle units, on the tangents at the last
/// solution. Where the limits alone fix the optimum that is Newton's method. Where curvature or a corner
/// fixes it, the steps swing to and fro, and each duty that does so gets a move limit, which halves at every
/// turn. The sequence has converged when it stands still and its tangents are true there.
///
/// An infeasible LP says little, since its tangents may be to blame. The same sequence on the LP of the least
/// shortfall then looks for an operation that meets the targets, from several starts. So an optimum is local,
/// and neither it nor the lack of one is proved.
#pragma once

#include <cmath>

#include "henkit/operation/reversals.hpp"

namespace henkit {

/// One sequence of LPs. It is a workspace: one a thread.
class SuccessiveLp {
  public:
    enum class Outcome { converged, infeasible_lp, unsolved };

    /// Keeps a reference.
    explicit SuccessiveLp(Optimizer& optimizer) : optimizer_(optimizer), search_(optimizer) {}

    /// Moves `enthalpies`, which has one for each node, from the start to the solution. If it converges, the
    /// optimizer holds that solution, its mode and its tangents. No column moves by more than `first_limit`
    /// in the first step, unless it must.
    Outcome run(std::span<const double> parameters, std::vector<double>& enthalpies,
                ReversalSettings settings, const SearchClock& clock, double first_limit = HUGE_VAL);
    /// The least move limit at the end of the last run.
    double least_limit() const;

  private:
    struct Move {
        int column;  ///< of a unit, or of a link: the level of a closed loop can swing with steady duties
        double limit;
        double value = 0;  ///< in the last solution
        /// A closed loop keeps to the plant's other temperatures unless leaving them is needed or pays. Its
        /// level would otherwise follow a tangent, or a tie, without end.
        Range usual{-HUGE_VAL, HUGE_VAL};
        double step = 0;
        int pushes = 0;  ///< the steps in a row that the limit has cut short
    };

    void start_moves(std::span<const double> enthalpies, double first_limit);
    ModeResult solve_within_limits(const ReversalSettings& settings);
    bool adapt_limits(bool first);
    bool widen_usual_ranges();

    Optimizer& optimizer_;
    ModeSearch search_;
    std::vector<Move> moves_;
};

/// The sequences that one scenario needs. It is a workspace: one a thread.
class CurvedSearch {
  public:
    enum class Verdict {
        optimal,     ///< `cheapest` holds a local optimum
        operable,    ///< `nearest` holds an operation that meets the targets, but no optimum was reached
        infeasible,  ///< none was found; `nearest` holds the least shortfall, if it `has_nearest`
        unsolved,
    };

    /// Keeps a reference to an optimizer of the cost.
    explicit CurvedSearch(Optimizer& optimizer);

    /// Each sequence of the cost starts from `basis`. The first starts from the enthalpies `guess`, if there
    /// are any. The result depends on nothing else. Throws as Optimizer::solve does for an unbounded cost.
    Verdict run(std::span<const double> parameters, const ReversalSettings& settings, const Basis& basis,
                std::span<const double> guess = {});
    /// The same, but the best from several starts, of which one is the rating at the parameters' own
    /// settings.
    Verdict run_widely(std::span<const double> parameters, const ReversalSettings& settings,
                       const Basis& basis);
    /// Of the solution that is held.
    const std::vector<double>& enthalpies() const { return point_; }
    bool has_nearest() const { return has_nearest_; }

    Optimizer& cheapest;
    Optimizer nearest;

  private:
    /// What all sequences of one scenario share.
    struct Task {
        std::span<const double> parameters;
        const ReversalSettings& settings;
        const Basis& basis;
        SearchClock clock;
    };

    struct Start {
        std::vector<double> enthalpies;
        double first_limit = HUGE_VAL;
    };

    bool converges(const Task& task, const Start& start);
    std::vector<Start> restarts() const;
    bool optimise(const Task& task, Start start);
    SuccessiveLp::Outcome approach_targets(std::span<const double> parameters, const SearchClock& clock);

    SuccessiveLp cost_;
    SuccessiveLp shortfall_;
    std::vector<double> point_;
    bool has_nearest_ = false;
};

/// A reduced enthalpy for each node: each stream has gone this share of the way to its target, at once. It is
/// empty without curves, and so suits OperatingLp::load for any network.
std::vector<double> guessed_enthalpies(const Network& network, std::span<const double> parameters,
                                       double share = 0);

}  // namespace henkit
