#pragma once

#include "henkit/common/matrix.hpp"
#include "henkit/common/poll.hpp"
#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// Checks a control structure. In each scenario some inputs and banded outlets are at the given limits,
/// and the other inputs hold the targets. It says whether they can, and whether every way of doing so
/// has the least cost, so that the loops need no optimiser.
///
/// `points` is scenarios by `slots`; `limits` is scenarios by the units and then the streams, as in
/// Activity. `start` is as for `operate`.
std::vector<bool> holds_optimum(const Network& network, std::span<const int> slots,
                                const Matrix<double>& points, const Matrix<std::int8_t>& limits,
                                const Backend& backend, Basis& start, const Poll& poll = {});

}  // namespace henkit
