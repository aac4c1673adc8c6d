#pragma once

#include "henkit/steady/plan.hpp"
#include "henkit/steady/scenarios.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// The rating of a network as a tape. Column `i` feeds the layout's input `i`. Tangles and the switches in
/// loops start from the solution at the network's own values of the inputs. If that takes many passes, `plan`
/// moves on to a fallback. The tape is not `usable` if no scenario can take the lanes.
Tape record_rating(const Network& network, const Plan*& plan, const SweepLayout& layout);

}  // namespace henkit
