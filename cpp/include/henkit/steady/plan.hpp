#pragma once

#include <cstdint>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

/// Planning refuses a network so entangled that one rating would take more multiply-adds.
inline constexpr std::int64_t max_plan_updates = 4'000'000'000;

/// The symbolic analysis of a network, made once and shared between threads.
///
/// Each temperature is a weighted mean of those upstream. The nodes fall into strongly connected
/// components, solved one after another; inside each, nodes are eliminated in a fill-reducing order.
/// The weights sum to one, so no pivoting is needed.
struct Plan {
    explicit Plan(const Network& network);

    std::vector<int> order;       ///< the node at each step
    std::vector<int> step_of;     ///< the inverse
    std::vector<int> components;  ///< the first step of each, and the number of steps
    Lists<int> lower;             ///< for each step, the earlier ones substituted into it, rising
    Lists<int> upper;             ///< and the later ones that it then still depends on
    std::int64_t updates = 0;     ///< multiply-adds of one elimination
};

}  // namespace henkit
