#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "henkit/common/matrix.hpp"

namespace henkit {

/// The linear assignment problem: give each row `r` a column `c(r)` of its own, for the least sum of
/// `cost(r, c(r))`.
///
/// The method is that of shortest augmenting paths (Jonker and Volgenant, 1987). It keeps dual prices under
/// which no reduced cost is negative and those of the chosen pairs are zero. After costs of a square table
/// have risen, solving again repairs only the rows that were hit. If there is no assignment, `crowded` has
/// rows that break Hall's condition.
///
/// `Cost` adds, subtracts and compares, and can be made from zero and from infinity.
template <class Cost>
class AssignmentOf {
  public:
    static constexpr int unmatched = -1;

    AssignmentOf(int rows, int columns)
        : column_of_(rows, unmatched),
          row_of_(columns, unmatched),
          row_price_(rows, Cost(0)),
          column_price_(columns, Cost(0)),
          paid_(rows, Cost(0)) {}

    /// An infinite cost forbids a pair. False if there is no assignment.
    bool solve(const Matrix<Cost>& cost) {
        for (int row = 0; row < cost.rows; ++row)
            if (column_of_[row] != unmatched && paid_[row] < cost(row, column_of_[row])) {
                row_of_[column_of_[row]] = unmatched;
                column_of_[row] = unmatched;
            }
        bool solved = true;
        for (int row = 0; row < cost.rows && solved; ++row)
            solved = column_of_[row] != unmatched || augment(cost, row);
        for (int row = 0; row < cost.rows; ++row)
            if (column_of_[row] != unmatched) paid_[row] = cost(row, column_of_[row]);
        return solved;
    }

    Cost total() const { return std::accumulate(paid_.begin(), paid_.end(), Cost(0)); }
    int column_of(int row) const { return column_of_[row]; }
    int row_of(int column) const { return row_of_[column]; }
    /// At least this much is added to the total by any assignment that has this pair.
    Cost reduced_cost(const Matrix<Cost>& cost, int row, int column) const {
        return cost(row, column) - row_price_[row] - column_price_[column];
    }
    /// After a failure: rows that have fewer columns between them than they need.
    const std::vector<int>& crowded() const { return crowded_; }

  private:
    /// Dijkstra's search over the reduced costs, from a row to the nearest free column.
    bool augment(const Matrix<Cost>& cost, int start) {
        const Cost never(HUGE_VAL);
        std::vector<Cost> distance(cost.columns, never);
        std::vector<int> reached_from(cost.columns);
        std::vector<int> open(cost.columns);
        std::vector<int> closed;
        std::iota(open.begin(), open.end(), 0);
        crowded_.clear();
        Cost radius(0);
        for (int row = start; row != unmatched; row = row_of_[closed.back()]) {
            crowded_.push_back(row);
            std::size_t nearest = 0;
            Cost least = never;
            for (std::size_t i = 0; i < open.size(); ++i) {
                const int column = open[i];
                const Cost way = radius + reduced_cost(cost, row, column);
                if (way < distance[column]) {
                    distance[column] = way;
                    reached_from[column] = row;
                }
                if (distance[column] < least ||
                    (row_of_[column] == unmatched && !(least < distance[column]))) {
                    least = distance[column];
                    nearest = i;
                }
            }
            if (!(least < never)) return false;
            radius = least;
            closed.push_back(open[nearest]);
            open[nearest] = open.back();
            open.pop_back();
        }
        row_price_[start] = row_price_[start] + radius;
        for (int column : closed) {
            const Cost shift = radius - distance[column];
            if (const int row = row_of_[column]; row != unmatched) row_price_[row] = row_price_[row] + shift;
            column_price_[column] = column_price_[column] - shift;
        }
        for (int column = closed.back(); column != unmatched;) {
            row_of_[column] = reached_from[column];
            column = std::exchange(column_of_[row_of_[column]], column);
        }
        return true;
    }

    std::vector<int> column_of_, row_of_, crowded_;
    std::vector<Cost> row_price_, column_price_, paid_;
};

using Assignment = AssignmentOf<double>;

}  // namespace henkit
