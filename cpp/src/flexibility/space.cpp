#include "flexibility/space.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// Bisection ends at this relative width, which is the LP's tolerance, or after so many steps near zero.
constexpr double bisection_width = 1e-11;
constexpr int max_bisections = 60;
/// What the LP's tolerance alone lets pass is no flexibility, so a smaller index is 0.
constexpr double least_index = 1e-7;
/// The point beyond the critical one lies this much further out, so that its violation is plain.
constexpr double relative_overstep = 1e-5, least_overstep = 1e-6;

}  // namespace

double factor_of(const Space::Point& point) {
    double factor = 0;
    for (double coordinate : point) factor = std::max(factor, std::abs(coordinate));
    return factor;
}

Space::Point times(Space::Point point, double factor) {
    for (double& coordinate : point) coordinate *= factor;
    return point;
}

Space::Space(const Network& network, const FlexibilityProblem& problem, const Conditions& conditions,
             Margin& violations, SearchClock& search_clock)
    : margin(violations), clock(search_clock), net_(network) {
    for (std::size_t i = 0; i < problem.slots.size(); ++i) {
        const int slot = problem.slots[i];
        const Range offsets{std::min(problem.offsets[i].low, 0.0), std::max(problem.offsets[i].high, 0.0)};
        const Conditions::Role role = conditions.role_of(slot);
        const bool chosen = problem.move_splits && network.fields[slot] == Field::fraction;
        if (role != Conditions::Role::ignored && offsets.low < offsets.high && !chosen)
            axes.push_back({slot, offsets, role});
    }
    find_range_ends();
}

void Space::find_range_ends() {
    const auto ends = [&](int slot, double factor, const Point& direction) {
        if (factor < index) {
            index = factor;
            ending = slot;
            critical = times(direction, factor);
        }
    };
    for (int i = 0; i < size(); ++i) {
        const auto [slot, offsets, role] = axes[i];
        const Range allowed = net_.range_of(slot);
        const bool composition = allowed.low != finite_range(net_.fields[slot]).low;
        const bool heat = net_.fields[slot] == Field::latent_duty || net_.fields[slot] == Field::min_duty;
        if (role == Conditions::Role::constant && !composition && !heat) continue;
        Point direction(size());
        direction[i] = -1;
        if (offsets.low < 0) ends(slot, (net_.parameters[slot] - allowed.low) / -offsets.low, direction);
        if (allowed.high != 1 || offsets.high == 0) continue;
        // Fractions all rise at the cost of their last branch.
        double room = 1 - net_.parameters[slot], rate = 0;
        int last = slot;
        if (net_.fields[slot] == Field::fraction) {
            const auto& split = net_.splits[net_.owners[slot].index];
            last = split.first_fraction + split.branches - 1;
            room = net_.parameters[last];
        }
        for (int j = 0; j < size(); ++j) {
            const bool together = j == i || (last != slot && net_.fields[axes[j].slot] == Field::fraction &&
                                             net_.owners[axes[j].slot].index == net_.owners[slot].index);
            direction[j] = together && axes[j].offsets.high > 0 ? 1 : 0;
            rate += direction[j] * axes[j].offsets.high;
        }
        ends(last, room / rate, direction);
    }
}

double Space::offset_of(int axis, double coordinate) const {
    return coordinate * (coordinate > 0 ? axes[axis].offsets.high : -axes[axis].offsets.low);
}

double Space::coordinate_of(int axis, double offset) const {
    return offset == 0 ? 0 : offset / (offset > 0 ? axes[axis].offsets.high : -axes[axis].offsets.low);
}

Range Space::extent(int axis, double factor) const {
    return {axes[axis].offsets.low < 0 ? -factor : 0, axes[axis].offsets.high > 0 ? factor : 0};
}

std::vector<double> Space::state_at(const Point& point) const {
    std::vector<double> state = net_.parameters;
    for (const auto& unit : net_.utility_units) state[unit.duty] = 0;
    for (int i = 0; i < size(); ++i) {
        double& value = state[axes[i].slot];
        value += offset_of(i, point[i]);
        const Range allowed = finite_range(net_.fields[axes[i].slot]);
        if (axes[i].role != Conditions::Role::constant) value = std::clamp(value, allowed.low, allowed.high);
    }
    net_.complete(state);  // a band that has closed up is for the conditions to refuse
    return state;
}

double Space::violation(const Point& point) {
    clock.tick(ticks_per_solve);
    std::vector<double> state = state_at(point);
    return margin.violation(state);
}

double Space::search_radius() const {
    return std::min(index * (1 - (beyond.empty() ? inside_range_end : inside_limit)), largest_index);
}

void Space::set_critical(const Point& point, const Point& outside) {
    index = factor_of(point);
    critical = point;
    beyond = outside;
    ending = none;
}

void Space::bisect_towards(const Point& outside) {
    double low = 0, high = 1;
    for (int step = 0; step < max_bisections && high - low > bisection_width * high; ++step) {
        const double middle = (low + high) / 2;
        (margin.operable(violation(times(outside, middle))) ? low : high) = middle;
    }
    if (low * factor_of(outside) < least_index) low = 0;
    if (low * factor_of(outside) < index)
        set_critical(times(outside, low),
                     times(outside, std::min(1.0, high * (1 + relative_overstep) + least_overstep)));
}

}  // namespace henkit
