#include "henkit/flexibility/index.hpp"

#include <algorithm>
#include <cmath>

#include "flexibility/corners.hpp"
#include "flexibility/space.hpp"

namespace henkit {
namespace {

using Point = Space::Point;
using Role = Conditions::Role;
/// Of one proof by parts, and of the proofs that one index takes.
constexpr int max_parts = 3000, max_depth = 120, max_proofs = 60;
/// So many proofs try the whole of the index before refuted ones alternate with half the gap.
constexpr int whole_proofs = 3;
/// Past a corner's limit the search takes tenfold steps between these shares of the factor, or of
/// `least_factor`, for the first that the LP's tolerance does not hide.
constexpr double first_overstep = 1e-6, last_overstep = 0.02, least_factor = 0.1;
/// Of the temperatures' size. A row with less slack is active.
constexpr double active_slack = 1e-10;
/// A gauge of 1 is the edge of the box. A corner beyond the first of these is tried as a refutation, and a
/// bound within the second is a proof; they overlap so that round-off leaves no case between them.
constexpr double refuting_gauge = 1 + 1e-9, proving_gauge = 1 + 1e-8;
/// The index is proved if its bound is within this share: a little more than searches stay inside it.
constexpr double closed_gap = 1.1 * inside_range_end;
constexpr std::chrono::milliseconds long_solve{500};

/// Proves that boxes of the parameters that enter only the constants can be operated. With a given set of
/// idle units that is a question of corners. A box that needs several sets is cut into parts.
class Prover {
  public:
    enum class Verdict { operable, refuted, open };

    Prover(Space& space, Conditions& conditions, const Backend& backend)
        : space_(space), conditions_(conditions), backend_(backend) {
        for (int axis = 0; axis < space.size(); ++axis)
            if (space.axes[axis].role == Role::constant) axes_.push_back(axis);
    }

    /// Finds the exact index of these parameters alone with the nominal idle units, and returns its bound.
    double from_nominal(const Mode& idle) {
        const Point centre(space_.size());
        const WorstCorner worst = *corner_of(centre, box_of(1), idle, {});
        const Point corner = moved(centre, worst.offset);
        if (worst.gauge > 0 && 1 / worst.gauge < space_.index) {
            const double factor = 1 / worst.gauge;
            for (double step = first_overstep; step < last_overstep; step *= 10) {
                const Point beyond = times(corner, factor + step * std::max(factor, least_factor));
                if (!space_.margin.operable(space_.violation(beyond))) {
                    space_.set_critical(times(corner, factor), beyond);
                    return 1 / worst.bound;
                }
                if (space_.margin.idle() != idle) break;
            }
            scan_ray(space_, corner);
        }
        return 1 / worst.bound;
    }

    /// For all points within a factor, with the other parameters as in `others`. A refutation lowers the
    /// index.
    Verdict prove(const Point& others, double factor) {
        parts_ = 0;
        return cover(others, box_of(factor), 0);
    }

  private:
    std::vector<Range> box_of(double factor) const {
        std::vector<Range> box;
        for (int axis : axes_)
            box.push_back({factor * space_.axes[axis].offsets.low, factor * space_.axes[axis].offsets.high});
        return box;
    }

    Point moved(Point point, std::span<const double> offsets) const {
        for (std::size_t i = 0; i < axes_.size(); ++i)
            point[axes_[i]] =
                space_.coordinate_of(axes_[i], space_.offset_of(axes_[i], point[axes_[i]]) + offsets[i]);
        return point;
    }

    /// Nothing if the centre cannot be operated with these units idle.
    std::optional<WorstCorner> corner_of(const Point& centre, std::vector<Range> offsets, const Mode& idle,
                                         std::optional<double> enough) {
        std::vector<double> state = space_.state_at(centre);
        if (!space_.margin.operable(space_.margin.violation_in(state, idle)) && enough) return std::nullopt;
        CornerProblem problem{conditions_.values_at(space_.margin.unknowns()), {}, std::move(offsets)};
        for (int row = 0; row < conditions_.rows(); ++row)
            if (conditions_.sense[row] != Conditions::Sense::not_negative ||
                problem.slack[row] < active_slack * conditions_.scale)
                problem.slack[row] = 0;
        const std::vector<double> constant = conditions_.constant;
        for (int axis : axes_) {
            const int slot = space_.axes[axis].slot;
            const double before = state[slot], step = std::max(std::abs(before), conditions_.scale);
            state[slot] += step;
            conditions_.load(state, idle);
            state[slot] = before;
            auto& slopes = problem.slopes.emplace_back(conditions_.constant);
            for (std::size_t row = 0; row < slopes.size(); ++row)
                slopes[row] = (slopes[row] - constant[row]) / step;
            conditions_.load(state, idle);
        }
        return worst_corner(conditions_, problem, backend_, space_.clock, enough);
    }

    bool refutes(const Point& point) {
        if (space_.margin.operable(space_.violation(point))) return false;
        space_.bisect_towards(point);
        return true;
    }

    Verdict cover(Point centre, std::vector<Range> box, int depth) {
        if (++parts_ > max_parts || depth > max_depth || space_.clock.stopped()) return Verdict::open;
        std::vector<Range> offsets;
        for (std::size_t i = 0; i < axes_.size(); ++i) {
            centre[axes_[i]] = space_.coordinate_of(axes_[i], (box[i].low + box[i].high) / 2);
            offsets.push_back({(box[i].low - box[i].high) / 2, (box[i].high - box[i].low) / 2});
        }
        if (refutes(centre)) return Verdict::refuted;
        Mode idle = space_.margin.idle();
        std::vector<double> weights;
        // A corner that needs more units idle may show a set that serves the whole box.
        while (const auto worst = corner_of(centre, offsets, idle, refuting_gauge)) {
            if (worst->bound <= proving_gauge) return Verdict::operable;
            if (refutes(moved(centre, worst->offset))) return Verdict::refuted;
            if (weights.empty()) weights = worst->weights;
            const std::size_t before = idle.size();
            for (int choice : space_.margin.idle())
                if (std::ranges::find(idle, choice) == idle.end()) idle.push_back(choice);
            if (idle.size() == before) break;
        }
        if (weights.empty()) return Verdict::open;
        const auto cut = std::ranges::max_element(weights) - weights.begin();
        const Range whole = box[cut];
        Verdict verdict = Verdict::operable;
        for (const Range& half : {Range{whole.low, (whole.low + whole.high) / 2},
                                  Range{(whole.low + whole.high) / 2, whole.high}}) {
            box[cut] = half;
            const Verdict of_half = cover(centre, box, depth + 1);
            if (of_half == Verdict::refuted) return of_half;
            if (of_half == Verdict::open) verdict = of_half;
        }
        return verdict;
    }

    Space& space_;
    Conditions& conditions_;
    const Backend& backend_;
    std::vector<int> axes_;
    int parts_ = 0;
};

/// Lowers the index until the box within it is proved, and returns the factor that is. Sizes that only ease
/// operation are at their least, fouling at its most, and flows as at the critical point.
double close_gap(Space& space, Prover& prover, double proved) {
    bool halve = false;
    for (int round = 0; round < max_proofs && proved < space.search_radius() && !space.clock.stopped();
         ++round) {
        const double factor = halve ? (proved + space.search_radius()) / 2 : space.search_radius();
        Point others(space.size());
        for (int axis = 0; axis < space.size(); ++axis) {
            if (space.axes[axis].role == Role::eases) others[axis] = space.extent(axis, factor).low;
            if (space.axes[axis].role == Role::hinders) others[axis] = space.extent(axis, factor).high;
            if (space.axes[axis].role == Role::matrix && !space.critical.empty())
                others[axis] = space.critical[axis] * factor / space.index;
        }
        const Prover::Verdict verdict = prover.prove(others, factor);
        if (verdict == Prover::Verdict::operable) proved = factor;
        if (verdict == Prover::Verdict::open && halve) break;
        halve = verdict == Prover::Verdict::open ||
                (verdict == Prover::Verdict::refuted && !halve && round >= whole_proofs);
    }
    return proved;
}

void describe(Space& space, Flexibility& result) {
    result.index = space.index;
    if (space.index == HUGE_VAL) return;
    result.critical = space.state_at(space.critical);
    if (space.beyond.empty()) {
        result.limits = {{Limit::Kind::range_end, space.ending}};
        return;
    }
    space.margin.violation(result.critical);
    const Mode idle = space.margin.idle();
    result.beyond = space.state_at(space.beyond);
    std::vector<double> state = result.beyond;
    space.margin.violation(state);
    if (!idle.empty()) space.margin.violation_in(state, idle);
    result.limits = space.margin.limits();
}

}  // namespace

Flexibility flexibility_index(const Network& network, const FlexibilityProblem& problem,
                              const Backend& backend, const SearchLimits& limits) {
    const auto conditions = problem.min_approach ? approach_conditions(network, *problem.min_approach)
                                                 : installed_conditions(network, backend);
    const bool moving = problem.move_splits && !problem.min_approach && !network.splits.empty();
    Margin margin(network, *conditions, backend, moving);
    SearchClock clock(limits);
    // The clock hears of Ctrl-C first, and keeps the best so far, unless one solve is very long.
    Poller poller(limits.poll, long_solve);
    const Watch watch([&] { poller(0); });
    Space space(network, problem, *conditions, margin, clock);
    Flexibility result;
    if (const double violation = space.violation(Point(space.size())); !margin.operable(violation)) {
        result.violation = violation;
        result.limits = margin.limits();
        return result;
    }
    const auto has = [&](Role role) {
        return std::ranges::any_of(space.axes, [&](const auto& axis) { return axis.role == role; });
    };
    const bool only_search = moving || network.has_curves();
    const bool provable = !only_search && !has(Role::matrix);
    double proved = space.axes.empty() ? HUGE_VAL : 0;
    if (only_search) {
        multistart_search(space);
    } else if (!space.axes.empty()) {
        Prover prover(space, *conditions, backend);
        const double linear = prover.from_nominal(Mode(margin.idle()));
        if (has(Role::matrix)) multistart_search(space);
        proved = close_gap(space, prover, provable && !has(Role::eases) && !has(Role::hinders) ? linear : 0);
        if (!provable) proved = 0;
    }
    describe(space, result);
    const bool closed = proved >= (space.index < HUGE_VAL ? space.index * (1 - closed_gap) : HUGE_VAL);
    result.status = clock.finish(0, 0);
    result.status.proved = closed && (!only_search || space.axes.empty());
    result.status.bound = result.status.proved ? space.index : std::min(proved, space.index);
    return result;
}

}  // namespace henkit
