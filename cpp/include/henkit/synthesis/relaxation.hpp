#pragma once

#include <span>
#include <vector>

#include "henkit/operation/lp.hpp"
#include "henkit/synthesis/superstructure.hpp"

namespace henkit {

/// A MILP that no design of a superstructure without solvents can beat, after Braccia et al. (2018).
///
/// A unit's cost is `c (q / L)^b`. With `w = q^(b / (1 + b))` that is `c w^(1 + b) / L^b`, which is convex,
/// and the mean L is concave in the two ends; both are approximated from outside by tangents. Only w is left,
/// concave in the duty q, and chords between the points of a grid lie below it. Refining adds tangents and
/// points where the last solution was too cheap. With a binary y for each candidate unit, the MILP is
///
///     minimise    the sum of fixed * y + cost + price * q
///     subject to  the sum of q along a stream = its load,   q <= most * y,
///                 approach * y <= each end <= its difference of temperatures + M (1 - y),
///                 L <= each tangent of the mean,   w = the chords at q,   cost >= each tangent in w and L.
///
/// Nothing is solved here. Whatever bound a solver proves for the MILP, even if it stops early, holds for
/// every design.
class Relaxation {
  public:
    /// Keeps a reference.
    explicit Relaxation(const Superstructure& problem);

    /// Builds the MILP, whose costs are in units of `scale`, and lists its integer columns.
    Lp build(double scale, std::vector<int>& integers);
    /// Refines around a solution of the MILP last built, wherever it is more than `error` too cheap. Returns
    /// its structure. `refined` says whether anything was.
    Structure refine(std::span<const double> solution, double error, bool& refined);
    /// Makes the relaxation tight around a design.
    void refine(const Design& design);

  private:
    /// One unit in one period. Duties are shares of `most`, and ends shares of `force`.
    struct Term {
        double most, force, factor, exponent;
        std::vector<double> grid, ratios, loadings;        ///< the duties, and the tangents' points
        int duty = none, hot_end = none, cold_end = none;  ///< columns
    };
    struct Candidate {
        Unit unit;
        int exists = none, cost = none;  ///< columns
    };
    class Builder;

    Term& term_of(int candidate, int period) { return terms_[candidate * problem_.periods.size() + period]; }
    void tighten(Term& term, double duty, double hot_end, double cold_end, double spread) const;

    const Superstructure& problem_;
    std::vector<Candidate> candidates_;
    std::vector<Term> terms_;
    double scale_ = 1;
};

}  // namespace henkit
