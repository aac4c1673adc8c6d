#pragma once

#include <utility>
#include <vector>

#include "henkit/operation/reversals.hpp"

namespace henkit {

struct Operation {
    bool feasible = false;
    /// No operation is cheaper, whichever units stand idle; or there is none.
    bool proved = false;
    double bound = 0;  ///< no operation costs less
    /// The optimum with its settings; if there is none, the point that misses the targets least.
    std::vector<double> state{};
    Activity activity{};
    /// The change of the least cost with a parameter, by slot.
    std::vector<std::pair<int, double>> shadow_prices{};
    /// Without an optimum: the streams that should spend their latent heat and cannot, with what is left.
    std::vector<std::pair<int, double>> unspent{};
};

/// The cheapest operation at these parameters. `start` is a basis to begin from; if it is empty, the
/// backend finds one, and it is filled for the next call. If the search for a feasible mode does not
/// finish, the result is neither feasible nor proved. Throws as Optimizer::solve does.
Operation operate(const Network& network, std::span<const double> parameters, const Backend& backend,
                  Basis& start, const ReversalSettings& reversals = {});

/// For each unit, the slot of the input that adjusts it, or none.
std::vector<int> input_slots(const Network& network);

/// The degrees of freedom left for the cost once the targets are held (Lersbamrungsuk, 2008, equation 2).
int degrees_of_freedom(const Network& network);

}  // namespace henkit
