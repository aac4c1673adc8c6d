#pragma once

#include <vector>

#include "steady/kernel.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// A tape made ready for the kernel: without what no output needs, ordered so that values are used
/// while they are in the cache, and with registers reused as soon as they are free.
///
/// A long program comes in segments. Each runs on several blocks of scenarios before the next begins,
/// so that its arrays are read in long bursts, and the processor learns its jumps.
struct Program {
    /// Where a segment starts in each list; a last entry has their ends.
    struct Segment {
        std::size_t run, word, constant, transfer;
    };
    /// The caller's column that a load reads, or the output that a store writes.
    struct Transfer {
        int index;
        bool stores;
    };

    /// A tape with an Op::keep must stay whole.
    enum class Cutting { segments, whole };

    /// For registers of this many lanes. With fewer than a block it is one segment.
    explicit Program(Tape tape, int lanes = block_lanes, Cutting cutting = Cutting::segments);
    Program(const Program&) = delete;

    /// A segment, with nothing yet said about its scenarios.
    Block block(const Segment& segment, double* registers_at, double* carried_at) const;

    std::vector<Segment> segments;
    std::vector<OpRun> runs;
    std::vector<std::uint32_t> words;
    std::vector<double> constants;
    std::vector<Transfer> transfers;
    std::vector<std::uint32_t> kept;  ///< the register of each Op::keep, by its first integer
    std::size_t registers = 0;        ///< the first is scratch
    /// Registers that each block has to itself: tangles, and values that wait for a later segment.
    std::size_t carried = 0;
    std::vector<CurvedLaw> laws;
    std::vector<TanglePlace> tangles;
    std::size_t slice_stride = 0;
    std::size_t scratch_entries = 0;
    std::vector<Tape::Tangle> recorded_tangles;  ///< into which `tangles` points
};

}  // namespace henkit
