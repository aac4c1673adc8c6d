#include "flexibility/corners.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "flexibility/margin.hpp"

namespace henkit {
namespace {

using Sense = Conditions::Sense;
/// The corners of so few parameters cost less than the LP of an affine rule, and so does nothing past the
/// size of that LP.
constexpr int enumerated = 10, max_rule_rows = 100'000;
/// A smaller gauge is round-off: the plant can follow that direction without end.
constexpr double no_gauge = 1e-11;
/// Shares of a gauge: a node or a step must promise the first, and points within the second are equally bad.
constexpr double closeness = 1e-9, same_gauge = 1e-13;
/// Potentials are scaled to about this size, that of temperatures.
constexpr double usual_potential = 256;

/// The columns: the unknowns' changes, the gauge, and each parameter's offset.
Lp gauge_lp(const Conditions& conditions, const CornerProblem& problem) {
    Lp lp = conditions.started_lp();
    const auto add = [&](const std::vector<double>& column) {
        for (int row = 0; row < lp.rows; ++row)
            if (column[row] != 0) {
                lp.pattern.push(row);
                lp.value.push_back(column[row]);
            }
        lp.pattern.close();
    };
    add(problem.slack);
    for (const auto& slopes : problem.slopes) add(slopes);
    return lp;
}

class Search {
  public:
    Search(const Conditions& conditions, const CornerProblem& problem, const Backend& backend,
           SearchClock& clock, std::optional<double> enough)
        : conditions_(conditions),
          problem_(problem),
          backend_(backend),
          clock_(clock),
          enough_(enough),
          solver_(gauge_lp(conditions, problem), backend),
          count_(count_of(problem.offsets)),
          offset_(count_),
          alone_(count_) {
        Lp& lp = solver_.lp;
        lp.cost[conditions.unknowns()] = 1;
        lp.lower[conditions.unknowns()] = 0;
        for (int row = 0; row < lp.rows; ++row) {
            if (conditions.sense[row] != Sense::absent) lp.lower[lp.columns() + row] = 0;
            if (conditions.sense[row] == Sense::zero) lp.upper[lp.columns() + row] = 0;
        }
        double widest = 0;
        for (const Range& range : problem.offsets) widest = std::max(widest, range.high - range.low);
        lp.tolerance = gauge_tolerance * (widest > 0 ? widest : 1);
        worst_.offset = offset_;
        worst_.weights = offset_;
    }

    WorstCorner run() {
        // A direction that the plant can follow for ever never makes a corner worse.
        std::vector<double> start(count_);
        for (int i = 0; i < count_; ++i) {
            const auto [low, high] = problem_.offsets[i];
            const double down = along(i, low), up = along(i, high);
            start[i] = std::max(down, up) == 0 ? 0 : down > up ? low : high;
            alone_[i] = std::max(down, up);
            // A range that ends at zero has not shown whether the plant could follow in that direction.
            const bool one_sided = alone_[i] > 0 && (low == 0 || high == 0);
            if (std::min(down, up) > 0 || (one_sided && !can_follow(i, -start[i]))) free_.push_back(i);
        }
        std::ranges::sort(free_, std::greater<>(), [&](int i) { return alone_[i]; });
        climb(start);
        for (int first : free_) {
            for (double end : {problem_.offsets[first].low, problem_.offsets[first].high}) {
                if (done()) break;
                offset_ = start;
                for (int i : free_) offset_[i] = i == first ? end : 0;
                climb(offset_);
            }
        }
        offset_ = start;
        for (int i : free_) offset_[i] = 0;
        branch(0, HUGE_VAL);
        worst_.bound = std::max(worst_.bound, worst_.gauge);
        return worst_;
    }

  private:
    bool done() const {
        return worst_.gauge > enough_.value_or(std::numeric_limits<double>::max()) || clock_.stopped();
    }
    double slope(int i) const { return solver_.simplex.reduced_costs()[conditions_.unknowns() + 1 + i]; }

    /// At the point in hand.
    double solve_gauge() {
        Lp& lp = solver_.lp;
        const int column = conditions_.unknowns();
        for (int i = 0; i < count_; ++i) lp.fix(column + 1 + i, offset_[i]);
        clock_.tick(ticks_per_solve);
        if (!solver_.solve()) return HUGE_VAL;
        const double value = solver_.simplex.values()[column];
        return value > no_gauge ? value : 0;
    }

    /// The same for a point of the box, which may become the worst.
    double gauge() {
        const double value = solve_gauge();
        // Of equally bad points it keeps the last, which is nearer to a corner.
        if (value > 0 && value >= worst_.gauge * (1 - same_gauge)) {
            worst_.gauge = value;
            worst_.offset = offset_;
            for (int i = 0; i < count_; ++i)
                worst_.weights[i] = std::abs((value < HUGE_VAL ? slope(i) : 1) * offset_[i]);
        }
        return value;
    }

    double along(int parameter, double end) {
        if (end == 0) return 0;
        offset_.assign(count_, 0);
        offset_[parameter] = end;
        return gauge();
    }

    bool can_follow(int parameter, double direction) {
        offset_.assign(count_, 0);
        offset_[parameter] = direction;
        return solve_gauge() == 0;
    }

    /// Follows the gauge's slopes from corner to corner.
    void climb(const std::vector<double>& start) {
        offset_ = start;
        for (double before = -1, value = gauge(); value > before * (1 + closeness) && value < HUGE_VAL;
             value = gauge()) {
            before = value;
            for (int i : free_)
                if (slope(i) != 0)
                    offset_[i] = slope(i) < 0 ? problem_.offsets[i].low : problem_.offsets[i].high;
        }
    }

    void branch(int depth, double bound) {
        const auto open = std::span(free_).subspan(depth);
        const auto beaten = [&] {
            return bound <= std::max(worst_.gauge, enough_.value_or(0)) * (1 + closeness);
        };
        if (!beaten() && (!done() || depth == 0)) {
            double sum = gauge();
            for (int i : open) sum += alone_[i];
            bound = std::min(bound, sum);
        }
        if (!beaten() && !done() && count_of(open) > enumerated &&
            count_of(open) * conditions_.rows() <= max_rule_rows) {
            bound = std::min(bound, gauge_of_affine_rule(conditions_, problem_, offset_, open, backend_));
            clock_.tick();
        }
        if (beaten() || open.empty()) return;
        if (done()) {
            worst_.bound = std::max(worst_.bound, bound);
            return;
        }
        for (double end : {problem_.offsets[open[0]].low, problem_.offsets[open[0]].high}) {
            offset_[open[0]] = end;
            branch(depth + 1, bound);
        }
        offset_[open[0]] = 0;
    }

    const Conditions& conditions_;
    const CornerProblem& problem_;
    const Backend& backend_;
    SearchClock& clock_;
    std::optional<double> enough_;
    WarmLp solver_;
    int count_;
    std::vector<double> offset_, alone_;  ///< the point in hand; the gauge of each parameter on its own
    std::vector<int> free_;               ///< those whose worse end depends on the others
    WorstCorner worst_;
};

}  // namespace

WorstCorner worst_corner(const Conditions& conditions, const CornerProblem& problem, const Backend& backend,
                         SearchClock& clock, std::optional<double> enough) {
    // The simplex wants entries near 1, and compositions may be parts in a billion. So the potentials are
    // brought to the size of temperatures, by a power of two, which is exact.
    const double factor = std::exp2(std::round(std::log2(usual_potential / conditions.scale)));
    CornerProblem scaled = problem;
    for (double& slack : scaled.slack) slack *= factor;
    for (Range& range : scaled.offsets) {
        range.low *= factor;
        range.high *= factor;
    }
    WorstCorner worst = Search(conditions, scaled, backend, clock, enough).run();
    for (double& offset : worst.offset) offset /= factor;
    return worst;
}

}  // namespace henkit
