/// Sums and counts over a tile. All instruction sets add in the same order.
#pragma once

#include "studies/lane_words.hpp"

namespace henkit::studies {
namespace {

/// A lane for each replicate.
using Replicates = Pack<replicates / width>;

/// Combines the two halves of the lanes until one is left.
template <class Combine>
HENKIT_INLINE double folded(Replicates pack, Combine combine) {
    for (int half = Replicates::size / 2; half > 0; half /= 2)
        for (int i = 0; i < half; ++i) pack.part[i] = combine(pack.part[i], pack.part[i + half]);
    double lanes[width];
    pack.part[0].store_unaligned(lanes);
    for (int half = width / 2; half > 0; half /= 2)
        for (int i = 0; i < half; ++i) lanes[i] = combine(lanes[i], lanes[i + half]);
    return lanes[0];
}

struct Added {
    template <class T>
    HENKIT_INLINE T operator()(T a, T b) const {
        return a + b;
    }
};

struct Larger {
    HENKIT_INLINE Vector operator()(Vector a, Vector b) const { return at_least(a, b); }
    HENKIT_INLINE double operator()(double a, double b) const { return a > b ? a : b; }
};

/// One more in each lane where the test holds.
HENKIT_INLINE Vector counted(Vector::batch_bool_type holds, Vector number) {
#if defined(HENKIT_KERNEL_avx512)
    return _mm512_mask_add_pd(number, holds, number, Vector(1.0));
#else
    return number + xsimd::select(holds, Vector(1.0), Vector(0.0));
#endif
}

void tile_sums(const double* values, double centre, TileSums& found) {
    constexpr int count = Replicates::size;
    Replicates number(0), sum(0), squares(0), high(-HUGE_VAL), minus_low(-HUGE_VAL);
    for (int lane = 0; lane < tile; lane += replicates) {
        HENKIT_EACH_PART(i) {
            const Vector x = Vector::load_unaligned(values + lane + i * width);
            const auto present = x == x;
            const Vector distance = xsimd::select(present, x - Vector(centre), Vector(0.0));
            number.part[i] = counted(present, number.part[i]);
            sum.part[i] += distance;
            squares.part[i] += distance * distance;
            high.part[i] = at_least(x, high.part[i]);
            minus_low.part[i] = at_least(-x, minus_low.part[i]);
        }
    }
    number.store(found.replicate_counts);
    sum.store(found.replicate_sums);
    found.count = folded(number, Added());
    found.sum = folded(sum, Added());
    found.squares = folded(squares, Added());
    found.high = folded(high, Larger());
    found.low = -folded(minus_low, Larger());
}

/// As `bin_of` in summary.cpp.
void count_bins(const double* values, double least, const BinWindow& window) {
    const Vector centre(window.centre);
    const Vector scale(window.scale);
    const Bits first(static_cast<std::uint64_t>(window.first));
    const int dropped = 52 - window.bits;
    alignas(64) std::uint64_t bins[tile];
    for (int lane = 0; lane < tile; lane += width) {
        const Vector gap = centre - at_least(Vector::load_unaligned(values + lane), Vector(least));
        const Bits steps = (bits_of(xsimd::abs(gap) + scale) - bits_of(scale)) >> dropped;
        const Bits ones_if_below = (bits_of(gap) >> 63) - Bits(1);
        ((steps ^ ones_if_below) - first).store_aligned(bins + lane);
    }
    std::uint64_t* const counts = window.counts;
    HENKIT_UNROLL
    for (const std::uint64_t bin : bins) ++counts[bin];
}

void count_outside(const double* values, std::size_t size, double low, double high, std::uint64_t* counts) {
    constexpr int count = Replicates::size;
    Replicates below(0), above(0);
    std::size_t lane = 0;
    for (; lane + replicates <= size; lane += replicates) {
        HENKIT_EACH_PART(i) {
            const Vector x = Vector::load_unaligned(values + lane + i * width);
            below.part[i] = counted(x < Vector(low), below.part[i]);
            above.part[i] = counted(x > Vector(high), above.part[i]);
        }
    }
    for (; lane < size; ++lane) {
        counts[0] += values[lane] < low ? 1 : 0;
        counts[1] += values[lane] > high ? 1 : 0;
    }
    counts[0] += static_cast<std::uint64_t>(folded(below, Added()));
    counts[1] += static_cast<std::uint64_t>(folded(above, Added()));
}

}  // namespace
}  // namespace henkit::studies
