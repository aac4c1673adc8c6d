#include "pairing/assignment.hpp"

#include <cmath>
#include <numeric>
#include <utility>

namespace henkit {
namespace {
constexpr int unmatched = -1;
}

Assignment::Assignment(int rows, int columns)
    : column_of_(rows, unmatched),
      row_of_(columns, unmatched),
      row_price_(rows),
      column_price_(columns),
      paid_(rows) {}

bool Assignment::solve(const Matrix<double>& cost) {
    for (int row = 0; row < cost.rows; ++row)
        if (column_of_[row] != unmatched && cost(row, column_of_[row]) != paid_[row])
            row_of_[std::exchange(column_of_[row], unmatched)] = unmatched;
    bool solved = true;
    for (int row = 0; row < cost.rows && solved; ++row)
        solved = column_of_[row] != unmatched || augment(cost, row);
    for (int row = 0; row < cost.rows; ++row)
        if (column_of_[row] != unmatched) paid_[row] = cost(row, column_of_[row]);
    return solved;
}

/// Dijkstra's search over the penalties, from a row to the nearest free column.
bool Assignment::augment(const Matrix<double>& cost, int start) {
    std::vector<double> distance(cost.columns, HUGE_VAL);
    std::vector<int> reached_from(cost.columns), open(cost.columns), closed;
    std::iota(open.begin(), open.end(), 0);
    crowded_.clear();
    double reach = 0;
    for (int row = start; row != unmatched; row = row_of_[closed.back()]) {
        crowded_.push_back(row);
        std::size_t nearest = 0;
        double least = HUGE_VAL;
        for (std::size_t i = 0; i < open.size(); ++i) {
            const int column = open[i];
            const double way = reach + penalty(cost, row, column);
            if (way < distance[column]) distance[column] = way, reached_from[column] = row;
            if (distance[column] < least || (distance[column] == least && row_of_[column] == unmatched))
                least = distance[column], nearest = i;
        }
        if (least == HUGE_VAL) return false;
        reach = least;
        closed.push_back(std::exchange(open[nearest], open.back()));
        open.pop_back();
    }
    row_price_[start] += reach;
    for (int column : closed) {
        if (row_of_[column] != unmatched) row_price_[row_of_[column]] += reach - distance[column];
        column_price_[column] -= reach - distance[column];
    }
    for (int column = closed.back(); column != unmatched;) {
        row_of_[column] = reached_from[column];
        column = std::exchange(column_of_[row_of_[column]], column);
    }
    return true;
}

double Assignment::total(const Matrix<double>& cost) const {
    double sum = 0;
    for (int row = 0; row < cost.rows; ++row) sum += cost(row, column_of_[row]);
    return sum;
}

}  // namespace henkit
