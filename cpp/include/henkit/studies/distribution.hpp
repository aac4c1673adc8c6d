/// Plain data, which the code for each instruction set shares with the rest.
#pragma once

#include <cstddef>
#include <cstdint>

namespace henkit::studies {

/// Scenarios are drawn and summed in *tiles*, which begin at multiples of this number.
inline constexpr int tile = 128;

/// Scenario n of a Sobol study is point n / replicates of the randomisation n % replicates.
inline constexpr int replicates = 16;

/// A value is `location + scale * y`, where y has the standard form of its kind.
struct Distribution {
    enum class Kind : std::uint8_t { uniform, normal, lognormal, triangular, truncated_normal };

    Kind kind = Kind::uniform;
    double location = 0;
    double scale = 1;
    double shape = 0;  ///< the deviation of a log-normal y's logarithm, or a triangular y's mode from 0 to 1
    /// Where a normal y is cut off, and the normal probabilities below, between and above those ends.
    double low = 0, high = 0;
    double below = 0, inside = 1, above = 0;
};

}  // namespace henkit::studies
