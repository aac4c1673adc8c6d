/// The flexibility index of Swaney and Grossmann (1985). With conditions of operation g_i(z, p) <= 0 on the
/// duties z and the parameters p,
///
///     F = the largest f with   psi(p) <= 0   for all p from nominal + f * low to nominal + f * high,
///     psi(p) = min over z of max over i of g_i(z, p).
///
/// margin.hpp works out psi. Supplies and targets enter only the constants of g. With one set of idle units
/// psi is then convex, and the critical point is a corner (corners.hpp); a box that needs several sets is
/// bisected. Flows and fractions multiply z, so the critical point may lie anywhere on a face, and a local
/// search from many starts looks for it (space.hpp). With curves that search is all there is, and
/// `operate` judges each of its points.
///
/// `index` is the least factor at which operation was seen to end, so F is no larger, and `status.bound` is
/// one that F is proved to reach. The result is `proved` only if they meet, which a local search never shows.
#pragma once

#include <optional>
#include <vector>

#include "henkit/common/search.hpp"
#include "henkit/model/network.hpp"
#include "henkit/operation/lp.hpp"

namespace henkit {

/// A search that finds no limit up to this factor takes the index as infinite.
inline constexpr double largest_index = 1000;
inline constexpr int max_moving_branches = 200;

/// One condition for operating a plant. `index` counts units (exchangers first), streams or slots.
struct Limit {
    enum class Kind : std::uint8_t {
        no_duty,    ///< of a unit
        full_duty,  ///< that its UA allows
        max_duty,
        hot_end,  ///< the minimum approach there
        cold_end,
        target,  ///< of a stream
        band_low,
        band_high,
        range_end,    ///< of a parameter, such as a flow of zero
        balance,      ///< which only defines a temperature
        latent_heat,  ///< of a stream
    };
    Kind kind;
    int index;
};

struct FlexibilityProblem {
    std::vector<int> slots;
    std::vector<Range> offsets;  ///< of each slot; a range is widened to hold zero
    /// If given, it stands in for the installed UA, and splits mix isothermally (Braccia et al., 2018).
    std::optional<double> min_approach{};
    bool move_splits = false;
};

struct Flexibility {
    double index = 0;
    SearchStatus status;  ///< its bound is a factor up to which operation is proved
    /// How far the nominal point is from being operable, in temperature. If it is above 0 there is no index.
    double violation = 0;
    std::vector<double> critical;  ///< all parameters there; empty for an infinite index
    std::vector<double> beyond;    ///< the same a little further out, where operation fails, if there is one
    std::vector<Limit> limits;
};

/// Throws InputError for a disturbance that operation itself sets, and Unsolved if an LP stalls.
Flexibility flexibility_index(const Network& network, const FlexibilityProblem& problem,
                              const Backend& backend, const SearchLimits& limits);

}  // namespace henkit
