/// What the equations of a System tell their derivatives to. `sink(variable, by, value)` takes the derivative
/// of a variable, or of a state's rate, by another variable.
#pragma once

#include <utility>
#include <vector>

namespace henkit {

struct NoDerivatives {
    static constexpr bool wanted = false;
    void operator()(int, int, double) {}
};

struct Derivatives {
    static constexpr bool wanted = true;
    double* next;
    void operator()(int, int, double value) {
        *next = value;
        ++next;
    }
};

struct DerivativePattern {
    static constexpr bool wanted = true;
    std::vector<std::pair<int, int>> entries;
    void operator()(int variable, int by, double) { entries.emplace_back(variable, by); }
};

}  // namespace henkit
