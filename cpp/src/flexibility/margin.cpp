// The columns: the unknowns, the violation of the inequalities, two misses for each row that may be
// missed, and the moves of the fractions. Each split has a last row that keeps their sum.
#include "flexibility/margin.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

using Sense = Conditions::Sense;
/// Room in the inequalities counts for this much against a miss.
constexpr double room_weight = 1e-4;
/// A branch without flow has no derivatives, so a fraction stays above this, and one step takes only this
/// share of it.
constexpr double least_fraction = 1e-7, max_decrease = 0.9;
/// The trust region's radius, in fractions. It doubles after a step that gains this share of what its LP
/// promised, and is quartered after any other.
constexpr double first_radius = 0.25, max_radius = 0.5, least_radius = 1e-10, good_gain = 0.5;
/// Once the plant is operable, a few more steps leave room for the next point.
constexpr int max_descent_steps = 60, max_steps_when_operable = 3;
/// Of a fraction, for a forward difference. Its error only slows the descent, since each step is checked.
constexpr double difference_step = 1e-6;
/// A condition with a smaller share of the largest dual is not named as a limit.
constexpr double least_dual_share = 1e-7;
/// The work of a search over modes, and of loading the conditions, in solves.
constexpr int mode_search_work = 4;
constexpr double load_work = 0.25;
/// With curves: the work of a search by `operate`, and how often the fractions move between two of them.
constexpr int curved_search_work = 20, max_curved_rounds = 4;

std::vector<int> fraction_slots(const Network& network) {
    std::vector<int> slots;
    for (const auto& split : network.splits)
        for (int b = 0; b < split.branches; ++b) slots.push_back(split.first_fraction + b);
    if (count_of(slots) > max_moving_branches)
        throw InputError("move_splits", "the network has " + std::to_string(slots.size()) +
                                            " branches; at most " + std::to_string(max_moving_branches) +
                                            " can move");
    return slots;
}

}  // namespace

Margin::Margin(const Network& network, Conditions& conditions, const Backend& backend, bool move_splits)
    : net_(network),
      conditions_(conditions),
      fractions_(move_splits ? fraction_slots(network) : std::vector<int>()),
      first_move_(conditions.unknowns() + 1 + 2 * count_of(conditions.missable)),
      solver_(make_lp(), backend) {
    Lp& lp = solver_.lp;
    lp.cost[conditions.unknowns()] = room_weight;
    std::fill(lp.cost.begin() + conditions.unknowns() + 1, lp.cost.begin() + first_move_, 1.0);
    std::fill(lp.lower.begin() + conditions.unknowns() + 1, lp.lower.begin() + first_move_, 0.0);
    for (int row = lp.columns() + conditions.rows(); row < lp.variables(); ++row) lp.fix(row, 0);
    for (int slot : fractions_) good_fractions_.push_back(network.parameters[slot]);
}

Lp Margin::make_lp() const {
    Lp lp = conditions_.started_lp();
    const auto put = [&](int row, double value) {
        lp.pattern.push(row);
        lp.value.push_back(value);
    };
    const auto put_all = [&] {
        for (int row = 0; row < conditions_.rows(); ++row) put(row, 0);
    };
    put_all();
    lp.pattern.close();
    for (int row : conditions_.missable)
        for (double sign : {1, -1}) {
            put(row, sign);
            lp.pattern.close();
        }
    for (int slot : fractions_) {
        put_all();
        put(conditions_.rows() + net_.owners[slot].index, 1);
        lp.pattern.close();
    }
    if (!fractions_.empty()) lp.rows += count_of(net_.splits);
    return lp;
}

void Margin::fill() {
    Lp& lp = solver_.lp;
    const int room = conditions_.unknowns();
    std::ranges::copy(conditions_.value, lp.value.begin());
    for (int row = 0; row < conditions_.rows(); ++row) {
        const Sense sense = conditions_.sense[row];
        lp.value[lp.pattern.start[room] + row] = sense == Sense::not_negative ? 1 : 0;
        lp.lower[lp.columns() + row] = sense == Sense::absent ? -HUGE_VAL : -conditions_.constant[row];
        lp.upper[lp.columns() + row] = sense == Sense::zero ? -conditions_.constant[row] : HUGE_VAL;
    }
    for (int column = first_move_; column < lp.columns(); ++column) lp.fix(column, 0);
    lp.lower[room] = -conditions_.scale;
    lp.tolerance = OperatingLp::relative_tolerance * conditions_.scale;
    solver_.simplex.matrix_changed();
}

double Margin::merit() const {
    double sum = 0;
    for (int j = conditions_.unknowns(); j < first_move_; ++j) sum += solver_.lp.cost[j] * unknowns()[j];
    return sum;
}

double Margin::solve() {
    work += solver_.lp.variables();
    if (!solver_.solve()) return HUGE_VAL;
    const double room = unknowns()[conditions_.unknowns()], missed = merit() - room_weight * room;
    return operable(missed) ? room : std::max(room, 0.0) + missed;
}

double Margin::violation_in(std::span<const double> state, const Mode& idle) {
    idle_ = idle;
    conditions_.load(state, idle_);
    fill();
    return solve();
}

double Margin::violation(std::span<double> state) {
    const auto set = [&](auto fraction_of) {
        for (int i = 0; i < count_of(fractions_); ++i) state[fractions_[i]] = fraction_of(i);
    };
    double found = 0;
    // Moving fractions start where they last worked, and then at equal shares.
    for (int attempt = 0; attempt < (fractions_.empty() ? 1 : 2); ++attempt) {
        set([&](int i) {
            return attempt == 0 ? good_fractions_[i]
                                : 1.0 / net_.splits[net_.owners[fractions_[i]].index].branches;
        });
        found = net_.has_curves() ? violation_on_curves(state) : descend(state, {});
        if (!operable(found) && !net_.has_curves()) {
            work += mode_search_work * solver_.lp.variables();
            if (const std::optional<Mode> idle = conditions_.reversal_at(state))
                found = std::min(descend(state, *idle), 0.0);
        }
        if (!operable(found)) continue;
        for (int i = 0; i < count_of(fractions_); ++i) good_fractions_[i] = state[fractions_[i]];
        break;
    }
    return found;
}

/// The real plant decides the sign. Its tangents only give the size, the limits, and a move of the fractions.
double Margin::violation_on_curves(std::span<double> state) {
    for (int round = 1;; ++round) {
        work += curved_search_work * solver_.lp.variables();
        const Conditions::Trial trial = *conditions_.try_on_curves(state);
        const double linear = violation_in(state, trial.idle);
        if (trial.operable) return std::min(linear, 0.0);
        if (fractions_.empty() || round == max_curved_rounds)
            return std::max(trial.shortfall > 0 ? trial.shortfall : linear,
                            2 * allowed_violation * solver_.lp.tolerance);
        descend(state, trial.idle);
    }
}

/// Successive LPs in a trust region of the fractions.
double Margin::descend(std::span<double> state, const Mode& idle) {
    for (int slot : fractions_) state[slot] = std::max(state[slot], least_fraction);
    double found = violation_in(state, idle);
    double radius = first_radius;
    Lp& lp = solver_.lp;
    std::vector<double> trial(state.begin(), state.end());
    for (int step = 0;
         !fractions_.empty() && step < (operable(found) ? max_steps_when_operable : max_descent_steps) &&
         radius > least_radius && found < HUGE_VAL;
         ++step) {
        const double before = merit();
        const std::vector<double> x(unknowns().begin(), unknowns().end());
        linearise(state, x, idle);
        for (int i = 0; i < count_of(fractions_); ++i) {
            const double fraction = state[fractions_[i]];
            lp.lower[first_move_ + i] =
                std::min(std::max({-radius, -max_decrease * fraction, least_fraction - fraction}), 0.0);
            lp.upper[first_move_ + i] = radius;
        }
        const bool solved = solve() < HUGE_VAL;
        const double promised = solved ? before - merit() : 0;
        for (int i = 0; i < count_of(fractions_); ++i)
            trial[fractions_[i]] = state[fractions_[i]] + unknowns()[first_move_ + i];
        if (promised <= room_weight * lp.tolerance) return violation_in(state, idle);
        found = violation_in(trial, idle);
        const double gained = found < HUGE_VAL ? before - merit() : -1;
        if (gained > 0) std::ranges::copy(trial, state.begin());
        if (gained <= 0) found = violation_in(state, idle);
        radius = gained > good_gain * promised ? std::min(2 * radius, max_radius) : radius / 4;
    }
    return found;
}

/// Fills in how the rows change with each fraction, at fixed unknowns.
void Margin::linearise(std::span<double> state, std::span<const double> x, const Mode& idle) {
    const std::vector<double> base = conditions_.values_at(x);
    Lp& lp = solver_.lp;
    for (int i = 0; i < count_of(fractions_); ++i) {
        const double fraction = state[fractions_[i]], step = difference_step * fraction;
        state[fractions_[i]] += step;
        conditions_.load(state, idle);
        state[fractions_[i]] = fraction;
        const std::vector<double> moved = conditions_.values_at(x);
        for (int row = 0; row < conditions_.rows(); ++row)
            lp.value[lp.pattern.start[first_move_ + i] + row] = (moved[row] - base[row]) / step;
    }
    work += load_work * count_of(fractions_) * lp.variables();
    solver_.simplex.matrix_changed();
}

std::vector<Limit> Margin::limits() const {
    const auto prices =
        std::span(solver_.simplex.reduced_costs()).subspan(solver_.lp.columns(), conditions_.rows());
    double largest = 0;
    for (double price : prices) largest = std::max(largest, std::abs(price));
    std::vector<Limit> found;
    for (int row = 0; row < conditions_.rows(); ++row) {
        const Limit limit = conditions_.limits[row];
        if (std::abs(prices[row]) > least_dual_share * largest && limit.kind != Limit::Kind::balance)
            found.push_back(limit);
    }
    return found;
}

}  // namespace henkit
