#include "dynamics/sparse_lu.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <functional>
#include <queue>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

/// Of one factorisation: about a second, of which a run needs hundreds.
constexpr double max_updates = 1e9;

std::vector<int> fill_reducing_places(int size, std::span<const std::pair<int, int>> entries) {
    std::vector<int> places(size);
    if (size == 0) return places;
    std::vector<Eigen::Triplet<float>> triplets;
    for (const auto& [row, column] : entries) triplets.emplace_back(row, column, 1.0f);
    for (int i = 0; i < size; ++i) triplets.emplace_back(i, i, 1.0f);
    Eigen::SparseMatrix<float> pattern(size, size);
    pattern.setFromTriplets(triplets.begin(), triplets.end());
    Eigen::AMDOrdering<int>::PermutationType order;
    Eigen::AMDOrdering<int>()(pattern, order);
    for (int step = 0; step < size; ++step) places[order.indices()[step]] = step;
    return places;
}

}  // namespace

SparseLu::SparseLu(int size, std::span<const std::pair<int, int>> entries)
    : place_(fill_reducing_places(size, entries)), work_(size) {
    std::vector<std::pair<int, int>> given;
    for (const auto& [row, column] : entries) given.emplace_back(place_[row], place_[column]);
    std::ranges::sort(given);
    std::vector<int> seen(size, -1);
    std::priority_queue<int, std::vector<int>, std::greater<>> open;
    auto next = given.begin();
    double updates = 0;
    for (int row = 0; row < size; ++row) {
        const auto include = [&](int column) {
            if (seen[column] != row) open.push(column);
            seen[column] = row;
        };
        include(row);
        for (; next != given.end() && next->first == row; ++next) include(next->second);
        while (!open.empty()) {
            const int column = open.top();
            open.pop();
            if (column == row) diagonal_.push_back(count_of(rows_.items));
            rows_.push(column);
            if (column >= row) continue;
            for (int i = diagonal_[column] + 1; i < rows_.start[column + 1]; ++i) include(rows_.items[i]);
            updates += rows_.start[column + 1] - diagonal_[column];
        }
        rows_.close();
        if (updates > max_updates)
            throw InputError("", "the network is too entangled: a time step would take more than " +
                                     number_text(max_updates) + " multiply-adds");
    }
    values.resize(rows_.items.size());
}

int SparseLu::index(int row, int column) const {
    const auto columns = rows_[place_[row]];
    return static_cast<int>(&*std::ranges::lower_bound(columns, place_[column]) - rows_.items.data());
}

SparseLu::Status SparseLu::factor() {
    const int* start = rows_.start.data();
    const int* columns = rows_.items.data();
    const int* diagonal = diagonal_.data();
    double* value = values.data();
    double* work = work_.data();
    const int rows = size();
    bool regular = true;
    for (int row = 0; row < rows; ++row) {
        for (int i = start[row]; i < start[row + 1]; ++i) work[columns[i]] = value[i];
        for (int i = start[row]; i < diagonal[row]; ++i) {
            const int earlier = columns[i];
            const double multiplier = work[earlier] * value[diagonal[earlier]];
            value[i] = multiplier;
            for (int u = diagonal[earlier] + 1; u < start[earlier + 1]; ++u)
                work[columns[u]] -= multiplier * value[u];
        }
        value[diagonal[row]] = 1 / work[row];
        regular &= std::isfinite(value[diagonal[row]]);
        for (int i = diagonal[row] + 1; i < start[row + 1]; ++i) value[i] = work[columns[i]];
    }
    return regular ? Status::regular : Status::singular;
}

void SparseLu::solve(double* vector) const {
    const int* start = rows_.start.data();
    const int* columns = rows_.items.data();
    const int* diagonal = diagonal_.data();
    const double* value = values.data();
    const int rows = size();
    for (int row = 0; row < rows; ++row) {
        double sum = vector[row];
        for (int i = start[row]; i < diagonal[row]; ++i) sum -= value[i] * vector[columns[i]];
        vector[row] = sum;
    }
    for (int row = rows - 1; row >= 0; --row) {
        double sum = vector[row];
        for (int i = start[row + 1] - 1; i > diagonal[row]; --i) sum -= value[i] * vector[columns[i]];
        vector[row] = sum * value[diagonal[row]];
    }
}

}  // namespace henkit
