#pragma once

#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/dynamics/equipment.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

/// Fills in each stage that has no rate, by the SIMC rule (Skogestad, 2003). For a step response
/// `K exp(-delay s) / (1 + lag s)` and a closed-loop time constant `Tc`, it gives
///
///     rate = 1 / (K (Tc + delay)),   gain = rate * lag
///
/// At the parameters of each of `points`, and at `start`, the loops are closed one after another, each on the
/// stage that acts there, and the model is fitted to its linearised step response with the earlier ones
/// closed. A stage gets the most cautious of its settings. Loops that do not feel each other are stepped
/// together.
///
/// It does not fail: a stage whose input has no effect anywhere, or only the wrong one, gets a slow guess.
void tune(const Network& network, const Plan& plan, Equipment& equipment, std::span<const double> start,
          const std::vector<std::vector<double>>& points, const Poll& poll = {});

}  // namespace henkit
