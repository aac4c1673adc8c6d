#pragma once

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"

namespace henkit {

/// The arithmetic of GaussSeidel for a single scenario.
struct OneLane {
    using Value = double;
    using Rough = double;
    using RoughNumber = double;
    static constexpr int lanes = 1;

    static void poll() { Watch::look(); }
    static bool in_range(double size, double residual) { return size + residual < HUGE_VAL; }
    static double narrow(double value) { return value; }
    static void add_to(double* sum, const double* term) { *sum += *term; }
    static double load(const double* from) { return *from; }
    static void store(double* to, double value) { *to = value; }
    static double fma(double a, double b, double c) { return a * b + c; }
    static double abs(double x) { return std::abs(x); }
    static double max(double a, double b) { return std::max(a, b); }
};

}  // namespace henkit
