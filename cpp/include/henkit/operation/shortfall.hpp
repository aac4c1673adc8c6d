#pragma once

#include "henkit/common/poll.hpp"
#include "henkit/operation/lp.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

/// For each scenario, the least sum of the misses of the targets; NaN for one that has a bad value.
std::vector<double> sweep_shortfall(const Network& network, const SweepLayout& layout,
                                    std::span<const Column> columns, std::size_t count,
                                    const Backend& backend, int threads = 1, const Poll& poll = {});

}  // namespace henkit
