#pragma once

#include <vector>

#include "henkit/common/matrix.hpp"

namespace henkit {

/// The cheapest way to give each row a column of its own, by shortest augmenting paths. After costs
/// of a square table have risen, solving again repairs only the rows that were hit.
class Assignment {
  public:
    Assignment(int rows, int columns);

    /// An infinite cost forbids a pair. False if there is no assignment.
    bool solve(const Matrix<double>& cost);

    double total(const Matrix<double>& cost) const;
    int column_of(int row) const { return column_of_[row]; }
    int row_of(int column) const { return row_of_[column]; }
    /// At least this much is added to the total by any assignment that has this pair.
    double penalty(const Matrix<double>& cost, int row, int column) const {
        return cost(row, column) - row_price_[row] - column_price_[column];
    }
    /// After a failure: rows that have fewer columns between them than they need.
    const std::vector<int>& crowded() const { return crowded_; }

  private:
    bool augment(const Matrix<double>& cost, int row);

    std::vector<int> column_of_, row_of_, crowded_;
    std::vector<double> row_price_, column_price_, paid_;
};

}  // namespace henkit
