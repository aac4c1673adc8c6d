// The steady equations on a tape.
#include "steady/recording.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "henkit/common/errors.hpp"
#include "henkit/steady/rater.hpp"
#include "steady/recorded_parameters.hpp"
#include "steady/schedule.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

/// A longer program would take gigabytes, so such a network is rated one scenario at a time.
constexpr std::int64_t max_recorded_updates = 50'000'000;

/// Beyond what this many solves pay for, substituting with the factors is no faster than iterating.
constexpr std::size_t solves_of_a_sweep = 500;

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
          parameters_(record_parameters(tape_, network, layout, false)) {}

    Tape record() {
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

    /// As `Network::keeps_to_fluids`.
    void require_known_fluids() {
        for (const auto& stream : net_.streams) {
            if (!stream.known) continue;
            const Value lowest = equations_.enthalpy(stream, Value(stream.known->low), Value(0)).value;
            const Value highest = equations_.enthalpy(stream, Value(stream.known->high), Value(1)).value;
            for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
                tape_.require_order(lowest, equations_.rows.x[node]);
                tape_.require_order(equations_.rows.x[node], highest);
            }
        }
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
