#include "henkit/fitting/chain.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "fitting/vectors.hpp"

namespace henkit {
namespace {

/// A pivot that cancels to this share of its diagonal entry is round-off, and is raised to it.
constexpr double least_pivot_share = 1e-15;

/// Gauss-Jordan in place, which needs no pivoting on a positive definite matrix.
void invert_definite(double* matrix, int size, std::vector<double>& diagonal) {
    for (int k = 0; k < size; ++k) diagonal[k] = matrix[k * size + k];
    for (int k = 0; k < size; ++k) {
        double* pivot_row = matrix + k * size;
        const double inverse = 1 / std::max(pivot_row[k], least_pivot_share * diagonal[k]);
        pivot_row[k] = 1;
        for (int j = 0; j < size; ++j) pivot_row[j] *= inverse;
        for (int i = 0; i < size; ++i) {
            if (i == k) continue;
            double* row = matrix + i * size;
            add_scaled(row, -std::exchange(row[k], 0), pivot_row, size);
        }
    }
}

/// product = square * other, where `other` has this many columns.
void multiply_square(const double* square, const double* other, int size, int columns, double* product) {
    std::fill_n(product, size * columns, 0.0);
    for (int i = 0; i < size; ++i)
        add_combination(product + i * columns, square + i * size, other, columns, size, columns);
}

class ChainSolver {
  public:
    explicit ChainSolver(const RowChain& chain)
        : chain_(chain),
          size_(chain.size),
          sides_(chain.sides),
          first_(size_ * std::max(size_, sides_)),
          second_(first_.size()),
          diagonal_(size_) {}

    /// With F the information that the rows up to this one give, it leaves M = (F + W)^-1 in place of A, and
    /// M B in place of B. The next row gets W M F, which unlike W - W M W does not cancel under a stiff link.
    void filter(std::size_t row) {
        const bool last = row + 1 == chain_.rows;
        const double* weights = weights_of(row);
        double* inverse = block(row);
        std::copy_n(inverse, size_ * size_, first_.begin());
        for (int i = 0; !last && i < size_; ++i) inverse[i * size_ + i] += weights[i];
        invert_definite(inverse, size_, diagonal_);
        if (!last) {
            multiply_square(inverse, first_.data(), size_, size_, second_.data());
            double* next = block(row + 1);
            for (int i = 0; i < size_; ++i)
                for (int j = 0; j < size_; ++j)
                    next[i * size_ + j] +=
                        (weights[i] * second_[i * size_ + j] + weights[j] * second_[j * size_ + i]) / 2;
        }
        multiply_square(inverse, right(row), size_, sides_, second_.data());
        std::copy_n(second_.begin(), size_ * sides_, right(row));
        for (int i = 0; !last && i < size_; ++i)
            add_scaled(right(row + 1) + i * sides_, weights[i], right(row) + i * sides_, sides_);
    }

    /// With the gain K = M W:  X = M B + K X[next],  and the covariance is M + K C[next] K'.
    void smooth(std::size_t row) {
        const double* weights = weights_of(row);
        double* own = block(row);
        double* gain = first_.data();
        for (int i = 0; i < size_; ++i)
            for (int j = 0; j < size_; ++j) gain[i * size_ + j] = own[i * size_ + j] * weights[j];
        for (int i = 0; i < size_; ++i)
            add_combination(right(row) + i * sides_, gain + i * size_, right(row + 1), sides_, size_, sides_);
        if (chain_.changes.empty()) return;
        const double* next = block(row + 1);
        double* across = second_.data();  // the covariance with the next row
        multiply_square(gain, next, size_, size_, across);
        for (int i = 0; i < size_; ++i) {
            for (int j = 0; j <= i; ++j) {
                own[i * size_ + j] += dot_product(across + i * size_, gain + j * size_, size_);
                own[j * size_ + i] = own[i * size_ + j];
            }
            const int at = i * size_ + i;
            chain_.changes[row * size_ + i] = own[at] + next[at] - 2 * across[at];
        }
    }

  private:
    double* block(std::size_t row) const { return chain_.blocks.data() + row * size_ * size_; }
    double* right(std::size_t row) const { return chain_.right.data() + row * size_ * sides_; }
    const double* weights_of(std::size_t row) const { return chain_.weights.data() + row * size_; }

    const RowChain& chain_;
    const int size_;
    const int sides_;
    std::vector<double> first_, second_, diagonal_;
};

}  // namespace

void solve_chain(const RowChain& chain, const Poll& poll) {
    ChainSolver solver(chain);
    Poller poller(poll);
    for (std::size_t row = 0; row < chain.rows; ++row) {
        solver.filter(row);
        poller(0);
    }
    for (std::size_t next = chain.rows; next-- > 1;) {
        solver.smooth(next - 1);
        poller(0);
    }
}

}  // namespace henkit
