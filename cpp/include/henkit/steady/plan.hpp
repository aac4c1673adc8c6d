#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "henkit/steady/unknowns.hpp"

namespace henkit {

/// No factors are planned that would take more multiply-adds.
inline constexpr std::int64_t max_plan_updates = 4'000'000'000;

/// The symbolic analysis of a network, made once and shared between threads.
///
/// Each temperature is a weighted mean of those upstream. The unknowns fall into strongly connected
/// components, solved one after another; inside each, they are eliminated in a fill-reducing order.
/// The weights sum to one, so no pivoting is needed. A component whose factors would cost more than
/// some passes along its streams is a *tangle*, and is iterated instead.
class Plan {
  public:
    /// A component in the order of its streams. Row `i` is the component's step `i`.
    struct Tangle {
        Lists<int> sources;        ///< the rows that each row follows from
        std::vector<int> edges;    ///< the entry of `upstream` for each of those
        std::vector<int> by_unit;  ///< the rows, with the two of each exchanger together
    };

    /// It rates a network that has tangles, and takes the factors after all if they cost less than its
    /// passes.
    explicit Plan(const Network& network);

    /// The plan for a scenario whose tangles do not converge in `most_passes()`: it accepts dearer factors,
    /// and allows more passes where there are still none. It is made on first use. Null after the last.
    const Plan* fallback(const Network& network) const;
    /// This plan or a fallback, for solving with one matrix many times, which makes dearer factors pay.
    const Plan& for_solves(const Network& network, std::size_t solves) const;
    int most_passes() const { return 3 * break_even_; }
    int component_count() const { return count_of(components) - 1; }
    /// Whether a component has feedback. Otherwise it is one unknown.
    bool is_loop(int component) const { return components[component + 1] > components[component] + 1; }

    Unknowns unknowns;
    std::vector<int> order;       ///< the unknown at each step
    std::vector<int> step_of;     ///< the inverse
    std::vector<int> components;  ///< the first step of each, and the number of steps
    Lists<int> lower;             ///< for each step, the earlier ones substituted into it, rising
    Lists<int> upper;             ///< and the later ones that it then still depends on
    Lists<int> nonlinear;         ///< for each component, the nonlinear units that it is the first to need
    std::vector<Tangle> tangles;
    std::vector<int> tangle_of;  ///< for each component, or none
    std::int64_t updates = 0;    ///< multiply-adds of one elimination

  private:
    Plan(const Network& network, int break_even);
    void analyse(const Network& network, int break_even);
    void add_tangle(const Network& network, int component);

    int break_even_ = 0;  ///< factors may take this many updates for each edge
    mutable std::once_flag fallback_made_;
    mutable std::unique_ptr<Plan> fallback_;
};

}  // namespace henkit
