/// Where in its region a law is the best of all modes.
///
/// The certificate (certificate.hpp) holds for a whole polytope of parameters at once. Where it names a
/// cheaper mode instead, that mode's regions are explored inside the polytope, the parts that they win are
/// cut away, and the rest is tried again (Dua and Pistikopoulos, 2000). An infeasible piece is defended in
/// the same way against every mode that is feasible somewhere in it.
#pragma once

#include "henkit/common/search.hpp"
#include "operation/choice_lp.hpp"
#include "operation/explorer.hpp"

namespace henkit {

class Rivals {
  public:
    /// Keeps references. The optimizer is loaded with the parameters that are not the cube's. No rival may
    /// have more than `max_regions` regions in one piece.
    Rivals(Optimizer& optimizer, const Cube& cube, bool ties, int max_regions);

    /// Whether any mode but the forward one can occur in the cube.
    bool possible() const { return possible_; }

    /// The convex parts of a piece that no other mode wins. The laws that win the rest are added to
    /// `winners`. Throws TooManyRegions, or Unsolved if it cannot tell.
    std::vector<Polytope> defend(const Piece& piece, std::vector<std::shared_ptr<const BasisLaw>>& winners);

    /// Whether in the last defence a mode may have won a set without volume, which stays in the parts.
    bool met_sliver() const { return met_sliver_; }

  private:
    /// What a mode leaves of a piece; nothing if it wins no part.
    using Remainder = std::optional<std::vector<Polytope>>;

    Remainder challenge(const Piece& piece);
    Remainder contest(const Piece& piece, const Mode& mode);

    Optimizer& optimizer_;
    const Cube& cube_;
    bool ties_, possible_, met_sliver_ = false;
    int max_regions_;
    std::vector<Range> forces_;
    std::vector<std::shared_ptr<const BasisLaw>> winners_;
};

}  // namespace henkit
