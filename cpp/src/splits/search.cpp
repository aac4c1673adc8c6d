#include "splits/search.hpp"

#include <algorithm>
#include <random>

#include "henkit/common/errors.hpp"
#include "henkit/splits/moving.hpp"

namespace henkit {
namespace {

/// In tolerances of the LP: the saving at which a descent stops. It lands on its kinks so exactly that their
/// limits show as reached. A sequence of LPs on curves has an error of ten tolerances itself, so there only
/// the last descent of a wide search tries that.
constexpr double fine_precision = 0.2, curved_precision = 30;
/// In tolerances: two optima that cost the same, and a shortfall that a correction can remove.
constexpr double same_cost = 300, small_shortfall = 1e3;
/// In tolerances: a limit that is this near, and has a price, is one of those that fix the fractions.
constexpr double priced_limit = 1e5;
/// The fraction with which a shut branch is tried open, and that of a branch that is given most of the flow.
constexpr double opening_fraction = 0.01, most_of_flow = 0.9;
/// Two optima of one cost whose fractions differ by less have the same shadow prices.
constexpr double same_fraction = 1e-3;
/// So far may a correction take the fractions of a like scenario.
constexpr double warm_radius = 0.25;
/// With n branches a descent does about n^2 (the LP's variables + n^2 / 8) units of work, and with curves
/// more. The scattered starts together get this much, about a second's worth, and so do those that change one
/// branch.
constexpr double work_for_starts = 2e7, work_of_curves = 5;
constexpr int max_scattered_starts = 24;
constexpr std::size_t max_kept_optima = 8;

bool is_feasible(const SplitPoint& point) { return point.cost < HUGE_VAL; }

/// Uniform on each split's simplex. The standard fixes this generator's numbers, but not its distributions.
std::vector<double> scattered(const Branches& branches, std::mt19937& random) {
    std::vector<double> fractions(branches.size());
    for (double& fraction : fractions)
        fraction = opening_fraction - std::log((static_cast<double>(random()) + 1) / 0x1p32);
    branches.normalise(fractions);
    return fractions;
}

/// The other branches of its split share the rest equally.
std::vector<double> with_fraction(const Branches& branches, std::vector<double> fractions, int branch,
                                  double share) {
    const int first = branches.first(branches[branch].split);
    const int end = branches.first(branches[branch].split + 1);
    for (int b = first; b < end; ++b) fractions[b] = b == branch ? share : (1 - share) / (end - first - 1);
    branches.normalise(fractions);
    return fractions;
}

}  // namespace

SplitSearch::SplitSearch(const Network& network, const Backend& backend)
    : branches(network),
      network_(network),
      cheapest_(network, backend),
      nearest_(network, backend, OperatingLp::Goal::shortfall),
      cost_(cheapest_, branches),
      shortfall_(nearest_, branches) {
    if (branches.size() > max_moved_branches)
        throw InputError("splits", "have " + std::to_string(branches.size()) + " branches, and at most " +
                                       std::to_string(max_moved_branches) + " can be moved");
    if (network.has_curves()) curved_.emplace(cheapest_);
}

SplitPoint SplitSearch::cold(std::vector<double> fractions, double share) const {
    SplitPoint point{std::move(fractions), guessed_enthalpies(network_, task_->parameters, share)};
    point.nodes.resize(network_.nodes.size());
    return point;
}

/// As an optimal sweep finds it from a guess, or without one as `operate` does.
SplitPoint SplitSearch::operated(std::vector<double> fractions, std::span<const double> guess) {
    using Verdict = CurvedSearch::Verdict;
    SplitPoint point = cold(std::move(fractions));
    branches.write(point.fractions, task_->parameters);
    const ReversalSettings settings = task_->reversals_left();
    bool feasible = false;
    if (curved_) {
        feasible =
            !guess.empty() && curved_->run(task_->parameters, settings, *basis_, guess) == Verdict::optimal;
        feasible = feasible || curved_->run_widely(task_->parameters, settings, *basis_) == Verdict::optimal;
    } else {
        cheapest_.simplex.set_basis(*basis_);
        feasible = cost_.solve_fully(*task_);
    }
    if (feasible) cost_.record(point);
    return point;
}

void SplitSearch::begin(std::span<const double> parameters, const ReversalSettings& reversals,
                        const Starts& starts) {
    task_.emplace(SplitTask{{parameters.begin(), parameters.begin() + count_of(network_.parameters)},
                            reversals,
                            SearchClock({.seconds = reversals.seconds})});
    basis_ = &starts.basis;
    has_shortfall_basis_ = false;
    optima_.clear();
    given_ = operated(branches.read(parameters), starts.nodes);
    least_miss_ = {given_.fractions};
    equal_costs_ = same_cost * cost_.tolerance();
}

bool SplitSearch::is_cheaper(const SplitPoint& point, const SplitPoint& than) const {
    return point.cost < than.cost - equal_costs_;
}

/// A start that has a basis is near an optimum. The result has an infinite cost if it cannot be operated.
SplitPoint SplitSearch::descent_from(SplitPoint point) {
    SplitTask& task = *task_;
    SplitPoint start{point.fractions, point.nodes};
    const bool warm = !point.basis.empty();
    cheapest_.simplex.set_basis(warm ? point.basis : *basis_);
    bool feasible = warm && cost_.solve_near(task, point, warm_radius);
    if (!feasible) {
        point = start;
        feasible = cost_.solve(task, point);
    }
    if (!feasible) {
        if (!std::exchange(has_shortfall_basis_, true))
            nearest_.simplex.set_basis(cold_basis(nearest_.model.lp, {}));
        if (!shortfall_.solve(task, start)) return point;
        shortfall_.minimise(task, start, fine_precision);
        if (start.cost < least_miss_.cost - same_cost * shortfall_.tolerance()) least_miss_ = start;
        if (start.cost > small_shortfall * shortfall_.tolerance()) return point;
        point = {start.fractions, start.nodes, start.mode};
        if (!cost_.solve_near(task, point, warm_radius)) return point;
    }
    cost_.minimise(task, point, curved_ ? curved_precision : fine_precision);
    return point;
}

void SplitSearch::try_start(const SplitPoint& start) {
    if (task_->out_of_time()) return;
    SplitPoint best = descent_from(start);
    const auto changed = [&](const SplitPoint& from, auto change) -> std::optional<SplitPoint> {
        SplitPoint point{from.fractions, from.nodes, from.mode, from.basis};
        for (int b = 0; b < branches.size(); ++b) point.fractions[b] = change(b, from.fractions[b]);
        if (point.fractions == from.fractions) return std::nullopt;
        branches.normalise(point.fractions);
        return descent_from(std::move(point));
    };
    const auto opened = [](int, double fraction) { return fraction == 0 ? opening_fraction : fraction; };
    // A branch that may have a cooler or heater to feed is tried apart from the others.
    const auto shut_up_to = [&](double limit) {
        return [limit, this](int b, double fraction) {
            const bool may_shut = !branches[b].stays_open && branches[b].least <= limit;
            return may_shut && branches.is_starved(b, fraction) ? 0 : fraction;
        };
    };
    if (auto other = changed(is_feasible(best) ? best : start, opened); other && is_cheaper(*other, best))
        best = std::move(*other);
    if (!is_feasible(best)) return;
    for (double limit : {least_open_fraction, least_heated_fraction})
        if (auto other = changed(best, shut_up_to(limit)); other && !is_cheaper(best, *other))
            best = std::move(*other);

    const auto place =
        std::ranges::find_if(optima_, [&](const SplitPoint& kept) { return !is_cheaper(kept, best); });
    if (is_cheaper(given_, best)) return;
    if (place == optima_.end() || is_cheaper(best, *place)) {
        optima_.insert(place, std::move(best));
    } else if (!place->settled) {
        *place = std::move(best);
    }
    if (optima_.size() > max_kept_optima) optima_.pop_back();
}

void SplitSearch::try_all_starts() {
    const double square = 1.0 * branches.size() * branches.size();
    const double work =
        square * (cheapest_.model.lp.variables() + square / 8) * (curved_ ? work_of_curves : 1);
    const int affordable = static_cast<int>(work_for_starts / work);
    try_start(is_feasible(given_) ? given_ : cold(given_.fractions));
    std::vector<double> equal(branches.size(), 1);
    branches.normalise(equal);
    if (equal != given_.fractions) try_start(cold(equal));
    std::mt19937 random;
    for (int start = 0; start < std::min(affordable, max_scattered_starts); ++start)
        try_start(cold(scattered(branches, random), start % 3 / 2.0));
    // Around the best so far, each branch is tried shut and then with most of the flow.
    for (int start = 0; start < std::min(affordable, 2 * branches.size()); ++start) {
        const int branch = start % branches.size();
        const int split = branches[branch].split;
        if (branches.first(split + 1) - branches.first(split) < 2) continue;
        const SplitPoint& best = optima_.empty() ? least_miss_ : optima_.front();
        const double least = branches[branch].stays_open ? opening_fraction : 0;
        const double share = start < branches.size() ? least : most_of_flow;
        try_start(cold(with_fraction(branches, best.fractions, branch, share)));
    }
}

template <class Trials>
void SplitSearch::in_order_of_reversal(Trials trials) {
    task_->forward_only = task_->reversals.when == Reversal::if_needed;
    trials();
    if (!optima_.empty() || !task_->forward_only) return;
    task_->forward_only = false;
    trials();
}

/// A split whose fractions do not matter would otherwise keep those of its start.
void SplitSearch::restore_given_splits() {
    SplitPoint& best = optima_.front();
    const SplitPoint least{.fractions = {}, .cost = best.cost};
    for (int split = 0; split < branches.splits() && !task_->out_of_time(); ++split) {
        SplitPoint point{best.fractions, best.nodes};
        for (int b = branches.first(split); b < branches.first(split + 1); ++b)
            point.fractions[b] = given_.fractions[b];
        if (point.fractions == best.fractions) continue;
        cheapest_.simplex.set_basis(best.basis);
        if (cost_.solve(*task_, point) && !is_cheaper(least, point)) best = std::move(point);
    }
}

/// B is begun anew, since one that is too large ends a descent early.
void SplitSearch::polish() {
    SplitPoint& best = optima_.front();
    if (curved_ && !task_->forward_only)
        if (SplitPoint other = operated(best.fractions, {}); is_cheaper(other, best)) best = std::move(other);
    Matrix<double> learnt = std::exchange(best.curvature, {});
    const SplitPoint before = best;
    cost_.minimise(*task_, best, fine_precision);
    if (!is_cheaper(best, before) && learnt.rows > 0) best.curvature = std::move(learnt);
}

SplitSearch::Result SplitSearch::result() const {
    const bool in_time = !task_->out_of_time();
    if (optima_.empty())
        return {is_feasible(given_) ? given_ : SplitPoint{least_miss_.fractions},
                in_time && !is_feasible(given_)};
    const SplitPoint& best = optima_.front();
    // Forward fractions come first also where they cost the same.
    const bool as_good = !is_cheaper(best, given_) && (!task_->forward_only || given_.mode.empty());
    if (!as_good && best.cost <= given_.cost) return {best, best.settled};
    Result given{given_, best.settled};
    const auto is_near = [](double a, double b) { return std::abs(a - b) < same_fraction; };
    if (std::ranges::equal(best.fractions, given_.fractions, is_near)) given.point.prices = best.prices;
    return given;
}

SplitSearch::Result SplitSearch::run_widely(std::span<const double> parameters,
                                            const ReversalSettings& reversals, Starts& starts) {
    if (starts.basis.empty()) {
        cheapest_.load(parameters, guessed_enthalpies(network_, parameters));
        cheapest_.start_from(starts.basis);
    }
    begin(parameters, reversals, starts);
    in_order_of_reversal([&] { try_all_starts(); });
    if (!optima_.empty() && !task_->out_of_time()) {
        restore_given_splits();
        polish();
    }
    starts.optima = optima_.empty() ? std::vector{cold(least_miss_.fractions)} : optima_;
    if (curved_) starts.nodes = given_.nodes;
    return result();
}

SplitSearch::Result SplitSearch::run(std::span<const double> parameters, const ReversalSettings& reversals,
                                     const Starts& starts) {
    begin(parameters, reversals, starts);
    in_order_of_reversal([&] {
        for (const SplitPoint& start : starts.optima) try_start(start);
        const bool beaten = !optima_.empty() && is_cheaper(optima_.front(), given_);
        if (is_feasible(given_) && (!beaten || starts.optima.size() > 1)) try_start(given_);
        // No scenario is given up that a single call would solve.
        if (optima_.empty()) try_all_starts();
    });
    Result found = result();
    // Which starts were left out would depend on the machine.
    found.settled = found.settled && !task_->out_of_time();
    return found;
}

bool SplitSearch::write(const SplitPoint& point, std::span<double> state, Activity* activity) {
    const OperatingLp& model = cheapest_.model;
    branches.write(point.fractions, task_->parameters);
    if (curved_) {
        cheapest_.load(task_->parameters, point.nodes);
        cheapest_.model.set_mode(point.mode);
    } else {
        cheapest_.simplex.set_basis(point.basis);
        cheapest_.break_ties = true;
        const bool solved = cost_.solve_fully(*task_);
        cheapest_.break_ties = false;
        if (!solved) return false;
    }
    const std::vector<double>& x = curved_ ? point.values : cheapest_.simplex.values();
    model.write_solution(x, state);
    for (int e = 0; e < count_of(network_.exchangers); ++e)
        for (int slot : network_.exchangers[e].bypass)
            if (model.is_setting(slot))
                state[slot] = model.bypass(slot, x[e], x[model.transfer_limits[e].row]);
    if (activity) *activity = model.activity(model.tight_at(x));
    return true;
}

std::vector<std::pair<int, double>> SplitSearch::shadow_prices(const SplitPoint& point) {
    const std::vector<double> reduced = cost_.reduced_costs(*task_, point);
    OperatingLp& model = cheapest_.model;
    model.limit_moves({});
    model.lp.tolerance *= priced_limit;
    auto prices = henkit::shadow_prices(model, point.values, reduced);
    model.lp.tolerance /= priced_limit;
    return prices;
}

}  // namespace henkit
