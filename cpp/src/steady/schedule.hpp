/// The order in which a tape's instructions run.
#pragma once

#include <vector>

#include "steady/tape.hpp"

namespace henkit {

/// A segment's arrays, for a few blocks of scenarios, fit into a second-level cache of 512 KiB.
inline constexpr int max_segment_transfers = 320;
/// A program with more values alive at once stays in one segment: carrying them would cost too much. So does
/// one with a tangle, of which each block would keep a copy.
inline constexpr int max_carried = 2000;

inline bool loads(Op op) { return op == Op::load || op == Op::load_reciprocal || op == Op::load_weights; }

/// Drops the loads from this index on that nothing reads. They would only check their values.
void drop_unread_loads(Tape& tape, int first);

/// Merges each load that has one reader into that reader, where the kernel has such an instruction.
void fuse_loads(Tape& tape);

/// A program is a row of *phases*. A loop makes its first assumptions, and then runs its body and the updates
/// of those assumptions again and again. Between two loops lies all that needs no repeating: what the next
/// reads and does not change, and what follows from the last.
enum LoopPhase : int { outside_phase, assuming_phase, body_phase, update_phase, phases_per_loop };

inline bool in_loop(const Tape::Instruction& instruction) {
    return instruction.phase % phases_per_loop != outside_phase;
}

/// The instructions that matter, each after its operands, as their timings ask. It sets the phase of each.
std::vector<int> schedule(Tape& tape);

/// Where to cut that order into segments: outside the loops, at the places where the fewest values are alive.
std::vector<int> segment_ends(const Tape& tape, const std::vector<int>& order);

}  // namespace henkit
