/// Optimal operation that chooses the fractions of the splits as well. The problem is not convex, so every
/// optimum is local, and neither it nor the lack of one is proved. src/splits/search.hpp has the method.
#pragma once

#include "henkit/operation/operate.hpp"
#include "henkit/optima/optimal_sweep.hpp"

namespace henkit {

/// Of all splits together: each step factors a dense matrix of this size.
inline constexpr int max_moved_branches = 1000;

struct MovedSplits {
    /// What `operate` gives at the fractions in its state: the cheapest found, or else those that miss the
    /// targets least. Its shadow prices let the fractions follow.
    Operation operation;
    /// The least cost at the given fractions, which `operation` never exceeds. Infinite if there is none.
    double given_cost = 0;
    /// No small change of the fractions saves anything. It is false if the search ran out of time or steps.
    bool settled = true;
    /// The slots of the fractions that have come down to the least that the search allows, but are not 0.
    std::vector<int> starved{};
};

/// The arguments and exceptions are those of `operate`; `reversals.seconds` bounds the whole search. Without
/// splits the result is that of `operate`, with its proof.
MovedSplits operate_moving_splits(const Network& network, std::span<const double> parameters,
                                  const Backend& backend, Basis& start,
                                  const ReversalSettings& reversals = {});

/// As `sweep_optimum`. Each scenario starts from its own fractions and from the local optima of the layout's
/// base, and from all starts of `operate_moving_splits` only if those find no operation. One that does not
/// settle is unsolved.
void sweep_moving_splits(const Network& network, SweepLayout layout, std::span<const Column> columns,
                         std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                         const OptimalSweepOptions& options = {});

}  // namespace henkit
