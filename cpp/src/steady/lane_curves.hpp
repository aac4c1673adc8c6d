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

template <class T>
HENKIT_INLINE T magnitude(const T& x) {
    return each([](Vector v) { return xsimd::abs(v); }, x);
}

/// x^-exponent, for x from 0 to infinity.
template <class T>
HENKIT_INLINE T lane_inverse_power(const T& x, double exponent) {
    const T held = min(at_least(x, T(least_flow)), T(1 / least_flow));
    const Decayed<T> e = decayed(reduced(over_log_mean((held - T(1.0)) * T(exponent), held, T(1.0))));
    const T usual = from_on(x, T(least_flow), e.left * inverse_of(e.whole), T(HUGE_VAL));
    return from_on(x, T(HUGE_VAL), T(0.0), usual);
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

/// A side without zones, from its inlet over a change of x.
template <class T>
struct LaneSecant {
    T temperature, tangent;  ///< at the inlet: T and dT/dx
    T slope;                 ///< the change of T over that of x, which is 1 / mean cp
    T by_inlet, by_outlet;   ///< the derivatives of ln(mean cp) by the x of each end
};

template <class T>
HENKIT_INLINE LaneSecant<T> lane_secant(const Curve& curve, const T& inlet, const T& change) {
    /// Over less than this, a difference of temperatures has too few digits, and cp is as good as constant.
    constexpr double short_change = 1e-5;
    if (curve.count == 1) return {inlet, T(1.0), T(1.0), T(0.0), T(0.0)};
    const LanePoint<T> from(curve, inlet);
    const LanePoint<T> to(curve, inlet + change);
    // One division serves for all four.
    const T first = T(1.0) + from.cp_ratio;
    const T both = from.cp_ratio + to.cp_ratio;
    const T sums = first * both;
    const T ratios = from.cp_ratio * to.cp_ratio;
    const T inverse = inverse_of(sums * ratios);
    const T over_sums = inverse * ratios;
    const T over_ratios = inverse * sums;
    const T twice = from.piece.slope + from.piece.slope;
    const T bending = from.piece.bend * over_sums * first * over_ratios;
    LaneSecant<T> found{fma(twice * over_sums * both, from.distance, from.piece.temperature),
                        from.piece.slope * over_ratios * to.cp_ratio, twice * over_sums * first,
                        bending * to.cp_ratio, bending * from.cp_ratio};
    const auto differ = [](Vector a, Vector b) { return a != b; };
    if (!any(differ, from.piece.temperature, to.piece.temperature) &&
        !any(differ, from.piece.bend, to.piece.bend)) [[likely]]
        return found;

    const T rise = to.temperature() - found.temperature;
    const T slope = rise / change;
    const T over_rise = T(1.0) / rise;
    const auto across = [&](const T& long_way, const T& short_way, const T& one_piece) {
        return each([](Vector a, Vector b, Vector c, Vector d, Vector p,
                       Vector q) { return xsimd::select((a != b) | (c != d), p, q); },
                    from.piece.temperature, to.piece.temperature, from.piece.bend, to.piece.bend,
                    from_on(magnitude(change), T(short_change), long_way, short_way), one_piece);
    };
    found.by_inlet = across((found.tangent - slope) * over_rise, T(0.0), found.by_inlet);
    found.by_outlet =
        across(fnma(to.piece.slope * over_ratios, from.cp_ratio, slope) * over_rise, T(0.0), found.by_outlet);
    found.slope = across(slope, found.tangent, found.slope);
    return found;
}

/// The operands of Op::tangent.
template <class T>
struct LaneExchanger {
    T ua, hot, cold, hot_inlet, cold_inlet, hot_change, cold_change;
};

template <class T>
struct LaneTangent {
    T conductance, skew, fixed;
    T doubt;  ///< above 0 if the exact law must decide
};

/// With r the reciprocals of the flows, 1 / conductance = (r_hot + r_cold) / 2 + S / 2 coth(UA S / 2), where
/// S² = r_hot² + r_cold² + 2 coupling r_hot r_cold. That is exact for counterflow, parallel flow and one
/// shell, and near enough for the derivatives of the others.
constexpr double coupling_of(Law law) {
    if (law.arrangement == Arrangement::shell_and_tube) return 1.0 / law.shells / law.shells - 1;
    return law.arrangement == Arrangement::counterflow ? -1
           : law.arrangement == Arrangement::parallel  ? 1
                                                       : 0;
}

/// One Newton step on Q = conductance(mean capacity flows) * (hot inlet - cold inlet), from the estimated
/// changes. Its derivatives are good to a few percent of their small part that comes from cp. That slows the
/// rounds a little, and does not move the point at which they end.
template <class T>
HENKIT_INLINE LaneTangent<T> lane_tangent(const CurvedLaw& law, const LaneExchanger<T>& at) {
    /// Where a change of the duty feeds back on itself through cp by more than this, that error would matter.
    constexpr double most_feedback = 0.25;
    /// The two end differences, as shares of the inlets', count as at least this in a derivative.
    constexpr double least_ends = 1e-3;
    const LaneSecant<T> hot = lane_secant(law.hot, at.hot_inlet, T(0.0) - at.hot_change);
    const LaneSecant<T> cold = lane_secant(law.cold, at.cold_inlet, at.cold_change);
    const T k =
        any_conductance(law.law.arrangement, law.law.shells, at.ua, hot.slope * at.hot, cold.slope * at.cold);
    const T force = hot.temperature - cold.temperature;
    const T duty = k * force;

    // The change of x, and of T, on each side, as shares of the force.
    const T hot_share = part(k, at.hot);
    const T cold_share = part(k, at.cold);
    const T fall = hot_share * hot.slope;
    const T rise = cold_share * cold.slope;
    const T ends = T(2.0) - fall - rise;

    // d ln(conductance) / d ln(mean cp) of each side, with the derivative of y coth(y) as a cubic in tanh(y).
    const T over_ends = inverse_of(max(ends, T(least_ends)));
    const T hot_lead = fma(T(coupling_of(law.law)), rise, fall) * over_ends;
    const T cold_lead = fma(T(coupling_of(law.law)), fall, rise) * over_ends;
    const T tanh_squared = min(fma(hot_lead, fall, cold_lead * rise) * over_ends, T(1.0));
    const T steepness = fma(tanh_squared, T(1.0 / 6), T(1.0 / 3));
    const T hot_effect = force * fall * fma(hot_lead, steepness, T(0.5));
    const T cold_effect = force * rise * fma(cold_lead, steepness, T(0.5));

    const T hot_feedback = hot_effect * hot.by_outlet;
    const T cold_feedback = cold_effect * cold.by_outlet;
    const T feedback = fnma(cold_feedback, cold_share, hot_feedback * hot_share);
    const T damped = k * inverse_of(T(1.0) + max(feedback, T(-most_feedback)));
    const T by_hot = damped * (fma(hot_effect, hot.by_inlet, hot.tangent) + hot_feedback);
    const T by_cold = damped * (fnma(cold_effect, cold.by_inlet, cold.tangent) - cold_feedback);
    const T stepped = fma(damped,
                          fnma(cold_feedback, fnma(cold_share, force, at.cold_change),
                               hot_feedback * fnma(hot_share, force, at.hot_change)),
                          duty);

    // At the share s of the duty, a side lies off its chord by at most curvature change² s (1 - s) / 2. So
    // the temperatures cannot cross while the sum of curvature change² / 2 is at most that of the end
    // differences.
    const T bow = fma(hot_share * hot_share, T(law.hot.curvature / 2),
                      cold_share * cold_share * T(law.cold.curvature / 2));
    const T steepest = max(magnitude(hot_feedback * hot_share), magnitude(cold_feedback * cold_share));
    return {by_hot, by_hot - by_cold, fma(by_cold, at.cold_inlet, fnma(by_hot, at.hot_inlet, stepped)),
            max(bow * magnitude(force) - ends, max(steepest, magnitude(feedback)) - T(most_feedback))};
}

// The instructions, on their results and then their operands. They stay out of the machine's loop, whose own
// variables would otherwise lose their registers.

template <class T>
HENKIT_NOINLINE void run_power(double* const* registers, double exponent, int lanes) {
    for (int lane = 0; lane < lanes; lane += T::lanes)
        lane_inverse_power(T::load(registers[1] + lane), exponent).store(registers[0] + lane);
}

template <class T, bool to_temperature>
HENKIT_NOINLINE void run_conversion(const Curve& curve, double* const* registers, int lanes) {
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
HENKIT_NOINLINE void run_tangent(const CurvedLaw& law, double* const* registers, int lanes,
                                 std::uint32_t live) {
    for (int lane = 0; lane < lanes; lane += T::lanes) {
        const auto operand = [&](int index) { return T::load(registers[3 + index] + lane); };
        LaneTangent<T> found = lane_tangent<T>(
            law, {operand(0), operand(1), operand(2), operand(3), operand(4), operand(5), operand(6)});
        std::uint32_t doubtful = 0;
        for (int p = 0; p < T::size; ++p)
            doubtful |= static_cast<std::uint32_t>((found.doubt.part[p] > Vector(0.0)).mask()) << p * width;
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
            found = {T::load(values[0]), T::load(values[1]), T::load(values[2]), found.doubt};
        }
        found.conductance.store(registers[0] + lane);
        found.skew.store(registers[1] + lane);
        found.fixed.store(registers[2] + lane);
    }
}

}  // namespace
}  // namespace henkit
