#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// Minimise cost . x subject to bounds on x and on A x. The *variables* are the columns followed by the
/// rows' values, so that all data but the matrix and the costs are bounds.
struct Lp {
    int rows = 0;
    Lists<int> pattern;         ///< the rows of each column
    std::vector<double> value;  ///< of each entry of the pattern
    std::vector<double> cost;   ///< of each column, or of each variable; the largest near 1
    std::vector<double> lower, upper;
    /// Among equally cheap solutions, the first column that differs decides: +1 prefers less of it and
    /// -1 more. It covers the first columns only.
    std::vector<std::int8_t> tie;
    double tolerance = 1e-11;  ///< how far a variable may lie outside its bounds

    int columns() const { return pattern.size(); }
    int variables() const { return columns() + rows; }
    void fix(int variable, double at) {
        lower[variable] = at;
        upper[variable] = at;
    }
};

/// Nonbasic at a bound, basic, or nonbasic and free at zero. The numbers are those of HiGHS.
enum class BasisStatus : std::int8_t { lower = 0, basic = 1, upper = 2, zero = 3 };
using Basis = std::vector<BasisStatus>;

/// A general solver for the cases in which there is no good basis to start from. It is optional.
struct Backend {
    /// The final basis of the LP, if the solver ends with one.
    std::function<std::optional<Basis>(const Lp&)> solve_lp;
};

}  // namespace henkit
