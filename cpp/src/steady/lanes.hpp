/// Arithmetic and the exchanger laws on SIMD vectors. Compiled once for each instruction set; see
/// kernel.hpp for why all of it has internal linkage.
#pragma once

#include <xsimd/xsimd.hpp>

#include "model/formulas.hpp"

#define HENKIT_INLINE [[gnu::always_inline]] inline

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

/// Several vectors whose operations alternate. The exponential is one long chain of dependent steps,
/// and the processor does not look far enough ahead to overlap such chains by itself.
struct Pack {
    static constexpr int size = 4;
    Vector part[size];

    HENKIT_INLINE explicit Pack(double value) : part{value, value, value, value} {}
    HENKIT_INLINE Pack(Vector a, Vector b, Vector c, Vector d) : part{a, b, c, d} {}
};

template <class Function, class... Packs>
HENKIT_INLINE Pack each(Function function, const Packs&... packs) {
    return {function(packs.part[0]...), function(packs.part[1]...), function(packs.part[2]...),
            function(packs.part[3]...)};
}
HENKIT_INLINE Pack get_pack(const double* from) {
    const auto part = [&](int index) { return Vector::load_unaligned(from + index * width); };
    return {part(0), part(1), part(2), part(3)};
}
HENKIT_INLINE void put(double* to, const Pack& pack) {
    for (int index = 0; index < Pack::size; ++index) pack.part[index].store_aligned(to + index * width);
}

HENKIT_INLINE Pack operator+(const Pack& a, const Pack& b) {
    return each([](Vector x, Vector y) { return x + y; }, a, b);
}
HENKIT_INLINE Pack operator-(const Pack& a, const Pack& b) {
    return each([](Vector x, Vector y) { return x - y; }, a, b);
}
HENKIT_INLINE Pack operator*(const Pack& a, const Pack& b) {
    return each([](Vector x, Vector y) { return x * y; }, a, b);
}
HENKIT_INLINE Pack operator/(const Pack& a, const Pack& b) {
    return each([](Vector x, Vector y) { return x / y; }, a, b);
}
HENKIT_INLINE Pack min(const Pack& a, const Pack& b) {
    return each([](Vector x, Vector y) { return xsimd::min(x, y); }, a, b);
}
HENKIT_INLINE Pack fma(const Pack& a, const Pack& b, const Pack& c) {
    return each([](Vector x, Vector y, Vector z) { return xsimd::fma(x, y, z); }, a, b, c);
}
HENKIT_INLINE Pack fnma(const Pack& a, const Pack& b, const Pack& c) {
    return each([](Vector x, Vector y, Vector z) { return xsimd::fnma(x, y, z); }, a, b, c);
}

/// The low bits of each lane as an exponent.
HENKIT_INLINE Vector power_of_two(Vector x) {
    return __builtin_bit_cast(Vector, __builtin_bit_cast(xsimd::batch<std::int64_t, Arch>, x) << 52);
}
HENKIT_INLINE Pack power_of_two(const Pack& a) {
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

template <class T>
struct Quotient {
    T above, below;
};

/// 1 - exp(-x) for x >= 0, to full relative precision, as a quotient: the caller has a division of its
/// own and merges the two. With x = n ln 2 + r, exp(-r) is (even - odd) / (even + odd), the [6/6] Padé
/// approximant, whose error is below 1e-18 for |r| <= ln 2 / 2.
template <class T>
HENKIT_INLINE Quotient<T> saturation(const T& unlimited) {
    const T x = min(unlimited, T(45.0));
    // Adding 1.5 * 2^52 rounds to an integer and leaves 1023 - n in the low bits: the exponent of 2^-n.
    const T shift(6755399441055744.0 + 1023), shifted = fnma(x, T(1.4426950408889634), shift);
    const T r = fma(shifted - shift, T(0.6931471805599453), x), square = r * r;
    const T even = fma(fma(fma(T(1.0 / 665280), square, T(1.0 / 792)), square, T(5.0 / 44)), square, T(1.0));
    const T odd = r * fma(fma(T(1.0 / 15840), square, T(1.0 / 66)), square, T(0.5));
    const T power = power_of_two(shifted);
    return {fnma(power, even, even) + fma(power, odd, odd), even + odd};
}

/// The counterflow conductance E / (gap + least E), E = 1 - exp(-size gap), from the smaller reciprocal
/// flow and its gap to the larger, which is not zero.
template <class T>
HENKIT_INLINE T counterflow(const T& size, const T& least, const T& gap) {
    const Quotient<T> e = saturation(size * gap);
    return e.above / fma(gap, e.below, least * e.above);
}

/// x over the log mean of a and b, which are positive and normal. With a = 2^n f b and f near 1, the
/// logarithm is n ln 2 + 2 atanh(t), t = (f - 1) / (f + 1), and for n = 0 the gap a - b cancels against t.
HENKIT_INLINE Pack over_log_mean(const Pack& x, const Pack& a, const Pack& b) {
    using Bits = xsimd::batch<std::uint64_t, Arch>;
    const auto bits = [](Vector v) __attribute__((always_inline)) { return __builtin_bit_cast(Bits, v); };
    // The bits of a double are its binary logarithm within 0.09, so that f lies from 0.66 to 1.52.
    const Pack shifted = each(
        [&](Vector p, Vector q) __attribute__((always_inline)) {
            const Bits exponent = (bits(p) - bits(q) + bits(Vector(1.5))) >> 52;
            return __builtin_bit_cast(Vector, exponent | bits(Vector(4503599627370496.0)));
        },
        a, b);
    const Pack n = shifted - Pack(4503599627370496.0 + 1023), near = b * power_of_two(shifted),
               sum = a + near;
    const Pack gap =
        each([](Vector d, Vector s) { return xsimd::select(d == Vector(0.0), s * 1e-20, d); }, a - b, sum);
    const Pack rest = each([](Vector d, Vector g, Vector e) { return xsimd::select(e == Vector(0.0), g, d); },
                           a - near, gap, n);
    const Pack inverse = each([](Vector v) { return quick_reciprocal(v); }, sum * gap);
    const Pack t = rest * gap * inverse, square = t * t;
    Pack series(2.0 / 21);
    for (int odd = 19; odd >= 1; odd -= 2) series = fma(series, square, Pack(2.0 / odd));
    return x * fma(n, Pack(0.6931471805599453), t * series) * (sum * inverse);
}

struct Lanes {
    using Value = Vector;

    static Vector decay(Vector x) {
        x = xsimd::max(x, Vector(1e-100));
        const Quotient<Vector> e = saturation(x);
        return e.above / (e.below * x);
    }
    static Vector sqrt(Vector x) { return xsimd::sqrt(x); }
    static Vector unmixed(Vector ntu, Vector ratio) {
        alignas(64) double values[width], ratios[width];
        ntu.store_aligned(values);
        ratio.store_aligned(ratios);
        for (int lane = 0; lane < width; ++lane) values[lane] = unmixed_crossflow(values[lane], ratios[lane]);
        return Vector::load_aligned(values);
    }
};

inline Vector any_effectiveness(Arrangement arrangement, int shells, Vector ntu, Vector ratio) {
    const Vector value =
        effectiveness_formula<Lanes>(arrangement, shells, xsimd::min(ntu, Vector(huge_ntu)), ratio);
    return arrangement == Arrangement::arithmetic ? value : xsimd::min(value, Vector(1.0));
}

/// The conductance of any arrangement from UA and the reciprocal flows.
inline Vector any_conductance(Arrangement arrangement, int shells, Vector ua, Vector hot, Vector cold) {
    const Vector most = xsimd::max(xsimd::max(hot, cold), Vector(1e-100)), flow = quick_reciprocal(most);
    const Vector ntu = ua * most, ratio = xsimd::min(xsimd::min(hot, cold) * flow, Vector(1.0));
    if (arrangement != Arrangement::crossflow_hot_mixed && arrangement != Arrangement::crossflow_cold_mixed)
        return flow * any_effectiveness(arrangement, shells, ntu, ratio);
    const auto least_mixed = arrangement == Arrangement::crossflow_hot_mixed ? hot >= cold : cold > hot;
    return flow * xsimd::select(least_mixed,
                                any_effectiveness(Arrangement::crossflow_cmin_mixed, 1, ntu, ratio),
                                any_effectiveness(Arrangement::crossflow_cmax_mixed, 1, ntu, ratio));
}

}  // namespace
}  // namespace henkit
