#include "henkit/operation/successive_lp.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"
#include "henkit/operation/shortfall.hpp"

namespace henkit {
namespace {

using Outcome = SuccessiveLp::Outcome;

/// Newton's method takes about five, and move limits need thirty halvings for each corner.
constexpr int max_lps = 400;
/// In tolerances of the LP: a step that counts as none, and the error of a tangent that counts as true. After
/// such a step a smooth limit is met to round-off; at a corner the second decides.
constexpr double still_step = 1e4, true_tangent = 10;
/// A step back by less than this share of the last one is convergence, and gets no move limit.
constexpr double swing = 0.5;
/// A limit that cuts steps short grows: at first too slowly to undo a halving, and after so many steps
/// faster.
constexpr double slow_growth = 1.2, fast_growth = 2;
constexpr int slow_pushes = 3;
/// For an LP that the move limits have made infeasible.
constexpr double widening = 8;
/// In tolerances: a least shortfall that is none.
constexpr double no_shortfall = 10;
/// The shares of the way to the targets at which the searches start.
constexpr double start_shares[] = {0, 0.5, 1};
/// The first move limits from an operation that meets the targets, as shares of the temperatures' size.
constexpr double cautious_limits[] = {3e-2, 1e-3};
/// A smaller LP is solved from the rows' basis sooner than the backend is loaded.
constexpr int least_backend_rows = 600;
/// So many links are followed back to a known temperature for a first guess.
constexpr int links_followed = 16;

/// The most by which the old tangents miss the new ones, where these were taken.
double tangent_error(std::span<const OperatingLp::Tangent> old, std::span<const OperatingLp::Tangent> taken) {
    double error = 0;
    for (std::size_t t = 0; t < old.size(); ++t)
        error = std::max(error, std::abs(old[t].at(taken[t].inlets) - taken[t].at(taken[t].inlets)));
    return error;
}

bool bounds_cross(const Lp& lp) {
    for (int j = 0; j < lp.variables(); ++j)
        if (lp.lower[j] > lp.upper[j]) return true;
    return false;
}

/// The middle of a band, or its only end; NaN without a target.
double aim_of(const Network& net, int stream, std::span<const double> parameters) {
    const auto [low, high] = net.target_of(stream, parameters);
    return std::isfinite(low) == std::isfinite(high) ? (low + high) / 2 : std::isfinite(low) ? low : high;
}

/// The temperature of a stream's inlet if each stream before it met its target, or had no duty.
double guessed_supply(const Network& net, int stream, std::span<const double> parameters, double otherwise) {
    for (int links = 0; links < links_followed; ++links) {
        if (net.streams[stream].after == none) return parameters[net.streams[stream].supply];
        stream = net.streams[stream].after;
        if (const double aim = aim_of(net, stream, parameters); !std::isnan(aim)) return aim;
    }
    return otherwise;
}

}  // namespace

std::vector<double> guessed_enthalpies(const Network& net, std::span<const double> parameters, double share) {
    if (!net.has_curves()) return {};
    Range supplies{HUGE_VAL, -HUGE_VAL};
    for (int slot = 0; slot < count_of(net.fields); ++slot)
        if (net.fields[slot] == Field::supply)
            supplies = {std::min(supplies.low, parameters[slot]), std::max(supplies.high, parameters[slot])};
    const double middle = supplies.low <= supplies.high ? (supplies.low + supplies.high) / 2 : 0;
    std::vector<double> enthalpies(net.nodes.size());
    for (int s = 0; s < count_of(net.streams); ++s) {
        const auto& stream = net.streams[s];
        const Curve curve = net.curve_of(stream);
        const double vapour = stream.vapour == none ? 0 : parameters[stream.vapour];
        const double inlet = enthalpy_at(curve, guessed_supply(net, s, parameters, middle), vapour).value;
        const double aim = aim_of(net, s, parameters);
        const double outlet =
            enthalpy_at(curve, std::isnan(aim) ? middle : aim, Network::target_vapour(stream)).value;
        enthalpies[stream.pass.inlet] = inlet;
        for (int node = stream.pass.inlet + 1; node <= stream.pass.outlet; ++node)
            enthalpies[node] = std::lerp(inlet, outlet, share);
    }
    return enthalpies;
}

/// Takes note of the last solution. Returns whether a limit is still holding back a steady move.
bool SuccessiveLp::adapt_limits(bool first) {
    const double tolerance = optimizer_.model.lp.tolerance;
    bool held_back = false;
    for (int unit = 0; unit < count_of(moves_); ++unit) {
        Move& move = moves_[unit];
        const double step = first ? 0 : optimizer_.simplex.values()[unit] - move.column;
        move.column = optimizer_.simplex.values()[unit];
        if (std::abs(step) <= tolerance) continue;
        const bool turned = step * move.step < 0;
        move.pushes = !turned && std::abs(step) >= move.limit - tolerance ? move.pushes + 1 : 0;
        if (turned && std::abs(step) > swing * std::min(std::abs(move.step), move.limit))
            move.limit = std::max(std::abs(step) / 2, 2 * tolerance);
        if (move.pushes > 0) move.limit *= move.pushes > slow_pushes ? fast_growth : slow_growth;
        held_back = held_back || move.pushes > slow_pushes;
        move.step = step;
    }
    return held_back;
}

/// Returns whether there was any to widen.
bool SuccessiveLp::widen_limits() {
    bool any = false;
    for (Move& move : moves_) {
        any = any || move.limit < HUGE_VAL;
        move.limit *= widening;
        if (move.limit > optimizer_.model.temperature_scale()) move.limit = HUGE_VAL;
    }
    return any;
}

void SuccessiveLp::apply_limits() {
    std::vector<Range> ranges;
    for (const Move& move : moves_) ranges.push_back({move.column - move.limit, move.column + move.limit});
    optimizer_.model.limit_moves(ranges);
}

Outcome SuccessiveLp::run(std::span<const double> parameters, std::vector<double>& enthalpies,
                          ReversalSettings settings, const SearchClock& clock, double first_limit) {
    OperatingLp& model = optimizer_.model;
    optimizer_.load(parameters, enthalpies);
    if (bounds_cross(model.lp)) return Outcome::infeasible_start;
    moves_.assign(model.scale.size(), {0, first_limit});
    std::vector<double> next(enthalpies.size());
    for (int lps = 0; lps < max_lps; ++lps) {
        Watch::look();
        settings.seconds = clock.seconds_left();
        if (lps > 0) apply_limits();
        ModeResult found;
        try {
            found = search_.run(settings);
        } catch (const Unsolved&) {
            found = {};
        } catch (const InputError&) {
            model.limit_moves({});
            throw;
        }
        model.limit_moves({});
        if (!found.feasible && lps > 0 && widen_limits()) continue;
        if (!found.feasible && !found.finished) return Outcome::unsolved;
        if (!found.feasible) return lps == 0 ? Outcome::infeasible_start : Outcome::infeasible_step;

        const bool held_back = adapt_limits(lps == 0);
        model.write_nodes(optimizer_.simplex.values(), next);
        double step = 0;
        for (std::size_t node = 0; node < next.size(); ++node)
            step = std::max(step, std::abs(next[node] - enthalpies[node]));
        enthalpies = next;
        const Mode mode = model.mode();
        const std::vector<OperatingLp::Tangent> old = model.tangents;
        optimizer_.load(parameters, enthalpies);

        // Nothing can be better than no shortfall, so that need not stand still.
        const double tolerance = model.lp.tolerance;
        const bool done = model.goal() == OperatingLp::Goal::shortfall && optimizer_.objective() <= tolerance;
        const bool still = done || (step <= still_step * tolerance && !held_back);
        if (still && tangent_error(old, model.tangents) <= true_tangent * tolerance) {
            model.set_mode(mode);
            return Outcome::converged;
        }
    }
    return Outcome::unsolved;
}

CurvedSearch::CurvedSearch(Optimizer& optimizer)
    : cheapest(optimizer),
      nearest(optimizer.model.network, optimizer.backend, OperatingLp::Goal::shortfall),
      cost_(cheapest),
      shortfall_(nearest) {
    nearest.break_ties = false;
}

Outcome CurvedSearch::approach_targets(std::span<const double> parameters, const SearchClock& clock) {
    nearest.load(parameters, point_);
    const Lp& lp = nearest.model.lp;
    nearest.simplex.set_basis(lp.rows < least_backend_rows ? cold_basis(lp, {})
                                                           : cold_basis(lp, nearest.backend));
    return shortfall_.run(parameters, point_, shortfall_settings(nearest.model), clock);
}

CurvedSearch::Verdict CurvedSearch::run(std::span<const double> parameters, const ReversalSettings& settings,
                                        const Basis& basis, std::span<const double> guess) {
    const SearchClock clock({.seconds = settings.seconds});
    const auto optimise = [&](std::span<const double> start, double first_limit) {
        point_.assign(start.begin(), start.end());
        cheapest.simplex.set_basis(basis);
        return cost_.run(parameters, point_, settings, clock, first_limit);
    };
    has_nearest_ = false;
    if (!guess.empty() && optimise(guess, HUGE_VAL) == Outcome::converged) return Verdict::optimal;

    double least = HUGE_VAL;
    std::vector<double> best_start;
    bool held = false;  // whether `nearest` holds the least shortfall
    for (double share : start_shares) {
        const std::vector<double> start = guessed_enthalpies(cheapest.model.network, parameters, share);
        if (optimise(start, HUGE_VAL) == Outcome::converged) return Verdict::optimal;
        if (bounds_cross(cheapest.model.lp)) return Verdict::infeasible;
        if (clock.seconds_left() < 0) return Verdict::unsolved;
        point_ = start;
        held = false;
        if (approach_targets(parameters, clock) != Outcome::converged) continue;
        const double tolerance = nearest.model.lp.tolerance;
        if (nearest.objective() <= no_shortfall * tolerance) {
            const std::vector<double> operable = point_;
            for (double limit : cautious_limits)
                if (optimise(operable, limit * nearest.model.temperature_scale()) == Outcome::converged)
                    return Verdict::optimal;
            point_ = operable;
            return Verdict::operable;
        }
        held = nearest.objective() <= least + still_step * tolerance;
        if (!held) continue;
        least = nearest.objective();
        best_start = start;
    }
    if (best_start.empty()) return Verdict::unsolved;
    if (!held) point_ = best_start;
    has_nearest_ = held || approach_targets(parameters, clock) == Outcome::converged;
    return Verdict::infeasible;
}

}  // namespace henkit
