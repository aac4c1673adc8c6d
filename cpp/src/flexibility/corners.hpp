#pragma once

#include "flexibility/conditions.hpp"

namespace henkit {

/// Of the gauge's LPs, as a share of the widest range. The index is read from them to about ten digits.
inline constexpr double gauge_tolerance = 1e-12;

/// A box around an operable point, for parameters that enter only the constants of the conditions.
///
/// The *gauge*, or Minkowski functional, of an offset d is the reciprocal of the factor on it that reaches
/// the edge of what can be operated:
///
///     gauge(d) = min t >= 0   subject to   matrix * y + t * slack + slopes * d >= 0   (= 0 for equations).
///
/// It is convex, so it is largest at a corner, and gauge(a + b) <= gauge(a) + gauge(b), which bounds the
/// corners below a node.
struct CornerProblem {
    std::vector<double> slack;                ///< of each row at the centre
    std::vector<std::vector<double>> slopes;  ///< of the rows by each parameter
    std::vector<Range> offsets;               ///< each holds zero
};

struct WorstCorner {
    double gauge = 0, bound = 0;  ///< the largest found, and one that no corner exceeds
    std::vector<double> offset;
    std::vector<double> weights;  ///< how much each parameter adds to that gauge
};

/// Branch and bound over the corners. Given `enough`, it ends at the first corner whose gauge is larger, and
/// proves nothing below it. If the clock stops it, `bound` still holds, and lies above `gauge`.
WorstCorner worst_corner(const Conditions& conditions, const CornerProblem& problem, const Backend& backend,
                         SearchClock& clock, std::optional<double> enough = {});

/// A bound on the gauge: the least at which duties that are affine in the parameters `free` serve their whole
/// ranges (Ben-Tal et al., 2004), with the others at `offset`.
double gauge_of_affine_rule(const Conditions& conditions, const CornerProblem& problem,
                            std::span<const double> offset, std::span<const int> free,
                            const Backend& backend);

}  // namespace henkit
