/// Problem P3 of Lersbamrungsuk (2008): a pairing from the topology alone.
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
