#pragma once

#include <optional>
#include <span>
#include <vector>

#include "henkit/steady/rater.hpp"
#include "steady/dual.hpp"
#include "steady/solution.hpp"

namespace henkit {

/// A rated network to first order. An input *pushes* on some rows with all unknowns held, the pushes spread
/// through the network, and an output *reads* the unknowns and the inputs.
class Linearisation {
  public:
    /// Keeps references to the network and the plan.
    Linearisation(const Network& network, const Plan& plan, std::span<const int> inputs,
                  std::span<const int> outputs);

    /// Rates the network anew. Flows of zero that the inputs can open become a trace, which gives the
    /// one-sided derivative. Only the first call allocates.
    ///
    /// `enthalpies` may be those of the nodes at these parameters, which saves most of a rating on curves.
    void move_to(std::span<const double> parameters, std::span<const double> enthalpies = {});

    /// The rated state; empty if a trace of flow has changed it, or if enthalpies were given.
    std::span<const double> state() const {
        return traced_ || confirmed_ ? std::span<const double>() : state_;
    }
    const SteadySolution& solution() const { return confirmed_ ? *confirmation_ : rater_.solution(); }
    /// Smaller gains exist only because of a trace of flow.
    double least_gain() const { return traced_ ? 1e-40 : 0; }

    /// An index is that of an input; or, from the number of inputs on, of an unknown.
    Lists<Partial> pushes;  ///< on each row
    Lists<Partial> reads;   ///< of each output

  private:
    void add_traces();
    void seed();

    const Network& net_;
    const Plan& plan_;
    const Lists<int>& upstream_;
    std::vector<int> inputs_, outputs_;
    Rater rater_;
    std::optional<SteadySolution> confirmation_;  ///< of given enthalpies
    bool confirmed_ = false;
    std::vector<double> state_;
    bool traced_ = false;
    std::vector<double> untraced_;  ///< the flows before the traces
    DerivativeGraph graph_;
    std::vector<Dual> parameters_;
    Equations<Dual> equations_;
};

}  // namespace henkit
