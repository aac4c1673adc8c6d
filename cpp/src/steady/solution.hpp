#pragma once

#include <span>
#include <vector>

#include "steady/elimination.hpp"

namespace henkit {

/// The steady equations in plain numbers, solved along one plan.
class SteadySolution {
  public:
    /// Keeps references to both.
    SteadySolution(const Network& network, const Plan& plan);
    SteadySolution(const SteadySolution&) = delete;

    /// False if a tangle does not converge, or the switches of a loop do not settle.
    bool solve(std::span<const double> parameters);

    const Plan& plan;
    Equations<double> equations;
    Elimination<double> factors;
    std::vector<double> amplifications;  ///< of each tangle; see gauss_seidel.hpp
    int passes = 0;                      ///< the most that a tangle took

  private:
    bool solve_linear(int component);
    bool settle(int component);

    std::vector<double> coefficients_, iterate_, scratch_;
    std::vector<int> wrong_;
};

}  // namespace henkit
