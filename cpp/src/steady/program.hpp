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

    explicit Program(Tape tape);

    std::vector<Segment> segments;
    std::vector<OpRun> runs;
    std::vector<std::uint32_t> words;
    std::vector<double> constants;
    std::vector<Transfer> transfers;
    std::size_t registers = 0;  ///< the first is scratch
    std::size_t carried = 0;    ///< values that wait for a later segment, for each block
};

}  // namespace henkit
