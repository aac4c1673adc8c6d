#pragma once

#include <optional>
#include <vector>

#include "optima/taped_lp.hpp"

namespace henkit {

/// x[to] += coefficient * x[from], for variables of the LP.
struct TapedStep {
    int to;
    int from;
    Tape::Value coefficient;
};

/// The steps that take the nonbasic variables to the basic ones, which start at zero. It is Gaussian
/// elimination on the tape, with the pivots that the rule of Markowitz (1957) picks for the nominal numbers.
/// Nothing if those are too small, or if the factors fill in so much that the steps would be slow.
std::optional<std::vector<TapedStep>> eliminate_on_tape(TapedLp& lp, const Basis& basis);

}  // namespace henkit
