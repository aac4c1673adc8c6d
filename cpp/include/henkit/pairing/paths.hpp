#pragma once

#include <span>

#include "henkit/common/matrix.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

/// For these streams by all units (the exchangers, then the coolers and heaters): the number of units on
/// the shortest downstream path from the unit to the stream's outlet, its own included; infinite if
/// there is none. No path leads through a side that condenses, boils or has no flow.
Matrix<double> relative_orders(const Network& network, std::span<const int> streams);

}  // namespace henkit
