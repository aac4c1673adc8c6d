#pragma once

#include <vector>

#include "henkit/pairing/trim.hpp"

namespace henkit {

/// How fast each loop of a table may be, from 0 to 1. `x` has the variables of the loaded model.
///
/// At rest a loop's moves change its own output by 1 and the others by nothing. On the way there their
/// effects arrive at different times, and can add up as if none cancelled. With `B` those sums of sizes, by
/// output and loop, loop `k` feeds on itself by `B[k][k]`, and through loop `j` by `sqrt(B[j][k] * B[k][j])`.
/// It is slowed by the weighted sum of these.
std::vector<double> trim_speeds(const OperatingLp& model, const std::vector<int>& streams,
                                const std::vector<double>& x, const std::vector<TrimTable::Move>& moves);

}  // namespace henkit
