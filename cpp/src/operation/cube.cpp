#include "operation/cube.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// A smaller slope in the cube is round-off, and would show as a term in a printed region.
constexpr double least_slope = 1e-13;

}  // namespace

Cube::Cube(const Box& whole) : box(whole) {
    for (int i = 0; i < box.size(); ++i) {
        middle_.push_back((box.ranges[i].low + box.ranges[i].high) / 2);
        half_.push_back((box.ranges[i].high - box.ranges[i].low) / 2);
        if (half_[i] > 0) axes_.push_back(i);
    }
}

std::vector<double> Cube::to_box(std::span<const double> point) const {
    std::vector<double> values = middle_;
    for (int d = 0; d < dimension(); ++d) values[axes_[d]] += half_[axes_[d]] * point[d];
    return values;
}

std::vector<double> Cube::nearest(std::span<const double> parameters) const {
    std::vector<double> point;
    for (int i : axes_)
        point.push_back(std::clamp((parameters[box.slots[i]] - middle_[i]) / half_[i], -1.0, 1.0));
    return point;
}

Affine Cube::on_cube(const Affine& function) const {
    Affine result{value_at(function, middle_)};
    for (int i : axes_) result.push_back(function[i + 1] * half_[i]);
    return result;
}

Affine Cube::on_box(const Affine& function) const {
    Affine result(box.size() + 1);
    result[0] = function[0];
    for (int d = 0; d < dimension(); ++d) {
        const int i = axes_[d];
        result[i + 1] = std::abs(function[d + 1]) < least_slope ? 0 : function[d + 1] / half_[i];
        result[0] -= result[i + 1] * middle_[i];
    }
    return result;
}

}  // namespace henkit
