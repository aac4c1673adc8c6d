#include "steady/dual.hpp"

#include <algorithm>
#include <utility>

namespace henkit {
namespace {

/// `value`, which changes with the size and the flows as `slopes` says.
Dual by_size_and_flows(double value, const CurvedSlopes& slopes, const Dual& size,
                       const std::array<Flow<Dual>, 2>& flows) {
    const Dual by_flows =
        chain(0, flows[0].capacity, slopes.by_hot_flow, flows[1].capacity, slopes.by_cold_flow);
    return chain(value, size, slopes.by_size, by_flows, 1);
}

}  // namespace

Tangent<Dual> tangent_of(const CurvedLaw& law, const Dual& ua, const std::array<Flow<Dual>, 2>& flows,
                         const Estimate<Dual>& at) {
    const std::array inlet{at.inlet[0].number, at.inlet[1].number};
    const CurvedSlopes duty = curved_result(curved_duty, law, ua.number,
                                            {flows[0].capacity.number, flows[1].capacity.number}, inlet);
    const Tangent<double> tangent = tangent_at(duty, inlet);
    return {Dual(tangent.conductance), Dual(tangent.skew), by_size_and_flows(tangent.fixed, duty, ua, flows)};
}

Dual approach_of(const CurvedLaw& law, const Dual& duty, const std::array<Flow<Dual>, 2>& flows,
                 const std::array<Dual, 2>& inlet) {
    const CurvedSlopes approach =
        curved_result(least_approach, law, duty.number, {flows[0].capacity.number, flows[1].capacity.number},
                      {inlet[0].number, inlet[1].number});
    return by_size_and_flows(approach.value, approach, duty, flows) +
           chain(0, inlet[0], approach.by_hot_inlet, inlet[1], approach.by_cold_inlet);
}

/// Reverse accumulation over only the quantities that it reaches, the latest first.
void DerivativeGraph::add_gradient(Partial quantity, Lists<Partial>& out) {
    if (quantity.index == none) return;
    if (quantity.index < leaves_) return out.push(quantity);
    if (adjoints_.size() < leaves_ + parents_.size()) adjoints_.resize(leaves_ + parents_.capacity());
    const auto reach = [&](int index, double weight) {
        Adjoint& adjoint = adjoints_[index];
        if (adjoint.largest < 0) {
            heap_.push_back(index);
            std::ranges::push_heap(heap_);
        }
        adjoint.sum += weight;
        adjoint.largest = std::max(std::max(0.0, adjoint.largest), std::abs(weight));
    };
    reach(quantity.index, quantity.value);
    while (!heap_.empty()) {
        std::ranges::pop_heap(heap_);
        const int index = heap_.back();
        heap_.pop_back();
        const auto [sum, largest] = std::exchange(adjoints_[index], {});
        const double weight = std::abs(sum) < cancellation * largest ? 0 : sum;
        if (index < leaves_) {
            out.push({index, weight});
        } else {
            for (const Partial& parent : parents_[index - leaves_])
                reach(parent.index, weight * parent.value);
        }
    }
}

}  // namespace henkit
