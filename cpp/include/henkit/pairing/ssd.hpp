/// The pairing of least sum of squared deviations (Braccia et al., 2018, section 2.3).
///
/// The method is a bidirectional branch and bound (Cao and Kariwala, 2008) over the choices of columns. Where
/// no choice has full rank and a pairing in the band, `inputs` is empty and `status.proved` true. A search
/// that is cut short returns its best so far, with `status.proved` false.
#pragma once

#include <optional>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/common/search.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

inline constexpr int max_ssd_outputs = 200;
inline constexpr int max_ssd_inputs = 2000;

struct SsdResult {
    std::vector<int> inputs;  ///< the column paired with each output; empty if none was found
    std::vector<double> relative_gains;
    double ssd = 0;
    int rank = 0;  ///< of all the gains; there is no pairing if it is below the number of outputs
    SearchStatus status;
};

/// Chooses as many columns Gs of `gains` as it has rows, for the least |Gs^-1|² + |Gs^-1 D|², such that some
/// pairing has all its relative gains in `band`. Of those pairings it takes the one nearest to 1.
SsdResult pair_by_ssd(const Matrix<double>& gains, const Matrix<double>& disturbances, Range band,
                      const SearchLimits& limits = {});

}  // namespace henkit
