#pragma once

#include <vector>

#include "henkit/operation/factors.hpp"

namespace henkit {

/// Simplex steps from a basis that is nearly right, after bounds, costs or matrix values changed: dual
/// steps to feasibility, primal steps to the least cost, then steps that break ties.
class Simplex {
  public:
    enum class Status { optimal, infeasible, unbounded, stalled };

    /// Keeps a reference to the LP, whose pattern must stay as it is. Starts from the rows' basis.
    explicit Simplex(const Lp& lp);

    void set_basis(const Basis& basis);
    void matrix_changed() { factored_ = false; }
    Status solve(bool break_ties);

    const Basis& basis() const { return place_; }
    const std::vector<double>& values() const { return x_; }
    /// After an optimum: the change of the cost with each variable's bound.
    const std::vector<double>& reduced_costs() const { return reduced_; }

    /// After Status::infeasible: the variable that no other can bring within its bounds,
    int blocked() const { return blocked_; }
    /// and whether a variable's bound is part of that proof.
    bool blocks(int variable) const;

    /// Fills in the basic entries of `x` from the others, in the present basis.
    void complete(std::vector<double>& x);

  private:
    void refactor();
    void place_at_bounds();
    void price();
    void solve_column(int variable);
    void solve_row(int row);
    void exchange(int entering, int row, Place leaving_to);
    /// +1 or -1 if a nonbasic variable may move that way, the sign of `wish` if both, 0 if neither.
    double freedom(int variable, double wish) const;

    Status dual_steps();
    int most_infeasible_row() const;
    int dual_ratio_test(double need);
    Status primal_steps();
    int primal_step(int entering, double direction);
    void tie_steps();
    bool improves_tie(int entering, double direction) const;

    const Lp& lp_;
    Lists<int> row_columns_;
    std::vector<int> row_entries_;
    Factors factors_;
    bool factored_ = false;
    Basis place_;
    std::vector<int> basic_, candidates_;
    std::vector<char> tolerated_;
    std::vector<double> x_, reduced_, column_, row_, work_;
    int blocked_ = -1, steps_ = 0, step_limit_, idle_steps_ = 0;
};

}  // namespace henkit
