#pragma once

#include <vector>

#include "henkit/dynamics/equipment.hpp"

namespace henkit {

/// A cooler or heater that serves the loop of another stream first upsets its own, whose loop, the *helper*,
/// takes that up. Once the helper can do no more of it, more duty only drives that stream away. A guard stops
/// the duty where the helper's stage `helper_stage` reaches its limit `at`.
struct Guard {
    int controller, stage;
    int helper, helper_stage, at;
    /// The duty may rise this fast for each unit of room that the helper's stage has left.
    double rate;
};

/// For tuned controllers. `capacity` is that of each flow.
std::vector<Guard> find_guards(const Network& network, const Equipment& equipment,
                               const std::vector<double>& capacity);

}  // namespace henkit
