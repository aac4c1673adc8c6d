#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "henkit/operation/reversals.hpp"

namespace henkit {

class CurvedSearch;

struct Operation {
    bool feasible = false;
    /// The search came to an end, with an operation or without one.
    bool finished = false;
    /// No operation is cheaper, whichever units stand idle; or there is none. Never with curves.
    bool proved = false;
    double bound = 0;  ///< no operation costs less
    /// The optimum with its settings; if there is none, the point that misses the targets least.
    std::vector<double> state{};
    Activity activity{};
    /// The change of the least cost with a parameter, by slot.
    std::vector<std::pair<int, double>> shadow_prices{};
    /// Without an optimum: the streams that should spend their latent heat and cannot, with what is left. On
    /// a curve it is the heat that a stream lacks which has reached the temperature of its target.
    std::vector<std::pair<int, double>> unspent{};
    /// If no operation exists even without the targets: the slots of the OperatingLp::Breach that show why.
    std::vector<int> breaches{};
};

/// The cheapest operation at these parameters. `start` is a basis to begin from; if it is empty, the
/// backend finds one, and it is filled for the next call. With curves the optimum is local. Throws as
/// Optimizer::solve does, and Unsolved if a sequence of LPs does not converge.
Operation operate(const Network& network, std::span<const double> parameters, const Backend& backend,
                  Basis& start, const ReversalSettings& reversals = {});

/// The two halves of `operate`, for many calls. It is a workspace: one a thread.
class OperationSearch {
  public:
    /// Keeps references to the network and the backend.
    OperationSearch(const Network& network, const Backend& backend);
    ~OperationSearch();

    void load(std::span<const double> parameters, Basis& start);
    /// For the loaded parameters. Without `explain`, a failure may lack the point that misses least.
    Operation run(std::span<const double> parameters, const Basis& start, const ReversalSettings& reversals,
                  bool explain = true);

    Optimizer optimizer;  ///< at the solution, if `run` has found one

  private:
    ModeSearch modes_;
    std::unique_ptr<CurvedSearch> curved_;
};

/// Those of an Operation, from the values and the reduced costs of a loaded LP.
std::vector<std::pair<int, double>> shadow_prices(const OperatingLp& model, std::span<const double> values,
                                                  std::span<const double> reduced_costs);

/// For each unit, the slot of the input that adjusts it, or none.
std::vector<int> input_slots(const Network& network);
std::vector<int> input_slots(const OperatingLp& loaded);

/// The degrees of freedom left for the cost once the targets are held (Lersbamrungsuk, 2008, equation 2).
int degrees_of_freedom(const Network& network);

}  // namespace henkit
