/// What the steady equations ask of a value, and how plain numbers do it.
///
/// An *algebra* is a type with `+`, `-`, `*`, a constructor from a double, and the functions below. There
/// are three: `double` rates one scenario, `Tape::Value` records a program for the lanes, and `Dual` gives
/// exact derivatives. No equation branches on a value: a choice is a factor that is 0 or 1.
#pragma once

#include <algorithm>
#include <cmath>

#include "henkit/model/exchanger.hpp"
#include "henkit/model/jaeschke.hpp"

namespace henkit {

/// A capacity flow, from 0 to infinity, with its reciprocal.
template <class Value>
struct Flow {
    Value capacity, reciprocal;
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

inline double conductance(Law law, double ua, const Flow<double>& hot, const Flow<double>& cold) {
    return conductance(law, ua, hot.capacity, cold.capacity);
}

}  // namespace henkit
