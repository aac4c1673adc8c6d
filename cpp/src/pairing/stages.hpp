#pragma once

#include <vector>

#include "henkit/model/network.hpp"
#include "henkit/pairing/chains.hpp"

namespace henkit {

/// An input of a loop. It takes over from the stage `after` at that one's limit `at`, leaving its own limit
/// `leaves`; the primary has none of the three.
struct LoopStage {
    int input;
    int after = none;
    int at = 0;
    int leaves = 0;
    int direction = 1;  ///< the sign of its gain over that of the primary
};

inline std::vector<LoopStage> stages_of(const Loop& loop) {
    std::vector<LoopStage> stages{{loop.primary}};
    for (const Handover& handover : loop.handovers) {
        int after = 0;
        while (stages[after].input != handover.after) ++after;
        const int direction = -handover.at * handover.leaves * stages[after].direction;
        stages.push_back({handover.input, after, handover.at, handover.leaves, direction});
    }
    return stages;
}

}  // namespace henkit
