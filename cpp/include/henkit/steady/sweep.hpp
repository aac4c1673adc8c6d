#pragma once

#include <memory>
#include <mutex>

#include "henkit/common/poll.hpp"
#include "henkit/steady/plan.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

struct Program;

/// What became of the scenarios that left the lanes.
struct SweepTally {
    std::size_t rated_singly = 0;
    std::vector<std::size_t> unsolved;  ///< those of them for which no plan converged, in any order
};

/// The rating of many scenarios, prepared for one choice of inputs and outputs. Several threads may
/// run it at once. A scenario's results depend on its own values alone, to the last bit.
class RatingSweep {
  public:
    /// Keeps references to the network and the plan.
    RatingSweep(const Network& network, const Plan& plan, SweepLayout layout);

    /// A scenario with a value that is not allowed, or that stays unsolved, gets NaN and is not ok.
    SweepTally run(std::span<const Column> columns, std::size_t count, const SweepOutput& output,
                   int threads = 1, const Poll& poll = {}) const;

    /// For one thread that refills the same short arrays again and again: a `run` of so many scenarios, which
    /// allocates nothing. The sweep, the columns and the arrays must outlive it.
    std::function<SweepTally(std::size_t count)> repeated(std::span<const Column> columns,
                                                          const SweepOutput& output) const;

    const SweepLayout& layout() const { return layout_; }

    /// The same along the plan's fallback, for the scenarios whose tangles diverge. Null if there is none.
    const RatingSweep* fallback() const;

  private:
    const Network& net_;
    const Plan* plan_;
    SweepLayout layout_;
    std::shared_ptr<const Program> program_;  ///< null if no scenario can take the lanes
    mutable std::once_flag fallback_made_;
    mutable std::unique_ptr<RatingSweep> fallback_;
};

}  // namespace henkit
