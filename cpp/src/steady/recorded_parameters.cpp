#include "steady/recorded_parameters.hpp"

#include <cmath>

namespace henkit {
namespace {

/// Less than this for the last branch is round-off, as in `last_share`.
constexpr double least_share = 1e-12;

class ParameterRecorder {
    using Value = Tape::Value;

  public:
    ParameterRecorder(Tape& tape, const Network& network, const SweepLayout& layout, bool all_finite)
        : tape_(tape),
          net_(network),
          layout_(layout),
          all_finite_(all_finite),
          parameters_(layout.base.begin(), layout.base.end()) {}

    std::vector<Value> record() {
        load_inputs();
        complete();
        return std::move(parameters_);
    }

  private:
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
        std::vector<char> varied(parameters_.size());
        std::vector<char> finite(parameters_.size(), all_finite_);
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

    void complete() {
        for (const auto& stream : net_.streams)
            tape_.require_order(parameters_[stream.target_low], parameters_[stream.target_high]);
        for (const auto& unit : net_.utility_units)
            for (int slot : {unit.duty, unit.min_duty})
                if (slot != none) tape_.require_order(parameters_[slot], parameters_[unit.max_duty]);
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
        tape_.require_order(Value(layout_.slopes.empty() ? -least_share : 10 * least_share), rest);
        return layout_.slopes.empty() ? rest * above(rest, least_share) : rest;
    }

    Tape& tape_;
    const Network& net_;
    const SweepLayout& layout_;
    const bool all_finite_;
    std::vector<Value> parameters_;
};

}  // namespace

std::vector<Tape::Value> record_parameters(Tape& tape, const Network& network, const SweepLayout& layout,
                                           bool all_finite) {
    return ParameterRecorder(tape, network, layout, all_finite).record();
}

std::vector<double> nominal_state(const Network& network, const SweepLayout& layout) {
    std::vector<double> state = layout.base;
    for (int slot : layout.inputs) state[slot] = network.parameters[slot];
    if (!network.complete(state)) state = layout.base;
    state.resize(network.slots());
    return state;
}

}  // namespace henkit
