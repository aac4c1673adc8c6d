#include "henkit/operation/successive_lp.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/operation/shortfall.hpp"
#include "henkit/steady/rater.hpp"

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
/// A smaller reduced cost is round-off. The largest cost of the LP is 1.
constexpr double least_range_price = 1e-9;
/// For an LP that the move limits have made infeasible.
constexpr double widening = 3;
/// In tolerances: a least shortfall that is none.
constexpr double no_shortfall = 10;
/// The shares of the way to the targets at which the searches start.
constexpr double start_shares[] = {0, 0.5, 1};
/// The first move limits from an operation that meets the targets, as shares of the temperatures' size.
constexpr double cautious_limits[] = {3e-2, 1e-3};
/// In tolerances: how far past a corner its other tangent is taken, and a saving that makes a start better.
constexpr double corner_shift = 1e6, worthwhile_saving = 1e4;
constexpr int max_restarts = 8;
/// A smaller LP is solved from the rows' basis, which leaves idle what the targets do not need.
constexpr int least_crash_rows = 600;
/// So many links are followed back to a known temperature for a first guess.
constexpr int links_followed = 16;

/// The most by which the old tangents miss the new ones, where these were taken.
double tangent_error(std::span<const OperatingLp::Tangent> old, std::span<const OperatingLp::Tangent> taken) {
    double error = 0;
    for (std::size_t t = 0; t < old.size(); ++t)
        error = std::max(error, std::abs(old[t].at(taken[t].inlets) - taken[t].at(taken[t].inlets)));
    return error;
}

/// The enthalpies with each inlet that stands at a corner of its curve moved to one side of it, by `shift`.
/// Empty if there is none. A supply cannot move, and does not count.
std::vector<double> past_corners(const Network& net, std::span<const double> enthalpies, double shift) {
    std::vector<double> moved;
    for (int node = 0; node < count_of(net.nodes); ++node) {
        const auto& stream = net.stream_at(node);
        const Curve curve = net.curve_of(stream);
        if (!curve.zoned || node == stream.pass.outlet || (node == stream.pass.inlet && stream.after == none))
            continue;
        const double x = enthalpies[node];
        if (piece_at_enthalpy(curve, x - shift / 2) == piece_at_enthalpy(curve, x + shift / 2)) continue;
        if (moved.empty()) moved.assign(enthalpies.begin(), enthalpies.end());
        moved[node] += shift;
    }
    return moved;
}

/// From the coldest supply or target to the hottest.
Range given_temperatures(const Network& net, std::span<const double> parameters) {
    Range all{HUGE_VAL, -HUGE_VAL};
    for (int slot = 0; slot < count_of(net.fields); ++slot) {
        const Field field = net.fields[slot];
        const bool given = field == Field::supply || (field >= Field::target && field <= Field::target_high);
        if (given && std::isfinite(parameters[slot]))
            all = {std::min(all.low, parameters[slot]), std::max(all.high, parameters[slot])};
    }
    return all.low <= all.high ? all : Range{0, 0};
}

/// Empty if the rating fails.
std::vector<double> rated_enthalpies(const Network& net, std::span<const double> parameters) {
    std::vector<double> state(parameters.begin(), parameters.end());
    state.resize(net.slots());
    try {
        const Plan plan(net);
        Rater(net, plan).rate(state);
    } catch (const InputError&) {
        return {};
    }
    return {state.begin() + net.enthalpy_slot(0), state.end()};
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
    const Range given = given_temperatures(net, parameters);
    const double middle = (given.low + given.high) / 2;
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

void SuccessiveLp::start_moves(std::span<const double> enthalpies, double first_limit) {
    const OperatingLp& model = optimizer_.model;
    const Network& net = model.network;
    moves_.clear();
    for (int unit = 0; unit < count_of(model.scale); ++unit) {
        const int index = unit - count_of(net.exchangers);
        Move& move = moves_.emplace_back(Move{unit, HUGE_VAL});
        for (Side side : {Side::hot, Side::cold}) {
            if (index >= 0 && side != net.utility_units[index].side) continue;
            const auto& pass =
                index < 0 ? net.exchangers[unit].pass[index_of(side)] : net.utility_units[index].pass;
            if (model.capacity[pass.flow] == HUGE_VAL || model.scale[unit] == 0) continue;
            const double rise = enthalpies[pass.outlet] - enthalpies[pass.inlet];
            move = {unit, first_limit, sign_of(side) * rise * model.capacity[pass.flow] / model.scale[unit]};
        }
    }
    const Range given = given_temperatures(net, model.parameters);
    for (int s = 0; s < count_of(net.streams); ++s) {
        const auto& stream = net.streams[s];
        if (stream.after == none) continue;
        Move& move =
            moves_.emplace_back(Move{model.link_columns[s], first_limit, enthalpies[stream.pass.inlet]});
        if (stream.in_closed_loop)
            move.usual = {enthalpy_at(net.curve_of(stream), given.low, 0).value,
                          enthalpy_at(net.curve_of(stream), given.high, 1).value};
    }
}

/// Takes note of the last solution. Returns whether a limit is still holding back a steady move.
bool SuccessiveLp::adapt_limits(bool first) {
    const double tolerance = optimizer_.model.lp.tolerance;
    bool held_back = false;
    for (Move& move : moves_) {
        const double step = first ? 0 : optimizer_.simplex.values()[move.column] - move.value;
        move.value = optimizer_.simplex.values()[move.column];
        if (std::abs(step) <= tolerance) continue;
        const bool turned = step * move.step < 0;
        move.pushes = !turned && std::abs(step) >= move.limit - tolerance ? move.pushes + 1 : 0;
        if (turned && std::abs(step) > swing * std::min(std::abs(move.step), move.limit))
            move.limit = std::max(std::min(std::abs(step), move.limit) / 2, 2 * tolerance);
        if (move.pushes > 0) move.limit *= move.pushes > slow_pushes ? fast_growth : slow_growth;
        held_back = held_back || move.pushes > slow_pushes;
        move.step = step;
    }
    return held_back;
}

/// Widens each whose end has a price, and returns whether any has.
bool SuccessiveLp::widen_usual_ranges() {
    const double size = optimizer_.model.temperature_scale();
    bool any = false;
    for (Move& move : moves_) {
        const double price = optimizer_.simplex.reduced_costs()[move.column];
        const double room = price > 0 ? move.value - move.usual.low : move.usual.high - move.value;
        if (std::abs(price) < least_range_price || room > still_step * optimizer_.model.lp.tolerance)
            continue;
        const double more = std::max(move.usual.high - move.usual.low, size);
        move.usual =
            price > 0 ? Range{move.value - more, move.usual.high} : Range{move.usual.low, move.value + more};
        any = true;
    }
    return any;
}

/// For this LP alone the limits give way, one kind after the other, until it is feasible. The model is left
/// without any.
ModeResult SuccessiveLp::solve_within_limits(const ReversalSettings& settings) {
    bool usual = std::ranges::any_of(moves_, [](const Move& move) { return move.usual.high < HUGE_VAL; });
    std::vector<Range> ranges(moves_.size());
    for (double factor = 1;; factor *= widening) {
        bool limited = false;
        std::ranges::transform(moves_, ranges.begin(), [&](const Move& move) {
            const bool wide = factor > 1 && factor * move.limit > optimizer_.model.temperature_scale();
            const double limit = wide ? HUGE_VAL : factor * move.limit;
            limited = limited || limit < HUGE_VAL;
            const Range range{move.value - limit, move.value + limit};
            if (!usual) return range;
            return Range{std::max(range.low, std::min(move.usual.low, move.value)),
                         std::min(range.high, std::max(move.usual.high, move.value))};
        });
        optimizer_.model.limit_moves(ranges);
        ModeResult found;
        try {
            found = search_.run(settings);
        } catch (const Unsolved&) {
            found = {};
        } catch (const InputError&) {
            optimizer_.model.limit_moves({});
            throw;
        }
        optimizer_.model.limit_moves({});
        if (found.feasible || !(limited || std::exchange(usual, false))) return found;
    }
}

Outcome SuccessiveLp::run(std::span<const double> parameters, std::vector<double>& enthalpies,
                          ReversalSettings settings, const SearchClock& clock, double first_limit) {
    OperatingLp& model = optimizer_.model;
    optimizer_.load(parameters, enthalpies);
    if (model.bounds_cross()) return Outcome::infeasible_lp;
    start_moves(enthalpies, first_limit);
    std::vector<double> next(enthalpies.size());
    for (int lps = 0; lps < max_lps; ++lps) {
        Watch::look();
        settings.seconds = clock.seconds_left();
        const ModeResult found = solve_within_limits(settings);
        if (!found.feasible) return found.finished ? Outcome::infeasible_lp : Outcome::unsolved;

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
        if (still && tangent_error(old, model.tangents) <= true_tangent * tolerance &&
            (done || !widen_usual_ranges())) {
            model.set_mode(mode);
            return Outcome::converged;
        }
    }
    return Outcome::unsolved;
}

double SuccessiveLp::least_limit() const {
    return moves_.empty() ? HUGE_VAL : std::ranges::min(moves_, {}, &Move::limit).limit;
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
    nearest.simplex.set_basis(lp.rows < least_crash_rows ? cold_basis(lp, {}) : crash_basis(nearest.model));
    return shortfall_.run(parameters, point_, shortfall_settings(nearest.model), clock);
}

bool CurvedSearch::converges(const Task& task, const Start& start) {
    point_ = start.enthalpies;
    cheapest.simplex.set_basis(task.basis);
    return cost_.run(task.parameters, point_, task.settings, task.clock, start.first_limit) ==
           Outcome::converged;
}

/// A sequence can come to rest too soon: at a corner of a curve, having seen only the tangent on its own
/// side, or because its move limits have shrunk to nothing.
std::vector<CurvedSearch::Start> CurvedSearch::restarts() const {
    const double shift = corner_shift * cheapest.model.lp.tolerance;
    std::vector<Start> starts;
    if (cost_.least_limit() < shift)
        starts.push_back({point_, cautious_limits[1] * cheapest.model.temperature_scale()});
    for (double sign : {1, -1})
        if (auto beyond = past_corners(cheapest.model.network, point_, sign * shift); !beyond.empty())
            starts.push_back({std::move(beyond)});
    return starts;
}

/// One sequence, and its restarts for as long as they save anything.
bool CurvedSearch::optimise(const Task& task, Start start) {
    if (!converges(task, start)) return false;
    for (int round = 0; round < max_restarts; ++round) {
        const double enough = cheapest.objective() - worthwhile_saving * cheapest.model.lp.tolerance;
        const std::vector<Start> others = restarts();
        if (others.empty()) break;
        const auto better = std::ranges::find_if(others, [&](const Start& other) {
            return converges(task, other) && cheapest.objective() < enough;
        });
        if (better == others.end()) return converges(task, start);
        start = *better;
    }
    return true;
}

CurvedSearch::Verdict CurvedSearch::run(std::span<const double> parameters, const ReversalSettings& settings,
                                        const Basis& basis, std::span<const double> guess) {
    const Task task{parameters, settings, basis, SearchClock({.seconds = settings.seconds})};
    const SearchClock& clock = task.clock;
    has_nearest_ = false;
    double least = HUGE_VAL;
    std::vector<double> best_start;
    bool held = false;  // whether `nearest` holds the least shortfall
    for (int attempt = guess.empty() ? 0 : -1; attempt < std::ssize(start_shares); ++attempt) {
        const std::vector<double> start =
            attempt < 0 ? std::vector(guess.begin(), guess.end())
                        : guessed_enthalpies(cheapest.model.network, parameters, start_shares[attempt]);
        if (optimise(task, {start})) return Verdict::optimal;
        if (cheapest.model.bounds_cross()) return Verdict::infeasible;
        if (clock.seconds_left() < 0) return Verdict::unsolved;
        point_ = start;
        held = false;
        if (approach_targets(parameters, clock) != Outcome::converged) continue;
        const double tolerance = nearest.model.lp.tolerance;
        if (nearest.objective() <= no_shortfall * tolerance) {
            const std::vector<double> operable = point_;
            for (double limit : cautious_limits)
                if (optimise(task, {operable, limit * nearest.model.temperature_scale()}))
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

CurvedSearch::Verdict CurvedSearch::run_widely(std::span<const double> parameters,
                                               const ReversalSettings& settings, const Basis& basis) {
    const Task task{parameters, settings, basis, SearchClock({.seconds = settings.seconds})};
    const Network& net = cheapest.model.network;
    const Verdict first = run(parameters, settings, basis);
    if (task.clock.seconds_left() < settings.seconds / 2) return first;  // no time to find it again
    const std::vector<double> held = point_;
    std::vector<Start> starts;
    for (double share : std::span(start_shares).subspan(1))
        starts.push_back({guessed_enthalpies(net, parameters, share)});
    // Short steps keep to the optimum that is nearest to the present settings.
    starts.push_back(
        {rated_enthalpies(net, parameters), cautious_limits[0] * cheapest.model.temperature_scale()});

    double least = first == Verdict::optimal ? cheapest.objective() : HUGE_VAL;
    const Start* best = nullptr;
    for (const Start& start : starts) {
        if (start.enthalpies.empty() || task.clock.seconds_left() < settings.seconds / 2) continue;
        if (!optimise(task, start)) continue;
        if (cheapest.objective() >= least - worthwhile_saving * cheapest.model.lp.tolerance) continue;
        least = cheapest.objective();
        best = &start;
    }
    if (best && optimise(task, *best)) return Verdict::optimal;
    if (first == Verdict::optimal) return run(parameters, settings, basis);
    point_ = held;
    return first;
}

}  // namespace henkit
