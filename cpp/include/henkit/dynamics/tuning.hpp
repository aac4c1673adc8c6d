#pragma once

#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/dynamics/equipment.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

/// Fills in each stage that has no rate, by the SIMC rule (Skogestad, 2003).
///
/// At the parameters of each of `points`, and at `start`, it closes the loops one after another, each on the
/// stage that acts there, and fits a lag and a delay to its step response with the earlier ones closed. A
/// stage gets the most cautious of its settings. Loops that do not feel each other are stepped together.
void tune(const Network& network, const Plan& plan, Equipment& equipment, std::span<const double> start,
          const std::vector<std::vector<double>>& points, const Poll& poll = {});

}  // namespace henkit
