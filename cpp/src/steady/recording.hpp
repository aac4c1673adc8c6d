#pragma once

#include <span>

#include "henkit/steady/plan.hpp"
#include "henkit/steady/scenarios.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// The rating of a network as a tape. Column `i` feeds the layout's input `i`.
Tape record_rating(const Network& network, const Plan& plan, const SweepLayout& layout);

}  // namespace henkit
