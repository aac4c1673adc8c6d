/// The revised simplex method with bounded variables, for a basis that is nearly right. It solves
///
///     minimise c . x   subject to   [A, -I] x = 0,   lower <= x <= upper.
///
/// A basis B is a square, regular choice of columns. The other variables N stand at a bound, and then
///
///     x_B = -B^-1 N x_N,     the reduced costs   d = c - [A, -I]^T B^-T c_B.
///
/// A solve has three phases (Chvatal, 1983; Maros, 2003):
///
/// 1. Dual steps bring x_B within its bounds. Costs are shifted to make the basis dual feasible, so any basis
///    will do, and perturbed against cycling.
/// 2. Primal steps, with the true costs, go on until no reduced cost is favourable. The largest enters
///    (Dantzig's rule), or after a run of degenerate steps the first (Bland, 1977).
/// 3. Steps at no cost go to the lexicographic optimum of Lp::tie, which is unique.
///
/// Both ratio tests have the two passes of Harris (1973). Nothing is scaled: the largest entries and costs
/// should be near 1. Entries of the tableau below 1e-9 count as zero, so an LP whose only solutions need such
/// a pivot is called infeasible.
#pragma once

#include <vector>

#include "henkit/operation/factors.hpp"

namespace henkit {

/// A workspace. Bounds and costs may change between two solves, and so may the values of the matrix.
class Simplex {
  public:
    enum class Status {
        optimal,
        infeasible,  ///< `blocked`, `miss` and `relief` give the proof
        unbounded,   ///< the values are feasible, and the cost falls without end from there
        stalled,     ///< out of steps, or the factors are too inexact. Nothing is known; see solve_or_restart
    };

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
    /// Minus infinity if the cost is unbounded, and NaN if the steps stall.
    double compare_with(double level);
    /// Remembers a feasible basis and its values, to which `rewind` returns while the bounds stay.
    void mark();
    void rewind();

    const Basis& basis() const { return basis_; }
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
    void move_to_bounds();
    double cost_of(int variable) const { return variable < count_of(lp_.cost) ? lp_.cost[variable] : 0; }
    void price();
    void solve_column(int variable);
    void solve_row(int row);
    void pivot(int entering, int row, BasisStatus leaving_to);
    /// +1 or -1 if a nonbasic variable may move that way, the sign of `wish` if both, 0 if neither.
    double feasible_direction(int variable, double wish) const;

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
    Basis basis_;
    std::vector<int> basic_, candidates_;
    std::vector<char> tolerated_;
    std::vector<double> x_, reduced_, column_, row_, work_;
    int blocked_ = -1, steps_ = 0, step_limit_, degenerate_steps_ = 0;
    double need_ = 0;  ///< the change that would bring the blocked variable to its bound
    unsigned columns_solved_ = 0;

    struct Mark {
        Basis basis;
        std::vector<int> basic;
        std::vector<double> x;
        bool factored = false;  ///< the factors, without their updates, are those of this basis
    } mark_;
};

}  // namespace henkit
