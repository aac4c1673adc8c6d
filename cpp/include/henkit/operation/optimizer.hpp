#pragma once

#include "henkit/operation/operating_lp.hpp"
#include "henkit/operation/simplex.hpp"

namespace henkit {

/// The operating LP of one network with its solver: a workspace, one a thread.
class Optimizer {
  public:
    /// Keeps references to the network and the backend.
    Optimizer(const Network& network, const Backend& solver, OperatingLp::Goal goal = OperatingLp::Goal::cost)
        : model(network, goal), simplex(model.lp), backend(solver) {}
    Optimizer(const Optimizer&) = delete;

    void load(std::span<const double> state) {
        model.load(state);
        simplex.matrix_changed();
    }

    /// Takes the backend's basis of the loaded LP as the start of the next solve.
    void start_cold();

    /// Starts from `start`. If that is empty, it solves the loaded LP from cold and fills it.
    void start_from(Basis& start);

    /// Solves the LP with the bounds that it has now, and says whether it is feasible. Throws InputError
    /// if the cost has no lower bound.
    bool solve();

    /// Takes a gate out of service: no duty, whichever of its inlets is the hotter.
    void idle(int gate);

    OperatingLp model;
    Simplex simplex;
    const Backend& backend;
    bool break_ties = true;
};

}  // namespace henkit
