/// Gauss-Seidel iteration on a tangle, x = b + W x, with a bound on its error: for one scenario, or for
/// several side by side. The kernels use it too, so it has internal linkage and calls nothing that other code
/// shares.
///
/// It is iterative refinement. The residual r = b + W x - x is taken in double precision. Passes along the
/// rows solve d = r + W d for a correction, and they may be in single precision, which halves the memory that
/// they read. However d was found, the error of x is at most the *amplification*, a bound on the norm of the
/// inverse of I - W, times the largest residual.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/portable.hpp"

namespace henkit {

/// The coefficients follow each other row by row: the known part, and then a weight for each source. A
/// *blend* of two sources, x = first + w (second - first), has only w.
struct TanglePattern {
    int rows;
    const int *start, *sources;
    const char* blends;  ///< for each row, whether it is one; a single lane has none
    int most_passes;
};

namespace {

/// `Math` has a `Value` of `lanes` doubles and a `Rough` of as many `RoughNumber`s, with arithmetic for both
/// and conversions between them. Its `poll` may throw.
template <class Math>
class GaussSeidel {
    using RoughNumber = typename Math::RoughNumber;

  public:
    static constexpr int lanes = Math::lanes;

    /// Each entry is `lanes` numbers. The scratch has an entry for each source and two for each row. A lane
    /// that is not `wanted` is left undefined.
    GaussSeidel(const TanglePattern& pattern, const double* coefficients, double* x, RoughNumber* scratch,
                std::uint32_t wanted)
        : pattern_(pattern),
          coefficients_(coefficients),
          x_(x),
          corrections_(scratch),
          rough_(scratch + offset(pattern.rows)),
          open_(wanted) {}

    /// Returns the lanes that did not converge. No lane's result depends on another lane.
    std::uint32_t solve(const double* guess) {
        for (int row = 0; row < pattern_.rows; ++row)
            Math::store(x_ + offset(row), Value(guess ? guess[row] : 0.0));
        take_residuals<true>();
        bound_amplification();
        for (close_converged(); open_ != 0; close_converged()) {
            find_corrections();
            apply_corrections();
            take_residuals<false>();
        }
        return failed_;
    }

    int passes[lanes] = {};
    double amplification[lanes] = {};

  private:
    using Value = typename Math::Value;
    using Rough = typename Math::Rough;

    /// The error allowed, as a share of the largest unknown.
    static constexpr double tolerance = 5e-13;
    /// A residual of this share is round-off. With the largest amplification it is an error of 1e-10.
    static constexpr double round_off = 1e-15, most_amplification = 1e5;
    /// A correction is as good as single precision allows when a pass changes it by this share.
    static constexpr double rough_round_off = 3e-7;
    /// A lane that takes more than this share of the passes to bound its error would not finish.
    static constexpr int passes_per_bound = 6;

    /// Rows ahead, for prefetching.
    static constexpr int lead = 16;

    static std::size_t offset(int entry) { return static_cast<std::size_t>(entry) * lanes; }
    static bool is_blend(const TanglePattern& pattern, int row) { return lanes > 1 && pattern.blends[row]; }
    static bool has(std::uint32_t set, int lane) { return set >> lane & 1; }

    void fail(int lane) {
        failed_ |= open_ & 1u << lane;
        open_ &= ~(1u << lane);
    }
    double allowed_residual(int lane) const {
        const double share = tolerance / amplification[lane];
        return (share > round_off ? share : round_off) * sizes_[lane];
    }

    /// Each row's rough coefficients are its residual and then its weights, which the first call fills in.
    template <bool first>
    HENKIT_NOINLINE void take_residuals() {
        const TanglePattern pattern = pattern_;
        const double *coefficient = coefficients_, *const x = x_;
        RoughNumber* rough = rough_;
        const auto next_weight = [&] {
            const Value weight = Math::load(coefficient);
            if constexpr (first) Math::store(rough, Math::narrow(weight));
            coefficient += lanes;
            rough += lanes;
            return weight;
        };
        Rough largest(0), size(0);
        for (int row = 0; row < pattern.rows; ++row) {
            const int* source = pattern.sources + pattern.start[row];
            const Value own = Math::load(x + offset(row));
            RoughNumber* place = rough;
            rough += lanes;
            Value residual;
            if (is_blend(pattern, row)) {
                const Value from = Math::load(x + offset(source[0]));
                residual = Math::fma(next_weight(), Math::load(x + offset(source[1])) - from, from - own);
            } else {
                residual = Math::load(coefficient) - own;
                coefficient += lanes;
                for (; source < pattern.sources + pattern.start[row + 1]; ++source)
                    residual = Math::fma(next_weight(), Math::load(x + offset(*source)), residual);
            }
            Math::store(place, Math::narrow(residual));
            largest = Math::max(largest, Math::abs(Math::narrow(residual)));
            size = Math::max(size, Math::abs(Math::narrow(own)));
        }
        Math::store(residuals_, largest);
        Math::store(sizes_, size);
    }

    /// Passes solve v = 1 + |W| v from 0. If the last one changed no entry by more than θ, and a row's
    /// weights of later rows sum to at most s, then (I - |W|) v >= 1 - θ s, and the inverse is no larger than
    /// v over that.
    void bound_amplification() {
        fill_corrections();
        std::uint32_t unbounded = open_;
        for (int turn = 0; unbounded != 0 && turn < pattern_.most_passes / passes_per_bound; ++turn) {
            const Pass pass = take_pass<true>(~0u);
            for (int lane = 0; lane < lanes; ++lane) {
                const double defect = pass.change[lane] * pass.row_sum[lane];
                if (!has(unbounded, lane) || !(defect <= 0.5 || pass.size[lane] > most_amplification))
                    continue;
                amplification[lane] = defect <= 0.5 ? pass.size[lane] / (1 - defect) : pass.size[lane];
                unbounded &= ~(1u << lane);
            }
        }
        for (int lane = 0; lane < lanes; ++lane)
            if (has(unbounded, lane) || !(amplification[lane] <= most_amplification)) fail(lane);
    }

    void close_converged() {
        for (int lane = 0; lane < lanes; ++lane) {
            if (!has(open_, lane)) continue;
            if (!Math::in_range(sizes_[lane], residuals_[lane])) {
                fail(lane);
            } else if (residuals_[lane] <= allowed_residual(lane)) {
                open_ &= ~(1u << lane);
            } else if (passes[lane] >= pattern_.most_passes) {
                fail(lane);
            }
        }
    }

    /// The residual after a pass is about its change at most.
    void find_corrections() {
        fill_corrections();
        for (std::uint32_t moving = open_; moving != 0;) {
            const Pass pass = take_pass<false>(moving);
            for (int lane = 0; lane < lanes; ++lane) {
                if (!has(moving, lane)) continue;
                const bool enough = !(pass.change[lane] > allowed_residual(lane) &&
                                      pass.change[lane] > rough_round_off * pass.size[lane]);
                if (++passes[lane] >= pattern_.most_passes || enough) moving &= ~(1u << lane);
            }
        }
    }

    void fill_corrections() {
        for (int row = 0; row < pattern_.rows; ++row) Math::store(corrections_ + offset(row), Rough(0));
    }

    /// The largest of each over the rows.
    struct Pass {
        RoughNumber change[lanes], size[lanes], row_sum[lanes];
    };

    template <bool of_ones>
    HENKIT_NOINLINE Pass take_pass(std::uint32_t moving) {
        Math::poll();
        RoughNumber factors[lanes];
        for (int lane = 0; lane < lanes; ++lane) factors[lane] = has(moving, lane);
        const Rough moves = Math::load(factors);
        const RoughNumber* coefficient = rough_;
        RoughNumber* const corrections = corrections_;
        const TanglePattern pattern = pattern_;
        Rough change(0), size(0), row_sum(0);
        for (int row = 0; row < pattern.rows; ++row) {
            // The last source of a row is its partner, which may lie anywhere.
            if (lanes > 1 && row + lead < pattern.rows)
                prefetch(corrections + offset(pattern.sources[pattern.start[row + lead + 1] - 1]));
            const int* source = pattern.sources + pattern.start[row];
            const Rough before = Math::load(corrections + offset(row));
            Rough step = (of_ones ? Rough(1) : Math::load(coefficient)) - before, sum(0);
            const auto add = [&](Rough weight, int from) {
                if constexpr (of_ones) weight = Math::abs(weight);
                step = Math::fma(weight, Math::load(corrections + offset(from)), step);
                if (of_ones && from > row) sum = sum + weight;
            };
            if (is_blend(pattern, row)) {
                coefficient += lanes;
                const Rough weight = Math::load(coefficient);
                add(weight, source[1]);
                add(Rough(1) - weight, source[0]);
            } else {
                for (; source < pattern.sources + pattern.start[row + 1]; ++source) {
                    coefficient += lanes;
                    add(Math::load(coefficient), *source);
                }
            }
            coefficient += lanes;
            const Rough after = Math::fma(moves, step, before);
            Math::store(corrections + offset(row), after);
            change = Math::max(change, Math::abs(step));
            size = Math::max(size, Math::abs(after));
            if constexpr (of_ones) row_sum = Math::max(row_sum, sum);
        }
        Pass pass;
        Math::store(pass.change, change);
        Math::store(pass.size, size);
        Math::store(pass.row_sum, row_sum);
        return pass;
    }

    void apply_corrections() {
        for (int row = 0; row < pattern_.rows; ++row)
            Math::add_to(x_ + offset(row), corrections_ + offset(row));
    }

    const TanglePattern pattern_;
    const double* const coefficients_;
    double* const x_;
    RoughNumber *const corrections_, *const rough_;
    std::uint32_t open_, failed_ = 0;
    RoughNumber residuals_[lanes], sizes_[lanes];  ///< the largest residual and the largest unknown
};

}  // namespace
}  // namespace henkit
