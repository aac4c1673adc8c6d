/// Curves and films on packs of SIMD vectors; see henkit/model/curve.hpp for the equations.
#pragma once

#include "henkit/model/exchanger.hpp"
#include "steady/kernel.hpp"
#include "steady/lane_laws.hpp"

namespace henkit {
namespace {

/// a where x >= limit, and else b.
template <class T>
HENKIT_INLINE T from_on(const T& x, const T& limit, const T& a, const T& b) {
    return each([](Vector v, Vector l, Vector p, Vector q) { return xsimd::select(v >= l, p, q); }, x, limit,
                a, b);
}

template <class T>
HENKIT_INLINE bool any_from(const T& x, double limit) {
    return any([&](Vector v) { return v >= Vector(limit); }, x);
}

template <class T>
HENKIT_INLINE T inverse_of(const T& x) {
    return each([](Vector v) { return quick_reciprocal(v); }, x);
}

/// x^-exponent, for x from 0 to infinity.
template <class T>
HENKIT_INLINE T lane_inverse_power(const T& x, double exponent) {
    const T held = min(at_least(x, T(least_flow)), T(1 / least_flow));
    const Decayed<T> e = decayed(reduced(over_log_mean((held - T(1.0)) * T(exponent), held, T(1.0))));
    const T usual = from_on(x, T(least_flow), e.left * inverse_of(e.whole), T(__builtin_inf()));
    return from_on(x, T(__builtin_inf()), T(0.0), usual);
}

/// The piece that each lane lies in.
template <class T>
struct LanePiece {
    T enthalpy, temperature, slope, bend;

    HENKIT_INLINE explicit LanePiece(const CurvePiece& piece)
        : enthalpy(piece.enthalpy), temperature(piece.temperature), slope(piece.slope), bend(piece.bend) {}

    HENKIT_INLINE void take_from(const T& key, double start, const CurvePiece& piece) {
        enthalpy = from_on(key, T(start), T(piece.enthalpy), enthalpy);
        temperature = from_on(key, T(start), T(piece.temperature), temperature);
        slope = from_on(key, T(start), T(piece.slope), slope);
        bend = from_on(key, T(start), T(piece.bend), bend);
    }
};

/// A reduced enthalpy in its piece.
template <class T>
struct LanePoint {
    HENKIT_INLINE LanePoint(const Curve& curve, const T& x) : piece(curve.pieces[first_piece(curve, x)]) {
        for (int i = first_piece(curve, x) + 1; i < curve.count && any_from(x, curve.pieces[i].enthalpy); ++i)
            piece.take_from(x, curve.pieces[i].enthalpy, curve.pieces[i]);
        distance = x - piece.enthalpy;
        cp_ratio = LaneMath<T>::sqrt(fma(piece.bend + piece.bend, distance, T(1.0)));
    }

    /// The last piece that all lanes have reached.
    HENKIT_INLINE static int first_piece(const Curve& curve, const T& x) {
        int piece = 0;
        while (piece + 1 < curve.count &&
               !any([&](Vector v) { return v < Vector(curve.pieces[piece + 1].enthalpy); }, x))
            ++piece;
        return piece;
    }

    HENKIT_INLINE T temperature() const {
        return fma((piece.slope + piece.slope) * distance, inverse_of(T(1.0) + cp_ratio), piece.temperature);
    }

    LanePiece<T> piece;
    T distance, cp_ratio;
};

template <class T>
struct LaneLocal {
    T value, slope;
};

template <class T>
LaneLocal<T> lane_temperature(const Curve& curve, const T& x) {
    const LanePoint<T> point(curve, x);
    return {point.temperature(), point.piece.slope * inverse_of(point.cp_ratio)};
}

/// As enthalpy_at, for a finite temperature.
template <class T>
LaneLocal<T> lane_enthalpy(const Curve& curve, const T& temperature, const T& vapour) {
    const T key = temperature + T(phase_change_width);
    LanePiece<T> piece(curve.pieces[0]);
    T latent(0.0);  // of the change of phase just before the piece
    for (int i = 1; i < curve.count && any_from(key, curve.pieces[i].temperature); ++i) {
        const CurvePiece& before = curve.pieces[i - 1];
        const CurvePiece& own = curve.pieces[i];
        piece.take_from(key, own.temperature, own);
        latent = from_on(key, T(own.temperature), T(before.slope == 0 ? own.enthalpy - before.enthalpy : 0),
                         latent);
    }
    const T cp = inverse_of(piece.slope);
    const T level = (temperature - piece.temperature) * cp;
    const T sensible = fma(level, fma(piece.bend * T(0.5), level, T(1.0)), piece.enthalpy);
    const T saturated =
        from_on(latent, T(least_flow), fnma(T(1.0) - vapour, latent, piece.enthalpy), sensible);
    return {from_on(piece.temperature + T(phase_change_width), temperature, saturated, sensible),
            fma(piece.bend, level, T(1.0)) * cp};
}

/// The inlet temperature of a side without zones, and its mean dT/dx over a change of x.
template <class T>
HENKIT_INLINE LaneLocal<T> lane_secant(const Curve& curve, const T& inlet, const T& change) {
    /// Over less than this, a difference of temperatures has too few digits, and cp is as good as constant.
    constexpr double short_change = 1e-5;
    if (curve.count == 1) return {inlet, T(1.0)};
    const LanePoint<T> from(curve, inlet);
    const LanePoint<T> to(curve, inlet + change);
    const T first = T(1.0) + from.cp_ratio;
    const T both = from.cp_ratio + to.cp_ratio;
    const T factor = (from.piece.slope + from.piece.slope) * inverse_of(first * both);
    const T temperature = fma(factor * both, from.distance, from.piece.temperature);
    const T inside_one = factor * first;
    const auto differ = [](Vector a, Vector b) { return a != b; };
    if (!any(differ, from.piece.bend, to.piece.bend) && !any(differ, from.piece.slope, to.piece.slope))
        [[likely]]
        return {temperature, inside_one};
    const T tangent = from.piece.slope * inverse_of(from.cp_ratio);
    const T across = from_on(max(change, T(0.0) - change), T(short_change),
                             (to.temperature() - temperature) / change, tangent);
    const auto pick = [](Vector a, Vector b, Vector c, Vector d, Vector p, Vector q) {
        return xsimd::select((a != b) | (c != d), p, q);
    };
    return {temperature,
            each(pick, from.piece.bend, to.piece.bend, from.piece.slope, to.piece.slope, across, inside_one)};
}

/// The operands of Op::tangent.
template <class T>
struct LaneExchanger {
    T ua, hot, cold, hot_inlet, cold_inlet, hot_change, cold_change;
};

template <class T>
struct LaneTangent {
    T conductance, skew, fixed;
    T crossing;  ///< above 0 if the temperatures may cross inside, so that the exact law must decide
};

/// The effectiveness method on the mean capacity flows over the estimated changes. A side's temperature lies
/// off its chord by at most `curvature change² s (1 - s) / 2` at the share s of the duty. So the two cannot
/// cross while the sum of `curvature change² / 2` is at most that of the two end differences.
template <class T>
HENKIT_INLINE LaneTangent<T> lane_tangent(const CurvedLaw& law, const LaneExchanger<T>& at) {
    const LaneLocal<T> hot = lane_secant(law.hot, at.hot_inlet, T(0.0) - at.hot_change);
    const LaneLocal<T> cold = lane_secant(law.cold, at.cold_inlet, at.cold_change);
    const T hot_response = hot.slope * at.hot;
    const T cold_response = cold.slope * at.cold;
    const T k = any_conductance(law.law.arrangement, law.law.shells, at.ua, hot_response, cold_response);
    const T force = hot.value - cold.value;
    const T by_hot = k * hot.slope;
    const T by_cold = k * cold.slope;
    const T fixed = fma(by_cold, at.cold_inlet, fnma(by_hot, at.hot_inlet, k * force));

    const T hot_share = part(k, at.hot);
    const T cold_share = part(k, at.cold);
    const T bow = fma(hot_share * hot_share, T(law.hot.curvature / 2),
                      cold_share * cold_share * T(law.cold.curvature / 2));
    const T ends = fnma(cold_share, cold.slope, fnma(hot_share, hot.slope, T(2.0)));
    return {by_hot, by_hot - by_cold, fixed, fma(bow, max(force, T(0.0) - force), T(0.0) - ends)};
}

// The instructions, on their results and then their operands. They stay out of the machine's loop, whose own
// variables would otherwise lose their registers.

template <class T>
[[gnu::noinline]] void run_power(double* const* registers, double exponent, int lanes) {
    for (int lane = 0; lane < lanes; lane += T::lanes)
        lane_inverse_power(T::load(registers[1] + lane), exponent).store(registers[0] + lane);
}

template <class T, bool to_temperature>
[[gnu::noinline]] void run_conversion(const Curve& curve, double* const* registers, int lanes) {
    for (int lane = 0; lane < lanes; lane += T::lanes) {
        const T given = T::load(registers[2] + lane);
        LaneLocal<T> found;
        if constexpr (to_temperature) {
            found = lane_temperature(curve, given);
        } else {
            found = lane_enthalpy(curve, given, T::load(registers[3] + lane));
        }
        found.value.store(registers[0] + lane);
        found.slope.store(registers[1] + lane);
    }
}

template <class T>
[[gnu::noinline]] void run_tangent(const CurvedLaw& law, double* const* registers, int lanes,
                                   std::uint32_t live) {
    for (int lane = 0; lane < lanes; lane += T::lanes) {
        const auto operand = [&](int index) { return T::load(registers[3 + index] + lane); };
        LaneTangent<T> found = lane_tangent<T>(
            law, {operand(0), operand(1), operand(2), operand(3), operand(4), operand(5), operand(6)});
        std::uint32_t doubtful = 0;
        for (int p = 0; p < T::size; ++p)
            doubtful |= static_cast<std::uint32_t>((found.crossing.part[p] > Vector(0.0)).mask())
                        << p * width;
        doubtful &= live >> lane;
        if (doubtful != 0) [[unlikely]] {
            double values[3][T::lanes];
            found.conductance.store(values[0]);
            found.skew.store(values[1]);
            found.fixed.store(values[2]);
            const double* operands[5];
            for (int index = 0; index < 5; ++index) operands[index] = registers[3 + index] + lane;
            double* results[]{values[0], values[1], values[2]};
            tangents_in_lanes(law, operands, results, doubtful);
            found = {T::load(values[0]), T::load(values[1]), T::load(values[2]), found.crossing};
        }
        found.conductance.store(registers[0] + lane);
        found.skew.store(registers[1] + lane);
        found.fixed.store(registers[2] + lane);
    }
}

}  // namespace
}  // namespace henkit
