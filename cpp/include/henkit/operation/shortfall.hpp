#pragma once

#include "henkit/common/matrix.hpp"
#include "henkit/common/poll.hpp"
#include "henkit/operation/reversals.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

/// The least miss only explains a failure, so its search gets a fixed amount of work.
ReversalSettings shortfall_settings(const OperatingLp& model);

/// For each scenario, the least sum of the misses of the targets; NaN for one that has a bad value.
/// `misses`, if given, has a row for each scenario, and gets each stream's outlet less its target there.
std::vector<double> sweep_shortfall(const Network& network, const SweepLayout& layout,
                                    std::span<const Column> columns, std::size_t count,
                                    const Backend& backend, int threads = 1, const Poll& poll = {},
                                    Matrix<double>* misses = nullptr);

}  // namespace henkit
