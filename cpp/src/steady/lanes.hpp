/// Arithmetic on SIMD vectors. Compiled once for each instruction set; see
/// kernel.hpp for why all of it has internal linkage.
#pragma once

#include <bit>
#include <cmath>
#include <xsimd/xsimd.hpp>

#include "common/portable.hpp"

#define HENKIT_EACH_PART(index) HENKIT_UNROLL for (int index = 0; index < count; ++index)

namespace henkit {
namespace {

#if defined(HENKIT_KERNEL_avx512)
using Arch = xsimd::avx512f;
#elif defined(HENKIT_KERNEL_avx2)
using Arch = xsimd::fma3<xsimd::avx2>;
#else
using Arch = xsimd::default_arch;
#endif

using Vector = xsimd::batch<double, Arch>;
constexpr int width = Vector::size;

/// 1 / x within an ulp, for finite x away from zero.
HENKIT_INLINE Vector quick_reciprocal(Vector x) {
#if defined(HENKIT_KERNEL_avx512)
    // Two Newton steps on the 14-bit estimate take a quarter of the time of a division.
    Vector r = _mm512_maskz_rcp14_pd(0xff, x);
    r = xsimd::fma(r, xsimd::fnma(x, r, Vector(1.0)), r);
    return xsimd::fma(r, xsimd::fnma(x, r, Vector(1.0)), r);
#else
    return Vector(1.0) / x;
#endif
}

/// The larger of x and a floor, and the floor for NaN.
HENKIT_INLINE Vector at_least(Vector x, Vector floor) {
#if defined(HENKIT_KERNEL_avx512)
    return _mm512_max_pd(x, floor);
#elif defined(HENKIT_KERNEL_avx2)
    return _mm256_max_pd(x, floor);
#else
    return xsimd::select(x > floor, x, floor);
#endif
}

/// 1 / x for x from 0 to infinity.
HENKIT_INLINE Vector any_reciprocal(Vector x) {
#if defined(HENKIT_KERNEL_avx512)
    const Vector refined = quick_reciprocal(x);  // NaN at the two ends, where the estimate is exact
    return xsimd::select(refined == refined, refined, Vector(_mm512_maskz_rcp14_pd(0xff, x)));
#else
    return Vector(1.0) / x;
#endif
}

/// Several vectors whose operations alternate. The exponential is one long chain of dependent steps,
/// and the processor does not look far enough ahead to overlap such chains by itself.
template <int count>
struct Pack {
    static constexpr int size = count, lanes = count * width;
    Vector part[count];

    Pack() = default;
    HENKIT_INLINE explicit Pack(double value) { HENKIT_EACH_PART(index) part[index] = Vector(value); }
    HENKIT_INLINE static Pack load(const double* from) {
        Pack pack;
        HENKIT_EACH_PART(index) pack.part[index] = Vector::load_unaligned(from + index * width);
        return pack;
    }
    HENKIT_INLINE void store(double* to) const {
        HENKIT_EACH_PART(index) part[index].store_unaligned(to + index * width);
    }
};

template <class Function, int count, class... Packs>
HENKIT_INLINE Pack<count> each(Function function, const Pack<count>& first, const Packs&... others) {
    Pack<count> result;
    HENKIT_EACH_PART(index) result.part[index] = function(first.part[index], others.part[index]...);
    return result;
}

/// Whether a test holds in any lane.
template <class Test, int count, class... Packs>
HENKIT_INLINE bool any(Test test, const Pack<count>& first, const Packs&... others) {
    Vector::batch_bool_type found(false);
    HENKIT_EACH_PART(index) found = found | test(first.part[index], others.part[index]...);
    return xsimd::any(found);
}

#define HENKIT_LANEWISE(name, result)                                            \
    template <int count>                                                         \
    HENKIT_INLINE Pack<count> name(const Pack<count>& a, const Pack<count>& b) { \
        return each([](Vector x, Vector y) { return result; }, a, b);            \
    }
HENKIT_LANEWISE(operator+, x + y)
HENKIT_LANEWISE(operator-, x - y)
HENKIT_LANEWISE(operator*, (x * y))
HENKIT_LANEWISE(operator/, x / y)
HENKIT_LANEWISE(min, xsimd::min(x, y))
HENKIT_LANEWISE(max, xsimd::max(x, y))
HENKIT_LANEWISE(at_least, at_least(x, y))

template <int count>
HENKIT_INLINE Pack<count> fma(const Pack<count>& a, const Pack<count>& b, const Pack<count>& c) {
    return each([](Vector x, Vector y, Vector z) { return xsimd::fma(x, y, z); }, a, b, c);
}
template <int count>
HENKIT_INLINE Pack<count> fnma(const Pack<count>& a, const Pack<count>& b, const Pack<count>& c) {
    return each([](Vector x, Vector y, Vector z) { return xsimd::fnma(x, y, z); }, a, b, c);
}

/// The product of two amounts that are not negative, in which zero times infinity is zero.
template <int count>
HENKIT_INLINE Pack<count> part(const Pack<count>& a, const Pack<count>& b) {
    return at_least(a * b, Pack<count>(0));
}

/// The low bits of each lane as an exponent.
HENKIT_INLINE Vector power_of_two(Vector x) {
    return std::bit_cast<Vector>(std::bit_cast<xsimd::batch<std::int64_t, Arch>>(x) << 52);
}
template <int count>
HENKIT_INLINE Pack<count> power_of_two(const Pack<count>& a) {
    return each([](Vector x) { return power_of_two(x); }, a);
}

/// |a - b|, but no less than a gap too small to matter.
HENKIT_INLINE Vector gap_between(Vector a, Vector b) {
#if defined(HENKIT_KERNEL_avx512)
    constexpr int larger_magnitude_without_sign = 0b1011;
    return _mm512_range_pd(a - b, Vector(1e-100), larger_magnitude_without_sign);
#else
    return xsimd::max(xsimd::abs(a - b), Vector(1e-100));
#endif
}

}  // namespace
}  // namespace henkit
