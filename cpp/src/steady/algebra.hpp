/// What the steady equations ask of a value, and how plain numbers do it.
///
/// An *algebra* is a type with `+`, `-`, `*`, a constructor from a double, and the functions below. There
/// are three: `double` rates one scenario, `Tape::Value` records a program for the lanes, and `Dual` gives
/// exact derivatives. No equation branches on a value: a choice is a factor that is 0 or 1.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/model/jaeschke.hpp"

namespace henkit {

/// A capacity flow, from 0 to infinity, with its reciprocal.
template <class Value>
struct Flow {
    Value capacity, reciprocal;
};

/// A function at a point, with its slope there.
template <class Value>
struct Local {
    Value value;
    Value slope;
};

/// Where an exchanger on a curve is thought to work, by side. Only the lanes read the changes of reduced
/// enthalpy; plain numbers solve for them.
template <class Value>
struct Estimate {
    std::array<Value, 2> inlet{Value(0.0), Value(0.0)};
    std::array<Value, 2> change{Value(0.0), Value(0.0)};
};

/// Near there, duty = conductance * (hot inlet - cold inlet) + skew * cold inlet + fixed.
template <class Value>
struct Tangent {
    Value conductance;
    Value skew;
    Value fixed;
};

/// Products, added up one by one.
template <class Value>
struct Sum {
    Value total{0.0};

    void add(Value a, Value b) { total = total + a * b; }
    /// The total times a factor. The sum is then empty again.
    Value take(Value scale = Value(1.0)) {
        const Value taken = total * scale;
        total = Value(0.0);
        return taken;
    }
};

/// Of a flow or a slope. Infinite below `least_flow`.
inline double reciprocal(double x) { return x < least_flow ? HUGE_VAL : 1 / x; }

/// The product of two amounts that are not negative, in which zero times infinity is zero.
inline double part(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

/// 1 if it holds, and else 0.
inline double above(double x, double limit) { return x > limit ? 1 : 0; }
inline double below(double x, double limit) { return x < limit ? 1 : 0; }

/// The weight of a side's own inlet. Balanced exchangers of infinite UA in a loop leave the temperature
/// between them open; a trace of the inlet picks the limit of equal, growing sizes.
inline double kept_share(double exchanged) {
    constexpr double round_off = 1e-15, trace = 1e-30;
    return std::abs(1 - exchanged) < round_off ? trace : 1 - exchanged;
}

/// Takes the round-off from a value that lies from 0 to `high`. Its derivatives stay.
inline double trimmed(double x, double high) { return std::clamp(x, 0.0, high); }

/// Whether the value is this number in every scenario, so that work can be left out. "No" is always safe.
inline bool is_always(double, double) { return false; }

/// Whether it is the NaN that stands for no exact target.
inline bool is_missing(double x) { return std::isnan(x); }

/// An infinite limit as a large one, which a factor of 0 can cancel.
inline double bounded(double x) { return std::clamp(x, -max_magnitude, max_magnitude); }

/// The share that a bypass leaves. A derivative at 0 needs a trace of it.
inline double with_trace(double share) { return share; }

/// x^-exponent, of a flow.
inline double inverse_power(double x, double exponent) {
    return x < least_flow ? HUGE_VAL : std::pow(x, -exponent);
}

inline Local<double> temperature_on(const Curve& curve, double enthalpy) {
    const TemperatureSlope found = temperature_at(curve, enthalpy);
    return {found.value, found.by_enthalpy};
}

inline Local<double> enthalpy_on(const Curve& curve, double temperature, double vapour) {
    const EnthalpySlopes found = enthalpy_at(curve, temperature, vapour);
    return {found.value, found.by_temperature};
}

/// `curved_duty` or `least_approach`.
using CurvedFunction = CurvedSlopes (*)(Law, double, const CurvedSide&, const CurvedSide&);
CurvedSlopes curved_result(CurvedFunction function, const CurvedLaw& law, double size,
                           std::array<double, 2> capacity, std::array<double, 2> inlet);
Tangent<double> tangent_at(const CurvedSlopes& duty, std::array<double, 2> inlet);

inline Tangent<double> tangent_of(const CurvedLaw& law, double ua, const std::array<Flow<double>, 2>& flows,
                                  const Estimate<double>& at) {
    return tangent_at(curved_result(curved_duty, law, ua, {flows[0].capacity, flows[1].capacity}, at.inlet),
                      at.inlet);
}

inline double approach_of(const CurvedLaw& law, double duty, const std::array<Flow<double>, 2>& flows,
                          const std::array<double, 2>& inlet) {
    return curved_result(least_approach, law, duty, {flows[0].capacity, flows[1].capacity}, inlet).value;
}

inline double conductance(Law law, double ua, const Flow<double>& hot, const Flow<double>& cold) {
    return conductance(law, ua, hot.capacity, cold.capacity);
}

}  // namespace henkit
