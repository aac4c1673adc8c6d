/// The normal equations of unknowns that follow a random walk from row to row.
///
/// With W[t] the diagonal weights of the link from row t to the next, they are block tridiagonal:
///     (A[t] + W[t-1] + W[t]) X[t] - W[t-1] X[t-1] - W[t] X[t+1] = B[t].
/// An information filter runs forward, and the smoother of Rauch, Tung and Striebel (1965) back, so time and
/// memory are linear in the rows. A weight of 0 cuts the link.
#pragma once

#include <span>

#include "henkit/common/poll.hpp"

namespace henkit {

struct RowChain {
    std::size_t rows = 0;
    int size = 0;
    int sides = 0;                    ///< the columns of B
    std::span<double> blocks;         ///< each A, positive definite; they are used up
    std::span<const double> weights;  ///< rows by size; the last row's are not read
    std::span<double> right;          ///< each B, and then each X
    /// If it is not empty, it gets the variance of each unknown's change to the next row, and `blocks` get
    /// the diagonal blocks of the inverse, which are the covariances.
    std::span<double> changes;
};

void solve_chain(const RowChain& chain, const Poll& poll);

}  // namespace henkit
