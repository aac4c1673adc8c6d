// The steady equations on a tape, with the checks that Network::complete makes of a single scenario.
#include "steady/recording.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "henkit/common/errors.hpp"
#include "henkit/steady/rater.hpp"
#include "steady/schedule.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

/// A longer program would take gigabytes, so such a network is rated one scenario at a time.
constexpr std::int64_t max_recorded_updates = 50'000'000;

/// Beyond what this many solves pay for, substituting with the factors is no faster than iterating.
constexpr std::size_t solves_of_a_sweep = 500;

/// Less than this for the last branch is round-off, as in `last_share`.
constexpr double least_share = 1e-12;

/// The size of a temperature that happens to lie near 0 on its scale.
constexpr double usual_size = 100;

class Recorder {
    using Value = Tape::Value;

  public:
    /// `nominal` may be null if the plan has no tangle, no curve and no switch in a loop.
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
        require_known_fluids();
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

    int flow_slot(const Network::Pass& pass) const { return net_.stream_of(pass).mcp; }

    /// An infinite size between infinite flows is not allowed, nor is a link with an infinite flow. So that
    /// no lane meets one, some of the inputs take only finite values there.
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
        for (const auto& stream : net_.streams)
            if (stream.after != none) finite[stream.mcp] = true;
        return finite;
    }

    void require_order(Value low, Value high) {
        if (!low.is(-HUGE_VAL) && !high.is(HUGE_VAL)) tape_.require_not_negative(high - low);
    }

    void complete() {
        for (const auto& stream : net_.streams)
            require_order(parameters_[stream.target_low], parameters_[stream.target_high]);
        for (const auto& unit : net_.utility_units)
            for (int slot : {unit.duty, unit.min_duty})
                if (slot != none) require_order(parameters_[slot], parameters_[unit.max_duty]);
        for (const auto& split : net_.splits) {
            const auto fractions = std::span(parameters_).subspan(split.first_fraction, split.branches);
            Sum<Value> taken;
            for (Value fraction : fractions.first(split.branches - 1)) taken.add(Value(1), fraction);
            fractions.back() = last_fraction(taken.take());
        }
    }

    /// As `Network::keeps_to_fluids`.
    void require_known_fluids() {
        for (const auto& stream : net_.streams) {
            if (!stream.known) continue;
            const Value lowest = equations_.enthalpy(stream, Value(stream.known->low), Value(0)).value;
            const Value highest = equations_.enthalpy(stream, Value(stream.known->high), Value(1)).value;
            for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
                require_order(lowest, equations_.rows.x[node]);
                require_order(equations_.rows.x[node], highest);
            }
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
        const auto units = plan_.nonlinear[component];
        const bool loop = plan_.is_loop(component);
        NonlinearUnits<Value>& nonlinear = equations_.nonlinear;
        const bool repeats = !units.empty() && (loop || plan_.unknowns.nonlinear[units[0]].is_curved());
        if (repeats) tape_.phase += body_phase;
        // The rows of a loop depend on none of its unknowns, so each is made just before it is needed.
        if (loop) tape_.timing = Tape::Timing::on_demand;
        for (int unit : units) {
            if (plan_.unknowns.nonlinear[unit].is_curved()) assume_estimate(unit, component);
            loop ? assume_positions(unit) : nonlinear.decide(unit);
        }
        tape_.timing = Tape::Timing::in_order;
        plan_.tangle_of[component] == none ? factors_.solve(component) : iterate(component);
        for (int unit : units) {
            if (plan_.unknowns.nonlinear[unit].is_curved()) follow_estimate(unit);
            if (!loop) continue;
            nonlinear.review(unit, [&](int at, Value margin, Value scale) {
                tape_.record(Op::revise, 0, {nonlinear.positions[at], margin, scale});
            });
        }
        if (repeats) tape_.phase += phases_per_loop - body_phase;
    }

    Value assume(double first) { return tape_.record(Op::assume, 1, {}, {first}); }

    void assume_positions(int unit) {
        for (int at = unit * switches_per_unit; at < (unit + 1) * switches_per_unit; ++at)
            equations_.nonlinear.positions[at] = assume(nominal_->equations.nonlinear.positions[at]);
        equations_.nonlinear.weigh(unit);
    }

    /// An inlet is estimated if it lies in the unit's own component, and a change if its side has a curve.
    void assume_estimate(int unit, int component) {
        const Unknowns::Nonlinear& nonlinear = plan_.unknowns.nonlinear[unit];
        Estimate<Value>& estimate = equations_.nonlinear.estimates[unit];
        const std::array<bool, 2> changes = estimated_changes(nonlinear);
        for (int side : {0, 1}) {
            const int inlet = nonlinear.curved_inlets[side];
            if (inlet == none) continue;
            const bool known = plan_.step_of[inlet] < plan_.components[component];
            estimate.inlet[side] =
                known ? equations_.rows.x[inlet] : assume(nominal_->equations.rows.x[inlet]);
            if (changes[side])
                estimate.change[side] = assume(nominal_->equations.nonlinear.changes(unit)[side]);
        }
        equations_.nonlinear.linearise(unit);
    }

    std::array<bool, 2> estimated_changes(const Unknowns::Nonlinear& nonlinear) const {
        if (nonlinear.unit.kind == Network::Item::Kind::stream) return {};
        const auto curve = [&](int side) {
            const int inlet = nonlinear.curved_inlets[side];
            return inlet == none ? straight_curve : net_.curve_of(net_.stream_at(inlet));
        };
        const bool exchanger = nonlinear.unit.kind == Network::Item::Kind::exchanger;
        const bool used =
            uses_changes({exchanger ? net_.exchangers[nonlinear.unit.index].law : Law{}, curve(0), curve(1)});
        return {used && curve(0).count > 1, used && curve(1).count > 1};
    }

    void follow_estimate(int unit) {
        const Unknowns::Nonlinear& nonlinear = plan_.unknowns.nonlinear[unit];
        const Estimate<Value> estimate = equations_.nonlinear.estimates[unit];
        const std::array<bool, 2> changes = estimated_changes(nonlinear);
        const auto follow = [&](Value assumed, Value found) {
            tape_.record(Op::follow, 0, {assumed, found},
                         {estimate_tolerance * usual_size, estimate_tolerance});
        };
        const auto found = changes[0] || changes[1] ? equations_.nonlinear.changes(unit) : estimate.change;
        for (int side : {0, 1}) {
            const int inlet = nonlinear.curved_inlets[side];
            if (inlet != none && estimate.inlet[side].id != equations_.rows.x[inlet].id)
                follow(estimate.inlet[side], equations_.rows.x[inlet]);
            if (changes[side]) follow(estimate.change[side], found[side]);
        }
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

/// Whether a scenario may need more than one round.
bool iterates(const Network& network, const Plan& plan) {
    for (int c = 0; c < plan.component_count(); ++c)
        if (plan.is_loop(c) && !plan.nonlinear[c].empty()) return true;
    return network.has_curves();
}

/// Whether the inputs touch no weight, so that the factors are worked out once, while recording.
bool has_one_matrix(const Network& network, const Plan& plan, const SweepLayout& layout) {
    constexpr std::array weighty{Field::mcp,     Field::flow,   Field::flow_share, Field::ua,   Field::area,
                                 Field::fouling, Field::bypass, Field::fraction,   Field::slope};
    return !iterates(network, plan) && std::ranges::none_of(layout.inputs, [&](int slot) {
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

/// A link that sets the temperature of a stream with a change of phase makes or destroys latent heat. In a
/// feedback loop that can give several steady states, and the lanes could end at another than a single
/// rating.
bool may_have_several_states(const Network& network, const Plan& plan, const SweepLayout& layout) {
    return std::ranges::any_of(network.streams, [&](const Network::Stream& stream) {
        if (stream.after == none || stream.vapour == none) return false;
        const bool carries_over = stream.fluid == network.streams[stream.after].fluid &&
                                  layout.base[stream.change] == 0 &&
                                  std::ranges::count(layout.inputs, stream.change) == 0;
        return !carries_over && plan.is_loop(component_of(plan, stream.pass.inlet));
    });
}

Tape unusable_tape() {
    Tape nothing;
    nothing.usable = false;
    return nothing;
}

}  // namespace

Tape record_rating(const Network& network, const Plan*& plan, const SweepLayout& layout) {
    if (network.has_curves() && (!layout.slopes.empty() || may_have_several_states(network, *plan, layout)))
        return unusable_tape();
    if (has_one_matrix(network, *plan, layout)) plan = &plan->for_solves(network, solves_of_a_sweep);
    std::optional<Rater> rater;
    std::vector<double> state;  // which the rater's solution reads
    if (!plan->tangles.empty() || iterates(network, *plan)) {
        state = nominal_state(network, layout);
        try {
            rater.emplace(network, *plan).rate(state);
        } catch (const Unsolved&) {
            return unusable_tape();  // the scenarios themselves may still have solutions
        }
        plan = &rater->solution().plan;
        // Scenarios scatter around the nominal one, so that must leave a third of the passes to spare.
        if (3 * rater->solution().passes > 2 * plan->most_passes() && plan->fallback(network))
            plan = plan->fallback(network);
    }
    while (!layout.slopes.empty() && plan->fallback(network)) plan = plan->fallback(network);
    if (plan->updates <= max_recorded_updates && (layout.slopes.empty() || plan->tangles.empty()))
        return Recorder(network, *plan, layout, rater ? &rater->solution() : nullptr).record();
    return unusable_tape();
}

}  // namespace henkit
