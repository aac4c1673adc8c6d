#pragma once

#include "henkit/steady/sweep.hpp"
#include "henkit/studies/sampler.hpp"
#include "henkit/studies/summary.hpp"

namespace henkit::studies {

/// Draws, rates and sums `count` scenarios from `first` on. Each thread does that a tile at a time, in arrays
/// that stay in its cache, and returns a summary of its own. The poll is told the scenarios done.
std::vector<Summary> sample_ratings(const RatingSweep& sweep, const Sampler& sampler,
                                    const SummaryLayout& layout, std::uint64_t first, std::uint64_t count,
                                    int threads = 1, const Poll& poll = {});

/// The sums behind the Sobol indices of one output by one input, for each replicate.
struct Contrasts {
    double count[replicates], change[replicates], product[replicates], square[replicates];
};

/// With the change d = mixed - a, it adds 1, d, (b - centre) d and d^2 for each scenario that has all three
/// results. The first scenario belongs to replicate 0.
void add_contrasts(const double* a, const double* b, const double* mixed, std::size_t count, double centre,
                   Contrasts& sums);

}  // namespace henkit::studies
