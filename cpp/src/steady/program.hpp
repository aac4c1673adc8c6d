#pragma once

#include <vector>

#include "steady/kernel.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// A tape made ready for the kernel: without what no output needs, ordered so that values are used
/// while they are in the cache, and with registers reused as soon as they are free.
struct Program {
    explicit Program(const Tape& tape);

    std::vector<Run> runs;
    std::vector<std::uint32_t> words;
    std::vector<double> constants;
    std::vector<int> load_order;  ///< the caller's column of each load
    std::size_t registers = 1;    ///< the first takes results that nothing reads
};

}  // namespace henkit
