#pragma once

#include <optional>
#include <vector>

#include "henkit/operation/affine.hpp"

namespace henkit {

/// The part of the cube [-1, 1]^dimension in which no side is negative. Sides have slopes of length 1.
/// Whatever needs an LP throws Unsolved if that stalls.
class Polytope {
  public:
    /// Anything thinner counts as empty.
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
