#pragma once

#include <span>
#include <vector>

#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// For each transfer limit, a range that its driving force stays within however the plant is run to meet its
/// targets, while the parameters that are bounds lie between those of two states. It is found by interval
/// arithmetic: down each stream from its supply, and back from its target.
std::vector<Range> driving_force_ranges(const OperatingLp& model, std::span<const double> low,
                                        std::span<const double> high);

}  // namespace henkit
