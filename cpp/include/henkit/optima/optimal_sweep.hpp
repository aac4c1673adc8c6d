#pragma once

#include "henkit/common/poll.hpp"
#include "henkit/operation/reversals.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

enum class ScenarioStatus : std::uint8_t {
    ok,
    bad_input,   ///< a value that cannot be, or a cost without a lower bound
    infeasible,  ///< proved so; with curves, no operation was found
    unsolved,    ///< the search did not finish, or a solve failed
};

struct OptimalSweepOptions {
    ReversalSettings reversals{};
    int threads = 1;
    Poll poll{};
    /// Those that are given have an entry for each scenario.
    ScenarioStatus* statuses = nullptr;
    Activity* activities = nullptr;
};

/// The cheapest operation in each scenario, as `operate` finds it. One without a proved answer, or with
/// curves a converged one, gets NaN and is not ok. Throws InputError for an input that the optimum itself
/// sets. `start` is as for `operate`.
void sweep_optimum(const Network& network, SweepLayout layout, std::span<const Column> columns,
                   std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                   const OptimalSweepOptions& options = {});

}  // namespace henkit
