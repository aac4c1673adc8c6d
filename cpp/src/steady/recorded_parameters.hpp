#pragma once

#include <vector>

#include "henkit/steady/scenarios.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// All parameters of a sweep: column `i` feeds the layout's input `i`. The tape makes the checks that
/// SweepLayout::read makes of a single scenario. With `all_finite` it also flags every infinite input.
std::vector<Tape::Value> record_parameters(Tape& tape, const Network& network, const SweepLayout& layout,
                                           bool all_finite);

/// The layout's base as a state, with the network's own values for the inputs if those fit.
std::vector<double> nominal_state(const Network& network, const SweepLayout& layout);

}  // namespace henkit
