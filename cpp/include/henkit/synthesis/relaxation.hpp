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
/// points where the last solution was too cheap.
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
    struct Place {
        Unit unit;
        int exists = none, cost = none;  ///< columns
    };
    class Builder;

    Term& term(int place, int period) { return terms_[place * problem_.periods.size() + period]; }
    void tighten(Term& own, double duty, double hot_end, double cold_end, double spread) const;

    const Superstructure& problem_;
    std::vector<Place> places_;
    std::vector<Term> terms_;
    double scale_ = 1;
};

}  // namespace henkit
