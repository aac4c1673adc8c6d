/// What a host is told where the targets cannot be met.
#pragma once

#include <string>

#include "henkit/operation/operate.hpp"

namespace henkit {

/// For each stream that misses its target at the nearest operation, the target less the outlet; the largest
/// first.
std::vector<std::pair<int, double>> shortfalls_of(const Network& network, const Operation& failure);

std::string misses_in_words(const Network& network, const Operation& failure,
                            std::span<const std::pair<int, double>> shortfalls);

}  // namespace henkit
