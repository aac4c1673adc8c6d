// The functions of algebra.hpp on a tape.
#include "steady/tape.hpp"

namespace henkit {
namespace {

using Taped = Tape::Value;

/// Null if all are constants.
template <class... Values>
Tape* tape_among(Taped first, Values... others) {
    if constexpr (sizeof...(others) > 0)
        if (!first.varies()) return tape_among(others...);
    return first.tape;
}

template <class... Values>
Tape& tape_of(Values... values) {
    return *tape_among(values...);
}

/// The result of an instruction that comes `places` after this one.
Taped later_result(Taped first, int places) { return {first.id + places, first.tape}; }

std::array<Flow<double>, 2> numbers_of(const std::array<Flow<Taped>, 2>& flows) {
    return {{{flows[0].capacity.number, flows[0].reciprocal.number},
             {flows[1].capacity.number, flows[1].reciprocal.number}}};
}

/// Which result of Op::counterflow a value is, or none.
int counterflow_result(Taped value) {
    if (!value.varies() || value.tape->maker_of(value).op != Op::counterflow) return none;
    return value.id - value.tape->maker_of(value).first_result;
}

/// The size of the packed column that does what these stages do.
Taped packed_size(Taped stages, Taped hot, Taped cold) {
    if (stages.is(HUGE_VAL)) return stages;
    if (!hot.varies() && !cold.varies())
        return part(stages, Taped(packed_equivalent(1, 1 / hot.number, 1 / cold.number).value));
    return tape_of(hot, cold).record(Op::packed, 1, {stages, hot, cold}, {},
                                     {static_cast<int>(Arrangement::stages), 1});
}

}  // namespace

Taped operator+(Taped a, Taped b) {
    return Tape::sum(std::array{Tape::Term{Taped(1), a}, Tape::Term{Taped(1), b}}, Taped(1));
}
Taped operator-(Taped a, Taped b) {
    return Tape::sum(std::array{Tape::Term{Taped(1), a}, Tape::Term{Taped(-1), b}}, Taped(1));
}
Taped operator-(Taped a) { return Taped(-1) * a; }
Taped operator*(Taped a, Taped b) { return Tape::sum(std::array{Tape::Term{a, b}}, Taped(1)); }

Taped reciprocal(Taped x) {
    return x.varies() ? x.tape->record(Op::reciprocal, 1, {x}) : Taped(reciprocal(x.number));
}

Taped inverse_beyond(Taped x, double threshold) {
    return x.varies() ? x.tape->record(Op::inverse, 1, {x}, {threshold})
                      : Taped(inverse_beyond(x.number, threshold));
}

Taped part(Taped a, Taped b) {
    if (a.is(0) || b.is(0)) return Taped(0);
    for (int side = 0; side < 2 && counterflow_result(a) == 0; ++side)
        if (a.tape->is_operand(a, 1 + side, b)) return {a.id + 1 + 2 * side, a.tape};
    const auto plain = [](Taped factor) { return !factor.varies() && factor.number < HUGE_VAL; };
    if (plain(a) || plain(b) || (!a.varies() && !b.varies())) return a * b;
    return tape_of(a, b).record(Op::part, 1, {a, b});
}

Taped above(Taped x, double limit) {
    return x.varies() ? x.tape->record(Op::compare, 1, {x}, {1, limit}) : Taped(above(x.number, limit));
}

Taped below(Taped x, double limit) {
    return x.varies() ? x.tape->record(Op::compare, 1, {x}, {-1, -limit}) : Taped(below(x.number, limit));
}

Taped kept_share(Taped exchanged) {
    const int result = counterflow_result(exchanged);
    return result == 1 || result == 3 ? Taped(exchanged.id + 1, exchanged.tape) : Taped(1) - exchanged;
}

bool is_complement(Taped kept, Taped exchanged) {
    if (!kept.varies() || !exchanged.varies()) return kept.is(1 - exchanged.number) && !exchanged.varies();
    const int result = counterflow_result(exchanged);
    if (result == 1 || result == 3) return kept.id == exchanged.id + 1;
    const Tape& tape = *kept.tape;
    const auto numbers = tape.constants[tape.maker[kept.id]];
    return tape.maker_of(kept).op == Op::affine && tape.is_operand(kept, 0, exchanged) && numbers[0] == 1 &&
           numbers[1] == -1;
}

Taped trimmed(Taped x, Taped high) {
    if (!x.varies() && !high.varies()) return Taped(trimmed(x.number, high.number));
    return tape_of(x, high).record(Op::trim, 1, {x, high});
}

Taped lesser(Taped a, Taped b) {
    if (!a.varies() && !b.varies()) return Taped(std::min(a.number, b.number));
    if (a.is(HUGE_VAL) || b.is(HUGE_VAL)) return a.varies() ? a : b;
    return tape_of(a, b).record(Op::lesser, 1, {a, b});
}

Taped greater(Taped a, Taped b) {
    if (!a.varies() && !b.varies()) return Taped(std::max(a.number, b.number));
    if (a.is(-HUGE_VAL) || b.is(-HUGE_VAL)) return a.varies() ? a : b;
    return tape_of(a, b).record(Op::greater, 1, {a, b});
}

/// The branches of a stream are multiples of its flow, so they share one power of it.
Taped inverse_power(Taped x, double exponent) {
    if (!x.varies()) return Taped(inverse_power(x.number, exponent));
    Tape& tape = *x.tape;
    const auto numbers = tape.constants[tape.maker[x.id]];
    if (tape.maker_of(x).op == Op::affine && numbers[0] == 0 && numbers[1] > 0) {
        const Taped factor(std::pow(numbers[1], -exponent));
        return factor * inverse_power({tape.operands[tape.maker[x.id]][0], &tape}, exponent);
    }
    const auto [known, fresh] = tape.powers.try_emplace({x.id, exponent});
    if (fresh) known->second = tape.record(Op::inverse_power, 1, {x}, {exponent}).id;
    return {known->second, &tape};
}

Local<Taped> temperature_on(const Curve& curve, Taped enthalpy) {
    if (!enthalpy.varies()) {
        const Local<double> found = temperature_on(curve, enthalpy.number);
        return {Taped(found.value), Taped(found.slope)};
    }
    Tape& tape = *enthalpy.tape;
    const Taped first =
        tape.record(Op::temperature, 2, {enthalpy}, {}, {tape.add_law({{}, curve, curve}), 0});
    return {first, later_result(first, 1)};
}

Local<Taped> enthalpy_on(const Curve& curve, Taped temperature, Taped vapour) {
    Tape* tape = tape_among(temperature, vapour);
    if (!tape) {
        const Local<double> found = enthalpy_on(curve, temperature.number, vapour.number);
        return {Taped(found.value), Taped(found.slope)};
    }
    const Taped first =
        tape->record(Op::enthalpy, 2, {temperature, vapour}, {}, {tape->add_law({{}, curve, curve}), 0});
    return {first, later_result(first, 1)};
}

bool uses_changes(const CurvedLaw& law) {
    return !law.hot.zoned && !law.cold.zoned && law.law.arrangement != Arrangement::arithmetic;
}

Tangent<Taped> tangent_of(const CurvedLaw& law, Taped ua, const std::array<Flow<Taped>, 2>& flows,
                          const Estimate<Taped>& at) {
    const Taped hot = flows[0].reciprocal;
    const Taped cold = flows[1].reciprocal;
    if (ua.is(0) || hot.is(HUGE_VAL) || cold.is(HUGE_VAL)) return {};
    Tape* tape = tape_among(ua, hot, cold, at.inlet[0], at.inlet[1]);
    if (!tape) {
        const Tangent<double> found =
            tangent_of(law, ua.number, numbers_of(flows), {{at.inlet[0].number, at.inlet[1].number}});
        return {Taped(found.conductance), Taped(found.skew), Taped(found.fixed)};
    }
    const std::array index{tape->add_law(law), 0};
    const Taped first =
        uses_changes(law)
            ? tape->record(Op::tangent, 3,
                           {ua, hot, cold, at.inlet[0], at.inlet[1], at.change[0], at.change[1]}, {}, index)
            : tape->record(Op::exact_tangent, 3, {ua, hot, cold, at.inlet[0], at.inlet[1]}, {}, index);
    return {first, later_result(first, 1), later_result(first, 2)};
}

Taped approach_of(const CurvedLaw& law, Taped duty, const std::array<Flow<Taped>, 2>& flows,
                  const std::array<Taped, 2>& inlet) {
    const Taped hot = flows[0].reciprocal;
    const Taped cold = flows[1].reciprocal;
    Tape* tape = tape_among(duty, hot, cold, inlet[0], inlet[1]);
    if (!tape)
        return Taped(approach_of(law, duty.number, numbers_of(flows), {inlet[0].number, inlet[1].number}));
    return tape->record(Op::approach, 1, {duty, hot, cold, inlet[0], inlet[1]}, {}, {tape->add_law(law), 0});
}

Taped conductance(Law law, Taped ua, const Flow<Taped>& hot_flow, const Flow<Taped>& cold_flow) {
    const Taped hot = hot_flow.reciprocal;
    const Taped cold = cold_flow.reciprocal;
    if (ua.is(0) || hot.is(HUGE_VAL) || cold.is(HUGE_VAL)) return Taped(0);
    if (!ua.varies() && !hot.varies() && !cold.varies())
        return Taped(conductance(law, ua.number, 1 / hot.number, 1 / cold.number));
    Tape& tape = tape_of(ua, hot, cold);
    if (law.arrangement == Arrangement::stages)
        return tape.record(Op::counterflow, 5, {packed_size(ua, hot, cold), hot, cold});
    if (law.arrangement == Arrangement::counterflow) return tape.record(Op::counterflow, 5, {ua, hot, cold});
    return tape.record(Op::conductance, 1, {ua, hot, cold}, {},
                       {static_cast<int>(law.arrangement), law.shells});
}

Taped pivot_of(Taped staying) {
    if (staying.varies()) return staying.tape->record(Op::pivot, 1, {staying});
    return Taped(1 - staying.number >= least_pivot ? 1 / (1 - staying.number) : std::nan(""));
}

}  // namespace henkit
