#pragma once

#include <span>
#include <utility>
#include <vector>

#include "henkit/operation/lp.hpp"

namespace henkit {

/// Solves B x = b and B^T x = b for a basis B of [A, -I].
///
/// Sparse Gaussian elimination gives P B Q = L U. Against fill it takes singletons first, and then the
/// shortest row of the shortest column, a cheap form of the rule of Markowitz (1957), with threshold
/// pivoting. When the variable of row r is replaced, B' = B E, where E is the identity with B^-1 a as its
/// column r; the solves apply each E in turn (the product form of Dantzig and Orchard-Hays, 1954).
///
/// It cannot fail, since `factor` repairs a singular basis. It keeps its memory from one basis to the next:
/// an optimal sweep factors one a scenario.
class Factors {
  public:
    /// `basic` has one variable a row. It is reordered so that entry `r` pivots in row `r`; a variable
    /// that depends on the others is replaced by the variable of a row that found no pivot.
    void factor(const Lp& lp, std::vector<int>& basic);

    /// x = B^-1 x and x = B^-T x.
    void solve(std::vector<double>& x) const;
    void solve_transposed(std::vector<double>& x) const;

    /// Replaces the variable of `row` by one whose solved column is given.
    void update(int row, const std::vector<double>& column);
    int updates() const { return count_of(update_pivots_); }
    /// Goes back to the basis that `factor` was given.
    void drop_updates();

  private:
    struct Entry {
        int row;
        double value;
    };

    void gather(const Lp& lp, const std::vector<int>& basic);
    std::pair<int, int> choose_pivot();
    void eliminate(int column, int entry);
    void list_by_length(int column);

    // The factors: a pivot for each step, and columns in the original rows.
    std::vector<Entry> pivots_, update_pivots_;  ///< with the reciprocal of the pivot
    std::vector<int> lower_rows_;
    Lists<Entry> lower_, upper_, update_columns_;

    // The part not yet eliminated.
    std::vector<std::vector<Entry>> active_, finished_;
    std::vector<std::vector<int>> in_row_, by_length_;
    std::vector<int> row_length_, single_rows_, entry_at_, ordered_;
    std::vector<char> column_done_;
    int shortest_ = 0;
};

}  // namespace henkit
