#include "henkit/steady/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "steady/single_run.hpp"

namespace henkit {

void set_inputs(const Network& network, std::span<const int> inputs, std::span<const double> values,
                std::span<double> state) {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        network.check_value(inputs[i], values[i]);
        state[inputs[i]] = values[i];
    }
    if (!network.complete(state)) network.check(state);
}

Evaluator::Evaluator(const Network& network, const Plan& plan, std::vector<int> inputs,
                     std::vector<int> outputs)
    : net_(network),
      inputs_(std::move(inputs)),
      outputs_(std::move(outputs)),
      state_(network.slots()),
      rater_(network, plan),
      reader_(network, outputs_),
      gains_(network, plan, inputs_, outputs_),
      program_(SingleRun::make(network, plan, {network.parameters, inputs_, outputs_})) {}

Evaluator::~Evaluator() = default;

void Evaluator::set(std::span<const double> values) {
    std::ranges::copy(net_.parameters, state_.begin());
    set_inputs(net_, inputs_, values, state_);
}

void Evaluator::read(std::span<const double> state, std::span<double> results) {
    net_.check_fluids(state);
    if (!results.empty()) reader_.read(state, results.data());
}

void Evaluator::rate(std::span<const double> values, std::span<double> results) try {
    if (program_ && program_->rate(values, results)) return;
    set(values);
    rater_.rate(state_);
    read(state_, results);
} catch (...) {
    std::ranges::fill(results, std::nan(""));
    throw;
}

void Evaluator::gains(std::span<const double> values, std::span<double> results, std::span<double> matrix,
                      const Poll& poll) try {
    set(values);
    const std::span<const double> rated = gains_.fill(state_, matrix, poll);
    // The results are those of `rate` to the last bit, so that a line search sees one function.
    if (program_ && program_->rate(values, results)) return;
    if (rated.empty()) rater_.rate(state_);
    read(rated.empty() ? state_ : rated, results);
} catch (...) {
    std::ranges::fill(results, std::nan(""));
    std::ranges::fill(matrix, std::nan(""));
    throw;
}

}  // namespace henkit
