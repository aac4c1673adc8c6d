#pragma once

#include <optional>
#include <vector>

#include "optima/dense.hpp"
#include "optima/taped_lp.hpp"

namespace henkit {

/// One basis of the operating LP, from which every scenario of a sweep starts.
///
/// Its pivots are chosen once, on the nominal numbers. The lanes then do the elimination for a block of
/// scenarios. They leave the coefficients of a solve, and for each scenario a *sheet* with its solution in
/// this basis. A solve is a list of steps. Run forwards, it takes a move of a nonbasic variable to those of
/// the basic ones; run backwards, it gives a row of the tableau.
///
/// The variables are numbered anew: first the nonbasic ones that can move, then the basic ones. Neighbours in
/// the plant get numbers near each other.
struct StartingBasis {
    /// x[to] += coefficient * x[from].
    struct Step {
        int to;
        int from;
        bool varies;  ///< its coefficient
    };
    /// A unit that may stand idle with its inlets reversed.
    struct Choice {
        int duty;
        int slack;
    };
    struct Tie {
        int variable;
        double sign;  ///< as in Lp::tie
    };

    int columns = 0;                 ///< the nonbasic variables, in whole lines
    int variables = 0;               ///< all, in whole lines
    std::vector<int> number_of;      ///< for each variable of the LP; none if it is fixed and nonbasic
    std::vector<double> directions;  ///< in which each column can move from its bound
    std::vector<Step> steps;
    Lists<int> steps_to, steps_from;  ///< each variable
    std::vector<Choice> choices;
    std::vector<Tie> ties;
    std::vector<int> tie_rank;  ///< each variable's index in those, or a larger number
    double tolerance = 0;
    /// No trusted solution has a larger value.
    double largest_value = 0;

    /// A sheet has the values, the lower and the upper bounds, the reduced costs, and each choice's reversal.
    int reversals_at = 0;
    int sheet_size = 0;
};

struct RecordedBasis {
    StartingBasis basis;
    std::vector<Tape::Value> coefficients;  ///< of the steps
    std::vector<Tape::Value> sheet;
};

/// The tape flags a scenario in which a pivot is much smaller than the nominal one. Nothing if the basis is
/// nearly singular, has a free nonbasic variable, or fills in too much.
std::optional<RecordedBasis> record_basis(TapedLp& lp, const Basis& basis);

}  // namespace henkit
