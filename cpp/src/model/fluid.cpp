#include "henkit/model/fluid.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "henkit/common/errors.hpp"
#include "henkit/model/network.hpp"

namespace henkit {
namespace {

using Points = Description::Points;

/// Slopes that differ by this share are one line, written with round-off.
constexpr double same_slope = 1e-11;
/// No cp of a fluid may be more than this many times another: the smaller would be lost in round-off.
constexpr double widest_cp_ratio = 1e6;

[[noreturn]] void refuse_point(const char* key, std::size_t index, const std::string& cause) {
    throw InputError(std::string(key) + "[" + std::to_string(index + 1) + "]", cause);
}

void check_points(const char* key, const Points& points, std::size_t fewest) {
    if (points.size() < fewest || points.size() > max_curve_points)
        throw InputError(key, "needs " + std::to_string(fewest) + " to " + std::to_string(max_curve_points) +
                                  " points, not " + std::to_string(points.size()));
    for (std::size_t i = 0; i < points.size(); ++i) {
        const auto [temperature, value] = points[i];
        if (!(std::abs(temperature) <= max_magnitude && std::abs(value) <= max_magnitude))
            refuse_point(key, i, "must be two finite numbers, of at most 1e30 in size");
        if (i > 0 && temperature < points[i - 1].first)
            refuse_point(key, i,
                         "the points are out of order: the temperature falls from " +
                             number_text(points[i - 1].first) + " to " + number_text(temperature));
    }
}

double slope_between(const Points::value_type& from, const Points::value_type& to) {
    const double rise = to.first - from.first;
    return rise <= phase_change_width ? 0 : rise / (to.second - from.second);
}

/// The points at which the slope changes, between the two ends.
Points corners_of(const Points& points) {
    Points corners{points[0]};
    for (std::size_t i = 1; i < points.size(); ++i) {
        if (points[i] == points[i - 1]) continue;
        if (points[i].second <= points[i - 1].second)
            refuse_point("enthalpy", i,
                         "the enthalpy must rise from point to point, but goes from " +
                             number_text(points[i - 1].second) + " to " + number_text(points[i].second));
        const double slope = slope_between(corners.back(), points[i]);
        if (corners.size() > 1 &&
            std::abs(slope - slope_between(corners.end()[-2], corners.back())) <= same_slope * slope)
            corners.pop_back();
        corners.push_back(points[i]);
        if (slope == 0) corners.back().first = corners.end()[-2].first;
    }
    return corners;
}

}  // namespace

Fluid Fluid::with_cp(const Points& points) {
    check_points("cp", points, 1);
    for (std::size_t i = 0; i < points.size(); ++i) {
        if (!(points[i].second >= 1 / max_magnitude))
            refuse_point("cp", i, "the heat capacity must be above 0, not " + number_text(points[i].second));
        if (i > 0 && points[i].first - points[i - 1].first <= phase_change_width)
            refuse_point("cp", i, "repeats a temperature; give a step or a change of phase as `enthalpy`");
    }
    const auto [least, most] = std::ranges::minmax(points, {}, &Points::value_type::second);
    if (most.second > widest_cp_ratio * least.second)
        throw InputError("cp",
                         "varies by more than a factor of a million; give a change of phase as `enthalpy`");
    Fluid fluid;
    fluid.reference_cp_ = least.second == most.second ? least.second : std::sqrt(least.second * most.second);
    double enthalpy = points[0].first;
    fluid.pieces_.push_back({enthalpy, points[0].first, fluid.reference_cp_ / points[0].second, 0});
    for (std::size_t i = 0; least.second != most.second && i < points.size(); ++i) {
        const bool last = i + 1 == points.size();
        const double cp = points[i].second / fluid.reference_cp_;
        const double next_cp = last ? cp : points[i + 1].second / fluid.reference_cp_;
        const double span = last ? 1 : points[i + 1].first - points[i].first;
        const double cp_slope = (next_cp - cp) / span;
        fluid.pieces_.push_back({enthalpy, points[i].first, 1 / cp, cp_slope / (cp * cp)});
        fluid.curvature_ =
            std::max(fluid.curvature_, std::abs(cp_slope) / std::pow(std::min(cp, next_cp), 3));
        enthalpy += span * (cp + next_cp) / 2;
    }
    return fluid;
}

Fluid Fluid::with_enthalpy(const Points& points) {
    check_points("enthalpy", points, 2);
    const Points corners = corners_of(points);
    std::vector<double> slopes;  // dT/dh of each segment
    double sensible_heat = 0;
    for (std::size_t i = 1; i < corners.size(); ++i) {
        slopes.push_back(slope_between(corners[i - 1], corners[i]));
        if (slopes.back() > 0) sensible_heat += corners[i].second - corners[i - 1].second;
    }
    if (sensible_heat == 0)
        throw InputError("enthalpy",
                         "needs two different temperatures; a stream that only condenses or boils can have "
                         "mcp = inf and a duty");
    Fluid fluid;
    fluid.zoned_ = true;
    fluid.reference_cp_ = sensible_heat / (corners.back().first - corners[0].first);
    if (!(fluid.reference_cp_ >= 1 / max_magnitude && fluid.reference_cp_ <= max_magnitude))
        throw InputError("enthalpy", "its mean heat capacity must be from 1e-30 to 1e30");
    const auto add = [&](std::size_t corner, double slope) {
        const double enthalpy = (corners[corner].second - corners[0].second) / fluid.reference_cp_;
        fluid.pieces_.push_back(
            {corners[0].first + enthalpy, corners[corner].first, slope * fluid.reference_cp_, 0});
    };
    if (slopes.front() == 0) add(0, slopes[1]);
    for (std::size_t i = 0; i < slopes.size(); ++i) add(i, slopes[i]);
    if (slopes.back() == 0) add(slopes.size(), slopes.end()[-2]);
    return fluid;
}

const CurvePiece* Fluid::boiling() const {
    const auto found = std::ranges::find(pieces_.rbegin(), pieces_.rend(), 0.0, &CurvePiece::slope);
    return found == pieces_.rend() ? nullptr : &*found;
}

bool Fluid::operator==(const Fluid& other) const {
    const auto same = [](const CurvePiece& a, const CurvePiece& b) {
        return a.enthalpy == b.enthalpy && a.temperature == b.temperature && a.slope == b.slope &&
               a.bend == b.bend;
    };
    return reference_cp_ == other.reference_cp_ && zoned_ == other.zoned_ &&
           std::ranges::equal(pieces_, other.pieces_, same);
}

}  // namespace henkit
