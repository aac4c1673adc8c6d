#pragma once

#include <memory>
#include <span>

#include "henkit/steady/plan.hpp"

namespace henkit {

class SteadySolution;

/// Rates one scenario at a time, whatever its values. It is a workspace: one a thread, and it allocates
/// nothing once made, unless a tangle does not converge and it takes up the plan's fallback.
class Rater {
  public:
    /// Keeps references to both.
    Rater(const Network& network, const Plan& plan);
    Rater(Rater&&) noexcept;
    ~Rater();

    /// Fills in the results of a state whose parameters are checked and complete. The duty of a cooler or
    /// heater becomes the one delivered, which its utility, its UA or its stream may limit. Throws Unsolved
    /// if no plan converges.
    void rate(std::span<double> state);

    /// How the last state was solved.
    const SteadySolution& solution() const { return *solutions_[used_]; }

  private:
    const Network& net_;
    std::vector<std::unique_ptr<SteadySolution>> solutions_;  ///< along the plan and its fallbacks
    std::size_t used_ = 0;
};

}  // namespace henkit
