#pragma once

#include <span>
#include <utility>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// Factors a matrix of fixed pattern again and again, in a fill-reducing order and without pivoting or
/// allocation. A time step whose factors are poor fails its error test, and a shorter one has a heavier
/// diagonal.
class SparseLu {
  public:
    SparseLu() = default;
    /// `entries` are rows and columns, and may repeat. Throws InputError if the fill is too large.
    SparseLu(int size, std::span<const std::pair<int, int>> entries);

    int size() const { return count_of(place_); }
    /// Where an unknown stands in the vectors of `solve`.
    int place(int unknown) const { return place_[unknown]; }
    /// The index in `values` of an entry, or of the diagonal.
    int index(int row, int column) const;

    /// Replaces `values` by their factors.
    void factor();
    void solve(double* vector) const;

    std::vector<double> values;

  private:
    std::vector<int> place_, diagonal_;
    Lists<int> rows_;
    std::vector<double> work_;
};

}  // namespace henkit
