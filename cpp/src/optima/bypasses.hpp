#pragma once

#include <cstddef>

#include "henkit/model/network.hpp"

namespace henkit {

/// Of one exchanger with its valves closed, in each scenario; or with a `step` of 0, in all.
struct ValveSizes {
    const double* conductance;
    const double* ua;
    const double* hot_flow;
    const double* cold_flow;
    std::size_t step;
};

/// OperatingLp::bypass for many scenarios of an exchanger without films or curves. The root searches run side
/// by side, and none depends on another.
void find_bypasses(Law law, Side side, const ValveSizes& sizes, const double* used, const double* unused,
                   int count, double tolerance, double* fractions);

}  // namespace henkit
