#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/common/poll.hpp"
#include "henkit/dynamics/equipment.hpp"
#include "henkit/pairing/trim.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

/// New values for some parameters, by slot.
struct Step {
    double time;
    std::vector<std::pair<int, double>> changes;
    bool opens_interval = true;  ///< false for what a control law does about an earlier step
    int trim = none;             ///< the one of the run's trims that holds from now on
};

struct Run {
    std::vector<Step> steps;    ///< by rising time, before the last of `times`
    std::vector<double> times;  ///< rising from 0; a row at the time of a step is from just before it
    std::vector<Trim> trims{};  ///< for controllers that trim; the first holds at the start
};

struct Recording {
    std::vector<int> slots;
    std::vector<int> streams;    ///< whose outlets are judged against their targets
    std::vector<double> bands;   ///< of each judged output: the error up to which it counts as settled
    double tolerance = 1e-6;     ///< of one step, as a share of the span
    std::size_t most_steps = 0;  ///< after which a run ends as if it had diverged; 0 for no limit
};

/// An *interval* lasts from the start or a step until the next step. The *judged* outputs are those of the
/// recording's streams, and then the signal of each controller that holds no outlet: a Jäschke imbalance, or
/// the surplus of a latent heat.
struct Response {
    Matrix<double> table;  ///< the slots and then those signals, by the times; NaN after `reached`
    /// Intervals by judged outputs: the integral of the absolute error, the signed error of largest size,
    /// the error at the end, and the last time outside the band (NaN if never).
    Matrix<double> integral, peak, last, outside;
    Matrix<std::int8_t> limits;       ///< intervals by actuators: where each is at the end
    std::vector<double> spent, cost;  ///< of each interval: the integral of the cost, and its last value
    double reached = 0;               ///< short of the end if the run diverged
    std::size_t steps = 0;
};

/// Integrates each run from the steady state of `parameters`, with the runs spread over threads. Throws
/// InputError for a step to values that do not fit together. `poll` gets the number of finished runs.
std::vector<Response> respond(const Network& network, const Plan& plan, const Equipment& equipment,
                              std::span<const double> parameters, std::span<const Run> runs,
                              const Recording& recording, int threads = 1, const Poll& poll = {});

}  // namespace henkit
