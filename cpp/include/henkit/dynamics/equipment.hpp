/// What a network needs beyond its steady state to move in time: holdups, actuators and controllers.
#pragma once

#include <vector>

#include "henkit/model/network.hpp"

namespace henkit {

/// A valve or a duty, which follows its command with a first-order lag.
struct Actuator {
    int slot;  ///< a bypass, a duty, or a fraction of a split whose Jäschke temperatures are held
    double lag;
    int held = 0;  ///< -1 or 1 if it is kept at its lower or upper limit
};

/// One input of a controller. Limits are -1 for the lower and 1 for the upper.
struct Stage {
    int actuator = none;  ///< none for an outlet that floats: then the set point itself moves in the band
    int after = none;     ///< the earlier stage that it takes over from; none for the first
    int at = 0;           ///< the limit of that stage at which it does so
    int leaves = 0;       ///< and its own
    /// The command is `gain * error` plus the integral of `rate * error`, and the error is the set point
    /// less the measurement. A rate of zero is yet to be tuned.
    double gain = 0;
    double rate = 0;
};

/// A PI controller whose one integral passes through its stages in turn.
struct Controller {
    /// Whose outlet it holds; for a stream with a latent heat, the surplus of that over what its units ask
    /// for. If none, it holds the Jäschke temperature of the branch that its first stage moves at the mean of
    /// the later branches.
    int stream = none;
    int end = -1;  ///< of the band, as the set point
    double sensor_lag = 0;
    double dead_time = 0;
    std::vector<Stage> stages;
    /// It corrects a law, by the gain and the rate of its one stage, which has no actuator. These come first.
    bool trims = false;
};

struct Equipment {
    std::vector<double> residence_times;  ///< of each exchanger
    std::vector<int> cells;               ///< likewise
    std::vector<Actuator> actuators;
    std::vector<Controller> controllers;
    double tracking_time = 1;  ///< in which an integral returns from beyond its last limit
    double span = 1;           ///< a large difference of potential, which scales all errors
    /// For the units of the law's network, in its order: the actuator of each, or none.
    std::vector<int> actuator_of_unit{};
    /// Whether the units with `holds_target` do so by themselves. Otherwise they are ordinary inputs.
    bool holds_targets = false;
};

}  // namespace henkit
