#pragma once

#include "henkit/operation/affine.hpp"

namespace henkit {

/// Between a box and the cube [-1, 1]^n of its parameters whose range has a width.
class Cube {
  public:
    /// Keeps a reference.
    explicit Cube(const Box& box);

    int dimension() const { return count_of(axes_); }
    std::vector<double> to_box(std::span<const double> point) const;
    /// The nearest point of the cube to these parameters of a network.
    std::vector<double> nearest(std::span<const double> parameters) const;
    Affine on_cube(const Affine& function) const;
    Affine on_box(const Affine& function) const;
    /// The box's parameter along an axis of the cube.
    int parameter_of(int axis) const { return axes_[axis]; }

    const Box& box;

  private:
    std::vector<int> axes_;
    std::vector<double> middle_, half_;
};

}  // namespace henkit
