#pragma once

#include <memory>
#include <string>
#include <unordered_map>

#include "henkit/common/poll.hpp"
#include "henkit/operation/reversals.hpp"
#include "operation/polytope.hpp"

namespace henkit {

/// Between a box and the cube [-1, 1]^n of its parameters whose range has a width.
class Cube {
  public:
    explicit Cube(const Box& box);

    int dimension() const { return count_of(axes_); }
    std::vector<double> to_box(std::span<const double> point) const;
    /// The nearest point of the cube to these parameters of a network.
    std::vector<double> nearest(std::span<const double> parameters) const;
    Affine on_cube(const Affine& function) const;
    Affine on_box(const Affine& function) const;

    const Box& box;

  private:
    std::vector<int> axes_;
    std::vector<double> middle_, half_;
};

/// A part of the cube with its law, or without one where the LP is infeasible.
struct Piece {
    Polytope shape;
    std::shared_ptr<const BasisLaw> law{};
    Activity activity{};
    bool final = false;  ///< for an infeasible piece: no other mode can operate it either
};

/// Finds all regions of the LP in one mode by crossing their facets.
///
/// With ties broken the optimum is unique. The regions then meet facet to facet, so one point beyond
/// the centre of each facet finds every neighbour, and the feasible part of the cube is convex.
class Explorer {
  public:
    Explorer(Optimizer& optimizer, const Cube& cube, const BoxReversals& reversals, Mode mode,
             int max_regions, Poller& poll);

    /// The regions, and then the infeasible pieces.
    std::vector<Piece> explore();

  private:
    struct Cut {
        Affine beyond;  ///< positive where the LP is infeasible
        bool final;
    };
    /// What is at a point: a region, `infeasible`, or `none` if it is too thin to count.
    static constexpr int infeasible = -2;

    int visit(const std::vector<double>& point);
    void seed();
    void cross(int region, const Affine& side, const std::vector<double>& centre);

    Optimizer& optimizer_;
    const Cube& cube_;
    const BoxReversals& reversals_;
    Mode mode_;
    int max_regions_;
    Poller& poll_;
    std::vector<double> parameters_;
    std::vector<Piece> regions_;
    std::unordered_map<std::string, int> known_;  ///< by the bounds that a law is on
    std::vector<Cut> cuts_;
    Polytope uncut_;
};

}  // namespace henkit
