/// The exchanger laws on packs of SIMD vectors. They take the reciprocals of the flows, from 0 to infinity.
#pragma once

#include "model/formulas.hpp"
#include "steady/lanes.hpp"

namespace henkit {
namespace {

/// exp(-x) is `left / whole`, and 1 - exp(-x) is `gone / whole`. The caller has a division of its own and
/// merges the two.
template <class T>
struct Decayed {
    T left, gone, whole;
};

/// x = n ln 2 + rest, with |rest| <= ln 2 / 2 and power = 2^-n.
template <class T>
struct Reduced {
    T rest, power;
};

/// For 0 <= x <= 700.
template <class T>
HENKIT_INLINE Reduced<T> reduced(const T& x) {
    // Adding 1.5 * 2^52 rounds to an integer and leaves 1023 - n in the low bits: the exponent of 2^-n.
    const T shift(6755399441055744.0 + 1023), shifted = fnma(x, T(1.4426950408889634), shift);
    return {fma(shifted - shift, T(0.6931471805599453), x), power_of_two(shifted)};
}

/// Both to full relative precision. exp(-rest) is (even - odd) / (even + odd), the [6/6] Padé approximant,
/// whose error is below 1e-18.
template <class T>
HENKIT_INLINE Decayed<T> decayed(const Reduced<T>& x) {
    const T square = x.rest * x.rest;
    const T even = fma(fma(fma(T(1.0 / 665280), square, T(1.0 / 792)), square, T(5.0 / 44)), square, T(1.0));
    const T odd = x.rest * fma(fma(T(1.0 / 15840), square, T(1.0 / 66)), square, T(0.5));
    return {x.power * (even - odd), fnma(x.power, even, even) + fma(x.power, odd, odd), even + odd};
}

/// From here on exp(-x) is lost beside 1.
constexpr double full_decay = 45;

/// The counterflow conductance is E / (gap + least E), E = 1 - exp(-size gap), from the smaller reciprocal
/// flow and its gap to the larger, which is not zero. Without flow it is 0 or NaN. It comes in three steps.
template <class T>
HENKIT_INLINE Reduced<T> counterflow_exponent(const T& size, const T& gap) {
    return reduced(min(size * gap, T(full_decay)));
}
/// E and the gap, times a common factor.
template <class T>
struct CounterflowTerms {
    T saturation, gap;
};
template <class T>
HENKIT_INLINE CounterflowTerms<T> counterflow_terms(const Reduced<T>& exponent, const T& gap) {
    const Decayed<T> e = decayed(exponent);
    return {e.gone, gap * e.whole};
}
template <class T>
HENKIT_INLINE T counterflow(const CounterflowTerms<T>& terms, const T& least) {
    return terms.saturation / fma(least, terms.saturation, terms.gap);
}
template <class T>
HENKIT_INLINE T counterflow(const T& size, const T& least, const T& gap) {
    return counterflow(counterflow_terms(counterflow_exponent(size, gap), gap), least);
}

/// x over the log mean of a and b, which are positive and normal. With a = 2^n f b and f near 1, the
/// logarithm is n ln 2 + 2 atanh(t), t = (f - 1) / (f + 1), and for n = 0 the gap a - b cancels against t.
template <class T>
HENKIT_INLINE T over_log_mean(const T& x, const T& a, const T& b) {
    using Bits = xsimd::batch<std::uint64_t, Arch>;
    const auto bits = [](Vector v) HENKIT_INLINE_LAMBDA { return std::bit_cast<Bits>(v); };
    // The bits of a double are its binary logarithm within 0.09, so that f lies from 0.66 to 1.52.
    const T shifted = each(
        [&](Vector p, Vector q) HENKIT_INLINE_LAMBDA {
            const Bits exponent = (bits(p) - bits(q) + bits(Vector(1.5))) >> 52;
            return std::bit_cast<Vector>(exponent | bits(Vector(4503599627370496.0)));
        },
        a, b);
    const T n = shifted - T(4503599627370496.0 + 1023), near = b * power_of_two(shifted), sum = a + near;
    const T gap =
        each([](Vector d, Vector s) { return xsimd::select(d == Vector(0.0), s * 1e-20, d); }, a - b, sum);
    const T rest = each([](Vector d, Vector g, Vector e) { return xsimd::select(e == Vector(0.0), g, d); },
                        a - near, gap, n);
    const T inverse = each([](Vector v) { return quick_reciprocal(v); }, sum * gap);
    const T t = rest * gap * inverse, square = t * t;
    T series(2.0 / 21);
    for (int odd = 19; odd >= 1; odd -= 2) series = fma(series, square, T(2.0 / odd));
    return x * fma(n, T(0.6931471805599453), t * series) * (sum * inverse);
}

/// The UA of the packed column that does what these stages do (Kremser).
template <class T>
HENKIT_INLINE T packed_size(const T& stages, const T& hot, const T& cold) {
    const T size = over_log_mean(stages, hot, cold);
    const T least = min(hot, cold);
    if (!any([](Vector x) { return x == Vector(0.0); }, least)) [[likely]]
        return size;
    return each([](Vector x, Vector unlimited,
                   Vector usual) { return xsimd::select(x == Vector(0.0), unlimited, usual); },
                least, part(stages, T(HUGE_VAL)), size);
}

/// The lanes sum the series of unmixed crossflow up to this mean of Y, which takes about 100 terms. Beyond
/// `saturated_ntu`, X then exceeds every count that matters.
constexpr double largest_mean = 30, saturated_ntu = 250;
constexpr int most_terms = 120, terms_per_test = 3;

struct InverseFactorials {
    double of[most_terms + 1] = {1};
    constexpr InverseFactorials() {
        long double value = 1;
        for (int n = 1; n <= most_terms; ++n) {
            value /= n;
            of[n] = static_cast<double>(value);
        }
    }
};

/// The exact series, sum(P(X > n) P(Y > n)) / b, for Poisson counts X and Y with the means a = ntu and
/// b = ratio * ntu. Each tail is kept divided by its mean, and a lane stops at its own last term.
template <class T>
T unmixed_series(const T& ntu, const T& ratio) {
    static constexpr InverseFactorials factorials;
    const T least(1e-30), mean = ratio * ntu;
    const auto too_long = [](Vector x) { return x > Vector(largest_mean); };
    const T a = at_least(min(ntu, T(saturated_ntu)), least);
    const T b =
        at_least(each([&](Vector x) { return xsimd::select(too_long(x), Vector(0.0), x); }, mean), least);
    const Decayed<T> x = decayed(reduced(a)), y = decayed(reduced(b));
    const T below_x = x.whole * a, below_y = y.whole * b, inverse = T(1.0) / (below_x * below_y);
    const T over_x = inverse * below_y, over_y = inverse * below_x;
    T tail_x = x.gone * over_x, power_x = x.left * a * over_x;
    T tail_y = y.gone * over_y, power_y = y.left * b * over_y;
    T sum = tail_x * tail_y;
    for (int n = 0; n < most_terms;) {
        HENKIT_UNROLL for (int term = 0; term < terms_per_test; ++term) {
            const T factor(factorials.of[++n]);
            tail_x = fnma(power_x, factor, tail_x);
            tail_y = fnma(power_y, factor, tail_y);
            sum = fma(tail_x, tail_y, sum);
            power_x = power_x * a;
            power_y = power_y * b;
        }
        // The next step of Y's tail, over the sum's round-off. Unlike the tail, it has no noise of its own.
        const T excess = fma(tail_x * power_y, T(1e16 * factorials.of[n] / (n + 1)), T(0.0) - sum);
        const auto goes_on = [](Vector e) { return e > Vector(0.0); };
        if (!any(goes_on, excess)) break;
        tail_x = each([&](Vector e, Vector v) { return xsimd::select(goes_on(e), v, Vector(0.0)); }, excess,
                      tail_x);
        power_x = each([&](Vector e, Vector v) { return xsimd::select(goes_on(e), v, Vector(0.0)); }, excess,
                       power_x);
    }
    const T result = min(ntu, T(saturated_ntu)) * sum;
    if (!any(too_long, mean)) [[likely]]
        return result;
    double values[T::lanes], ntus[T::lanes], ratios[T::lanes];
    result.store(values);
    ntu.store(ntus);
    ratio.store(ratios);
    for (int lane = 0; lane < T::lanes; ++lane)
        if (ratios[lane] * ntus[lane] > largest_mean)
            values[lane] = unmixed_crossflow(ntus[lane], ratios[lane]);
    return T::load(values);
}

/// For effectiveness_formula.
template <class T>
struct LaneMath {
    using Value = T;

    static T decay(const T& unlimited) {
        const T x = max(unlimited, T(1e-100));
        const Decayed<T> e = decayed(reduced(min(x, T(full_decay))));
        return e.gone / (e.whole * x);
    }
    static T sqrt(const T& x) {
        return each([](Vector v) { return xsimd::sqrt(v); }, x);
    }
    static T unmixed(const T& ntu, const T& ratio) { return unmixed_series(ntu, ratio); }
};

template <class T>
T any_effectiveness(Arrangement arrangement, int shells, const T& ntu, const T& ratio) {
    const T value = effectiveness_formula<LaneMath<T>>(arrangement, shells, min(ntu, T(huge_ntu)), ratio);
    return arrangement == Arrangement::arithmetic ? value : min(value, T(1.0));
}

/// The conductance of any arrangement.
template <class T>
T any_conductance(Arrangement arrangement, int shells, const T& ua, const T& hot, const T& cold) {
    const T most = max(max(hot, cold), T(1e-100));
    const T flow = each([](Vector x) { return any_reciprocal(x); }, most);
    const T ntu = part(ua, most), ratio = min(part(min(hot, cold), flow), T(1.0));
    if (arrangement != Arrangement::crossflow_hot_mixed && arrangement != Arrangement::crossflow_cold_mixed)
        return part(flow, any_effectiveness(arrangement, shells, ntu, ratio));
    const auto choose = [&](Vector h, Vector c, Vector least_mixed, Vector most_mixed) {
        return xsimd::select(arrangement == Arrangement::crossflow_hot_mixed ? h >= c : c > h, least_mixed,
                             most_mixed);
    };
    return part(flow,
                each(choose, hot, cold, any_effectiveness(Arrangement::crossflow_cmin_mixed, 1, ntu, ratio),
                     any_effectiveness(Arrangement::crossflow_cmax_mixed, 1, ntu, ratio)));
}

}  // namespace
}  // namespace henkit
