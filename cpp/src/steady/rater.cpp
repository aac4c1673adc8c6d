#include "henkit/steady/rater.hpp"

#include "henkit/common/errors.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

using Status = SteadySolution::Status;

const char* cause_of(Status status) {
    switch (status) {
        case Status::diverged:
            return "its feedback loops are too entangled to eliminate, and too tight to iterate";
        case Status::unconverged:
            return "the temperatures of a feedback loop with varying heat capacities do not converge";
        case Status::unanchored:
            return "with these values nothing fixes the temperature in a loop of linked streams: it "
                   "exchanges no heat with other streams, or its heat balances at no temperature";
        default:
            return "the limits of the units in its feedback loops do not settle";
    }
}

}  // namespace

Rater::Rater(const Network& network, const Plan& plan) : net_(network) {
    solutions_.push_back(std::make_unique<SteadySolution>(network, plan));
}

Rater::Rater(Rater&&) noexcept = default;
Rater::~Rater() = default;

void Rater::rate(std::span<double> state) {
    for (used_ = 0;; ++used_) {
        const Status status = solutions_[used_]->solve(state);
        if (status == Status::solved) break;
        const Plan* fallback = solutions_[used_]->plan.fallback(net_);
        if (!fallback) throw Unsolved(cause_of(status));
        if (used_ + 1 == solutions_.size())
            solutions_.push_back(std::make_unique<SteadySolution>(net_, *fallback));
    }
    // Adding 0 turns -0 into 0.
    const Equations<double>& equations = solution().equations;
    const auto values = state.subspan(net_.temperature_slot(0), net_.nodes.size());
    for (int node = 0; node < count_of(values); ++node) values[node] = equations.node_value(node);
    if (net_.has_curves())
        std::copy_n(equations.rows.x.begin(), values.size(), &state[net_.enthalpy_slot(0)]);
    const auto duties = state.subspan(net_.duty_slot(0), net_.exchangers.size());
    for (int e = 0; e < count_of(duties); ++e) duties[e] = equations.exchanger_duty(e) + 0.0;
    for (int u = 0; u < count_of(net_.utility_units); ++u)
        state[net_.utility_units[u].duty] = equations.utility_duty(u) + 0.0;
    state[net_.cost_slot()] = equations.result(net_.cost_slot());
    net_.summarise(state);
}

}  // namespace henkit
