#pragma once

#include "flexibility/margin.hpp"

namespace henkit {

/// Searches stay this share inside the index, where the LP's tolerance no longer decides; and further inside
/// the end of a parameter's range, where a vanishing flow leaves the LP badly scaled.
inline constexpr double inside_limit = 1e-7, inside_range_end = 1e-5;

/// The disturbances that matter, and the least factor at which a point was found that cannot be operated.
///
/// A *point* has each parameter's offset as a multiple of its range on that side, so its largest entry in
/// size is its factor.
class Space {
  public:
    using Point = std::vector<double>;
    struct Axis {
        int slot;
        Range offsets;
        Conditions::Role role;
    };

    Space(const Network& network, const FlexibilityProblem& problem, const Conditions& conditions,
          Margin& margin, SearchClock& clock);

    int size() const { return count_of(axes); }
    double offset_of(int axis, double coordinate) const;
    double coordinate_of(int axis, double offset) const;
    /// The coordinates of an axis within a factor.
    Range extent(int axis, double factor) const;
    std::vector<double> state_at(const Point& point) const;
    double violation(const Point& point);
    /// The factor within which there is still something to search.
    double search_radius() const;

    /// Finds the last operable point on the way to one that is not. It becomes the critical one if it is
    /// nearer.
    void bisect_towards(const Point& outside);
    void set_critical(const Point& point, const Point& outside);

    std::vector<Axis> axes;
    Margin& margin;
    SearchClock& clock;
    double index = HUGE_VAL;
    Point critical, beyond;  ///< the second cannot be operated; it is empty at the end of a parameter's range
    int ending = none;       ///< the slot whose range ends first

  private:
    void find_range_ends();
    const Network& net_;
};

double factor_of(const Space::Point& point);
Space::Point times(Space::Point point, double factor);

/// Steps outwards in one direction until operation fails. Returns whether it does.
bool scan_ray(Space& space, const Space::Point& direction);

/// Looks for nearer points that cannot be operated, anywhere in the box: along rays, and by climbing the
/// violation one coordinate at a time. It does a fixed amount of work, and proves nothing.
void multistart_search(Space& space);

}  // namespace henkit
