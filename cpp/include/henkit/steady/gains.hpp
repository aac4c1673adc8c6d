#pragma once

#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

inline constexpr std::size_t max_gain_entries = 500'000'000;

/// A sparse matrix of outputs by inputs, stored by outputs if `by_rows` and else by inputs.
struct Gains {
    bool by_rows = false;
    Lists<int> pattern;
    std::vector<double> values;
};

/// The exact derivatives of the slots `outputs` by the parameters `inputs`, at checked parameters.
///
/// It rates the network once and reuses the factors: one forward solve an input, or one adjoint solve an
/// output, whichever are fewer, each over the part of the network that it reaches. At the end of a
/// parameter's range, such as a fully open bypass or a branch without flow, the derivative is one-sided.
Gains gains(const Network& network, const Plan& plan, std::span<const double> parameters,
            std::span<const int> inputs, std::span<const int> outputs, const Poll& poll = {});

}  // namespace henkit
