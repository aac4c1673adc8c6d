#pragma once

#include <span>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// The least fraction during a search; a branch that ends there gets none.
inline constexpr double least_fraction = 1e-9;

/// Finds fractions `x` at which every branch of a split has the same *merit* `m(x)`, or less and no flow:
///
///     x[b] >= 0,   sum x[b] = 1,   m[b] <= level,   x[b] (level - m[b]) = 0
///
/// If the merits are the gradient of an objective, these are the KKT conditions of its maximum.
///
/// The method is a projected Newton method (Bertsekas, 1982). Flow moves between each branch and the split's
/// largest, its *reference*. With the residuals `r[b] = m[b] - m[reference]` and their Jacobian `J` by
/// forward differences, a step solves `(damping - J) move = r` for the branches that stay off their bound.
/// The damping grows from 0 until `r · move > 0`, and a step that overshoots is shortened by backtracking.
/// The caller works out the merits, so that many searches can share the vector path.
class SplitNewton {
  public:
    /// One search. It has a number for each branch of all splits.
    struct Search {
        std::vector<double> x, from, step;
        double length = 0;  ///< the share of `step` that leads to `x`
        double slope = 0;   ///< `r · step` at `from`
        double value = 0;   ///< the objective at `from`
        int rounds = 0;
    };
    /// After the last three, `x` is no balance.
    enum class Status {
        running,
        converged,
        not_finite,  ///< a merit is NaN or infinite
        no_ascent,   ///< no damping gives a step towards the higher merits
        iteration_limit,
    };

    /// `first` has the first branch of each split, and then their number.
    explicit SplitNewton(std::vector<int> first);

    /// The points at which each round needs the merits: `x`, and one beside it for each free direction.
    int points() const { return 1 + free_; }

    void begin(Search& search, std::span<const double> fractions) const;
    /// Branch `b` of point `p` goes to `out[b * stride + p]`.
    void write_points(const Search& search, double* out, std::size_t stride);
    /// Takes the merits in the same layout, and the objective at `x`, or 0 if there is none.
    [[nodiscard]] Status advance(Search& search, const double* merits, std::size_t stride, double value);

  private:
    struct Direction {
        int branch, reference;
    };
    void choose_directions(std::span<const double> x);
    bool linearise(std::span<const double> x, const double* merits, std::size_t stride);
    bool solve_step(std::span<const double> x, double damping);
    bool eliminate(int size);
    double fill_step(Search& search) const;
    Status finish(Search& search) const;

    std::vector<int> first_;
    int free_;
    std::vector<Direction> directions_;
    std::vector<int> moving_;
    std::vector<char> dry_;
    std::vector<double> residuals_, slopes_, system_, move_;
};

}  // namespace henkit
