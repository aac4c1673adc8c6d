/// Arithmetic and the exchanger laws on SIMD vectors. Compiled once for each instruction set; see
/// kernel.hpp for why all of it has internal linkage.
#pragma once

#include <xsimd/xsimd.hpp>

#include "model/formulas.hpp"

#define HENKIT_INLINE [[gnu::always_inline]] inline

namespace henkit {
namespace {

#if defined(HENKIT_KERNEL_avx512)
using Arch = xsimd::avx512dq;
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

struct Quotient {
    Vector above, below;
};

/// 1 - exp(-x) for x >= 0, to full relative precision, as a quotient: the caller has a division of its
/// own and merges the two. With x = n ln 2 + r, exp(-r) is (even - odd) / (even + odd), the [6/6] Padé
/// approximant, whose error is below 1e-18 for |r| <= ln 2 / 2.
HENKIT_INLINE Quotient saturation(Vector x) {
    x = xsimd::min(x, Vector(45.0));
    // Adding 1.5 * 2^52 rounds to an integer and leaves 1023 - n in the low bits: the exponent of 2^-n.
    const Vector shift(6755399441055744.0 + 1023);
    const Vector shifted = xsimd::fnma(x, Vector(1.4426950408889634), shift);
    const Vector r = xsimd::fma(shifted - shift, Vector(0.6931471805599453), x), square = r * r;
    using Bits = xsimd::batch<std::int64_t, Arch>;
    const Vector power = __builtin_bit_cast(Vector, __builtin_bit_cast(Bits, shifted) << 52);
    const Vector even = xsimd::fma(
        xsimd::fma(xsimd::fma(Vector(1.0 / 665280), square, Vector(1.0 / 792)), square, Vector(5.0 / 44)),
        square, Vector(1.0));
    const Vector odd =
        r * xsimd::fma(xsimd::fma(Vector(1.0 / 15840), square, Vector(1.0 / 66)), square, Vector(0.5));
    return {xsimd::fnma(power, even, even) + xsimd::fma(power, odd, odd), even + odd};
}

/// The counterflow conductance E / (gap + least E), E = 1 - exp(-size gap), from the smaller reciprocal
/// flow and its gap to the larger. A gap of zero is replaced by one too small to matter.
HENKIT_INLINE Quotient counterflow(Vector size, Vector least, Vector gap) {
    const Quotient e = saturation(size * gap);
    return {e.above, xsimd::fma(gap, e.below, least * e.above)};
}

struct Lanes {
    using Value = Vector;

    static Vector decay(Vector x) {
        x = xsimd::max(x, Vector(1e-100));
        const Quotient e = saturation(x);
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
