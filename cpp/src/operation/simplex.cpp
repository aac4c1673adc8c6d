// The basis, its values and prices, and the rounds of a solve. The steps are in simplex_dual.cpp and
// simplex_primal.cpp.
#include "henkit/operation/simplex.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

/// The basis is factored anew after a smaller pivot, whose update would magnify the factors' error.
constexpr double least_update_pivot = 1e-5;
/// A solve counts as stalled past these. A sound one takes a few steps a row even from cold, in two rounds.
constexpr int least_step_limit = 1000, steps_per_variable = 20, max_rounds = 20;
constexpr unsigned columns_between_polls = 32;

/// Whether the values meet the equations of the rows. They do not after updates of the factors of a nearly
/// singular basis, whose round-off stays when the steps have long left it.
bool meets_rows(const Lp& lp, const std::vector<double>& x, std::vector<double>& misses) {
    misses.assign(x.begin() + lp.columns(), x.end());
    for (int j = 0; j < lp.columns(); ++j)
        for (int e = lp.pattern.start[j]; e < lp.pattern.start[j + 1]; ++e)
            misses[lp.pattern.items[e]] -= lp.value[e] * x[j];
    return std::ranges::all_of(misses, [&](double miss) { return std::abs(miss) <= lp.tolerance; });
}

}  // namespace

Simplex::Simplex(const Lp& lp)
    : lp_(lp),
      row_columns_(inverted(lp.pattern, lp.rows)),
      row_entries_(lp.pattern.items.size()),
      basis_(lp.variables(), BasisStatus::lower),
      in_row_(lp.variables()),
      x_(lp.variables()),
      reduced_(lp.variables()),
      column_(lp.rows),
      row_(lp.variables()),
      inverse_row_(lp.rows),
      infeasible_(lp.rows),
      gainful_(lp.variables()),
      step_limit_(least_step_limit + steps_per_variable * lp.variables()) {
    std::vector<int> next = row_columns_.start;
    for (int entry = 0; entry < count_of(row_entries_); ++entry)
        row_entries_[next[lp.pattern.items[entry]]++] = entry;
    std::fill(basis_.begin() + lp.columns(), basis_.end(), BasisStatus::basic);
}

void Simplex::set_basis(const Basis& basis) {
    basis_ = basis;
    factored_ = false;
}

Simplex::Status Simplex::solve(bool break_ties) {
    steps_ = 0;
    tolerated_.assign(basis_.size(), false);
    if (!factored_) refactor();
    const auto is_spoilt = [&] { return factors_.updates() > 0 && !meets_rows(lp_, x_, work_); };
    // Steps update the values; a round in which fresh ones need no further step ends the solve.
    bool optimal = false;
    for (int round = 0; round < max_rounds; ++round) {
        move_to_bounds();
        complete(x_);
        if (optimal && is_spoilt()) {
            renew();
        } else if (optimal && rank_rows() == missing) {
            return Status::optimal;
        }
        const int before = steps_;
        Status status = dual_steps();
        if (status == Status::optimal) status = primal_steps();
        optimal = status == Status::optimal;
        if (status == Status::infeasible && is_spoilt()) {
            refactor();
            continue;
        }
        if (!optimal) return status;
        if (break_ties) tie_steps();
        if (steps_ == before) return Status::optimal;
    }
    return Status::stalled;
}

void Simplex::evaluate() {
    if (!factored_) refactor();
    move_to_bounds();
    complete(x_);
    price();
}

void Simplex::mark() {
    if (!factored_ || factors_.updates() > 0) refactor();
    mark_.basis = basis_;
    mark_.basic = basic_;
    mark_.x = x_;
    mark_.factored = true;
}

void Simplex::rewind() {
    basis_ = mark_.basis;
    x_ = mark_.x;
    if (!mark_.factored) {
        factored_ = false;
        return mark();
    }
    basic_ = mark_.basic;
    factors_.drop_updates();
}

void Simplex::refactor() {
    mark_.factored = false;
    basic_.clear();
    for (int j = 0; j < lp_.variables(); ++j) {
        if (basis_[j] != BasisStatus::basic) continue;
        basic_.push_back(j);
        basis_[j] = BasisStatus::lower;
    }
    factors_.factor(lp_, basic_);
    for (int j : basic_) basis_[j] = BasisStatus::basic;
    factored_ = true;
}

void Simplex::renew() {
    refactor();
    move_to_bounds();
    complete(x_);
}

void Simplex::move_to_bounds() {
    for (int j = 0; j < lp_.variables(); ++j) {
        if (basis_[j] == BasisStatus::basic) continue;
        const bool below = std::isfinite(lp_.lower[j]), above = std::isfinite(lp_.upper[j]);
        // A fixed variable counts as at its lower bound, so it stays put when the upper one rises.
        const bool stays = basis_[j] == BasisStatus::upper && lp_.lower[j] != lp_.upper[j];
        basis_[j] = above && (stays || !below) ? BasisStatus::upper
                    : below                    ? BasisStatus::lower
                                               : BasisStatus::zero;
        x_[j] = basis_[j] == BasisStatus::upper ? lp_.upper[j] : below ? lp_.lower[j] : 0;
    }
}

void Simplex::complete(std::vector<double>& x) {
    const int columns = lp_.columns();
    work_.resize(lp_.rows);
    for (int r = 0; r < lp_.rows; ++r)
        work_[r] = basis_[columns + r] == BasisStatus::basic ? 0 : x[columns + r];
    for (int j = 0; j < columns; ++j) {
        if (basis_[j] == BasisStatus::basic || x[j] == 0) continue;
        for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
            work_[lp_.pattern.items[e]] -= lp_.value[e] * x[j];
    }
    factors_.solve(work_);
    for (int r = 0; r < lp_.rows; ++r) x[basic_[r]] = work_[r];
}

void Simplex::price() {
    const int columns = lp_.columns();
    work_.resize(lp_.rows);
    for (int r = 0; r < lp_.rows; ++r) work_[r] = cost_of(basic_[r]);
    factors_.solve_transposed(work_);
    for (int j = 0; j < columns; ++j) {
        reduced_[j] = 0;
        if (basis_[j] == BasisStatus::basic) continue;
        double cost = lp_.cost[j];
        for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
            cost -= lp_.value[e] * work_[lp_.pattern.items[e]];
        reduced_[j] = cost;
    }
    for (int r = 0; r < lp_.rows; ++r)
        reduced_[columns + r] =
            basis_[columns + r] == BasisStatus::basic ? 0 : cost_of(columns + r) + work_[r];
}

/// A column of the tableau: the basic variables fall by `column_` when this one rises by 1.
void Simplex::solve_column(int variable) {
    if (++columns_solved_ % columns_between_polls == 0) Watch::look();
    column_.clear();
    if (variable >= lp_.columns()) {
        column_.put(variable - lp_.columns(), -1);
    } else {
        for (int e = lp_.pattern.start[variable]; e < lp_.pattern.start[variable + 1]; ++e)
            column_.put(lp_.pattern.items[e], lp_.value[e]);
    }
    factors_.solve(column_);
}

/// A row of the tableau: the basic variable of this row falls by `row_[j]` when nonbasic j rises by 1.
void Simplex::solve_row(int row) {
    inverse_row_.clear();
    inverse_row_.put(row, 1);
    combine_rows();
}

/// The sum of the tableau's rows, with the weights that `inverse_row_` is given.
void Simplex::combine_rows() {
    factors_.solve_transposed(inverse_row_);
    row_.clear();
    std::size_t most = 0;
    for (int r : inverse_row_.listed) most += row_columns_[r].size() + 1;
    row_.listed.resize(most);
    // No jump depends on an entry, since none could be predicted.
    int* const listed = row_.listed.data();
    double* const entries = row_.value.data();
    int count = 0;
    for (int r : inverse_row_.listed) {
        const double weight = inverse_row_[r];
        entries[lp_.columns() + r] = -weight;
        listed[count++] = lp_.columns() + r;
        for (int e = row_columns_.start[r]; e < row_columns_.start[r + 1]; ++e) {
            const int j = row_columns_.items[e];
            entries[j] += weight * lp_.value[row_entries_[e]];
            listed[count] = j;
            count += 1 - in_row_[j];
            in_row_[j] = 1;
        }
    }
    int nonbasic = 0;
    for (int at = 0; at < count; ++at) {
        const int j = listed[at];
        const bool counts = basis_[j] != BasisStatus::basic;
        in_row_[j] = 0;
        entries[j] = counts ? entries[j] : 0;
        listed[nonbasic] = j;
        nonbasic += int{counts};
    }
    row_.listed.resize(nonbasic);
}

/// Along the solved column.
void Simplex::move(int entering, double step) {
    for (int r : column_.listed) x_[basic_[r]] -= step * column_[r];
    x_[entering] += step;
}

/// Along the solved row, for the pivot to come.
void Simplex::update_prices(int entering, int row) {
    const double step = reduced_[entering] / column_[row];
    for (int j : row_.listed) reduced_[j] -= step * row_[j];
    reduced_[entering] = 0;
    reduced_[basic_[row]] = -step;
}

bool Simplex::pivot(int entering, int row, BasisStatus leaving_to) {
    const int leaving = basic_[row];
    basis_[leaving] = lp_.lower[leaving] == lp_.upper[leaving] ? BasisStatus::lower : leaving_to;
    x_[leaving] = leaving_to == BasisStatus::lower ? lp_.lower[leaving] : lp_.upper[leaving];
    basis_[entering] = BasisStatus::basic;
    basic_[row] = entering;
    if (factors_.are_worn() || std::abs(column_[row]) <= least_update_pivot) {
        renew();
        return true;
    }
    factors_.update(row, column_);
    return false;
}

}  // namespace henkit
