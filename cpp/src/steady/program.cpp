#include "steady/program.hpp"

#include <algorithm>
#include <cstdlib>

namespace henkit {
namespace {

using Timing = Tape::Timing;

/// How far back an instruction may move to join others of its kind, in runs, and how many may join.
/// Longer runs mean fewer mispredicted jumps, and more values waiting in the cache.
const int window = getenv("WIN") ? atoi(getenv("WIN")) : 12,
          longest_run = getenv("RUN") ? atoi(getenv("RUN")) : 16;

/// The instructions that matter, each after its operands, as their timings ask.
std::vector<int> schedule(const Tape& tape) {
    const int count = count_of(tape.instructions), never = count;
    std::vector<char> live(count);
    std::vector<int> time(count, never);
    const auto pull_operands = [&](int i) {
        for (int id : tape.operands[i]) {
            const int maker = tape.maker[id];
            if (tape.instructions[maker].timing == Timing::on_demand)
                time[maker] = std::min(time[maker], time[i]);
        }
    };
    for (int i = count - 1; i >= 0; --i) {
        const auto& instruction = tape.instructions[i];
        // Every load stays, since it also checks its parameter.
        if (instruction.results == 0 || instruction.op == Op::load) live[i] = true;
        if (!live[i]) continue;
        for (int id : tape.operands[i]) live[tape.maker[id]] = true;
        if (instruction.timing == Timing::in_order) time[i] = i;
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
            (instruction.timing != Timing::on_demand || (instruction.op == Op::load && time[i] == never)))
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
    return order;
}

/// Moves each instruction to the earliest recent run of its kind that its operands allow.
std::vector<int> gather_runs(const Tape& tape, const std::vector<int>& order, std::vector<Run>& runs) {
    std::vector<int> run_of(tape.instructions.size());
    Lists<int> run_at;
    for (int i : order) {
        const Op op = tape.instructions[i].op;
        int run = std::max(0, count_of(runs) - window);
        for (int id : tape.operands[i]) run = std::max(run, run_of[tape.maker[id]]);
        while (run < count_of(runs) && (runs[run].op != op || runs[run].length == longest_run)) ++run;
        if (run == count_of(runs)) runs.push_back({op, 0});
        ++runs[run].length;
        run_at.push(run_of[i] = run);
        run_at.close();
    }
    std::vector<int> gathered = inverted(run_at, count_of(runs)).items;
    for (int& place : gathered) place = order[place];
    return gathered;
}

}  // namespace

Program::Program(const Tape& tape) {
    const std::vector<int> order = gather_runs(tape, schedule(tape), runs);
    runs.push_back({Op::end, 0});

    std::vector<int> reads_left(tape.maker.size());
    for (int i : order)
        for (int id : tape.operands[i]) ++reads_left[id];
    std::vector<std::uint32_t> place(tape.maker.size()), unused;
    for (int i : order) {
        const auto& instruction = tape.instructions[i];
        // The kernel reads a lane's operands before it writes its results, so they may share registers.
        for (int id : tape.operands[i])
            if (--reads_left[id] == 0) unused.push_back(place[id]);
        for (int id = instruction.first_result; id < instruction.first_result + instruction.results; ++id) {
            if (reads_left[id] > 0) {
                if (unused.empty()) unused.push_back(static_cast<std::uint32_t>(registers++ * block_lanes));
                place[id] = unused.back();
                unused.pop_back();
            }
            words.push_back(place[id]);
        }
        for (int id : tape.operands[i]) words.push_back(place[id]);
        if (instruction.op == Op::load) {
            words.push_back(count_of(load_order));
            load_order.push_back(instruction.integers[0]);
        }
        if (instruction.op == Op::store || instruction.op == Op::conductance)
            words.push_back(instruction.integers[0]);
        if (instruction.op == Op::conductance) words.push_back(instruction.integers[1]);
        for (double number : tape.constants[i]) constants.push_back(number);
    }
}

}  // namespace henkit
