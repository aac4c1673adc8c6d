/// While the parameters that are bounds move, the solution of one basis is an affine law, valid on a
/// polyhedron.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "henkit/operation/optimizer.hpp"

namespace henkit {

/// A constant and then one slope a parameter.
using Affine = std::vector<double>;

inline double value_at(std::span<const double> function, std::span<const double> point) {
    double value = function[0];
    for (std::size_t i = 0; i < point.size(); ++i) value += function[i + 1] * point[i];
    return value;
}

/// Point location among polyhedra that fill a box, of which the first `operable` can be operated. Each has
/// `sides`, none negative inside. Returns the first that holds the point or, in a gap that round-off has
/// left, the one that misses it least. An exported C law repeats this search.
template <class Polyhedron>
int locate(const std::vector<Polyhedron>& pieces, int operable, std::span<const double> point) {
    // The other pieces give way by this much, so that a point on their edge can still be operated.
    constexpr double infeasible_inset = 1e-9;
    int best = 0;
    double deepest = -HUGE_VAL;
    for (int piece = 0; piece < count_of(pieces) && deepest < 0; ++piece) {
        const double inset = piece < operable ? 0 : infeasible_inset;
        double depth = HUGE_VAL;
        for (const Affine& side : pieces[piece].sides) {
            depth = std::min(depth, value_at(side, point) - inset);
            if (depth <= deepest) break;
        }
        if (depth <= deepest) continue;
        best = piece;
        deepest = depth;
    }
    return best;
}

/// Parameters that are bounds, each with its range.
struct Box {
    std::vector<int> slots;
    std::vector<Range> ranges;

    int size() const { return count_of(slots); }
    /// The least and the largest value of a function in the box.
    Range extent(std::span<const double> function) const;
    /// `base` with all parameters at the low or the high end.
    std::vector<double> corner(std::span<const double> base, bool high) const;
};

/// Whether, in the loaded scenario alone, a parameter of the box brings a variable's two bounds together, as
/// a `max_duty` of 0 does. The basis there does not show which bound holds it, so it gives no law.
bool pinches_bounds(const OperatingLp& model, const Box& box);

class BasisLaw {
  public:
    /// The law of the optimizer's basis, after a solve that was `feasible` or not.
    BasisLaw(Optimizer& optimizer, const Box& box, bool feasible);

    Affine variable(int index) const;
    /// The constant state and then its slope by each parameter; see OperatingLp::write_flows.
    std::vector<std::vector<double>> states(const OperatingLp& model, const Box& box) const;

    /// The law holds where none of these is negative; those that are positive all over the box are left
    /// out. After an infeasible solve there is one, and where it is positive the LP is infeasible.
    std::vector<Affine> limits;
    /// The bounds that each variable is on throughout, as for OperatingLp::activity.
    std::vector<std::uint8_t> tight;
    Activity activity;
    Affine cost;  ///< in the LP's units
    Mode mode;
    Basis basis;

  private:
    std::vector<std::vector<double>> x_;  ///< the constant and the slopes of all variables
};

}  // namespace henkit
