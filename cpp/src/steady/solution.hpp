#pragma once

#include <span>
#include <vector>

#include "steady/elimination.hpp"

namespace henkit {

/// The component in which an unknown is solved.
inline int component_of(const Plan& plan, int unknown) {
    return static_cast<int>(std::ranges::upper_bound(plan.components, plan.step_of[unknown]) -
                            plan.components.begin()) -
           1;
}

/// The steady equations in plain numbers, solved along one plan.
class SteadySolution {
  public:
    /// Keeps references to both.
    SteadySolution(const Network& network, const Plan& plan);
    SteadySolution(const SteadySolution&) = delete;

    enum class Status {
        solved,
        diverged,     ///< the passes over a tangle did not converge
        unsettled,    ///< the switches of a loop did not settle
        unconverged,  ///< Newton's method did not converge on a loop with curves
        unanchored,   ///< with these values, nothing fixes the temperature of a loop through a link
    };
    /// On curves, `guess` may hold the enthalpies of the nodes at a solution, from which Newton's method then
    /// starts.
    Status solve(std::span<const double> parameters, std::span<const double> guess = {});

    const Plan& plan;
    Equations<double> equations;
    Elimination<double> factors;
    std::vector<double> amplifications;  ///< of each tangle; see gauss_seidel.hpp
    int passes = 0;                      ///< the most that a tangle took

  private:
    struct Imbalance {
        double heat = 0;
        double round_off = 0;
    };

    Status solve_component(int component, bool is_near);
    Status solve_linear(int component);
    Status settle(int component);
    bool is_anchored(int component) const;

    // solution_curves.cpp
    void guess_unknowns();
    /// Writes a nonlinear unit's rows for the present unknowns.
    void decide(int unit);
    double row_value(int unknown) const;
    /// The same for all units of a component, which must then solve its rows.
    Imbalance imbalance(int component);
    void pass_along(int component);
    /// Moves the unknowns by a share of the step at which the imbalance falls, if it finds one.
    bool search_along(int component, double longest_share, Imbalance& present);
    /// After a failure, `before_` has its best point.
    Status newton(int component);
    Status converge(int component);
    /// The unknowns of a component, along their streams.
    std::span<const int> members(int component) const {
        return {members_.data() + plan.components[component],
                members_.data() + plan.components[component + 1]};
    }

    std::vector<double> coefficients_, iterate_, scratch_;
    std::vector<int> wrong_;
    std::vector<char> linked_;           ///< for each component, whether a link lies in it
    std::vector<int> members_;           ///< only with curves, as are the next
    std::vector<double> before_, step_;  ///< of Newton's method
};

}  // namespace henkit
