/// The simplex method on a tableau of which only the rows that matter are ever worked out.
///
/// A scenario's optimum lies a few pivots from the StartingBasis, and most basic variables never reach a
/// bound on the way. So the dual steps see only the *held* rows. When those are within their bounds, the
/// columns of the StartingTableau give all other variables, and the rows of any that are not are fetched from
/// there too. This is row generation (Dantzig, Fulkerson and Johnson, 1954). A step costs a few vector
/// operations for each held row that it touches, and the basis is never factored again.
///
/// Every nonbasic variable has two bounds. A favourable reduced cost can therefore be met by moving to the
/// other bound, and dual steps alone reach the optimum. Primal steps serve a feasible start, and break ties.
///
/// It has none of the safeguards of Simplex. A small pivot, too many steps or a loss of digits make it
/// `failed`, and the caller turns to Simplex.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "optima/held_rows.hpp"
#include "optima/starting_tableau.hpp"

namespace henkit {

/// A workspace, one a thread.
class LazyTableau {
  public:
    enum class Status {
        feasible,
        blocked,  ///< no column can bring the `blocked` variable within its bounds
        reached,  ///< the least cost is no lower than the given level
        failed,
    };
    /// The row of a basic variable, times a factor.
    struct Multiple {
        int variable;
        double factor;
    };

    /// Keeps references.
    LazyTableau(const StartingBasis& start, StartingTableau& source);

    /// Goes to the starting basis of the scenario that the source has chosen.
    void load(const double* sheet);

    /// Steps to the optimum, unless the cost reaches this level first. Whenever variables prove to be outside
    /// their bounds, it calls `reconsider`, which may change the bounds of basic variables and of columns at
    /// zero.
    template <class Reconsider>
    Status solve(double level, Reconsider reconsider) {
        if (!in_trial_ && !take_primal_steps()) return Status::failed;
        for (int round = 0; round < max_rounds; ++round) {
            if (const Status status = take_steps(level); status != Status::feasible) return status;
            if (!check()) return Status::failed;
            if (violated_ == 0) return Status::feasible;
            reconsider();
            fetch_violated();
        }
        return Status::failed;
    }
    Status solve(double level) {
        return solve(level, [] {});
    }
    /// From the optimum to the one that StartingBasis::ties prefers. False if it fails.
    bool break_ties();
    /// Whether a variable stands at a bound that is only assumed.
    bool rests_on_assumption() const;

    /// At an optimum: the row of a basic variable, which it holds from then on.
    TableauRow row_of(int variable) {
        if (row_of_[variable] == none) fetch(variable);
        return rows_[row_of_[variable]];
    }
    /// A nonbasic variable goes to the nearer of its new bounds.
    void set_bounds(int variable, double low, double high);

    /// A *trial* leaves an optimum, with other bounds and perhaps other costs, and then comes back.
    void begin_trial();
    /// First of all: each column costs its budget, from where it stands. They must last.
    void set_costs(const double* budgets);
    void add_cost(int variable, double rate);
    /// By how much the trial has changed a variable so far.
    double change_of(int variable) const { return values[variable] - marked_values_[variable]; }
    /// With the bounds as they were. Returns the multiples of the rows by which the trial has changed the
    /// reduced costs.
    std::span<const Multiple> end_trial();
    /// Ends a trial that has changed no cost, and stays where it is.
    void keep_trial() { in_trial_ = false; }

    int column_of(int variable) const { return column_of_[variable]; }
    /// Over that of the starting basis.
    double cost() const { return values[start_.variables]; }
    int blocked() const { return blocked_.variable; }
    /// The change that would bring a variable to its bounds.
    double need_of(int variable) const {
        return std::min(std::max(values[variable], lower[variable]), upper[variable]) - values[variable];
    }

    const DenseKernel& kernel;
    /// By variable. A basic one whose row is not held is up to date only at an optimum.
    const Lines values, lower, upper;
    /// By column: the reduced cost, the way in which it can move or 0, and how far.
    const Lines costs, directions, rooms;

  private:
    /// Of fetching rows; a solve takes two or three.
    static constexpr int max_rounds = 100;

    struct Exchange {
        int row;
        int column;
    };
    /// Of the variables that were nonbasic at the start, and of the others.
    using Windows = std::array<Window, 2>;
    static Windows nowhere() { return {Window::nowhere(), Window::nowhere()}; }

    void include(Windows& windows, int variable) const {
        windows[variable >= start_.columns].include(variable);
    }
    void touch_columns(Window window);
    void move(int column, double to);
    void move_across(int column);
    void place(int column);
    void suspect(int row);
    void exchange(int row, int column, double step);
    bool pivot(int row, int column, double bound);
    int worst_row();
    Status step_on(int row, double level);
    Status take_steps(double level);
    bool check();
    void fetch_violated();
    void fetch(int variable);
    void to_present_basis(int row);
    void mark();
    bool is_tied(int column) const {
        return std::abs(costs[column]) <= least_reduced_cost && directions[column] != 0;
    }
    void find_changes(int column);
    bool improves_tie() const;
    bool take_primal_steps();
    bool step_along(int column);

    const StartingBasis& start_;
    StartingTableau& source_;
    HeldRows rows_;
    std::vector<int> variable_of_;  ///< each row
    std::vector<int> row_of_, column_of_, variable_in_;
    /// The columns whose variable has been exchanged at some time.
    std::vector<int> displaced_;
    std::vector<char> is_displaced_;
    /// The held rows that may be outside their bounds.
    std::vector<int> suspects_;
    int suspect_count_ = 0;
    std::vector<int> is_suspect_;

    /// The variables as of the last check, by the starting tableau alone; and 1 for those that were basic at
    /// the start and are in a column now.
    const Lines solved_, pinned_;
    /// What may have changed since the mark. In a large plant a trial touches little.
    Window touched_columns_;
    Windows touched_;
    std::vector<int> found_;
    int violated_ = 0;  ///< so many are in `found_` after a check
    std::vector<int> taken_out_;
    std::vector<double> taken_entries_;
    int steps_left_ = 0;
    bool went_far_ = false;  ///< some column has been at an assumed bound
    Multiple blocked_{none, 0};

    const Lines unit_;  ///< zero between its uses
    const Lines changes_;
    Windows changed_ = nowhere();
    std::vector<int> tied_;

    bool in_trial_ = false;
    const double* budgets_ = nullptr;  ///< the costs of a trial, in the columns that it has not touched yet
    const Lines marked_values_, marked_costs_, marked_directions_, marked_rooms_;
    std::vector<Exchange> trial_steps_;
    std::vector<Multiple> multiples_;
};

}  // namespace henkit
