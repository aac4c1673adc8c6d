#include "fitting/row_model.hpp"

#include <algorithm>
#include <cmath>

#include "fitting/vectors.hpp"
#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

std::vector<int> unknown_slots(const FitLayout& layout) {
    std::vector<int> slots;
    for (const FitUnknown& unknown : layout.unknowns) slots.push_back(unknown.slot);
    return slots;
}

std::vector<int> rated_slots(const Network& network, std::vector<int> slots) {
    for (int node = 0; network.has_curves() && node < count_of(network.nodes); ++node)
        slots.push_back(network.enthalpy_slot(node));
    return slots;
}

}  // namespace

RowModel::RowModel(const Network& network, const Plan& plan, const FitLayout& layout)
    : net_(network),
      inputs_(unknown_slots(layout)),
      parameters_(network.parameters),
      evaluator_(network, plan, inputs_, rated_slots(network, layout.readings)) {
    const Plan& chosen = plan.for_solves(network, inputs_.size());
    if (!chosen.tangles.empty()) {
        tangled_.emplace(network, plan, inputs_, layout.readings);
        return;
    }
    linear_.emplace(network, chosen, inputs_, layout.readings);
    changes_ = {count_of(chosen.order), count_of(inputs_)};
}

bool RowModel::rate(std::span<const double> point, std::span<double> rating) try {
    evaluator_.rate(point, rating);
    return true;
} catch (const InputError&) {
    return false;
}

bool RowModel::differentiate(std::span<const double> point, std::span<const double> rating,
                             Matrix<double>& gains) try {
    set_inputs(net_, inputs_, point, parameters_);
    if (tangled_) {
        tangled_->fill(parameters_, gains.entries);
        return true;
    }
    linear_->move_to(parameters_, rating.subspan(gains.rows));
    spread();
    const std::vector<int>& step_of = linear_->solution().plan.step_of;
    const int width = gains.columns;
    std::ranges::fill(gains.entries, 0.0);
    for (int reading = 0; reading < gains.rows; ++reading) {
        for (const auto& [index, value] : linear_->reads[reading]) {
            if (index < width) gains(reading, index) += value;
            if (index >= width)
                add_scaled(&gains(reading, 0), value, &changes_(step_of[index - width], 0), width);
        }
    }
    return true;
} catch (const InputError&) {
    return false;
}

/// What a `Spreader` does for one input, with a row of all inputs in the place of each number.
void RowModel::spread() {
    const SteadySolution& solution = linear_->solution();
    const Plan& plan = solution.plan;
    const Lists<int>& upstream = plan.unknowns.upstream;
    const Elimination<double>& factors = solution.factors;
    const auto add = [&](int step, double weight, int source) {
        if (weight != 0) add_scaled(&changes_(step, 0), weight, &changes_(source, 0), changes_.columns);
    };
    std::ranges::fill(changes_.entries, 0.0);
    for (int component = 0; component < plan.component_count(); ++component) {
        const int first = plan.components[component];
        const int last = plan.components[component + 1];
        for (int step = first; step < last; ++step) {
            const int unknown = plan.order[step];
            for (const auto& [input, value] : linear_->pushes[unknown]) changes_(step, input) += value;
            for (int edge = upstream.start[unknown]; edge < upstream.start[unknown + 1]; ++edge)
                if (const int source = plan.step_of[upstream.items[edge]]; source < first)
                    add(step, solution.equations.rows.weight[edge], source);
            if (!plan.is_loop(component)) continue;
            for (int e = plan.lower.start[step]; e < plan.lower.start[step + 1]; ++e)
                add(step, factors.lower[e], plan.lower.items[e]);
            for (double& change : changes_[step]) change *= factors.pivot[step];
        }
        for (int step = last - 2; step >= first; --step)
            for (int e = plan.upper.start[step]; e < plan.upper.start[step + 1]; ++e)
                add(step, factors.upper[e], plan.upper.items[e]);
    }
}

}  // namespace henkit
