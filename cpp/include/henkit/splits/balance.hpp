#pragma once

#include "henkit/common/poll.hpp"
#include "henkit/steady/plan.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

/// What is made equal over the branches of a split.
enum class Balance {
    optimal,     ///< the exact gain of the result `value`
    jaeschke,    ///< the Jäschke temperatures
    isothermal,  ///< the temperatures at the mixer
};

/// Of all splits that are balanced together: each step solves a dense system of this size.
inline constexpr int max_balanced_branches = 1000;

/// Rates each scenario with the fractions of `splits` chosen by a policy. A branch that falls short of the
/// others even without flow gets none. The search starts at the scenario's own fractions if they are
/// inputs, and else at the balance of the layout's base. A scenario that has a bad value, or does not
/// settle, gets NaN and is not ok; those that do not settle are returned, in any order. Throws InputError for
/// a split that the policy does not cover.
std::vector<std::size_t> sweep_balanced(const Network& network, const Plan& plan, const SweepLayout& layout,
                                        Balance policy, std::span<const int> splits,
                                        std::span<const Column> columns, std::size_t count,
                                        const SweepOutput& output, int threads = 1, const Poll& poll = {});

}  // namespace henkit
