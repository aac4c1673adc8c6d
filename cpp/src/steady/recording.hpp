#pragma once

#include <span>

#include "henkit/steady/plan.hpp"
#include "steady/tape.hpp"

namespace henkit {

/// The rating of a network as a tape. Column `i` feeds the parameter `inputs[i]`, the others keep the
/// values in `base`, and output `i` is the slot `outputs[i]`.
Tape record_rating(const Network& network, const Plan& plan, std::span<const double> base,
                   std::span<const int> inputs, std::span<const int> outputs);

}  // namespace henkit
