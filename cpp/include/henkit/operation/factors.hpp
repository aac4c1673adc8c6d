#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "henkit/operation/lp.hpp"
#include "henkit/operation/sparse.hpp"

namespace henkit {

/// Solves B x = b and B^T x = b for a basis B of [A, -I].
///
/// Sparse Gaussian elimination gives P B Q = L U. Against fill it takes singletons first, and then the
/// shortest row of the shortest column, a cheap form of the rule of Markowitz (1957), with threshold
/// pivoting. When the variable of row r is replaced, B' = B E, where E is the identity with B^-1 a as its
/// column r; the solves apply each E in turn (the product form of Dantzig and Orchard-Hays, 1954).
///
/// In a large network a column of B^-1 fades with the distance from its unit. The solves of a `SparseVector`
/// drop what has faded, and visit only the pivots that the rest reaches (Hall and McKinnon, 2005).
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
    /// The same, without the entries that are round-off beside 1.
    void solve(SparseVector& x);
    void solve_transposed(SparseVector& x);

    /// Replaces the variable of `row` by one whose solved column is given.
    void update(int row, const SparseVector& column);
    int updates() const { return count_of(update_pivots_); }
    /// Whether the updates have slowed the solves by as much as new factors would cost.
    bool are_worn() const;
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

    bool is_large() const;
    bool stays_sparse(int entries) const;
    void prepare_sparse_solves();
    Lists<Entry> by_rows(const Lists<Entry>& columns) const;
    void reach(int row);
    void spread(std::span<const Entry> entries, double value, std::vector<double>& x);
    void solve_forward(const Lists<Entry>& triangle, bool divide, std::vector<double>& x);
    void solve_backward(const Lists<Entry>& triangle, bool divide, std::vector<double>& x);
    void solve_updates_transposed(SparseVector& x);
    void list_reached(SparseVector& x);

    // The factors: a pivot and two columns for each step, in the original rows.
    std::vector<Entry> pivots_, update_pivots_;  ///< with the reciprocal of the pivot
    std::vector<int> lower_steps_;               ///< those whose column of L has entries
    Lists<Entry> lower_, upper_, update_columns_;
    double factor_work_ = 0, update_work_ = 0;  ///< in multiply-adds

    // For the sparse solves of a large basis.
    struct Link {
        int update, older;
        double value;
    };
    bool prepared_ = false;
    Lists<Entry> lower_rows_, upper_rows_;
    std::vector<int> step_of_;
    std::vector<std::uint64_t> reached_;  ///< a bit for each step
    std::vector<Link> links_;             ///< the updates' entries, chained by rows
    std::vector<int> newest_link_, pivot_links_;
    std::vector<double> update_sums_;
    int last_column_ = 0, last_row_ = 0;  ///< the entries of the last solution of each kind

    // The part not yet eliminated.
    std::vector<std::vector<Entry>> active_, finished_;
    std::vector<std::vector<int>> in_row_, by_length_;
    std::vector<int> row_length_, single_rows_, entry_at_, ordered_;
    std::vector<char> column_done_;
    int shortest_ = 0;
};

}  // namespace henkit
