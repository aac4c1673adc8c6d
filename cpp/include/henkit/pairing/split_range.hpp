/// Problems P1 and P2 of Lersbamrungsuk (2008): which input holds each output, and which takes over
/// when it saturates, so that the loops follow the optimum through all regions.
///
///     minimise    the sum over the outputs of order(output, its primary)
///     such that   each output has a primary of its own;
///                 a primary that ever saturates has a secondary, never saturated in the same region;
///                 in each region, every free secondary stands in for a saturated primary.
///
/// The thesis solves integer programs; this is a branch and bound with an assignment problem as its bound.
/// With no structure it returns a `Conflict`. One that is cut short returns its best, with `status.proved`
/// false.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/common/search.hpp"

namespace henkit {

inline constexpr int max_pairing_inputs = 5000;

struct SplitRange {
    std::vector<int> primaries;    ///< the input of each output
    std::vector<int> secondaries;  ///< and the one that takes over from it, or -1
};

/// Why there is no structure.
struct Conflict {
    enum class Kind {
        absent,
        too_many_free,  ///< `region` leaves `inputs` free, more than there are outputs
        too_few,        ///< only `inputs` are ever free, fewer than there are outputs
        no_partner,     ///< each of `inputs` is saturated together with every other switching one
        no_grouping,    ///< `inputs` cannot be divided into secondaries and primaries
        no_pairing,     ///< `outputs` cannot each be given a primary that reaches them
        two_limits,     ///< `inputs` saturate at both limits, and no chain can be made of them
    };
    Kind kind = Kind::absent;
    std::vector<int> inputs{};
    std::vector<int> outputs{};
    int region = -1;
};

struct SplitRangeResult {
    std::vector<SplitRange> structures;  ///< equally good ones; empty if none was found
    double relative_order = 0;
    SearchStatus status;
    Conflict conflict;
};

/// Returns nothing for a structure that is admitted, and else the outputs whose loops are at fault. It may
/// tick the search's clock, and stop it.
template <class Structure>
using Admission = std::function<std::optional<std::vector<int>>(const Structure&, SearchClock&)>;

/// `table` is regions by inputs: 0 free, -1 or 1 saturated. `orders` is outputs by inputs, infinite where
/// an input does not reach an output. It returns up to `wanted` structures of the least sum of orders.
/// With an `admission` it returns the best one that is admitted.
SplitRangeResult pair_split_range(const Matrix<std::int8_t>& table, const Matrix<double>& orders,
                                  int wanted = 1, const SearchLimits& limits = {},
                                  const Admission<SplitRange>& admission = {});

}  // namespace henkit
