/// While the parameters that are bounds move, the solution of one basis is an affine law, valid on a
/// polyhedron.
#pragma once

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
