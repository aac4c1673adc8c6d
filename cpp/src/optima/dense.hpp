/// The loops of a LazyTableau, compiled once for each instruction set. They run along the columns of one
/// scenario. Everything here is plain data; steady/kernel.hpp says why.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/portable.hpp"

namespace henkit {

/// The numbers in a cache line. Every array begins at a line and fills whole ones.
inline constexpr int line_length = 8;

/// A smaller entry of a tableau is round-off; its largest are near 1.
inline constexpr double negligible_entry = 1e-15;
/// A smaller entry is no candidate for a pivot, and a smaller reduced cost is none; both as in Simplex.
inline constexpr double least_entry = 1e-9;
inline constexpr double least_reduced_cost = 1e-11;

/// One step of a solve for a block of scenarios, by places in its work and in the registers:
/// sum = addend + coefficient * source.
struct LaneStep {
    std::uint32_t sum;
    std::uint32_t addend;
    std::uint32_t source;
    std::uint32_t coefficient;
};

/// Where a sheet goes; see LazyTableau.
struct TableauArrays {
    double *values, *solved, *lower, *upper, *costs, *directions, *rooms;
};

/// A basic variable rises by `entries[j]` when the variable of column j rises by 1. The entries outside
/// `begin` to `end` are zero and are not stored, since in a large plant a unit affects only those near it.
struct TableauRow {
    double* entries;
    int begin;
    int end;
};

/// The columns as a proof sees them; see payments.hpp.
struct Accounts {
    const double* direction;
    const double* room;
    const double* beyond;
    double* budget;
    double* debt;
    int spared;  ///< a column that neither loses nor pays
};

/// A function of the multiplier of a row, with its slope to the right.
struct Loss {
    double value;
    double slope;
};

struct DenseKernel {
    /// to[lane * stride + i] = from[places[i] + lane], for eight lanes.
    void (*transpose)(const double* from, const std::uint32_t* places, int count, double* to,
                      std::size_t stride);
    void (*substitute)(const LaneStep* steps, int count, const double* registers, double* work);
    /// A sheet has the values, the lower and the upper bounds, and the reduced costs.
    void (*load)(const double* sheet, const double* directions, int columns, int variables,
                 const TableauArrays& to);
    /// Into a window that holds its own.
    void (*copy_row)(TableauRow row, double* to, int begin, int end);
    /// Returns the sum, whose window may have grown.
    TableauRow (*add_row)(TableauRow sum, TableauRow row, double factor);
    /// Lists the windows that hold a column, and returns how many.
    int (*covering)(const double* begins, const double* ends, int begin, int end, int column, int* found);
    /// Exchanges the variables of a row and a column, after the latter has moved by `step`. It changes the
    /// first row and those that are listed, leaves in the list the others that had an entry, and returns how
    /// many.
    int (*pivot)(TableauRow* rows, const int* variables, int* listed, int count, int row, int column,
                 double step, double* values);
    /// Copies the values that are not pinned, and says whether the others agree.
    bool (*take_solved)(const double* solved, const double* pinned, int begin, int end, double tolerance,
                        double* values);
    /// The column that enters when a row must move with this sign, by the two passes of Harris (1973); or -1.
    int (*ratio_test)(TableauRow row, double sign, const double* costs, const double* direction);
    /// These two list what they find, and return how many: the values outside their bounds, and the columns
    /// whose reduced cost favours a move.
    int (*outside)(const double* values, const double* lower, const double* upper, int begin, int end,
                   double tolerance, int* found);
    int (*favourable)(const double* costs, const double* direction, int begin, int end, int* found);
    /// The budgets are the reduced costs, and the debts max(-cost * beyond, 0).
    void (*open_accounts)(const double* costs, int columns, const Accounts& accounts);
    /// With a = multiplier * entry * direction: the sum of max(a - budget, 0) * room.
    Loss (*overdraft)(TableauRow row, double multiplier, const Accounts& accounts);
    /// Returns that sum without the spared column. If it is small enough, it takes max(a, 0) from the other
    /// budgets, adds max(multiplier * entry * beyond, 0) to their debts, and clears its own.
    double (*charge)(TableauRow row, double multiplier, double most_lost, const Accounts& accounts);
};

HENKIT_DECLARE_FOR_EACH_SET(DenseKernel, dense_kernel);

}  // namespace henkit
