#include "steady/dual.hpp"

#include <algorithm>
#include <utility>

namespace henkit {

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
