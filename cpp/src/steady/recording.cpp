// The steady equations on a tape, with the checks that Network::complete makes of a single scenario.
#include "steady/recording.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "henkit/steady/rater.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

/// A longer program would take gigabytes, so such a network is rated one scenario at a time.
constexpr std::int64_t max_recorded_updates = 50'000'000;

/// Beyond what this many solves pay for, substituting with the factors is no faster than iterating.
constexpr std::size_t solves_of_a_sweep = 500;

/// Less than this for the last branch is round-off, as in `last_share`.
constexpr double least_share = 1e-12;

class Recorder {
    using Value = Tape::Value;

  public:
    /// `nominal` may be null if the plan has no tangle and no switch in a loop.
    Recorder(const Network& network, const Plan& plan, const SweepLayout& layout,
             const SteadySolution* nominal)
        : net_(network),
          plan_(plan),
          layout_(layout),
          nominal_(nominal),
          equations_(network, plan.unknowns),
          factors_(plan, equations_.rows),
          parameters_(layout.base.begin(), layout.base.end()) {}

    Tape record() {
        load_inputs();
        complete();
        equations_.weigh(parameters_);
        tape_.timing = Tape::Timing::in_order;
        for (int component = 0; component < plan_.component_count(); ++component) solve(component);
        if (std::ranges::any_of(factors_.pivot, [](Value pivot) { return std::isnan(pivot.number); }))
            tape_.usable = false;
        tape_.timing = Tape::Timing::at_once;
        std::vector<Value> results, by;
        for (int slot : layout_.outputs) store(results.emplace_back(equations_.result(slot)));
        for (int slot : layout_.slopes) by.push_back(parameters_[slot]);
        if (!by.empty())
            for (Value slope : tape_.slopes(results.at(0), by)) store(slope);
        return std::move(tape_);
    }

  private:
    void store(Value value) { tape_.record(Op::store, 0, {value}, {}, {stored_++, 0}); }

    void load_inputs() {
        const std::vector<char> finite = kept_finite();
        for (int column = 0; column < count_of(layout_.inputs); ++column) {
            const int slot = layout_.inputs[column];
            const Range range = net_.range_of(slot);
            const double infinity = net_.accepts(slot, HUGE_VAL) ? HUGE_VAL : -HUGE_VAL;
            const double beyond = !finite[slot] && net_.accepts(slot, infinity) ? infinity : std::nan("");
            parameters_[slot] = tape_.record(Op::load, 1, {}, {range.low, range.high, beyond}, {column, 0});
        }
        for (const auto& column : net_.exchangers)
            if (column.law.arrangement == Arrangement::stages &&
                parameters_[flow_slot(column.pass[0])].is(HUGE_VAL) &&
                parameters_[flow_slot(column.pass[1])].is(HUGE_VAL))
                tape_.require_not_negative(-parameters_[column.ua]);
    }

    int flow_slot(const Network::Pass& pass) const { return net_.streams[net_.flows[pass.flow].stream].mcp; }

    /// An infinite size between infinite flows is not allowed. So that no lane meets one, some of the inputs
    /// take only finite values there.
    std::vector<char> kept_finite() const {
        std::vector<char> varied(parameters_.size()), finite(parameters_.size());
        for (int slot : layout_.inputs) varied[slot] = true;
        const auto unlimited = [&](int slot) { return varied[slot] || layout_.base[slot] == HUGE_VAL; };
        const auto guard = [&](int size, bool staged, int first, int second) {
            if (!(staged || unlimited(size)) || !unlimited(first) || !unlimited(second)) return;
            finite[varied[first] ? first : varied[second] ? second : size] = true;
        };
        for (const auto& unit : net_.exchangers)
            guard(unit.ua, unit.law.arrangement == Arrangement::stages, flow_slot(unit.pass[0]),
                  flow_slot(unit.pass[1]));
        for (const auto& unit : net_.utility_units)
            if (unit.ua != none) guard(unit.ua, false, flow_slot(unit.pass), flow_slot(unit.pass));
        return finite;
    }

    void require_order(Value low, Value high) {
        if (!low.is(-HUGE_VAL) && !high.is(HUGE_VAL)) tape_.require_not_negative(high - low);
    }

    void complete() {
        for (const auto& stream : net_.streams)
            require_order(parameters_[stream.target_low], parameters_[stream.target_high]);
        for (const auto& unit : net_.utility_units)
            require_order(parameters_[unit.duty], parameters_[unit.max_duty]);
        for (const auto& split : net_.splits) {
            const auto fractions = std::span(parameters_).subspan(split.first_fraction, split.branches);
            Sum<Value> taken;
            for (Value fraction : fractions.first(split.branches - 1)) taken.add(Value(1), fraction);
            fractions.back() = last_fraction(taken.take());
        }
    }

    /// As `last_share`. Where the last branch is shut, derivatives are one-sided and left to the Rater.
    Value last_fraction(Value others) {
        if (!others.varies()) return Value(last_share(others.number));
        const Value rest = Value(1) - others;
        require_order(Value(layout_.slopes.empty() ? -least_share : 10 * least_share), rest);
        return layout_.slopes.empty() ? rest * above(rest, least_share) : rest;
    }

    void solve(int component) {
        const auto units = plan_.switching[component];
        if (plan_.components[component + 1] == plan_.components[component] + 1) {
            if (!units.empty()) equations_.decide(units[0]);
            return factors_.solve(component);
        }
        for (int unit : units) assume_positions(unit);
        plan_.tangle_of[component] == none ? factors_.solve(component) : iterate(component);
        for (int unit : units) {
            equations_.review(unit, [&](int at, Value margin, Value scale) {
                const Value position = equations_.positions[at];
                tape_.record(Op::revise, 0, {position, margin, scale}, {}, tape_.maker_of(position).integers);
            });
        }
    }

    /// Each part is made just before the elimination needs it, since it depends on no unknown.
    void assume_positions(int unit) {
        tape_.timing = Tape::Timing::on_demand;
        for (int at = unit * switches_per_unit; at < (unit + 1) * switches_per_unit; ++at)
            equations_.positions[at] =
                tape_.record(Op::recall, 1, {}, {nominal_->equations.positions[at]}, {tape_.positions++, 0});
        equations_.weigh_switching(unit);
        tape_.timing = Tape::Timing::in_order;
    }

    bool is_blend(int unknown, const Plan::Tangle& tangle, int row) const {
        if (tangle.sources[row].size() != 2 || plan_.unknowns.upstream[unknown].size() != 2) return false;
        const Value* weights = &equations_.rows.weight[plan_.unknowns.upstream.start[unknown]];
        return equations_.rows.offset[unknown].is(0) && is_complement(weights[0], weights[1]);
    }

    void iterate(int component) {
        const Plan::Tangle& planned = plan_.tangles[plan_.tangle_of[component]];
        const Lists<int>& sources = planned.sources;
        const int rows = sources.size();
        Tape::Tangle tangle{{rows, sources.start.data(), sources.items.data(), nullptr, plan_.most_passes()},
                            tape_.entries};
        std::vector<int> entry_of;
        for (int row = 0; row < rows; ++row) {
            tangle.blends.push_back(is_blend(plan_.order[plan_.components[component] + row], planned, row));
            entry_of.push_back(tape_.entries);
            tape_.entries += tangle.blends[row] ? 1 : 1 + count_of(sources[row]);
        }
        tangle.first_unknown = tape_.entries;
        tape_.entries += rows;
        factors_.gather(component, [&](int row, int place, Value value) {
            if (tangle.blends[row]) place -= 2;
            if (place >= 0) tape_.record(Op::put, 0, {value}, {}, {entry_of[row] + place, 0});
        });
        const Value solved = tape_.record(Op::iterate, 1, {}, {}, {count_of(tape_.tangles), 0});
        for (int row = 0; row < rows; ++row) {
            const int unknown = plan_.order[plan_.components[component] + row];
            equations_.rows.x[unknown] =
                tape_.record(Op::get, 1, {solved}, {}, {tangle.first_unknown + row, 0});
            tangle.guess.push_back(nominal_->equations.rows.x[unknown]);
        }
        tape_.tangles.push_back(std::move(tangle));
    }

    const Network& net_;
    const Plan& plan_;
    const SweepLayout& layout_;
    const SteadySolution* nominal_;
    Tape tape_;
    Equations<Value> equations_;
    Elimination<Value> factors_;
    std::vector<Value> parameters_;
    int stored_ = 0;
};

bool has_switch_in_loop(const Plan& plan) {
    for (int c = 0; c < plan.component_count(); ++c)
        if (plan.components[c + 1] > plan.components[c] + 1 && !plan.switching[c].empty()) return true;
    return false;
}

/// Whether the inputs touch no weight, so that the factors are worked out once, while recording.
bool has_one_matrix(const Network& network, const Plan& plan, const SweepLayout& layout) {
    constexpr std::array weighty{Field::mcp, Field::ua, Field::bypass, Field::fraction, Field::slope};
    return !has_switch_in_loop(plan) && std::ranges::none_of(layout.inputs, [&](int slot) {
        return std::ranges::count(weighty, network.fields[slot]) > 0;
    });
}

/// The layout's base, with the network's own values for the inputs if those fit.
std::vector<double> nominal_state(const Network& network, const SweepLayout& layout) {
    std::vector<double> state = layout.base;
    for (int slot : layout.inputs) state[slot] = network.parameters[slot];
    if (!network.complete(state)) state = layout.base;
    state.resize(network.slots());
    return state;
}

}  // namespace

Tape record_rating(const Network& network, const Plan*& plan, const SweepLayout& layout) {
    if (has_one_matrix(network, *plan, layout)) plan = &plan->for_solves(network, solves_of_a_sweep);
    std::optional<Rater> rater;
    if (!plan->tangles.empty() || has_switch_in_loop(*plan)) {
        std::vector<double> state = nominal_state(network, layout);
        rater.emplace(network, *plan).rate(state);
        plan = &rater->solution().plan;
        // Scenarios scatter around the nominal one, so that must leave a third of the passes to spare.
        if (3 * rater->solution().passes > 2 * plan->most_passes() && plan->fallback(network))
            plan = plan->fallback(network);
    }
    while (!layout.slopes.empty() && plan->fallback(network)) plan = plan->fallback(network);
    if (plan->updates <= max_recorded_updates && (layout.slopes.empty() || plan->tangles.empty()))
        return Recorder(network, *plan, layout, rater ? &rater->solution() : nullptr).record();
    Tape nothing;
    nothing.usable = false;
    return nothing;
}

}  // namespace henkit
