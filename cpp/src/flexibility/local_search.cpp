// Maximises the violation over the box by coordinate search, from many starts.
#include <algorithm>
#include <cmath>
#include <random>

#include "flexibility/space.hpp"

namespace henkit {
namespace {

using Point = Space::Point;
/// In variables of the LPs solved: about a second, unless the first starts need more.
constexpr double work_limit = 6e6;
/// The starts grow with the pairs of parameters, within these limits.
constexpr int starts_per_pair = 40, least_starts = 4, max_starts = 2000;
/// Along an axis on which the violation is not convex: a grid, and then halvings around its best point.
constexpr int grid_steps = 8, refinements = 12;
/// A climb ends after so many passes over the axes, or one that gains less than this share.
constexpr int max_passes = 6;
constexpr double least_pass_gain = 1e-6;
/// A point that is higher by a smaller share is higher by round-off.
constexpr double least_rise = 1e-12;
/// From one start. Each climb that ends outside shrinks the box, and the next begins on its face.
constexpr int max_climbs = 30;
/// A ray is scanned in so many steps up to a factor of 1, and further out in steps of this share.
constexpr int ray_steps = 16;
constexpr double ray_growth = 0.125;

class Climber {
  public:
    explicit Climber(Space& space) : space_(space) {}

    /// Returns whether it reached a point that cannot be operated, which it then leaves in `point`.
    bool climb(Point& point) {
        height_ = space_.violation(point);
        for (int pass = 0; pass < max_passes && !space_.clock.stopped(); ++pass) {
            const double before = height_;
            for (int axis = 0; axis < space_.size(); ++axis) climb_along(point, axis);
            if (!(height_ > before + least_pass_gain * std::abs(before))) break;
        }
        return !space_.margin.operable(height_);
    }

  private:
    void climb_along(Point& point, int axis) {
        const auto [low, high] = space_.extent(axis, space_.search_radius());
        const bool curved = space_.axes[axis].role == Conditions::Role::matrix;
        Point trial = point;
        const auto look = [&](double coordinate) {
            if (coordinate == point[axis] || coordinate < low || coordinate > high || space_.clock.stopped())
                return;
            trial[axis] = coordinate;
            if (const double height = space_.violation(trial);
                height > height_ + least_rise * std::abs(height_)) {
                height_ = height;
                point[axis] = coordinate;
            }
        };
        look(low);
        look(high);
        double step = (high - low) / grid_steps;
        for (int i = 1; curved && i < grid_steps; ++i) look(low + i * step);
        for (int i = 0; curved && i < refinements && (i < 2 || (point[axis] > low && point[axis] < high));
             ++i) {
            const double centre = point[axis];
            step /= 2;
            look(centre - step);
            look(centre + step);
        }
    }

    Space& space_;
    double height_ = 0;
};

}  // namespace

bool scan_ray(Space& space, const Point& direction) {
    const double length = factor_of(direction), radius = space.search_radius();
    if (length == 0 || radius == 0) return false;
    for (double factor = std::min(radius, 1.0) / ray_steps; !space.clock.stopped();) {
        const Point point = times(direction, factor / length);
        if (!space.margin.operable(space.violation(point))) {
            space.bisect_towards(point);
            return true;
        }
        if (factor == radius) break;
        factor = std::min(radius, factor + std::max(std::min(radius, 1.0) / ray_steps, factor * ray_growth));
    }
    return false;
}

void multistart_search(Space& space) {
    const int size = space.size();
    const double end = space.margin.work + work_limit;
    std::mt19937 random(1);
    Climber climber(space);
    const int starts = std::min(starts_per_pair * size * size, max_starts);
    for (int start = 0; start < starts && (start < least_starts || space.margin.work < end); ++start) {
        if (space.index == 0 || space.clock.stopped()) return;
        // By turns a corner, an axis, and a point on a face.
        Point point(size);
        for (int axis = 0; axis < size; ++axis) {
            const auto [low, high] = space.extent(axis, 1);
            const bool inside = start % 3 == 2 && space.axes[axis].role == Conditions::Role::matrix;
            const double share =
                inside ? static_cast<double>(random()) / 0x1p32 : static_cast<double>(random() % 2);
            point[axis] = start % 3 == 1 && axis != start / 3 % size ? 0 : low + share * (high - low);
        }
        if (factor_of(point) == 0) continue;
        if (scan_ray(space, point) || (start == 0 && !space.critical.empty())) point = space.critical;
        for (int round = 0; round < max_climbs && factor_of(point) > 0; ++round) {
            point = times(point, space.search_radius() / factor_of(point));
            if (!climber.climb(point)) break;
            space.bisect_towards(point);
        }
    }
}

}  // namespace henkit
