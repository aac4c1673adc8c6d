#pragma once

#include <vector>

#include "henkit/model/curve.hpp"
#include "henkit/model/description.hpp"

namespace henkit {

inline constexpr int max_curve_points = 1000;

/// A heat capacity as a file gives it, checked and cut into the pieces of a `Curve`.
class Fluid {
  public:
    /// Straight between the points, and level beyond. Throws InputError, with the key as its place.
    static Fluid with_cp(const Description::Points& points);
    /// Straight between the points and beyond. A point on the line of its neighbours is dropped. A change of
    /// phase at an end is followed by the heat capacity that comes next to it.
    static Fluid with_enthalpy(const Description::Points& points);

    /// It lasts as long as this fluid.
    Curve curve() const { return {pieces_.data(), static_cast<int>(pieces_.size()), zoned_, curvature_}; }
    /// The cp by which enthalpies are reduced.
    double reference_cp() const { return reference_cp_; }
    bool is_constant() const { return pieces_.size() == 1; }
    /// The hottest piece that is a change of phase, which is boiling; or null. Another piece follows it.
    const CurvePiece* boiling() const;

    bool operator==(const Fluid& other) const;

  private:
    std::vector<CurvePiece> pieces_;
    double reference_cp_ = 1;
    double curvature_ = 0;
    bool zoned_ = false;
};

}  // namespace henkit
