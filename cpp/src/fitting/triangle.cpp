#include "fitting/triangle.hpp"

#include <algorithm>
#include <cmath>

#include "fitting/vectors.hpp"
#include "henkit/common/lists.hpp"
#include "henkit/common/poll.hpp"

namespace henkit {

void Triangle::reset(std::span<const double> diagonal, std::span<const double> right) {
    std::ranges::fill(entries.entries, 0.0);
    for (int i = 0; i < entries.rows; ++i) {
        entries(i, i) = diagonal[i];
        entries(i, entries.rows) = right[i];
    }
}

void Triangle::absorb(Matrix<double>& equations, int count) {
    constexpr int columns_between_looks = 256;
    column_.resize(count);
    for (int k = 0; k < entries.rows; ++k) {
        if ((k + 1) % columns_between_looks == 0) Watch::look();
        for (int i = 0; i < count; ++i) column_[i] = equations(i, k);
        const double squares = dot_product(column_.data(), column_.data(), count);
        if (squares == 0) continue;
        // The reflection is I - v v' / (norm * head), where v is the column with `head` on the diagonal.
        const double pivot = entries(k, k);
        const double norm = std::copysign(std::sqrt(pivot * pivot + squares), pivot);
        const double head = pivot + norm;
        const double scale = -1 / (norm * head);
        const int rest = entries.rows - k;
        double* row = &entries(k, k + 1);
        for (int j = 0; j < rest; ++j) sum_[j] = head * row[j];
        add_combination(sum_.data(), column_.data(), &equations(0, k + 1), equations.columns, count, rest);
        entries(k, k) = -norm;
        add_scaled(row, scale * head, sum_.data(), rest);
        for (int i = 0; i < count; ++i)
            if (column_[i] != 0) add_scaled(&equations(i, k + 1), scale * column_[i], sum_.data(), rest);
    }
}

void Triangle::solve(std::span<double> x) const {
    for (int i = 0; i < count_of(x); ++i) x[i] = entries(i, entries.rows);
    substitute_back(x);
}

void Triangle::substitute_back(std::span<double> b) const {
    for (int i = count_of(b) - 1; i >= 0; --i)
        b[i] =
            (b[i] - dot_product(&entries(i, i + 1), b.data() + i + 1, count_of(b) - i - 1)) / entries(i, i);
}

void Triangle::eliminate(std::span<double> gradient, int count) const {
    for (int k = 0; k < count; ++k) {
        if (gradient[k] == 0) continue;
        gradient[k] /= entries(k, k);
        add_scaled(gradient.data() + k + 1, -gradient[k], &entries(k, k + 1), count_of(gradient) - k - 1);
    }
}

}  // namespace henkit
