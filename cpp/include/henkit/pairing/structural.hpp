/// Problem P3 of Lersbamrungsuk (2008): a pairing from the topology alone.
///
/// With `u(i)` the input of output `i` and `r` the relative orders, it minimises in a lexicographic order
///
///     sum r(i, u(i)),   sum opposing(i, u(i)),   sum over i != j of r(i, u(i)) / r(i, u(j))
///
/// The last makes it a quadratic assignment problem. The method is a branch and bound with the bound of
/// Gilmore (1962) and Lawler (1963). It starts from a pairing that needs no search, so one that is cut short
/// still has an answer, with `status.proved` false.
#pragma once

#include <array>
#include <vector>

#include "henkit/common/search.hpp"
#include "henkit/pairing/paths.hpp"

namespace henkit {

enum class Criterion { relative_order, opposing_effects, decoupling_index };

struct StructuralResult {
    std::vector<int> units;  ///< the one paired with each stream; empty if some are `stranded`
    /// Positions among the streams of those whose energy balances the inputs cannot set independently.
    std::vector<int> stranded;
    std::array<double, 3> scores{};  ///< by Criterion
    SearchStatus status;             ///< its bound is on the first criterion
};

/// Gives each of the streams one of the candidate units, such that their columns of the energy balances
/// have full rank, and with the least scores in this order of priority. `paths` are those of the streams.
StructuralResult pair_by_structure(const Network& network, std::span<const int> streams, const Paths& paths,
                                   std::span<const int> candidates, const std::array<Criterion, 3>& priority,
                                   const SearchLimits& limits = {});

}  // namespace henkit
