/// The revised simplex method with bounded variables, at its best from a basis that is nearly right. It
/// solves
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
/// A step updates the values and the reduced costs along one column and one row of the tableau. Both are
/// sparse in a large network, so that a step costs the same at any size.
///
/// Both ratio tests have the two passes of Harris (1973). Nothing is scaled: the largest entries and costs
/// should be near 1. Entries of the tableau below 1e-9 count as zero, so an LP whose only solutions need such
/// a pivot is called infeasible.
#pragma once

#include <algorithm>
#include <cmath>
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

    /// The steps of the last solve.
    int steps() const { return steps_; }

    /// Works out the values and the reduced costs of the present basis, and takes no step.
    void evaluate();

    /// Remembers the basis, its values and its factors, to which `rewind` returns while the matrix stays. The
    /// values hold while the bounds do.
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
    friend class Comparison;

    static constexpr int missing = -1;
    /// A smaller reduced cost is round-off.
    static constexpr double dual_tolerance = 1e-11;
    /// A smaller entry of the tableau counts as zero: a pivot on it would leave too few digits.
    static constexpr double least_pivot = 1e-9;
    /// After so many steps without progress, the rule of Bland (1977) prevents cycling. It is slow, so it
    /// waits.
    static constexpr int max_degenerate_steps = 100;

    void refactor();
    /// New factors, and the values from them.
    void renew();
    void move_to_bounds();
    double cost_of(int variable) const { return variable < count_of(lp_.cost) ? lp_.cost[variable] : 0; }
    void price();
    void solve_column(int variable);
    void solve_row(int row);
    void combine_rows();
    void move(int entering, double step);
    void update_prices(int entering, int row);
    /// Returns whether it has renewed the factors, which reorders the rows.
    bool pivot(int entering, int row, BasisStatus leaving_to);
    /// +1 or -1 if a nonbasic variable may move that way, the sign of `wish` if both, 0 if neither.
    double feasible_direction(int variable, double wish) const {
        if (basis_[variable] == BasisStatus::basic || lp_.lower[variable] == lp_.upper[variable]) return 0;
        if (basis_[variable] == BasisStatus::zero) return wish < 0 ? -1 : 1;
        return basis_[variable] == BasisStatus::lower ? 1 : -1;
    }

    Status dual_steps();
    double infeasibility(int row) const;
    int rank_rows();
    int dual_ratio_test(double need);

    /// A primal step moves the entering variable by `length`, until the variable of `row` meets a bound, or
    /// if that is missing until it meets its own.
    struct Step {
        int entering;
        double direction;
        int row = missing;
        double length = HUGE_VAL;
    };
    Status primal_steps();
    bool may_cycle() const { return degenerate_steps_ >= max_degenerate_steps; }
    /// The rate at which the cost falls as a variable leaves its bound, or 0.
    double gain(int variable, double negligible) const {
        const double fall = -reduced_[variable];
        return std::abs(fall) > negligible ? std::max(fall * feasible_direction(variable, fall), 0.0) : 0;
    }
    void rank_variables();
    Step primal_ratio_test(int entering, double direction) const;
    bool take(const Step& step, bool keep_prices);
    void tie_steps();
    void list_tied();
    void tie_steps_in_order();
    bool improves_tie(int entering, double direction) const;

    const Lp& lp_;
    Lists<int> row_columns_;
    std::vector<int> row_entries_;
    Factors factors_;
    bool factored_ = false;
    Basis basis_;
    std::vector<int> basic_, candidates_;
    std::vector<char> tolerated_;
    std::vector<int> in_row_;  ///< 1 for a variable that is listed, while a row is worked out
    std::vector<double> x_, reduced_, work_;
    SparseVector column_, row_, inverse_row_;
    Ranking infeasible_, gainful_;  ///< the rows, and the variables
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
