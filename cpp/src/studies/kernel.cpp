// Draws and sums a tile. Compiled once for each instruction set.
#include "studies/kernel.hpp"

#include "studies/lane_points.hpp"
#include "studies/lane_quantiles.hpp"
#include "studies/lane_sums.hpp"

namespace henkit::studies {

const Kernel HENKIT_OF_THIS_SET(kernel){splitmix_tile, pcg_tile,  sobol_tile, quantiles_of, from_scores,
                                        paired_scores, mix_tiles, tile_sums,  count_bins,   count_outside};

}  // namespace henkit::studies
