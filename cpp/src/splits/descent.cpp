#include "splits/descent.hpp"

#include <algorithm>
#include <numeric>

#include "henkit/common/errors.hpp"
#include "henkit/operation/shortfall.hpp"
#include "operation/choice_lp.hpp"

namespace henkit {
namespace {

/// Of the trust region, in fractions. Below the least, a step is lost in round-off.
constexpr double first_radius = 0.25, largest_radius = 0.5, least_radius = 1e-10;
constexpr double radius_growth = 2, radius_cut = 0.25;
/// Shares of the expected saving: with less a step is refused, and with more its region may grow.
constexpr double acceptable_share = 0.05, good_share = 0.5;
/// Of the first step. A longer second one would leave the kink again by as much.
constexpr double second_step = 0.25;
/// A descent takes about ten steps. BFGS may need a few more for each branch.
constexpr int least_steps = 300, steps_per_branch = 4;
/// Newton's method squares the miss each time, from 0.1 to round-off in four.
constexpr int max_corrections = 8;
/// An update leaves at least this share of the curvature along its step.
constexpr double powell_damping = 0.2;
/// A shortfall that no step lowers by this share will not come to nothing.
constexpr double least_relative_saving = 1e-6;
/// In tolerances of the LP: a unit that is this near to both ways of working is on their border.
constexpr double border_width = 1e5;
/// A smaller reduced cost is round-off. The largest cost of the LP is 1.
constexpr double least_border_gain = 1e-10;

void update_curvature(Matrix<double>& curvature, std::span<const double> move, std::vector<double> change) {
    std::vector<double> expected(move.size());
    const auto along_move = [&](std::span<const double> v) {
        return std::inner_product(move.begin(), move.end(), v.begin(), 0.0);
    };
    for (int i = 0; i < curvature.rows; ++i) expected[i] = along_move(curvature[i]);
    const double old = along_move(expected);
    const double found = along_move(change);
    if (!(old > 0) || !std::isfinite(found)) return;
    const double weight = found < powell_damping * old ? (1 - powell_damping) * old / (old - found) : 1;
    for (int i = 0; i < curvature.rows; ++i) change[i] = std::lerp(expected[i], change[i], weight);
    const double kept = along_move(change);
    for (int i = 0; i < curvature.rows; ++i)
        for (int j = 0; j < curvature.rows; ++j)
            curvature(i, j) += change[i] * change[j] / kept - expected[i] * expected[j] / old;
}

}  // namespace

SplitDescent::SplitDescent(Optimizer& optimizer, const Branches& branches)
    : optimizer_(optimizer),
      branches_(branches),
      model_(optimizer, branches),
      modes_(optimizer),
      curves_(optimizer),
      state_(optimizer.model.network.slots()) {
    // Ties that are left open would keep a sequence of LPs from standing still.
    optimizer.break_ties =
        optimizer.model.network.has_curves() && optimizer.model.goal() == OperatingLp::Goal::cost;
}

void SplitDescent::record(SplitPoint& point) const {
    const OperatingLp& model = optimizer_.model;
    point.values = optimizer_.simplex.values();
    point.basis = optimizer_.simplex.basis();
    point.mode = model.mode();
    point.cost = optimizer_.objective() * model.cost_scale;
    point.nodes.resize(model.network.nodes.size());
    model.write_nodes(point.values, point.nodes);
}

bool SplitDescent::switches_modes(const SplitTask& task) const {
    const bool of_cost = optimizer_.model.goal() == OperatingLp::Goal::cost;
    return !task.forward_only && (task.reversals.when == Reversal::if_cheaper || !of_cost);
}

bool SplitDescent::operate_at(SplitTask& task, SplitPoint& point, bool keep_mode) {
    Watch::look();
    OperatingLp& model = optimizer_.model;
    const Network& net = model.network;
    branches_.write(point.fractions, task.parameters);
    point.values.clear();
    point.cost = HUGE_VAL;
    point.settled = false;
    // A point on the way needs no proof, so its search gets a fixed amount of work.
    const ReversalSettings settings{switches_modes(task) ? Reversal::if_cheaper : Reversal::if_needed,
                                    task.clock.seconds_left(),
                                    std::min(task.reversals.nodes, shortfall_settings(model).nodes)};
    try {
        if (net.has_curves()) {
            if (curves_.run(task.parameters, point.nodes, settings, task.clock) !=
                SuccessiveLp::Outcome::converged)
                return false;
            model.write_solution(optimizer_.simplex.values(), state_);
            if (!net.keeps_to_fluids(state_) || (task.forward_only && !model.mode().empty())) return false;
        } else {
            optimizer_.load(task.parameters);
            std::erase_if(point.mode, [&](int choice) { return task.forward_only || !model.offers(choice); });
            const bool fixed = task.forward_only || (keep_mode && switches_modes(task));
            if (model.bounds_cross() ||
                !(fixed ? optimizer_.solve_in(point.mode) : modes_.run(settings).feasible))
                return false;
        }
    } catch (const Unsolved&) {
        return false;
    }
    record(point);
    return true;
}

bool SplitDescent::solve(SplitTask& task, SplitPoint& point) { return operate_at(task, point, false); }

bool SplitDescent::solve_fully(const SplitTask& task) {
    optimizer_.load(task.parameters);
    try {
        return !optimizer_.model.bounds_cross() && modes_.run(task.reversals_left()).feasible;
    } catch (const Unsolved&) {
        return false;
    }
}

/// Whether it is feasible only by the leniency of the simplex method, which another basis might not grant.
bool SplitDescent::oversteps(const SplitPoint& point) const {
    const Lp& lp = optimizer_.model.lp;
    for (int j = 0; j < lp.variables(); ++j)
        if (std::max(lp.lower[j] - point.values[j], point.values[j] - lp.upper[j]) > lp.tolerance)
            return true;
    return false;
}

void SplitDescent::take(SplitTask& task, const SplitPoint& point) {
    branches_.write(point.fractions, task.parameters);
    model_.take(task.parameters, point);
}

bool SplitDescent::solve_near(SplitTask& task, SplitPoint& point, double radius) {
    for (int corrections = 0;; ++corrections) {
        const bool feasible = operate_at(task, point, true);
        if ((feasible && !oversteps(point)) || corrections == max_corrections) return feasible;
        take(task, point);
        double& tolerance = optimizer_.model.lp.tolerance;
        const double usual = tolerance;
        if (feasible) tolerance /= Simplex::leniency;
        const std::optional<SplitStep> step = model_.correction(point, radius);
        tolerance = usual;
        if (!step || step->length == 0) return feasible;
        point = model_.after(point, *step);
    }
}

/// The point that a step leads to, with what that shows of the curvature. The model is left there.
std::optional<SplitPoint> SplitDescent::follow(SplitTask& task, const SplitPoint& point,
                                               const SplitStep& step) {
    SplitPoint next = model_.after(point, step);
    if (!solve_near(task, next, step.length)) return std::nullopt;
    take(task, next);
    std::vector<double> change = model_.gradient_with(next, step.prices);
    std::vector<double> move = next.fractions;
    for (int b = 0; b < branches_.size(); ++b) {
        change[b] -= step.gradient[b];
        move[b] -= point.fractions[b];
    }
    if (next.mode == step.mode) update_curvature(next.curvature, move, std::move(change));
    return next;
}

/// With the units switched that stand on the border between their two ways of working, and have a price
/// there.
std::optional<SplitStep> SplitDescent::step_in_other_mode(const SplitPoint& point, const SplitStep& last,
                                                          double radius, double negligible) {
    const OperatingLp& model = optimizer_.model;
    const std::vector<double> reduced = model_.in_lp_units(last.prices);
    std::vector<int> flips;
    for (int c = 0; c < count_of(model.choices); ++c) {
        const auto& choice = model.choices[c];
        const int row = model.transfer_limits[choice.transfer].row;
        const double distance = std::max(std::abs(point.values[choice.zero]), std::abs(point.values[row]));
        if (distance > border_width * model.lp.tolerance || !model.offers(c)) continue;
        const double gain = std::ranges::binary_search(point.mode, c)
                                ? std::max(-reduced[choice.zero], choice.sign < 0 ? -reduced[row] : 0)
                                : -choice.sign * reduced[row];
        if (gain > least_border_gain) flips.push_back(c);
    }
    if (flips.empty()) return std::nullopt;
    model_.set_mode(point, flipped(point.mode, flips));
    return model_.step(point, radius, negligible);
}

/// Returns whether it came to rest.
bool SplitDescent::descend(SplitTask& task, SplitPoint& point, double precision) {
    const bool of_shortfall = optimizer_.model.goal() == OperatingLp::Goal::shortfall;
    take(task, point);
    if (point.curvature.rows == 0) point.curvature = model_.guessed_curvature(point);
    double radius = first_radius;
    for (int steps = 0; steps < least_steps + steps_per_branch * branches_.size(); ++steps) {
        if (task.out_of_time()) return false;
        const double negligible =
            std::max(precision * tolerance(), of_shortfall ? least_relative_saving * point.cost : 0);
        if (radius < least_radius || (of_shortfall && point.cost <= negligible)) return true;
        std::optional<SplitStep> step = model_.step(point, radius, negligible);
        if (!step) {
            // Round-off has spoilt B, or the rows of a branch with little flow were shifted too far.
            take(task, point);
            point.curvature = model_.guessed_curvature(point);
            radius *= radius_cut;
            continue;
        }
        point.prices = step->prices;
        if (step->saving <= negligible) {
            if (!switches_modes(task)) return true;
            step = step_in_other_mode(point, *step, radius, negligible);
            if (!step || step->saving <= negligible) return true;
        }

        const double enough = point.cost - acceptable_share * step->saving;
        std::optional<SplitPoint> trial = follow(task, point, *step);
        if (trial && trial->cost > point.cost - good_share * step->saving) {
            const std::optional<SplitStep> back = model_.step(*trial, second_step * step->length, negligible);
            if (back && back->saving > negligible && trial->cost - back->saving < enough) {
                std::optional<SplitPoint> better = follow(task, *trial, *back);
                if (better && better->cost < trial->cost) trial = std::move(better);
                take(task, *trial);
            }
        }
        if (trial && trial->cost <= enough) {
            if (point.cost - trial->cost > good_share * step->saving)
                radius = std::clamp(radius_growth * step->length, radius, largest_radius);
            point = std::move(*trial);
        } else {
            radius = radius_cut * std::min(radius, step->length);
            take(task, point);
        }
    }
    return false;
}

void SplitDescent::minimise(SplitTask& task, SplitPoint& point, double precision) {
    while (true) {
        point.settled = descend(task, point, precision);
        // With curves every solve searches the modes.
        if (!point.settled || !switches_modes(task) || optimizer_.model.network.has_curves()) return;
        SplitPoint other{.fractions = point.fractions};
        if (!solve(task, other) || other.cost >= point.cost - Simplex::leniency * tolerance()) return;
        point = std::move(other);
    }
}

std::vector<double> SplitDescent::reduced_costs(SplitTask& task, const SplitPoint& point) {
    take(task, point);
    return model_.in_lp_units(point.prices);
}

}  // namespace henkit
