// The functions of algebra.hpp on a tape.
#include "steady/tape.hpp"

namespace henkit {
namespace {

using Taped = Tape::Value;

Tape& tape_of(Taped a, Taped b, Taped c = {}) { return *(a.varies() ? a : b.varies() ? b : c).tape; }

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
