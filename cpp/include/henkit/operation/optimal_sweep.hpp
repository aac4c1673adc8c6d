#pragma once

#include "henkit/common/poll.hpp"
#include "henkit/operation/operating_lp.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

/// The cheapest operation in each scenario, as `operate` finds it. One that has a bad value or cannot be
/// operated gets NaN and is not ok. Throws InputError for an input that the optimum itself sets.
/// `start` is as for `operate`. If `activities` is given, it has an entry for each scenario.
void sweep_optimum(const Network& network, SweepLayout layout, std::span<const Column> columns,
                   std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                   int threads = 1, const Poll& poll = {}, Activity* activities = nullptr);

}  // namespace henkit
