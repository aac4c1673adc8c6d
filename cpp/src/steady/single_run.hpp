#pragma once

#include <memory>
#include <span>
#include <vector>

#include "henkit/steady/plan.hpp"
#include "henkit/steady/scenarios.hpp"
#include "steady/program.hpp"

namespace henkit {

/// The program of a sweep, run for one scenario at a time. It leaves out all that the outputs do not need and
/// all that the inputs do not touch, so it is several times as fast as the Rater. It allocates nothing once
/// made.
class SingleRun {
  public:
    /// Null for a network that only the Rater takes.
    static std::unique_ptr<SingleRun> make(const Network& network, const Plan& plan,
                                           const SweepLayout& layout);

    SingleRun(Tape tape, const SweepLayout& layout);

    /// False, with `results` untouched, for values that are not allowed or that need the Rater.
    bool rate(std::span<const double> values, std::span<double> results);

  private:
    const Kernel& kernel_;
    const Program program_;
    std::vector<double> inputs_, outputs_;
    std::vector<double*> arrays_;
    std::shared_ptr<double[]> registers_;
};

}  // namespace henkit
