#pragma once

#include <vector>

#include "henkit/model/network.hpp"

namespace henkit {

/// The slots of a state that fix an *operation*, at which loops are examined or trimmed: the duty of each
/// unit, and for an extended network then the reduced enthalpy of each node.
std::vector<int> operation_slots(const Network& network);

}  // namespace henkit
