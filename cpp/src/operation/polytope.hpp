/// Convex polytopes as lists of inequalities, b_i + a_i . x >= 0 with |a_i| = 1.
///
/// No vertex is ever listed. Every question is put to the LP of the Chebyshev ball (Boyd and Vandenberghe,
/// 2004):
///
///     maximise r   subject to   b_i + a_i . x >= r   for all i.
///
/// A polytope is empty if r is below `least_radius`, and a side is a facet if the same LP within its plane
/// finds a ball. Whatever needs an LP throws Unsolved if that stalls.
#pragma once

#include <optional>
#include <vector>

#include "henkit/operation/affine.hpp"

namespace henkit {

/// The part of the cube [-1, 1]^dimension in which no side is negative.
class Polytope {
  public:
    /// Anything thinner counts as empty: laws that should share a side differ by round-off well below this.
    static constexpr double least_radius = 1e-8;

    struct Ball {
        std::vector<double> centre;
        double radius;
    };

    explicit Polytope(int dimension) : dimension_(dimension) {}

    /// Adds the side `function >= 0`, unless it is there already or misses the cube.
    void cut(Affine function);
    Polytope intersection(const Polytope& other) const;

    /// The largest ball inside.
    std::optional<Ball> inner_ball() const;
    /// Drops the sides that are no facets, and returns the centre of each that stays.
    std::vector<std::vector<double>> reduce();
    /// What lies outside `other`, in convex pieces that do not overlap.
    std::vector<Polytope> minus(const Polytope& other) const;
    /// The union, if it is convex.
    std::optional<Polytope> merged(const Polytope& other) const;

    /// The distance to the nearest side; negative outside.
    double depth(std::span<const double> point) const;
    /// Whether the point is at least this deep inside.
    bool holds(std::span<const double> point, double depth) const;
    const std::vector<Affine>& sides() const { return sides_; }

  private:
    std::vector<Affine> sides_and_faces() const;
    /// Nothing if the side is no facet.
    std::optional<std::vector<double>> facet_centre(int side) const;

    int dimension_;
    bool empty_ = false;
    std::vector<Affine> sides_;
};

Affine negated(Affine function);

/// What lies in any of the parts and outside `other`.
std::vector<Polytope> minus(const std::vector<Polytope>& parts, const Polytope& other);
/// Joins polytopes whose union is convex, two at a time.
void join(std::vector<Polytope>& parts);

}  // namespace henkit
