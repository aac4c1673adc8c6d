/// What follows from a state, however that was found: by a rating, an optimum or a step in time.
#pragma once

#include <array>
#include <memory>
#include <span>

#include "henkit/model/network.hpp"

namespace henkit {

/// An exchanger's UA with these capacity flows inside it, after its area, films and fouling; or a column's
/// size.
double effective_ua(const Network& network, int exchanger, std::span<const double> parameters,
                    double hot_flow, double cold_flow);

/// The share of one side's film in the resistance 1 / UA at those flows; 0 if it does not vary with its flow.
double film_share(const Network& network, int exchanger, std::span<const double> parameters,
                  std::array<double, 2> flows, int side);

/// A state, followed by all derived results.
std::vector<double> with_derived(const Network& network, std::span<const double> state);

/// Reads any slot of a state, also one beyond its end. It is a workspace: one a thread, and it allocates
/// nothing once made.
class DerivedResults {
  public:
    /// Keeps a reference to the network. It prepares only if one of the slots is derived.
    DerivedResults(const Network& network, std::span<const int> slots);
    ~DerivedResults();

    /// Whether it reads more of a state than the slots themselves.
    bool derives() const { return workspace_ != nullptr; }
    /// Puts the value of each slot into `out`, `stride` apart. The state needs its bypass fractions.
    void read(std::span<const double> state, double* out, std::size_t stride = 1);

  private:
    struct Workspace;

    std::span<const int> slots_;
    std::unique_ptr<Workspace> workspace_;
};

}  // namespace henkit
