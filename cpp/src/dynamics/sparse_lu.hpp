#pragma once

#include <span>
#include <utility>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// Solves `A x = b` for many matrices of one pattern, without allocation.
///
/// The factors are `P A Pᵀ = L U`, where `P` is the approximate minimum degree order (Amestoy, Davis and
/// Duff, 1996). The constructor finds the fill, and `factor` eliminates row by row in that pattern. There is
/// no pivoting: a time step whose factors are poor fails its error test, and a shorter one has a heavier
/// diagonal.
class SparseLu {
  public:
    enum class Status {
        regular,
        singular,  ///< a pivot is zero or NaN, and `solve` gives no finite answer
    };

    SparseLu() = default;
    /// `entries` are rows and columns, and may repeat. Throws InputError if the fill is too large.
    SparseLu(int size, std::span<const std::pair<int, int>> entries);

    int size() const { return count_of(place_); }
    /// Where an unknown stands in the vectors of `solve`.
    int place(int unknown) const { return place_[unknown]; }
    /// The index in `values` of an entry, or of the diagonal.
    int index(int row, int column) const;

    /// Replaces `values` by their factors, with the reciprocals of the pivots on the diagonal.
    [[nodiscard]] Status factor();
    /// Replaces `b` by `x`, both in the order of `place`.
    void solve(double* vector) const;

    std::vector<double> values;

  private:
    std::vector<int> place_, diagonal_;
    Lists<int> rows_;
    std::vector<double> work_;
};

}  // namespace henkit
