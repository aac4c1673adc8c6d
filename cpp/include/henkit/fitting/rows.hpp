/// Fits a network to each row of a table of readings.
///
/// A row minimises chi-square, the sum of ((reading - model) / sigma)^2, over its *own* unknowns. The other
/// unknowns are *linked* between rows: shared by all, or smoothed over time. A pass holds those, and returns
/// what each row says about them once its own unknowns are eliminated. The caller moves them between passes.
///
/// All tables are stored by rows. No row's result depends on another row or on the threads.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

struct FitUnknown {
    int slot = none;
    Range range{};
    /// The order of magnitude of its changes. It measures steps, and an error beyond it fixes nothing.
    double least_size = 1;
    bool grows = false;     ///< its size is its value, where that is larger
    bool singular = false;  ///< gains vanish or blow up at the ends of its range, as for a flow of 0

    double size_at(double value) const;
    /// Where one step may take it.
    Range room_at(double value) const;
};

/// Unknown fractions of one split.
struct FitSum {
    std::vector<int> members;
    double most = 1;
};

struct FitLayout {
    std::vector<FitUnknown> unknowns;  ///< the own ones first
    int own = 0;
    std::vector<FitSum> sums;
    std::vector<int> readings;  ///< slots

    int linked() const { return count_of(unknowns) - own; }
};

enum class RowStatus : std::uint8_t { ok, unconverged, unrated, skipped };

/// What all rows together leave open about the linked unknowns. Each table has one entry for each row if
/// `by_row`, and else one for all.
struct LinkedSpread {
    bool by_row = false;
    std::span<const double> covariance;  ///< linked by linked, as if no unknown had a range
    std::span<const double> held;        ///< the same, with those held that rest on a bound
    /// Changes of the linked unknowns that no reading sees, and that the covariances leave out. The first
    /// `exact` change no reading at all. The others seem to, but only through the noise of the readings.
    std::span<const double> free;
    int free_count = 0;
    int exact = 0;
};

/// What is known of each row. NaN marks what its readings do not fix.
struct RowFindings {
    /// For each unknown and each side, many errors away: what the readings show of that move, and what the
    /// gains promise. Both add up over the rows. They are left alone if the error is too small for any doubt.
    std::span<double> far_off;
    std::span<double> errors;          ///< by unknown
    std::span<double> reconciled;      ///< by reading, as are the next two
    std::span<double> residuals;       ///< each over its own standard deviation; NaN if nothing checks it
    std::span<std::uint8_t> suspects;  ///< 0, or the number of the gross error that it may be
    std::span<double> freedom;         ///< the expected chi-square
    /// For each chunk, the normal equations of a lasting offset of each reading, in sigmas, with all unknowns
    /// free in each row: readings by (readings + 1).
    std::span<double> offsets;
};

struct RowPass {
    std::size_t rows = 0;
    std::size_t chunk = 1;
    std::span<const double> readings;  ///< NaN is a gap
    std::span<const double> sigmas;
    std::span<double> unknowns;  ///< the start, and then the solution
    /// On entry `skipped` for a row to leave alone.
    std::span<RowStatus> status;
    std::span<double> chi_square;
    /// A row ends with a step that lowers its chi-square by less.
    double tolerance = 0;
    /// Whether the start is far enough for the gains at the network's own values to serve as well.
    bool cold = false;

    /// The Gauss-Newton equations of the linked unknowns, linked by (linked + 1): for each row if
    /// `normal_by_row`, and else summed over each chunk. It may be empty.
    std::span<double> normal;
    bool normal_by_row = false;
    /// Whether those are for standard errors, and so ignore the ranges of the own unknowns.
    bool released = false;

    const LinkedSpread* spread = nullptr;  ///< null if no findings are wanted
    RowFindings findings;
};

/// Sums are added to what `normal` and `offsets` hold.
void fit_rows(const Network& network, const Plan& plan, const FitLayout& layout, const RowPass& pass,
              int threads, const Poll& poll);

}  // namespace henkit
