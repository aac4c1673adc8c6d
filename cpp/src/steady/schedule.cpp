#include "steady/schedule.hpp"

#include <algorithm>
#include <climits>
#include <ranges>

namespace henkit {

using Timing = Tape::Timing;

/// Those that an output or a check needs. Every load stays, since it also checks its parameter.
static std::vector<char> live_instructions(const Tape& tape) {
    std::vector<char> live(tape.instructions.size());
    for (int i = count_of(live) - 1; i >= 0; --i) {
        if (tape.instructions[i].results == 0 || loads(tape.instructions[i].op)) live[i] = true;
        if (!live[i]) continue;
        for (int id : tape.operands[i]) live[tape.maker[id]] = true;
    }
    return live;
}

void drop_unread_loads(Tape& tape, int first) {
    std::vector<char> read(tape.instructions.size());
    const std::vector<char> live = live_instructions(tape);
    for (int i = 0; i < count_of(live); ++i)
        for (int id : tape.operands[i]) read[tape.maker[id]] |= live[i];
    for (int i = 0; i < count_of(live); ++i)
        if (auto& load = tape.instructions[i]; load.op == Op::load && load.integers[0] >= first && !read[i])
            load.op = Op::constant;
}

void fuse_loads(Tape& tape) {
    std::vector<int> reads(tape.maker.size());
    const std::vector<char> live = live_instructions(tape);
    for (int i = 0; i < count_of(live); ++i)
        for (int id : tape.operands[i]) reads[id] += live[i];
    Lists<int> operands;
    Lists<double> constants;
    for (int i = 0; i < count_of(tape.instructions); ++i) {
        auto& instruction = tape.instructions[i];
        auto own = tape.operands[i];
        auto numbers = tape.constants[i];
        const bool weights = instruction.op == Op::counterflow && reads[instruction.first_result] == 0;
        const int maker =
            live[i] && (weights || instruction.op == Op::reciprocal) ? tape.maker[own[0]] : none;
        if (maker != none && tape.instructions[maker].op == Op::load && reads[own[0]] == 1) {
            instruction.op = weights ? Op::load_weights : Op::load_reciprocal;
            instruction.integers = tape.instructions[maker].integers;
            if (weights) {
                ++instruction.first_result;
                --instruction.results;
            }
            tape.instructions[maker].op = Op::constant;  // which nothing reads, so it is dropped
            own = own.subspan(1);
            numbers = tape.constants[maker];
        }
        for (int id : own) operands.push(id);
        for (double number : numbers) constants.push(number);
        operands.close();
        constants.close();
    }
    tape.operands = std::move(operands);
    tape.constants = std::move(constants);
}

/// Puts into a loop's body only what both depends on its assumptions and leads to their updates.
static void assign_phases(Tape& tape, const std::vector<int>& order) {
    auto& instructions = tape.instructions;
    const auto updates = [](Op op) { return op == Op::revise || op == Op::follow; };
    const auto pinned = [&](Op op) { return updates(op) || op == Op::put || op == Op::iterate; };
    const auto loop_start = [](int phase) { return phase - phase % phases_per_loop; };
    const auto outside_after = [&](int phase) { return loop_start(phase + phases_per_loop - 1); };

    // Forwards: the first phase in which each result can be had, if only for one round.
    std::vector<int> earliest(instructions.size());
    for (int i : order) {
        if (pinned(instructions[i].op) || instructions[i].op == Op::assume)
            earliest[i] = instructions[i].phase;
        for (int id : tape.operands[i]) earliest[i] = std::max(earliest[i], earliest[tape.maker[id]]);
    }
    // Backwards: the first phase that reads it. An output is written as soon as it is final.
    std::vector<int> needed(instructions.size(), INT_MAX);
    for (int i : std::views::reverse(order)) {
        Tape::Instruction& instruction = instructions[i];
        if (updates(instruction.op)) {
            instruction.phase += update_phase - body_phase;
        } else if (instruction.op == Op::assume) {
            instruction.phase += assuming_phase - body_phase;
        } else if (!pinned(instruction.op)) {
            const int final_in = outside_after(earliest[i]);
            const bool waits = needed[i] != INT_MAX && instruction.timing != Timing::at_once;
            instruction.phase = needed[i] < final_in ? earliest[i] : waits ? loop_start(needed[i]) : final_in;
        }
        for (int id : tape.operands[i])
            needed[tape.maker[id]] = std::min(needed[tape.maker[id]], instruction.phase);
    }
}

std::vector<int> schedule(Tape& tape) {
    const int count = count_of(tape.instructions), never = count;
    const std::vector<char> live = live_instructions(tape);
    std::vector<int> time(count, never);
    const auto pull_operands = [&](int i) {
        for (int id : tape.operands[i]) {
            const int maker = tape.maker[id];
            if (tape.instructions[maker].timing == Timing::on_demand)
                time[maker] = std::min(time[maker], time[i]);
        }
    };
    for (int i = count - 1; i >= 0; --i) {
        if (!live[i]) continue;
        if (tape.instructions[i].timing == Timing::in_order) time[i] = i;
        pull_operands(i);
    }
    for (int i = 0; i < count; ++i) {
        if (!live[i] || tape.instructions[i].timing != Timing::at_once) continue;
        time[i] = 0;
        for (int id : tape.operands[i])
            if (time[tape.maker[id]] != never) time[i] = std::max(time[i], time[tape.maker[id]]);
    }
    // Among equal times, depth first: an operand made on demand comes right before its user.
    Lists<int> time_of;
    for (int i = 0; i < count; ++i) {
        const auto& instruction = tape.instructions[i];
        if (live[i] &&
            (instruction.timing != Timing::on_demand || (loads(instruction.op) && time[i] == never)))
            time_of.push(time[i]);
        time_of.close();
    }
    std::vector<int> order, pending;
    std::vector<char> done(count);
    for (int root : inverted(time_of, never + 1).items) {
        for (pending.push_back(root); !pending.empty();) {
            const int i = pending.back();
            const auto operands = tape.operands[i];
            const auto missing =
                std::ranges::find_if(operands, [&](int id) { return !done[tape.maker[id]]; });
            if (missing != operands.end()) {
                pending.push_back(tape.maker[*missing]);
                continue;
            }
            pending.pop_back();
            if (!std::exchange(done[i], true)) order.push_back(i);
        }
    }
    if (tape.phase == 0) return order;
    assign_phases(tape, order);
    std::ranges::stable_sort(order, {}, [&](int i) { return tape.instructions[i].phase; });
    return order;
}

std::vector<int> segment_ends(const Tape& tape, const std::vector<int>& order) {
    std::vector<int> reads_left(tape.maker.size()), ends;
    for (int i : order)
        for (int id : tape.operands[i]) ++reads_left[id];
    // The values alive, and the transfers made, after each instruction.
    std::vector<int> alive, transfers;
    for (int i : order) {
        const auto& instruction = tape.instructions[i];
        int count = alive.empty() ? 0 : alive.back();
        for (int id : tape.operands[i]) count -= --reads_left[id] == 0;
        for (int r = 0; r < instruction.results; ++r) count += reads_left[instruction.first_result + r] > 0;
        alive.push_back(count);
        transfers.push_back((transfers.empty() ? 0 : transfers.back()) +
                            (loads(instruction.op) || instruction.op == Op::store));
    }
    if (order.empty() || !tape.tangles.empty() || *std::ranges::max_element(alive) > max_carried)
        return {count_of(order)};
    // No transfer lies in a loop, so there are always places outside to choose from.
    for (int at = 0; at < count_of(order); ++at)
        if (in_loop(tape.instructions[order[at]])) alive[at] = INT_MAX;
    for (int made = 0; transfers.back() - made > max_segment_transfers; made = transfers[ends.back() - 1]) {
        const auto after = [&](int more) {
            return alive.begin() + (std::ranges::lower_bound(transfers, made + more) - transfers.begin());
        };
        const auto cut = std::min_element(after(max_segment_transfers / 3), after(max_segment_transfers));
        ends.push_back(static_cast<int>(cut - alive.begin()) + 1);
    }
    ends.push_back(count_of(order));
    return ends;
}

}  // namespace henkit
