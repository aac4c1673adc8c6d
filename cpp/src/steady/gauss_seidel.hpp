/// Gauss-Seidel iteration on a tangle, with a bound on its error: for one scenario, or for several side by
/// side. The kernels use it too, so it has internal linkage and calls nothing that other code shares.
///
/// A pass is x <- G x + c. Before it iterates, it passes a vector of ones through |G| until the largest entry
/// is down to some θ <= 1/2. The largest entries on the way, summed and divided by 1 - θ, bound the norm of
/// G + G² + ..., and so the error after a pass is at most that *amplification* times the change in the pass.
#pragma once

#include <cstddef>
#include <cstdint>

namespace henkit {

/// The coefficients of row `i` begin at `start[i] + i`: its known part, and then a weight for each source.
struct TanglePattern {
    int rows;
    const int *start, *sources;
    int most_passes;
};

namespace {

/// `Math` has a `Value` of `lanes` numbers, and load, store, fma, abs and max for it. Its `poll` may throw.
template <class Math>
class GaussSeidel {
  public:
    static constexpr int lanes = Math::lanes;

    /// Each coefficient and unknown is `lanes` numbers. A lane that is not `wanted` is left undefined.
    GaussSeidel(const TanglePattern& pattern, const double* coefficients, double* x, std::uint32_t wanted)
        : pattern_(pattern), coefficients_(coefficients), x_(x), open_(wanted) {}

    /// Returns the lanes that did not converge. No lane's result depends on another lane.
    std::uint32_t solve(const double* guess) {
        bound_errors();
        for (int row = 0; row < pattern_.rows; ++row) Math::store(at(row), Value(guess ? guess[row] : 0.0));
        for (passes = 0; open_ != 0 && passes < pattern_.most_passes; ++passes) pass();
        return failed_ | open_;
    }

    int passes = 0;
    double amplification[lanes] = {};

  private:
    using Value = typename Math::Value;

    /// The error allowed, as a share of the largest unknown.
    static constexpr double tolerance = 1e-13;
    /// A change of this share is round-off. With the largest amplification it is an error of 1e-10.
    static constexpr double round_off = 1e-15, most_amplification = 1e5;
    /// A lane that takes more than this share of the passes to halve its error would not finish.
    static constexpr int passes_per_halving = 8;

    double* at(int row) const { return x_ + static_cast<std::size_t>(row) * lanes; }

    void bound_errors() {
        for (int row = 0; row < pattern_.rows; ++row) Math::store(at(row), Value(1.0));
        std::uint32_t unbounded = open_;
        for (int turn = 0; unbounded != 0 && turn < pattern_.most_passes / passes_per_halving; ++turn) {
            alignas(64) double largest[lanes];
            Math::store(largest, pass_of_ones());
            for (int lane = 0; lane < lanes; ++lane) {
                if (!(unbounded >> lane & 1)) continue;
                amplification[lane] += largest[lane];
                if (largest[lane] > 0.5) continue;
                amplification[lane] /= 1 - largest[lane];
                unbounded ^= 1u << lane;
            }
        }
        for (int lane = 0; lane < lanes; ++lane)
            if (!(amplification[lane] <= most_amplification)) unbounded |= 1u << lane;
        failed_ = unbounded & open_;
        open_ &= ~failed_;
    }

    Value pass_of_ones() {
        Math::poll();
        const double* coefficient = coefficients_;
        const int* source = pattern_.sources;
        Value largest(0.0);
        for (int row = 0; row < pattern_.rows; ++row) {
            Value sum(0.0);
            coefficient += lanes;
            for (const int* end = pattern_.sources + pattern_.start[row + 1]; source < end;
                 coefficient += lanes)
                sum = Math::fma(Math::abs(Math::load(coefficient)), Math::load(at(*source++)), sum);
            Math::store(at(row), sum);
            largest = Math::max(largest, sum);
        }
        return largest;
    }

    void pass() {
        Math::poll();
        alignas(64) double moving[lanes], changes[lanes], sizes[lanes];
        for (int lane = 0; lane < lanes; ++lane) moving[lane] = open_ >> lane & 1;
        const Value moves = Math::load(moving);
        const double* coefficient = coefficients_;
        const int* source = pattern_.sources;
        Value change(0.0), size(0.0);
        for (int row = 0; row < pattern_.rows; ++row) {
            const Value before = Math::load(at(row));
            Value step = Math::load(coefficient) - before;
            coefficient += lanes;
            for (const int* end = pattern_.sources + pattern_.start[row + 1]; source < end;
                 coefficient += lanes)
                step = Math::fma(Math::load(coefficient), Math::load(at(*source++)), step);
            Math::store(at(row), Math::fma(moves, step, before));
            change = Math::max(change, Math::abs(step));
            size = Math::max(size, Math::abs(before));
        }
        Math::store(changes, change);
        Math::store(sizes, size);
        for (int lane = 0; lane < lanes; ++lane)
            if (changes[lane] * amplification[lane] <= tolerance * sizes[lane] ||
                changes[lane] <= round_off * sizes[lane])
                open_ &= ~(1u << lane);
    }

    const TanglePattern pattern_;
    const double* const coefficients_;
    double* const x_;
    std::uint32_t open_, failed_ = 0;
};

}  // namespace
}  // namespace henkit
