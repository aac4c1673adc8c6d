/// Finds any mode in which a plant can be operated, or proves that there is none.
///
/// Where the LP of a mode is infeasible, the dual simplex method's proof names the few choices whose other
/// side could mend it. One of those must be flipped, so the search branches on them alone, and it jumps
/// back over flips that a failure did not depend on (conflict-directed backjumping; Prosser, 1993).
#pragma once

#include "henkit/common/search.hpp"
#include "operation/choice_lp.hpp"

namespace henkit {

struct FeasibleMode {
    enum class Verdict { found, none_exists, undecided };
    Verdict verdict;
    Mode mode{};
};

/// The LP is loaded and has a basis; the search starts at `first`. A feasible mode counts only if `accept`
/// says so. It is undecided if the clock stops it, the simplex steps stall or too many modes
/// are refused. The LP's costs and basis are left changed.
FeasibleMode find_feasible_mode(ChoiceLp& relaxed, const Mode& first, SearchClock& clock,
                                const std::function<bool(const Mode&)>& accept);

}  // namespace henkit
