#pragma once

#include <utility>
#include <vector>

#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// When a unit may stand idle with its inlets reversed.
enum class Reversal { if_needed, if_cheaper };

struct Operation {
    bool feasible = false;
    /// The optimum with its settings; if there is none, the point that misses the targets least.
    std::vector<double> state;
    Activity activity;
    /// The change of the least cost with a parameter, by slot.
    std::vector<std::pair<int, double>> shadow_prices;
};

/// The cheapest operation at these parameters. `start` is a basis to begin from; if it is empty, the
/// backend finds one, and it is filled for the next call.
Operation operate(const Network& network, std::span<const double> parameters, const Backend& backend,
                  Basis& start, Reversal reversal = Reversal::if_needed);

/// For each unit, the slot of the input that adjusts it, or none.
std::vector<int> input_slots(const Network& network);

/// The degrees of freedom left for the cost once the targets are held (Lersbamrungsuk, 2008, equation 2).
int degrees_of_freedom(const Network& network);

}  // namespace henkit
