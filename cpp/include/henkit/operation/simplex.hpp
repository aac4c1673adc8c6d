#pragma once

#include <vector>

#include "henkit/operation/factors.hpp"

namespace henkit {

/// Simplex steps from a basis that is nearly right, after bounds, costs or matrix values changed: dual
/// steps to feasibility, primal steps to the least cost, then steps that break ties.
class Simplex {
  public:
    enum class Status { optimal, infeasible, unbounded, stalled };

    /// A bound that cannot be met is accepted within this many tolerances: it is round-off in the data.
    static constexpr double leniency = 100;

    /// Keeps a reference to the LP, whose pattern must stay as it is. Starts from the rows' basis.
    explicit Simplex(const Lp& lp);

    void set_basis(const Basis& basis);
    void matrix_changed() { factored_ = false; }
    Status solve(bool break_ties);

    /// Works out the values and the reduced costs of the present basis, and takes no step.
    void evaluate();

    /// From a feasible basis, primal steps only until it is plain on which side of `level` the least cost
    /// lies. Returns a cost below `level` that the present values reach, or else a bound on the least
    /// cost: the present one plus, for each nonbasic variable, its range times a favourable reduced cost.
    /// NaN if the steps stall.
    double compare_with(double level);
    /// Remembers a feasible basis and its values, to which `rewind` returns while the bounds stay.
    void mark();
    void rewind();

    const Basis& basis() const { return place_; }
    const std::vector<double>& values() const { return x_; }
    /// After an optimum: the change of the cost with each variable's bound.
    const std::vector<double>& reduced_costs() const { return reduced_; }

    /// After Status::infeasible: the variable that no other can bring within its bounds,
    int blocked() const { return blocked_; }
    /// by how much it misses them,
    double miss() const { return std::abs(need_); }
    /// and by how much that shrinks as a variable's bounds rise by 1.
    double relief(int variable) const;

    /// Fills in the basic entries of `x` from the others, in the present basis.
    void complete(std::vector<double>& x);

  private:
    void refactor();
    void place_at_bounds();
    double cost_of(int variable) const { return variable < count_of(lp_.cost) ? lp_.cost[variable] : 0; }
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
    double need_ = 0;  ///< the change that would bring the blocked variable to its bound
    unsigned columns_solved_ = 0;

    struct Mark {
        Basis place;
        std::vector<int> basic;
        std::vector<double> x;
        bool factored = false;  ///< the factors, without their updates, are those of this basis
    } mark_;
};

}  // namespace henkit
