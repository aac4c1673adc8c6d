#pragma once

#include <vector>

#include "optima/starting_basis.hpp"

namespace henkit {

/// Where the parts of a block begin. The inputs come first.
struct BlockRows {
    int estimates = 0;
    int next_estimates = 0;
    int variables = 0;  ///< of each scenario's optimum, as the starting basis numbers them
    int results = 0;
};

/// What a program of results leaves in the block, from BlockRows::results on.
struct ResultForm {
    /// An output that is a bypass fraction, which takes a root search.
    struct Valve {
        int output;
        Law law;
        Side side;
        int used, unused;  ///< the variables of its transfer limit
        int sizes;         ///< four rows, as in ValveSizes
    };

    /// Whether it makes the outputs, in its first rows. It makes all but the derived results, the Jäschke
    /// temperatures, and the bypass fractions of exchangers with films or curves.
    bool complete = true;
    int outputs = 0;
    std::vector<Valve> valves;
    /// With curves: the estimates that matter, and the row of their largest change.
    std::vector<int> estimated;
    int step = 0;
    int rows = 0;
};

/// Records the way from the variables of an optimum to the outputs, as OperatingLp::write_solution goes it.
ResultForm record_results(Tape& tape, const OperatingLp& nominal, const SweepLayout& layout,
                          const StartingBasis& start, const BlockRows& rows);

}  // namespace henkit
