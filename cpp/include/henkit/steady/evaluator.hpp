#pragma once

#include <memory>
#include <span>
#include <vector>

#include "henkit/steady/derived.hpp"
#include "henkit/steady/gains.hpp"
#include "henkit/steady/rater.hpp"

namespace henkit {

/// Sets the parameters `inputs` of a state to `values`, and completes it. Throws InputError if they are
/// not allowed.
void set_inputs(const Network& network, std::span<const int> inputs, std::span<const double> values,
                std::span<double> state);

/// Outputs and their gains as functions of some inputs, for a caller's inner loop. It is a workspace: one
/// a thread, and it allocates nothing once made. All arrays must have the right size.
class Evaluator {
  public:
    /// Keeps references to the network and the plan. No input may be listed twice.
    Evaluator(const Network& network, const Plan& plan, std::vector<int> inputs, std::vector<int> outputs);
    ~Evaluator();

    /// Throws InputError for values that are not allowed or have no solution, and leaves NaN.
    void rate(std::span<const double> values, std::span<double> results);
    /// `matrix` is outputs by inputs, stored by rows. `results` may be empty.
    void gains(std::span<const double> values, std::span<double> results, std::span<double> matrix,
               const Poll& poll = {});

    std::size_t input_count() const { return inputs_.size(); }
    std::size_t output_count() const { return outputs_.size(); }

  private:
    void set(std::span<const double> values);
    void read(std::span<const double> state, std::span<double> results);

    const Network& net_;
    std::vector<int> inputs_, outputs_;
    std::vector<double> state_;
    Rater rater_;
    DerivedResults reader_;
    DenseGains gains_;
    std::unique_ptr<class SingleRun> program_;  ///< null if every rating takes the Rater
};

}  // namespace henkit
