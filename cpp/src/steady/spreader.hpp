#pragma once

#include <queue>
#include <utility>
#include <vector>

#include "steady/dual.hpp"
#include "steady/solution.hpp"

namespace henkit {

/// The same entries listed by their index, of which there are `count`; each then has its list's number.
void transpose(const Lists<Partial>& lists, int count, Lists<Partial>& result);

/// Solves with a solution's matrix, or with its transpose, in only those components that a vector reaches.
class Spreader {
  public:
    /// Keeps a reference.
    Spreader(const SteadySolution& solution, bool adjoint);

    const SteadySolution& solution() const { return solution_; }
    /// After each rating.
    void take_weights();

    void add(int unknown, double value) { add_at(plan_.step_of[unknown], value); }

    /// Calls `visit(unknown, value)` for each one reached, and is then empty again.
    template <class Visit>
    void spread(Visit visit) {
        while (!queue_.empty()) {
            const int component = std::abs(queue_.top());
            const int first = plan_.components[component];
            const int last = plan_.components[component + 1];
            queue_.pop();
            queued_[component] = false;
            if (last - first > 1) solve(component);
            for (int step = first; step < last; ++step) {
                const double value = std::exchange(x_[step], 0);
                if (value == 0) continue;
                visit(plan_.order[step], value);
                for (const Partial& link : links_[step]) add_at(link.index, link.value * value);
            }
        }
    }

  private:
    /// Far down a long chain gains underflow, where arithmetic is slow and they mean nothing.
    static constexpr double least_value = 1e-280;

    void add_at(int step, double value) {
        if (std::abs(value) < least_value) return;
        x_[step] += value;
        const int component = component_of_[step];
        if (!std::exchange(queued_[component], true)) queue_.push(adjoint_ ? component : -component);
    }

    void solve(int component);
    void substitute(int first, int last);
    void substitute_transposed(int first, int last);
    void iterate(int tangle, double* x);

    const SteadySolution& solution_;
    const Plan& plan_;
    bool adjoint_;
    std::vector<double> x_;  ///< by step
    std::vector<int> component_of_;
    std::vector<char> queued_;
    Lists<Partial> links_;    ///< from each step to those in other components that it spreads to
    std::vector<int> edges_;  ///< that of each link
    std::priority_queue<int> queue_;
    std::vector<Lists<Partial>> tangles_;  ///< the rows of each, or its columns if `adjoint_`
    std::vector<std::vector<int>> tangle_edges_;
    std::vector<double> increments_;
};

}  // namespace henkit
