#include "pairing/resting.hpp"

#include <algorithm>
#include <cmath>

#include "pairing/tableau.hpp"

namespace henkit {
namespace {

/// Shares of the span. A miss counts from well above the tolerance of a limit, which is the LP's round-off.
constexpr double least_miss = 1e-4;
constexpr double limit_tolerance = 1e-8;
/// A utility without a limit has run away once it moves its stream by this many spans.
constexpr double runaway_spans = 10;
/// The weight of the cost beside the misses, which keeps the loops that are not concerned at the optimum.
constexpr double cost_weight = 1e-3;
/// Of all searches at one scenario, after which the loops count as undecided and the next are tried.
constexpr int max_nodes = 20'000;

Lp with_misses(const OperatingLp& model) {
    Lp lp = model.lp;
    const int columns = lp.columns();
    for (int stream = 0; stream < count_of(model.outlet_rows); ++stream)
        for (double sign : {1.0, -1.0}) {
            lp.pattern.push(held_row(model, stream) - columns);
            lp.pattern.close();
            lp.value.push_back(sign);
        }
    lp.lower.insert(lp.lower.begin() + columns, lp.columns() - columns, 0.0);
    lp.upper.insert(lp.upper.begin() + columns, lp.columns() - columns, HUGE_VAL);
    lp.cost.assign(lp.columns(), 0);
    lp.tie.clear();
    return lp;
}

/// One of `first` and one of `second`.
Clause both(const Clause& first, const Clause& second) {
    Clause product;
    for (const Conjunction& one : first)
        for (const Conjunction& other : second) {
            product.push_back(one);
            product.back().insert(product.back().end(), other.begin(), other.end());
        }
    return product;
}

Clause only(Restriction restriction) { return Clause(1, Conjunction(1, restriction)); }

void allow(Clause& clause, const Clause& options) {
    clause.insert(clause.end(), options.begin(), options.end());
}

}  // namespace

RestingPoints::RestingPoints(const OperatingLp& model, const Examination& examination,
                             const std::vector<std::vector<LoopStage>>& loops,
                             const std::vector<int>& directions, const std::vector<double>& optimum,
                             SearchClock& clock)
    : model_(model),
      examination_(examination),
      clock_(clock),
      span_(span_of(model)),
      lp_(with_misses(model)),
      search_(lp_),
      users_(examination.inputs.size()),
      selected_(examination.inputs.size()) {
    search_.tolerance = limit_tolerance * span_;
    search_.nodes_left = max_nodes;
    for (const auto& stages : loops)
        for (const LoopStage& stage : stages) ++users_[stage.input];
    // Units that ask for more latent heat than there is show as a miss of the stream's last row.
    for (const auto& store : model.stores)
        for (int row : store.rows)
            if (row != store.rows.back()) lp_.lower[own(row)] = -HUGE_VAL;
    add_units(optimum);
    for (int output = 0; output < count_of(loops); ++output)
        add_loop(output, loops[output], directions[output]);
    for (const Clause& clause : selected_)
        if (!clause.empty()) search_.clauses.push_back(clause);
    add_unheld_streams();
}

int RestingPoints::own(int variable) const {
    return variable < model_.lp.columns() ? variable : variable + lp_.columns() - model_.lp.columns();
}

int RestingPoints::miss(int stream, int side) const { return model_.lp.columns() + 2 * stream + (side > 0); }

Clause RestingPoints::at_limit(int input, int limit) const {
    const int unit = examination_.inputs[input];
    if (const int stream = unit - count_of(model_.scale); stream >= 0) {
        const int row = held_row(model_, stream);
        const double end = limit < 0 ? model_.lp.lower[row] : model_.lp.upper[row];
        return std::isfinite(end) ? only({own(row), end, end}) : Clause{};
    }
    if (model_.scale[unit] == 0) return Clause(1);
    const int transfer = model_.transfer_limit_of[unit];
    const int unused = transfer == none ? none : own(model_.transfer_limits[transfer].row);
    if (unit < count_of(model_.network.exchangers)) return only({limit < 0 ? unused : unit, 0, 0});
    if (limit < 0) return only({unit, model_.lp.lower[unit], model_.lp.lower[unit]});
    Clause ways;
    if (std::isfinite(lp_.upper[unit])) allow(ways, only({unit, lp_.upper[unit], HUGE_VAL}));
    if (unused != none) allow(ways, only({unused, -HUGE_VAL, 0}));
    return ways;
}

Clause RestingPoints::come_to(const std::vector<LoopStage>& stages, int stage) const {
    Clause ways(1);
    std::vector<char> passed(stages.size());
    passed[stage] = true;
    for (const LoopStage* own = &stages[stage]; own->after != none; own = &stages[own->after]) {
        passed[own->after] = true;
        ways = both(ways, at_limit(stages[own->after].input, own->at));
    }
    for (int s = 0; s < count_of(stages); ++s)
        if (!passed[s] && users_[stages[s].input] == 1)
            ways = both(ways, at_limit(stages[s].input, stages[s].leaves));
    return ways;
}

void RestingPoints::add_loop(int output, const std::vector<LoopStage>& stages, int direction) {
    const int stream = examination_.streams[output];
    const int row = own(held_row(model_, stream));
    if (examination_.ends[stream] < 0) lp_.upper[row] = lp_.lower[row];
    if (examination_.ends[stream] > 0) lp_.lower[row] = lp_.upper[row];
    const auto no_miss = [&](int side) { return only({miss(stream, side), 0, 0}); };
    Clause modes;
    for (int s = 0; s < count_of(stages); ++s) {
        const LoopStage& stage = stages[s];
        const Clause reached = come_to(stages, s);
        allow(modes, both(reached, both(no_miss(-1), no_miss(1))));
        if (Clause& selected = selected_[stage.input]; users_[stage.input] > 1) {
            if (selected.empty()) selected = at_limit(stage.input, stage.leaves);
            allow(selected, reached);
        }
        for (int limit : {-1, 1}) {
            const auto takes_over = [&](const LoopStage& next) {
                return next.after == s && next.at == limit;
            };
            if (limit == stage.leaves || std::ranges::any_of(stages, takes_over)) continue;
            // An input with a positive gain ends at its upper limit while the outlet falls short.
            const int side = -limit * direction * stage.direction;
            const Clause spent = both(both(reached, at_limit(stage.input, limit)), no_miss(-side));
            allow(modes, spent);
            for (Conjunction& way : both(spent, only({miss(stream, side), least_miss * span_, HUGE_VAL})))
                misses_.emplace_back(stream, std::move(way));
        }
    }
    search_.clauses.push_back(std::move(modes));
}

void RestingPoints::add_unheld_streams() {
    for (int stream = 0; stream < count_of(model_.outlet_rows); ++stream) {
        if (std::ranges::find(examination_.streams, stream) != examination_.streams.end()) continue;
        const int row = own(held_row(model_, stream));
        for (int side : {-1, 1})
            if (const double end = side < 0 ? lp_.lower[row] : lp_.upper[row]; std::isfinite(end))
                misses_.emplace_back(stream, Conjunction{{row, end, end},
                                                         {miss(stream, -side), 0, 0},
                                                         {miss(stream, side), least_miss * span_, HUGE_VAL}});
    }
}

void RestingPoints::add_units(const std::vector<double>& optimum) {
    const int exchangers = count_of(model_.network.exchangers);
    std::vector<std::pair<int, int>> limited;  // units that move, each with the sign of its driving force
    for (int input = 0; input < count_of(users_); ++input) {
        const int unit = examination_.inputs[input];
        if (unit >= count_of(model_.scale) || model_.scale[unit] == 0) continue;
        const int transfer = model_.transfer_limit_of[unit];
        const int held = users_[input] > 0 ? 0 : examination_.held[input];
        if (transfer == none) {
            if (model_.capacity[model_.network.utility_units[unit - exchangers].pass.flow] < HUGE_VAL)
                lp_.upper[unit] = std::min(lp_.upper[unit], optimum[unit] + runaway_spans * span_);
        } else if (const int unused = own(model_.transfer_limits[transfer].row);
                   held != 0 && (unit < exchangers || held < 0)) {
            lp_.lower[unused] = -HUGE_VAL;
            if (unit < exchangers) lp_.lower[unit] = -HUGE_VAL;
        } else if (optimum[model_.transfer_limits[transfer].row] >= -search_.tolerance) {
            limited.emplace_back(unit, 1);
        } else {
            limited.emplace_back(unit, -1);
            lp_.lower[unused] = -HUGE_VAL;
            lp_.upper[unused] = 0;
            lp_.lower[unit] = unit < exchangers ? -HUGE_VAL : 0;
            if (unit < exchangers) lp_.upper[unit] = 0;
        }
        if (held == 0) continue;
        const Clause ways = at_limit(input, held);
        if (ways.size() != 1 || (unit >= exchangers && held > 0)) {
            search_.clauses.push_back(ways);
        } else {
            for (const auto& [variable, low, high] : ways[0]) {
                lp_.lower[variable] = low;
                lp_.upper[variable] = high;
            }
        }
    }
    allow_reversals(limited);
}

/// A unit whose driving force can vanish at some setting of the inputs gets both signs of it, as a clause.
void RestingPoints::allow_reversals(const std::vector<std::pair<int, int>>& units) {
    const int exchangers = count_of(model_.network.exchangers);
    std::vector<int> reversible;
    for (const auto& [unit, sign] : units) {
        // The force is the unit's column plus its row, and the row is the sum of its entries.
        const int row = model_.transfer_limits[model_.transfer_limit_of[unit]].row - model_.lp.columns();
        for (int j = 0; j < lp_.columns(); ++j) {
            lp_.cost[j] = j == unit ? sign : 0;
            for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
                if (lp_.pattern.items[e] == row) lp_.cost[j] += sign * lp_.value[e];
        }
        const bool solved = search_.simplex.solve(false) == Simplex::Status::optimal;
        const std::vector<double>& x = search_.simplex.values();
        if (!solved || sign * (x[unit] + x[lp_.columns() + row]) <= search_.tolerance ||
            (unit >= exchangers && sign < 0))
            reversible.push_back(unit);
    }
    const double most = runaway_spans * span_;
    for (int unit : reversible) {
        const int unused = own(model_.transfer_limits[model_.transfer_limit_of[unit]].row);
        lp_.lower[unused] = -most;
        lp_.upper[unused] = HUGE_VAL;
        if (unit < exchangers) lp_.lower[unit] = -most;
        if (unit < exchangers || lp_.upper[unit] == HUGE_VAL) lp_.upper[unit] = most;
        search_.clauses.push_back(
            {{{unit, 0, HUGE_VAL}, {unused, 0, HUGE_VAL}}, {{unit, -HUGE_VAL, 0}, {unused, -HUGE_VAL, 0}}});
    }
}

int RestingPoints::find_miss() {
    for (int j = 0; j < lp_.columns(); ++j)
        lp_.cost[j] = j < model_.lp.columns() ? cost_weight * std::abs(model_.lp.cost[j]) : 1;
    for (const auto& [stream, way] : misses_)
        if (search_.solve(way, HUGE_VAL, false, clock_)) return stream;
    return none;
}

std::optional<std::vector<double>> RestingPoints::find_dearer(double floor, bool dearest) {
    const int columns = model_.lp.columns();
    Conjunction on_target;
    for (int j = 0; j < lp_.columns(); ++j) {
        lp_.cost[j] = j < columns ? -model_.lp.cost[j] : 0;
        if (j >= columns) on_target.push_back({j, 0, 0});
    }
    auto found = search_.solve(on_target, -floor, dearest, clock_);
    if (found) found->erase(found->begin() + columns, found->begin() + lp_.columns());
    return found;
}

}  // namespace henkit
