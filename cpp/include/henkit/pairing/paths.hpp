#pragma once

#include <cstdint>
#include <span>

#include "henkit/common/matrix.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

/// How units reach outlets, for some streams by all units: the exchangers, then the coolers and heaters.
/// No path leads through a side that condenses, boils or has no flow.
struct Paths {
    /// With `latent`, the units of a stream that has a latent heat reach it, with the order 1.
    Paths(const Network& network, std::span<const int> streams, bool latent = false);

    /// The units on the shortest downstream path, the input's own included; infinite if there is none.
    Matrix<double> orders;
    /// 1 if both outlets of the unit reach the outlet, or if a path to it touches a feedback loop.
    Matrix<std::int8_t> opposing;
};

}  // namespace henkit
