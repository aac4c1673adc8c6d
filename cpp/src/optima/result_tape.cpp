#include "optima/result_tape.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

class ResultRecorder {
    using Value = Tape::Value;

  public:
    ResultRecorder(Tape& tape, const OperatingLp& nominal, const SweepLayout& layout,
                   const StartingBasis& start, const BlockRows& rows)
        : lp_(nominal, layout, tape),
          model_(nominal),
          net_(nominal.network),
          layout_(layout),
          start_(start),
          rows_(rows) {}

    ResultForm record() {
        std::vector<Value> links;
        lp_.tape.timing = Tape::Timing::on_demand;
        for (int unit = 0; unit < count_of(lp_.scale); ++unit) used_.push_back(variable(unit));
        for (int column : model_.link_columns) links.push_back(column == none ? Value(0) : variable(column));
        nodes_ = lp_.nodes_at(used_, links);
        form_.complete = std::ranges::all_of(layout_.outputs, [&](int slot) { return makes(slot); });
        form_.outputs = form_.complete ? count_of(layout_.outputs) : 0;
        form_.rows = form_.outputs;
        for (int o = 0; o < form_.outputs; ++o) {
            const int slot = layout_.outputs[o];
            is_valve(slot) ? add_valve(o, slot) : store(rows_.results + o, result(slot));
        }
        if (net_.has_curves()) add_estimates();
        return std::move(form_);
    }

  private:
    void store(int row, Value value) { lp_.tape.record(Op::store, 0, {value}, {}, {row, 0}); }

    Value variable(int index) {
        const int number = start_.number_of[index];
        return number == none ? lp_.lower[index] : lp_.load(rows_.variables + number);
    }

    bool is_valve(int slot) const {
        return slot < count_of(net_.parameters) && net_.fields[slot] == Field::bypass &&
               model_.is_setting(slot);
    }

    bool makes(int slot) const {
        if (!is_valve(slot)) return slot <= net_.value_slot();
        const auto& exchanger = net_.exchangers[net_.owners[slot].index];
        return !exchanger.has_film() && !net_.is_curved(exchanger);
    }

    /// Round-off takes it past none of its limits, where a rating would refuse it.
    Value duty(int unit) const {
        const Value found = lp_.scale[unit] * used_[unit];
        const Value cleaned = lp_.lower[unit].is(0) ? found * above(used_[unit], start_.tolerance) : found;
        const int index = unit - count_of(net_.exchangers);
        // Adding zero turns -0 into 0.
        if (index < 0)
            return cleaned.varies() ? lp_.tape.record(Op::affine, 1, {cleaned}, {0, 1}) : cleaned + Value(0);
        const auto& utility = net_.utility_units[index];
        const bool forced = utility.min_duty != none && !lp_.scale[unit].is(0);
        return lesser(greater(cleaned, forced ? lp_.parameters[utility.min_duty] : Value(0)),
                      lp_.parameters[utility.max_duty]);
    }

    Value result(int slot) const {
        const int exchangers = count_of(net_.exchangers);
        if (slot < count_of(net_.parameters))
            return net_.fields[slot] == Field::duty ? duty(exchangers + net_.owners[slot].index)
                                                    : lp_.parameters[slot];
        if (slot < net_.duty_slot(0)) {
            const int node = slot - net_.temperature_slot(0);
            const int stream = net_.flows[net_.nodes[node].flow].stream;
            const bool held =
                node == net_.streams[stream].pass.outlet && !is_missing(lp_.exact_target(stream));
            return held ? lp_.exact_target(stream) : lp_.temperature(node, nodes_[node]);
        }
        if (slot < net_.cost_slot()) return duty(slot - net_.duty_slot(0));
        Sum<Value> sum;
        for (int u = 0; slot == net_.cost_slot() && u < count_of(net_.utility_units); ++u)
            sum.add(lp_.parameters[net_.utility_units[u].price], duty(exchangers + u));
        for (int e = 0; slot == net_.value_slot() && e < exchangers; ++e)
            sum.add(lp_.parameters[net_.exchangers[e].value], duty(e));
        return sum.take();
    }

    void add_valve(int output, int slot) {
        const int index = net_.owners[slot].index;
        const std::optional<Side> side = model_.valve_of(index);
        const auto& exchanger = net_.exchangers[index];
        if (!side || exchanger.bypass[index_of(*side)] != slot)
            return store(rows_.results + output, Value(0));
        if (lp_.scale[index].is(0)) return store(rows_.results + output, Value(1));
        form_.valves.push_back({output, exchanger.law, *side, start_.number_of[index],
                                start_.number_of[model_.transfer_limits[index].row], form_.rows});
        const auto flows = lp_.inside(index);
        for (Value size : {lp_.scale[index], lp_.closed_ua(index), flows[0].capacity, flows[1].capacity})
            store(rows_.results + form_.rows++, size);
    }

    void add_estimates() {
        const std::vector<Value> next = lp_.estimates_at(nodes_);
        Value step(0);
        for (int i = 0; i < count_of(next); ++i) {
            if (i >= count_of(nodes_) && next[i].is(0)) continue;
            form_.estimated.push_back(i);
            store(rows_.next_estimates + i, next[i]);
            const Value change = next[i] - lp_.estimates[i];
            step = greater(step, greater(change, -change));
        }
        form_.step = form_.rows++;
        store(rows_.results + form_.step, step);
    }

    TapedLp lp_;
    const OperatingLp& model_;
    const Network& net_;
    const SweepLayout& layout_;
    const StartingBasis& start_;
    const BlockRows& rows_;
    std::vector<Value> used_, nodes_;
    ResultForm form_;
};

}  // namespace

ResultForm record_results(Tape& tape, const OperatingLp& nominal, const SweepLayout& layout,
                          const StartingBasis& start, const BlockRows& rows) {
    return ResultRecorder(tape, nominal, layout, start, rows).record();
}

}  // namespace henkit
