#pragma once

#include <span>
#include <vector>

#include "henkit/common/matrix.hpp"

namespace henkit {

/// A linear least-squares problem, kept as the upper triangle R and the right side c of |R x - c|.
///
/// R'R is the normal matrix. Forming that would square its condition, and lose the difference between a
/// direction that the readings fix weakly and one that they do not fix at all. The last rows of R are the
/// square root of the Schur complement that is left when the first unknowns are eliminated.
class Triangle {
  public:
    explicit Triangle(int size) : entries(size, size + 1), sum_(size + 1) {}

    /// Starts anew from the equations diagonal[i] * x[i] = right[i]. No diagonal entry may be 0.
    void reset(std::span<const double> diagonal, std::span<const double> right);
    /// Takes in the first `count` equations by Householder reflections, and uses them up. Each has its right
    /// side last.
    void absorb(Matrix<double>& equations, int count);

    /// Solves for as many of the first unknowns as `x` has, with the others at 0.
    void solve(std::span<double> x) const;
    /// Solves R x = b in place, likewise.
    void substitute_back(std::span<double> b) const;
    /// Takes the gradient g of a quantity, and eliminates the first `count` unknowns from it. Its first
    /// entries become R^-T g, whose squares sum to the variance that those unknowns cause. The others become
    /// its gradient by the remaining unknowns, when the first ones follow them.
    void eliminate(std::span<double> gradient, int count) const;

    Matrix<double> entries;

  private:
    std::vector<double> sum_, column_;
};

}  // namespace henkit
