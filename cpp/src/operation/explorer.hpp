#pragma once

#include <memory>
#include <string>
#include <unordered_map>

#include "henkit/common/errors.hpp"
#include "operation/cube.hpp"
#include "operation/polytope.hpp"

namespace henkit {

/// A part of the cube with its law, or without one where the LP is infeasible.
struct Piece {
    Polytope shape;
    std::shared_ptr<const BasisLaw> law{};
};

/// The part of `domain` in which a law holds.
Polytope region_of(const BasisLaw& law, const Cube& cube, Polytope domain);

/// By how much the first law is cheaper than the second; nothing if they cost the same all over the box.
std::optional<Affine> saving(const Lp& lp, const Box& box, const BasisLaw& first, const BasisLaw& second);
/// Positive where the first law is the better: in cost, or else by the rule for ties. Nothing if they are
/// the same operation.
std::optional<Affine> advantage(const Lp& lp, const Box& box, const BasisLaw& first, const BasisLaw& second);

class TooManyRegions : public InputError {
  public:
    explicit TooManyRegions(int max_regions);
};

/// Finds all regions of the LP in one mode, within a polytope, by crossing their facets.
///
/// With ties broken the optimum is unique. The regions then meet facet to facet, so one point beyond
/// the centre of each facet finds every neighbour, and the feasible part of the cube is convex.
class Explorer {
  public:
    /// Keeps references. The optimizer is loaded with the parameters that are not the cube's.
    Explorer(Optimizer& optimizer, const Cube& cube, const Polytope& domain, const Mode& mode,
             int max_regions);

    /// The regions, and then the infeasible pieces. Both throw TooManyRegions, or Unsolved.
    std::vector<Piece> explore();
    /// Only the regions in which the mode costs no more than the incumbent law, if there is one. A mode's
    /// cost is convex, the largest of its laws, so they fill one polytope: `covered`.
    std::vector<Piece> explore_below(const BasisLaw* incumbent);
    const Polytope& covered() const { return uncut_; }

  private:
    /// What is at a point: a region, `outside` if it is cut off, or `none` if it is too thin to count.
    static constexpr int outside = -2;

    int visit(const std::vector<double>& point);
    void seed();
    void cross(int region, const Affine& side, const std::vector<double>& centre);

    Optimizer& optimizer_;
    const Cube& cube_;
    const Polytope& domain_;
    const Mode& mode_;
    int max_regions_;
    const BasisLaw* incumbent_ = nullptr;
    std::vector<double> parameters_;
    std::vector<Piece> regions_;
    std::unordered_map<std::string, int> known_;  ///< by the bounds that a law is on
    std::vector<Affine> cuts_;                    ///< each is positive only where the LP is infeasible
    Polytope uncut_;
};

}  // namespace henkit
