/// The work on one tile that is compiled for each instruction set. As in steady/kernel.hpp, all is plain
/// data.
#pragma once

#include "common/portable.hpp"
#include "henkit/studies/distribution.hpp"

namespace henkit::studies {

/// SplitMix64's state grows by this step, and is scrambled by shifts and these two factors.
inline constexpr std::uint64_t splitmix_step = 0x9e37'79b9'7f4a'7c15;
inline constexpr std::uint64_t splitmix_factors[] = {0xbf58'476d'1ce4'e5b9, 0x94d0'49bb'1331'11eb};

/// Of the values of a tile that are not NaN. The sums are of their distances from a centre.
struct TileSums {
    double count, sum, squares, low, high;
    double replicate_counts[replicates], replicate_sums[replicates];
};

/// The bins of `Binning`, of which `counts[0]` is the one numbered `first`.
struct BinWindow {
    double centre, scale;
    int bits;
    std::int64_t first;
    std::uint64_t* counts;
};

/// Each array of doubles is a tile.
struct Kernel {
    /// The numbers that follow this state.
    void (*splitmix)(std::uint64_t state, double* out);
    /// `jumps` has four tiles: the low and high words of the factors, and then of the terms, that take the
    /// state of the first scenario to that of each.
    void (*pcg)(std::uint64_t state_low, std::uint64_t state_high, const std::uint64_t* jumps, double* out);
    void (*sobol)(std::uint64_t first, const std::uint64_t* differences, double* out);

    /// In place, from probabilities or from standard normal scores.
    void (*quantiles)(const Distribution& distribution, double* values);
    void (*from_scores)(const Distribution& distribution, double* values);
    /// Independent standard normal scores, in place of independent uniform numbers above 0.
    void (*paired_scores)(double* values);
    /// The weighted sum of `count` tiles in a row.
    void (*mix)(const double* weights, const double* tiles, std::size_t count, double* out);

    void (*sums)(const double* values, double centre, TileSums& found);
    /// Counts NaN as `least`, which no value is below. The window must have the bin of each.
    void (*count_bins)(const double* values, double least, const BinWindow& window);
    /// Adds to two counts. These values are any number.
    void (*count_outside)(const double* values, std::size_t size, double low, double high,
                          std::uint64_t* counts);
};

/// The probability below a standard normal score, out of line.
double normal_probability(double score);

HENKIT_DECLARE_FOR_EACH_SET(Kernel, kernel);

}  // namespace henkit::studies
