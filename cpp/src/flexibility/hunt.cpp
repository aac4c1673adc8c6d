#include <algorithm>
#include <cmath>
#include <random>

#include "flexibility/space.hpp"

namespace henkit {
namespace {

using Point = Space::Point;
/// In variables of the LPs solved: about a second, unless the first starts need more.
constexpr double work_limit = 6e6;
constexpr int least_starts = 4, grid_steps = 8, refinements = 12;

class Climber {
  public:
    explicit Climber(Space& space) : space_(space) {}

    /// Returns whether it reached a point that cannot be operated, which it then leaves in `point`.
    bool climb(Point& point) {
        height_ = space_.violation(point);
        for (int sweep = 0; sweep < 6 && !space_.clock.stopped(); ++sweep) {
            const double before = height_;
            for (int axis = 0; axis < space_.size(); ++axis) climb_along(point, axis);
            if (!(height_ > before + 1e-6 * std::abs(before))) break;
        }
        return !space_.margin.operable(height_);
    }

  private:
    void climb_along(Point& point, int axis) {
        const auto [low, high] = space_.extent(axis, space_.reach());
        const bool curved = space_.axes[axis].role == Conditions::Role::matrix;
        Point trial = point;
        const auto look = [&](double coordinate) {
            if (coordinate == point[axis] || coordinate < low || coordinate > high || space_.clock.stopped())
                return;
            trial[axis] = coordinate;
            if (const double height = space_.violation(trial); height > height_ + 1e-12 * std::abs(height_))
                height_ = height, point[axis] = coordinate;
        };
        look(low), look(high);
        double step = (high - low) / grid_steps;
        for (int i = 1; curved && i < grid_steps; ++i) look(low + i * step);
        for (int i = 0; curved && i < refinements && (i < 2 || (point[axis] > low && point[axis] < high));
             ++i) {
            const double centre = point[axis];
            step /= 2;
            look(centre - step), look(centre + step);
        }
    }

    Space& space_;
    double height_ = 0;
};

}  // namespace

bool scan_ray(Space& space, const Point& direction) {
    const double length = factor_of(direction), reach = space.reach();
    if (length == 0 || reach == 0) return false;
    for (double factor = std::min(reach, 1.0) / 16; !space.clock.stopped();) {
        const Point point = times(direction, factor / length);
        if (!space.margin.operable(space.violation(point))) {
            space.shrink_to(point);
            return true;
        }
        if (factor == reach) break;
        factor = std::min(reach, factor + std::max(std::min(reach, 1.0) / 16, factor / 8));
    }
    return false;
}

void hunt(Space& space) {
    const int size = space.size();
    const double end = space.margin.work + work_limit;
    std::mt19937 random(1);
    Climber climber(space);
    const int starts = std::min(40 * size * size, 2000);
    for (int start = 0; start < starts && (start < least_starts || space.margin.work < end); ++start) {
        if (space.index == 0 || space.clock.stopped()) return;
        // By turns a corner, an axis, and a point on a face.
        Point point(size);
        for (int axis = 0; axis < size; ++axis) {
            const auto [low, high] = space.extent(axis, 1);
            const bool inside = start % 3 == 2 && space.axes[axis].role == Conditions::Role::matrix;
            const double share =
                inside ? static_cast<double>(random()) / 4294967296.0 : static_cast<double>(random() % 2);
            point[axis] = start % 3 == 1 && axis != start / 3 % size ? 0 : low + share * (high - low);
        }
        if (factor_of(point) == 0) continue;
        point = scan_ray(space, point)                  ? space.critical
                : start == 0 && !space.critical.empty() ? space.critical
                                                        : point;
        for (int round = 0; round < 30 && factor_of(point) > 0; ++round) {
            point = times(point, space.reach() / factor_of(point));
            if (!climber.climb(point)) break;
            space.shrink_to(point);
        }
    }
}

}  // namespace henkit
