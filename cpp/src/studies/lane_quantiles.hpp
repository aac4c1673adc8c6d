/// From uniform numbers to the other distributions, a tile at a time.
///
/// Coefficients are in rising powers. Those in decimals interpolate their functions at Chebyshev nodes. They
/// were solved for in 70 digits, and each approximation is within 3e-16 of its function, relatively.
#pragma once

#include "steady/lane_laws.hpp"
#include "studies/lane_words.hpp"

namespace henkit::studies {
namespace {

using Group = Pack<4>;

/// A point's 0 stands for the middle of its step, since a normal score would be infinite there.
constexpr double least_probability = 0x1p-54;

template <int size>
HENKIT_INLINE Group polynomial(const double (&coefficients)[size], const Group& x) {
    Group sum(coefficients[size - 1]);
    HENKIT_UNROLL
    for (int power = size - 2; power >= 0; --power) sum = fma(sum, x, Group(coefficients[power]));
    return sum;
}

/// A positive, normal y is 2^n m with m^2 from 1/2 to 2, and then ln m = 2 atanh(f), f = (m - 1) / (m + 1).
struct LogParts {
    Group minus_n, f;
};

HENKIT_INLINE LogParts log_parts(const Group& y) {
    constexpr std::uint64_t bits_of_root_half = 0x3fe6'a09e'667f'3bcd;
    constexpr std::uint64_t mantissa = (std::uint64_t{1} << 52) - 1;
    constexpr int count = Group::size;
    Group m;
    Group minus_n;
    HENKIT_EACH_PART(i) {
        const Bits moved = bits_of(y.part[i]) + Bits(bits_of_one - bits_of_root_half);
        m.part[i] = from_bits((moved & Bits(mantissa)) + Bits(bits_of_root_half));
        minus_n.part[i] = Vector(0x1p52 + 1023) - from_bits((moved >> 52) | bits_of(Vector(0x1p52)));
    }
    return {minus_n, (m - Group(1)) / (m + Group(1))};
}

HENKIT_INLINE Group negative_log(const LogParts& y) {
    // 2 atanh(f) / f, in f^2.
    static constexpr double series[] = {2.0000000000000004,  0.6666666666655285,  0.4000000006177097,
                                        0.28571416016316087, 0.22223434896606797, 0.18121922828201514,
                                        0.16837803381159233};
    return fnma(y.f, polynomial(series, y.f * y.f), y.minus_n * Group(0.6931471805599453));
}

HENKIT_INLINE Group square_root(const Group& x) {
    return each([](Vector v) { return xsimd::sqrt(v); }, x);
}

/// The score beyond which lies the probability t, from 1e-310 to 5e-4, in sqrt(-ln t) - 2.75.
Group tail_score(const Group& t) {
    static constexpr double numerator[] = {
        3.2797070271072073,    6.165549341154191,      4.936685754322888,     2.215484940139129,
        0.6096669001912624,    0.10487458908677369,    0.011019213608830288,  0.000667651916899526,
        2.117523837080189e-05, 2.9811839309104246e-07, 1.3035724492394445e-09};
    static constexpr double denominator[] = {1.0,
                                             1.4067517377177774,
                                             0.8506940337595935,
                                             0.2854754930725242,
                                             0.05676721672028743,
                                             0.006635680306959469,
                                             0.00043310748378925346,
                                             1.4403889904555945e-05,
                                             2.0826780348990667e-07,
                                             9.217638115175964e-10};
    const Group r = square_root(negative_log(log_parts(t))) - Group(2.75);
    return polynomial(numerator, r) / polynomial(denominator, r);
}

/// The probabilities below a score and above it. Having both keeps either tail accurate.
struct Sides {
    Group p, q;
};

/// Replaces each value u by `finish(z)`, where z is the standard normal score with the `sides_of(u)`.
///
/// As in Giles (2011), z / (p - q) is a smooth function of w = -ln(4 p q), so that one formula serves all but
/// a thousandth of the values. Each step runs over the tile before the next, since the whole is too long a
/// chain for the processor to overlap.
template <class SidesOf, class Finish>
HENKIT_INLINE void normal_scores(double* values, SidesOf sides_of, Finish finish) {
    constexpr double central = 6.25;
    static constexpr double numerator[] = {
        1.2533141373155001,    0.43906446491653994,   0.11301164454957106,    0.020615599792912415,
        0.002786525677550759,  0.0002862882356810963, 2.1644727049922147e-05, 1.1045321094093798e-06,
        3.132994821773891e-08, 2.600477842550883e-10};
    static constexpr double denominator[] = {1.0,
                                             0.08852336995492387,
                                             0.0539628453673725,
                                             0.003802669122040944,
                                             0.0009022734225406982,
                                             4.5034029361835896e-05,
                                             4.602629177905843e-06,
                                             1.1880462188023568e-07,
                                             3.163535003290491e-09};
    constexpr int groups = tile / Group::lanes;
    LogParts parts[groups];
    Group ws[groups];
    for (int g = 0; g < groups; ++g) {
        const auto [p, q] = sides_of(Group::load(values + g * Group::lanes));
        parts[g] = log_parts(Group(4) * p * q);
    }
    finish_writing(parts, ws, values);
    for (int g = 0; g < groups; ++g) ws[g] = negative_log(parts[g]);
    finish_writing(parts, ws, values);
    for (int g = 0; g < groups; ++g) {
        const auto [p, q] = sides_of(Group::load(values + g * Group::lanes));
        Group z = (p - q) * polynomial(numerator, ws[g]) / polynomial(denominator, ws[g]);
        const auto in_tail = [](Vector w) { return w > Vector(central); };
        if (any(in_tail, ws[g])) [[unlikely]] {
            const auto choose = [&](Vector w, Vector inner, Vector outer) {
                return xsimd::select(in_tail(w), xsimd::select(inner < Vector(0.0), -outer, outer), inner);
            };
            z = each(choose, ws[g], z, tail_score(min(p, q)));
        }
        finish(z).store(values + g * Group::lanes);
    }
}

template <class Function>
HENKIT_INLINE void transform(double* values, Function function) {
    for (int lane = 0; lane < tile; lane += Group::lanes)
        function(Group::load(values + lane)).store(values + lane);
}

/// Not fused, so that a uniform value has the bits of NumPy's `low + (high - low) * u`.
HENKIT_INLINE Group placed(const Distribution& distribution, const Group& y) {
    return Group(distribution.location) + Group(distribution.scale) * y;
}

/// The density rises from 0 to the mode c and falls to 1: y = sqrt(c u), or 1 - sqrt((1 - c) (1 - u)).
void triangular_quantiles(const Distribution distribution, double* values) {
    const Vector mode(distribution.shape);
    const Vector one(1.0);
    const auto standard = [&](Vector u) {
        const auto rises = u < mode;
        const Vector root = xsimd::sqrt(xsimd::select(rises, mode * u, (one - mode) * (one - u)));
        return xsimd::select(rises, root, one - root);
    };
    transform(values, [&](const Group& u) { return placed(distribution, each(standard, u)); });
}

HENKIT_INLINE Sides open_sides(const Group& u) {
    const Group p = min(at_least(u, Group(least_probability)), Group(1 - 2 * least_probability));
    return {p, Group(1) - p};
}

void normal_quantiles(const Distribution distribution, double* values) {
    normal_scores(
        values, [](const Group& u) HENKIT_INLINE_LAMBDA { return open_sides(u); },
        [&](const Group& z) HENKIT_INLINE_LAMBDA { return placed(distribution, z); });
}

void truncated_quantiles(const Distribution distribution, double* values) {
    const auto sides_of = [&](const Group& u) HENKIT_INLINE_LAMBDA {
        const Sides within = open_sides(u);
        return Sides{fma(within.p, Group(distribution.inside), Group(distribution.below)),
                     fma(within.q, Group(distribution.inside), Group(distribution.above))};
    };
    normal_scores(values, sides_of, [&](const Group& z) HENKIT_INLINE_LAMBDA {
        return placed(distribution, min(at_least(z, Group(distribution.low)), Group(distribution.high)));
    });
}

void from_scores(const Distribution& given, double* values);

void quantiles_of(const Distribution& given, double* values) {
    const Distribution distribution = given;  // a copy, which no store can change
    switch (distribution.kind) {
        case Distribution::Kind::uniform:
            return transform(values, [&](const Group& u) { return placed(distribution, u); });
        case Distribution::Kind::normal:
            return normal_quantiles(distribution, values);
        case Distribution::Kind::lognormal:
            normal_quantiles({.kind = Distribution::Kind::normal}, values);
            return from_scores(distribution, values);
        case Distribution::Kind::triangular:
            return triangular_quantiles(distribution, values);
        case Distribution::Kind::truncated_normal:
            return truncated_quantiles(distribution, values);
    }
}

void from_scores(const Distribution& given, double* values) {
    const Distribution distribution = given;
    if (distribution.kind == Distribution::Kind::normal)
        return transform(values, [&](const Group& z) { return placed(distribution, z); });
    if (distribution.kind == Distribution::Kind::lognormal) {
        constexpr double largest_exponent = 700;
        return transform(values, [&](const Group& z) HENKIT_INLINE_LAMBDA {
            const Group x = min(at_least(z * Group(-distribution.shape), Group(-largest_exponent)),
                                Group(largest_exponent));
            const Decayed<Group> y = decayed(reduced(x));
            return placed(distribution, y.left / y.whole);
        });
    }
    for (int lane = 0; lane < tile; ++lane) values[lane] = normal_probability(values[lane]);
    quantiles_of(distribution, values);
}

/// Box and Muller (1958): with u and v from the two halves of a tile, r cos(a) and r sin(a) are independent
/// scores, where r = sqrt(-2 ln u) and a is spread evenly over the circle. That takes less than half the work
/// of two quantiles. Here a = pi (|2 v - 1| - 1/2), and half a turn more if v < 1/2.
void paired_scores(double* values) {
    // sin(x) / x, in x^2, for |x| up to pi / 4.
    static constexpr double sine[] = {1.0,          -1.0 / 6,        1.0 / 120,        -1.0 / 5040,
                                      1.0 / 362880, -1.0 / 39916800, 1.0 / 6227020800, -1.0 / 1307674368000};
    constexpr int half = tile / 2;
    constexpr double pi = 3.141592653589793;
    for (int lane = 0; lane < half; lane += Group::lanes)
        negative_log(log_parts(Group::load(values + lane))).store(values + lane);
    for (int lane = 0; lane < half; lane += Group::lanes) {
        const Group turn = Group::load(values + half + lane) - Group(0.5);
        const Group x = fma(each([](Vector t) { return xsimd::abs(t); }, turn), Group(pi), Group(-pi / 4));
        const Group s = x * polynomial(sine, x * x);
        const Group twice_r = each([](Vector r, Vector t) { return r | (t & Vector(-0.0)); },
                                   square_root(Group(8) * Group::load(values + lane)), turn);
        // With x = a / 2, cos(a) = 1 - 2 s^2 and sin(a) = 2 s sqrt(1 - s^2).
        (twice_r * fnma(s, s, Group(0.5))).store(values + lane);
        (twice_r * s * square_root(fnma(s, s, Group(1)))).store(values + half + lane);
    }
}

void mix_tiles(const double* weights, const double* tiles, std::size_t count, double* out) {
    for (int lane = 0; lane < tile; lane += Group::lanes) {
        Group sum(0);
        for (std::size_t i = 0; i < count; ++i)
            if (weights[i] != 0) sum = fma(Group(weights[i]), Group::load(tiles + i * tile + lane), sum);
        sum.store(out + lane);
    }
}

}  // namespace
}  // namespace henkit::studies
