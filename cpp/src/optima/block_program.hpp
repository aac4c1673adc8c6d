#pragma once

#include <memory>
#include <span>
#include <vector>

#include "optima/lines.hpp"
#include "steady/program.hpp"

namespace henkit {

/// A program that works on a *block*: a table with one column for each lane, whose rows its loads and stores
/// name. It can also leave values in its registers, which saves copying them.
struct BlockProgram {
    BlockProgram() = default;
    /// Uses up the tape. The loads from row `first_optional` on go if nothing reads them.
    BlockProgram(Tape& tape, int first_optional, std::span<const Tape::Value> kept);

    std::unique_ptr<const Program> program;
    std::vector<std::uint32_t> places;  ///< the register of each kept value
    std::vector<double> constants;      ///< those of them that do not vary, in registers after the program's
};

/// A workspace, one a thread.
class BlockRunner {
  public:
    /// Keeps a reference, and the block must last.
    BlockRunner(const BlockProgram& program, double* block);

    /// The first rows lie at these addresses instead. While it runs, it fetches the lanes that follow them
    /// into the cache.
    void read_from(std::span<const double* const> inputs);
    /// Returns a bit for each lane whose results are void.
    std::uint32_t run();
    const double* registers() const { return registers_.data(); }

  private:
    const Program& program_;
    const Kernel& kernel_;
    const Lines registers_;
    std::vector<double*> arrays_;
    std::vector<std::uintptr_t> ahead_;
    std::vector<int> loads_;  ///< among the transfers
};

}  // namespace henkit
