#include "henkit/steady/gains.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "steady/linearisation.hpp"
#include "steady/spreader.hpp"

namespace henkit {

/// A *line* is an output if `by_rows`, and else an input.
class GainSolver {
  public:
    GainSolver(const Network& network, const Plan& plan, std::span<const int> inputs,
               std::span<const int> outputs)
        : linear(network, plan.for_solves(network, std::min(inputs.size(), outputs.size())), inputs, outputs),
          by_rows(outputs.size() < inputs.size()),
          width(count_of(inputs)),
          sums_(by_rows ? inputs.size() : outputs.size()),
          listed_(sums_.size()) {
        for (int slot : inputs)
            if (!is_parameter(network, slot))
                throw InputError("inputs", "slot " + std::to_string(slot) + " is no parameter");
        for (int slot : outputs)
            if (slot < 0 || slot >= network.slots_with_derived())
                throw InputError("outputs", "there is no slot " + std::to_string(slot));
        touched_.reserve(sums_.size());
    }

    void linearise(std::span<const double> parameters) {
        linear.move_to(parameters);
        if (!spreader_ || &spreader_->solution() != &linear.solution())
            spreader_.emplace(linear.solution(), by_rows);
        spreader_->take_weights();
        if (by_rows) return;
        transpose(linear.pushes, width, pushes_of_);
        transpose(linear.reads, width + linear.pushes.size(), readers_of_);
    }

    /// For each line in turn it calls `visit(line, index, gain)` with the gains that are not zero, and then
    /// `close()`.
    template <class Visit, class Close>
    void solve(std::span<const double> parameters, const Poll& poll, Visit visit, Close close) {
        linearise(parameters);
        // A poller reads the clock, which would show in the time of a small network.
        std::optional<Poller> poller;
        if (poll) poller.emplace(poll);
        for (int line = 0; line < (by_rows ? linear.reads.size() : width); ++line) {
            by_rows ? solve_adjoint(line) : solve_forward(line);
            for (int index : touched_) {
                listed_[index] = false;
                const double gain = std::exchange(sums_[index], 0);
                if (!(std::abs(gain) <= linear.least_gain())) visit(line, index, gain);
            }
            touched_.clear();
            close();
            if (poller) (*poller)(line);
        }
    }

    Linearisation linear;
    const bool by_rows;
    const int width;

  private:
    void solve_forward(int input) {
        collect(readers_of_[input], 1);
        for (const auto& [unknown, value] : pushes_of_[input]) spreader_->add(unknown, value);
        spreader_->spread([&](int unknown, double value) { collect(readers_of_[width + unknown], value); });
    }

    void solve_adjoint(int output) {
        for (const Partial& read : linear.reads[output])
            read.index < width ? collect({&read, 1}, 1) : spreader_->add(read.index - width, read.value);
        spreader_->spread([&](int unknown, double value) { collect(linear.pushes[unknown], value); });
    }

    void collect(std::span<const Partial> ends, double value) {
        for (const Partial& end : ends) {
            if (!std::exchange(listed_[end.index], true)) touched_.push_back(end.index);
            sums_[end.index] += end.value * value;
        }
    }

    std::optional<Spreader> spreader_;
    Lists<Partial> pushes_of_, readers_of_;  ///< for forward solves
    std::vector<double> sums_;
    std::vector<char> listed_;
    std::vector<int> touched_;
};

Gains gains(const Network& network, const Plan& plan, std::span<const double> parameters,
            std::span<const int> inputs, std::span<const int> outputs, const Poll& poll) {
    GainSolver solver(network, plan, inputs, outputs);
    Gains result{solver.by_rows, {}, {}};
    const auto add = [&](int, int index, double gain) {
        result.pattern.push(index);
        result.values.push_back(gain);
    };
    solver.solve(parameters, poll, add, [&] {
        result.pattern.close();
        if (result.values.size() > max_gain_entries)
            throw InputError("", "the gains have more than " + std::to_string(max_gain_entries) +
                                     " entries; ask for fewer inputs or outputs");
    });
    return result;
}

DenseGains::DenseGains(const Network& network, const Plan& plan, std::span<const int> inputs,
                       std::span<const int> outputs)
    : solver_(std::make_unique<GainSolver>(network, plan, inputs, outputs)) {
    solver_->linearise(network.parameters);  // which sizes all lists
}

DenseGains::~DenseGains() = default;

std::span<const double> DenseGains::fill(std::span<const double> parameters, std::span<double> matrix,
                                         const Poll& poll) {
    std::ranges::fill(matrix, 0.0);
    const std::size_t line_step = solver_->by_rows ? solver_->width : 1,
                      step = solver_->by_rows ? 1 : solver_->width;
    const auto set = [&](int line, int index, double gain) {
        matrix[line * line_step + index * step] = gain;
    };
    solver_->solve(parameters, poll, set, [] {});
    return solver_->linear.state();
}

}  // namespace henkit
