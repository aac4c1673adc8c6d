// Reverse differentiation of a tape, recorded onto the tape itself (Griewank and Walther, 2008).
//
// The *adjoint* of a value v is d result / d v. That of the result is 1. Going through the instructions from
// the last to the first, r = f(x, y, ...) adds adjoint(r) df/dx to adjoint(x), and so on. The adjoints of the
// loads are the slopes, all for about the cost of a second rating. Switches are constant where they are not
// at a kink.
//
// No tangle and no curve may lie between the loads and the result: they iterate, and the tape holds one pass.
// A lane without flow has only one-sided derivatives; it is flagged irregular, and goes to the Rater.
#include <algorithm>
#include <cmath>

#include "henkit/model/exchanger.hpp"
#include "steady/tape.hpp"

namespace henkit {
namespace {

/// Below this, the square of a reciprocal flow is too near to overflow.
constexpr double least_differentiated_flow = 1e-50;

}  // namespace

void slopes_in_lanes(Arrangement arrangement, int shells, double* const* registers, std::size_t count) {
    for (std::size_t lane = 0; lane < count; ++lane) {
        const double ua = registers[3][lane], hot = 1 / registers[4][lane], cold = 1 / registers[5][lane];
        // A lane with bad values is void already, and must only not keep the laws busy.
        const ConductanceSlopes k = !(ua >= 0 && hot > 0 && cold > 0) ? ConductanceSlopes{}
                                    : arrangement == Arrangement::stages
                                        ? packed_equivalent(ua, hot, cold)
                                        : conductance_slopes({arrangement, shells}, ua, hot, cold);
        registers[0][lane] = k.by_ua;
        registers[1][lane] = hot < HUGE_VAL ? -hot * hot * k.by_hot_flow : 0;
        registers[2][lane] = cold < HUGE_VAL ? -cold * cold * k.by_cold_flow : 0;
    }
    for (int result = 0; result < 3; ++result)
        std::fill(registers[result] + count, registers[result] + block_lanes, registers[result][0]);
}

std::vector<Tape::Value> Tape::slopes(Value result, std::span<const Value> by) {
    std::vector<Sum<Value>> sums(maker.size());
    std::vector<Value> totals(maker.size());
    const auto named = [&](int id) { return Value(id, this); };
    if (result.varies()) sums[result.id].add(Value(1), Value(1));
    for (int i = count_of(instructions) - 1; i >= 0; --i) {
        // Copies, since recording moves the lists.
        const Instruction instruction = instructions[i];
        const std::vector<int> ids(operands[i].begin(), operands[i].end());
        const std::vector<double> numbers(constants[i].begin(), constants[i].end());
        const auto [op, when, results, first, integers, own_phase] = instruction;
        bool needed = false;
        for (int id = first; id < first + results; ++id) {
            totals[id] = sums[id].take();
            needed |= !totals[id].is(0);
        }
        if (!needed) continue;
        Value weight = totals[first];
        const Value own = named(first);
        if (op == Op::reciprocal || op == Op::inverse || op == Op::pivot) {
            // Where nothing flows the derivative is one-sided, which takes the Rater's traces.
            if (op == Op::reciprocal) require_not_negative(named(ids[0]) - Value(least_differentiated_flow));
            sums[ids[0]].add(weight * own, op == Op::pivot ? own : -own);
        } else if (op == Op::inverse_power) {
            require_not_negative(named(ids[0]) - Value(least_differentiated_flow));
            sums[ids[0]].add(weight * own, Value(-numbers[0]) * reciprocal(named(ids[0])));
        } else if (op == Op::trim) {
            sums[ids[0]].add(Value(1), weight);
        } else if (op == Op::part) {
            if (is_operand(own, 0, Value(HUGE_VAL)) || is_operand(own, 1, Value(HUGE_VAL))) continue;
            for (int t : {0, 1}) sums[ids[t]].add(weight, named(ids[1 - t]));
        } else if (op == Op::counterflow || op == Op::conductance || op == Op::packed) {
            Sum<Value> through;
            through.add(Value(1), weight);
            for (int side = 0; op == Op::counterflow && side < 2; ++side) {
                const Value share = totals[first + 1 + 2 * side] - totals[first + 2 + 2 * side];
                through.add(share, named(ids[1 + side]));
                sums[ids[1 + side]].add(share, own);
            }
            weight = through.take();
            const int slope =
                append(Op::slopes, 3, ids, {}, op != Op::counterflow ? integers : std::array{0, 1}).id;
            for (int t = 0; t < 3; ++t) sums[ids[t]].add(weight, named(slope + t));
        } else if (op >= Op::products) {
            const int onto = op >= Op::accumulate ? 1 : 0;
            if (onto) sums[ids[0]].add(Value(1), weight);
            for (int t = onto; t < count_of(ids); ++t)
                sums[ids[t]].add(weight, named(ids[((t - onto) ^ 1) + onto]));
        } else if (op >= Op::affine) {
            for (int t = 0; t < count_of(ids); ++t) sums[ids[t]].add(weight, Value(numbers[t + 1]));
        }
    }
    std::vector<Value> found;
    for (Value input : by) found.push_back(totals[input.id]);
    return found;
}

}  // namespace henkit
