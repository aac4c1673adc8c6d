#pragma once

#include <cstdint>

namespace henkit {

enum class Arrangement : std::uint8_t {
    counterflow,
    parallel,
    crossflow,  ///< both sides unmixed
    crossflow_mixed,
    crossflow_cmin_mixed,
    crossflow_cmax_mixed,
    crossflow_hot_mixed,
    crossflow_cold_mixed,
    shell_and_tube,  ///< one shell pass and an even number of tube passes a shell; shells in series
    arithmetic,      ///< the driving force is the arithmetic mean
    stages,          ///< a column of equilibrium stages, whose size is their number
};

/// How an exchanger's conductance follows from its size and its two flows.
struct Law {
    Arrangement arrangement = Arrangement::counterflow;
    int shells = 1;
};

}  // namespace henkit
