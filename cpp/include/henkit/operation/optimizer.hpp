#pragma once

#include "henkit/operation/operating_lp.hpp"
#include "henkit/operation/simplex.hpp"

namespace henkit {

/// The backend's basis of an LP, or else that of its rows.
Basis cold_basis(const Lp& lp, const Backend& backend);

/// A first basis of a loaded operating LP, from the network's structure.
Basis crash_basis(const OperatingLp& model);

/// Solves from the present basis, and again from a cold one if that stalls. Throws Unsolved if both do.
Simplex::Status solve_or_restart(Simplex& simplex, const Lp& lp, const Backend& backend, bool break_ties);

/// The operating LP of one network with its solver: a workspace, one a thread.
class Optimizer {
  public:
    /// Keeps references to the network and the backend.
    Optimizer(const Network& network, const Backend& solver, OperatingLp::Goal goal = OperatingLp::Goal::cost)
        : model(network, goal), simplex(model.lp), backend(solver) {}
    Optimizer(const Optimizer&) = delete;

    void load(std::span<const double> state, std::span<const double> enthalpies = {}) {
        model.load(state, enthalpies);
        simplex.matrix_changed();
    }

    /// Solves the loaded LP from cold, and takes its last basis as the start of the next solve.
    void start_cold();

    /// Starts from `start`. If that is empty, it solves the loaded LP from cold and fills it.
    void start_from(Basis& start);

    /// Solves the LP with the bounds that it has now, and says whether it is feasible. Throws InputError
    /// if the cost has no lower bound or a closed loop has no flow, and Unsolved if the steps stall even from
    /// every cold basis.
    bool solve();

    /// The same with the bounds of a mode.
    bool solve_in(const Mode& mode);
    /// The cost of the last solution, in the LP's units.
    double objective() const;

    OperatingLp model;
    Simplex simplex;
    const Backend& backend;
    bool break_ties = true;

  private:
    Simplex::Status solve_cold(bool ties);
};

}  // namespace henkit
