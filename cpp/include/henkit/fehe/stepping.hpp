#pragma once

#include <span>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/common/poll.hpp"

namespace henkit {

/// A linear system with one dead time, at rest until time 0. Its *point* is the states, then the
/// delayed signal, then 1, whose column carries the steps.
struct DelayedSystem {
    /// The states' rates of change, as a row over the point for each.
    Matrix<double> rates;
    /// The signal that is delayed, as weights of the states.
    std::span<const double> source;
    /// A row over the point, which is recorded at every step.
    std::span<const double> watched;
    double step = 0;
    /// The dead time in steps, at least 1. So every kink that it passes on falls between two steps.
    std::size_t delay = 1;
};

struct DelayedRun {
    /// The point at each of the times asked for.
    Matrix<double> points;
    /// The watched signal at time 0 and after each step.
    std::vector<double> trace;
};

/// Integrates `x' = A x + b u(t - delay) + c` with `u = source · x`, where `rates` is `[A, b, c]`.
///
/// It is the method of steps (Bellen and Zennaro, 2003): the classical Runge-Kutta method at a fixed step,
/// with Hermite's cubics through the past, both of order 4. `times` ascend from 0 or more. There is no error
/// control: the caller's step must resolve the fastest mode, and an unstable system grows to infinity or NaN.
/// Throws InputError if the sizes do not fit together.
DelayedRun run_delayed(const DelayedSystem& system, std::span<const double> times, const Poll& poll);

}  // namespace henkit
