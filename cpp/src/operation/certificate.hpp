/// Proves that the optimum of one mode is the cheapest of all modes, or finds a cheaper one.
///
/// With the reduced costs of that optimum, any other operation costs more by exactly
///
///     sum of d[j] * s[j]  -  sum of g[k] * w[k].
///
/// The s[j] >= 0 are the distances of the nonbasic variables from their bounds, at prices d[j] >= 0. The
/// w[k] are the variables that only the mode keeps at zero, with gains g[k] > 0. So the d[j] are a *budget*,
/// and the optimum is proved if each choice with a gain can be paid for from it: if there are payments
/// p[k][j], summing over k to at most d[j], for which every operation has
///
///     sum of p[k][j] * s[j]  >=  g[k] * w[k].
///
/// That is a disjunctive cut (Balas, 1979). It needs checking only with the choice flipped, which is an LP
/// whose reduced costs say how much of the budget it used. It uses the budget near its unit only, so the
/// work grows with the number of choices and not with their combinations. Where the LP falls short, it is
/// branched on the choices that it violates. Choices that compete for the same budget are merged into one
/// *cluster*, which in the worst case is plain branch and bound.
///
/// A choice that cannot be settled, because the clock runs out or the steps stall, adds the most that it
/// could save to the `doubt`. The optimum less that doubt is still a valid bound.
#pragma once

#include <functional>

#include "henkit/common/search.hpp"
#include "operation/choice_lp.hpp"

namespace henkit {

/// Costs that differ by fewer tolerances of the LP count as equal: the simplex is as lenient with bounds.
inline constexpr double cost_gap = 100;

struct Certificate {
    /// A cheaper mode was found, so the rest says nothing.
    bool beaten = false;
    /// The most that the choices which could not be settled may save; 0 for a proof.
    double doubt = 0;
    /// Some modes seemed cheaper, and were ruled out only by `is_cheaper`.
    bool listed = false;
    /// The choices that may be flipped at no cost, if ties were asked for.
    std::vector<int> tied{};
};

struct Challenge {
    const Basis& basis;  ///< of the operating LP, optimal in
    const Mode& mode;
    bool ties;
    /// Is given choices whose flipping may be cheaper, and says whether it is.
    std::function<bool(const std::vector<int>& flips)> is_cheaper;
    /// Whether to look for further cheaper flips, elsewhere in the network, after the first.
    bool keep_looking;
};

/// The LP is loaded. Its costs and basis are left changed.
Certificate certify(ChoiceLp& relaxed, const Challenge& challenge, SearchClock& clock);

/// The sets of tied choices that are worth flipping: all of them if the choices are few, else one by one.
std::vector<std::vector<int>> tied_flips(const std::vector<int>& tied);

}  // namespace henkit
