#include "henkit/model/curved_exchanger.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "common/roots.hpp"
#include "henkit/model/exchanger.hpp"
#include "model/gradient.hpp"

namespace henkit {
namespace {

enum Argument : int { of_size, of_hot_flow, of_cold_flow, of_hot_inlet, of_cold_inlet, of_duty, arguments };
using Sloped = Gradient<arguments>;

/// Inlets that differ by this share of their size are equal: the curves are straight over so little.
constexpr double equal_inlets = 1e-9;
/// The search ends at this share of the duty. The derivatives then give a Newton step for nothing.
constexpr double search_tolerance = 1e-10;
/// A duty within this share of the largest is at a pinch, where the log means have lost their digits.
constexpr double pinch_share = 1e-11;

template <class T>
struct Inflow {
    const Curve& curve;
    T inlet;
    T response;  ///< one over the capacity flow
};

template <class T>
Inflow<T> inflow_of(const CurvedSide& side, Argument flow, Argument inlet) {
    const double response = side.capacity < least_flow ? 0 : 1 / side.capacity;
    if constexpr (std::is_same_v<T, double>) {
        return {side.curve, side.inlet, response};
    } else {
        return {side.curve, T(side.inlet, inlet), T(response, flow, -response * response)};
    }
}

template <class T>
T temperature_on(const CurvePiece& piece, const T& enthalpy) {
    const TemperatureSlope found = temperature_in(piece, number_of(enthalpy));
    return function_of(enthalpy, found.value, found.by_enthalpy);
}

template <class T>
T inlet_temperature(const Inflow<T>& side) {
    return temperature_on(side.curve.pieces[piece_at_enthalpy(side.curve, number_of(side.inlet))],
                          side.inlet);
}

/// One side along the exchanger: x = start + change * s, where s is the share of the duty from the hot inlet.
template <class T>
class Course {
  public:
    Course(const Curve& curve, const T& start, const T& change)
        : curve_(curve),
          start_(start),
          change_(change),
          rising_(number_of(change) > 0),
          index_(piece_at_enthalpy(curve, number_of(start))) {
        if (number_of(change) < 0 && index_ > 0 && piece().enthalpy == number_of(start)) --index_;
    }

    const CurvePiece& piece() const { return curve_.pieces[index_]; }
    bool zoned() const { return curve_.zoned; }
    /// In the present piece.
    T temperature(const T& share) const { return temperature_on(piece(), start_ + change_ * share); }
    /// dT/ds there.
    double rate(double share) const {
        return number_of(change_) * temperature_in(piece(), enthalpy(share)).by_enthalpy;
    }
    /// The square of the cp there over that at the piece's start, which is linear in s.
    double cp_ratio_squared(double share) const {
        return 1 + 2 * piece().bend * (enthalpy(share) - piece().enthalpy);
    }

    /// The share at which it leaves the present piece, or 1.
    T next_corner() const {
        const int corner = rising_ ? index_ + 1 : index_;
        if (corner == 0 || corner == curve_.count) return T(1.0);
        const T distance = T(curve_.pieces[corner].enthalpy) - start_;
        return std::abs(number_of(distance)) < std::abs(number_of(change_)) ? distance / change_ : T(1.0);
    }
    void pass_corner() { index_ += rising_ ? 1 : -1; }

    /// The change of T over that of x, from end to end.
    T mean_slope() const {
        const T end = start_ + change_;
        if (number_of(next_corner()) < 1) {
            const CurvePiece& last = curve_.pieces[piece_at_enthalpy(curve_, number_of(end))];
            const T slope = (temperature_on(last, end) - temperature(T(0.0))) / change_;
            return number_of(slope) > 0 ? slope : T(0.0);
        }
        if (piece().bend == 0) return T(piece().slope);
        return T(2 * piece().slope) / (cp_ratio(start_) + cp_ratio(end));
    }

  private:
    double enthalpy(double share) const { return number_of(start_) + number_of(change_) * share; }
    T cp_ratio(const T& x) const {
        const double ratio = std::sqrt(1 + 2 * piece().bend * (number_of(x) - piece().enthalpy));
        return function_of(x, ratio, piece().bend / ratio);
    }

    const Curve& curve_;
    T start_;
    T change_;
    bool rising_;
    int index_;
};

/// The two sides at one duty.
template <class T>
struct Profile {
    Profile(Law law, const T& duty, const Inflow<T>& hot_side, const Inflow<T>& cold_side)
        : hot(hot_side.curve, hot_side.inlet, T(0.0) - duty * hot_side.response),
          cold(law.arrangement == Arrangement::parallel
                   ? Course<T>(cold_side.curve, cold_side.inlet, duty * cold_side.response)
                   : Course<T>(cold_side.curve, cold_side.inlet + duty * cold_side.response,
                               T(0.0) - duty * cold_side.response)) {}

    T difference(const T& share) const { return hot.temperature(share) - cold.temperature(share); }

    /// Calls `visit(share, ends_zone)` at each corner of either curve in turn, and at the end. Both sides are
    /// then still in the pieces that lead there.
    template <class Visit>
    void walk(Visit visit) {
        for (;;) {
            const T hot_corner = hot.next_corner();
            const T cold_corner = cold.next_corner();
            const bool hot_first = number_of(hot_corner) <= number_of(cold_corner);
            const T& share = hot_first ? hot_corner : cold_corner;
            Course<T>& turning = hot_first ? hot : cold;
            const bool last = !(number_of(share) < 1);
            visit(share, last || turning.zoned());
            if (last) return;
            turning.pass_corner();
        }
    }

    Course<T> hot;
    Course<T> cold;
};

/// ln(a / b) / (a - b), for two differences of one sign.
template <class T>
T inverse_log_mean(const T& a, const T& b) {
    constexpr double series_reach = 1e-3;  // of t, within which three terms give all digits
    const double t = (number_of(a) - number_of(b)) / (number_of(a) + number_of(b));
    if (std::abs(t) < series_reach) {
        const T sum = a + b;
        const T square = (a - b) * (a - b) / (sum * sum);
        return (T(2.0) + square * (T(2.0 / 3) + square * T(2.0 / 5))) / sum;
    }
    const T ratio = a / b;
    return function_of(ratio, std::log(number_of(ratio)), 1 / number_of(ratio)) / (a - b);
}

/// phi of the header; 0 if the temperatures cross. `sign` is that of the duty.
template <class T>
T share_of_ua(Profile<T> profile, double sign) {
    const T first = profile.difference(T(0.0));
    T difference = first;
    T reached(0.0);
    T sum(0.0);
    int zones = 0;
    bool crossed = !(sign * number_of(first) > 0);
    profile.walk([&](const T& share, bool ends_zone) {
        if (!ends_zone) return;
        const T next = profile.difference(share);
        crossed = crossed || !(sign * number_of(next) > 0);
        const bool whole = zones == 0 && !(number_of(share) < 1);
        if (!crossed && !whole) sum = sum + (share - reached) * inverse_log_mean(difference, next);
        difference = next;
        reached = share;
        ++zones;
    });
    if (zones == 1) return T(1.0);
    return crossed ? T(0.0) : inverse_log_mean(first, difference) / sum;
}

/// From the reciprocals of the mean capacity flows.
double mean_conductance(Law law, double ua, double hot, double cold) {
    return conductance(law, ua, 1 / hot, 1 / cold);
}

Sloped mean_conductance(Law law, const Sloped& ua, const Sloped& hot, const Sloped& cold) {
    const ConductanceSlopes k = conductance_slopes(law, ua.value, 1 / hot.value, 1 / cold.value);
    const auto through = [](const Sloped& reciprocal, double by_flow) {
        return reciprocal.chain(0, reciprocal.value > 0 ? -by_flow / reciprocal.value / reciprocal.value : 0);
    };
    return ua.chain(k.value, k.by_ua) + through(hot, k.by_hot_flow) + through(cold, k.by_cold_flow);
}

/// The right side of the header's equation.
template <class T>
T transferred(Law law, const T& ua, const T& duty, const Inflow<T>& hot, const Inflow<T>& cold) {
    const T force = inlet_temperature(hot) - inlet_temperature(cold);
    const Profile<T> profile(law, duty, hot, cold);
    const bool zoned = (hot.curve.zoned || cold.curve.zoned) && number_of(duty) != 0;
    const T size = zoned ? ua * share_of_ua(profile, number_of(force)) : ua;
    return force * mean_conductance(law, size, profile.hot.mean_slope() * hot.response,
                                    profile.cold.mean_slope() * cold.response);
}

/// The largest duty at which the temperatures do not cross in counterflow. At any temperature T between the
/// inlets, it is at most what the giver has above T plus what the taker takes below T.
class PinchDuty {
  public:
    PinchDuty(const Inflow<Sloped>& giver, const Inflow<Sloped>& taker)
        : giver_(giver), taker_(taker), high_(inlet_temperature(giver)), low_(inlet_temperature(taker)) {}

    Sloped least() const {
        if (giver_.response.value == 0) return taken_below(high_);
        if (taker_.response.value == 0) return given_above(low_);
        Sloped best = std::ranges::min(taken_below(high_), given_above(low_), {}, &Sloped::value);
        const auto consider = [&](double temperature) {
            if (given_above(temperature) + taken_below(temperature) < best.value)
                best = given_above(Sloped(temperature)) + taken_below(Sloped(temperature));
        };
        for (double from = low_.value; from < high_.value;) {
            const int giving = piece_at_temperature(giver_.curve, from);
            const int taking = piece_at_temperature(taker_.curve, from);
            const double to = std::min({high_.value, end_of(giver_, giving), end_of(taker_, taking)});
            const double falling = capacity(taker_, taking, from) - capacity(giver_, giving, from);
            const double rising = capacity(taker_, taking, to) - capacity(giver_, giving, to);
            if (falling < 0 && rising > 0) consider(from + (to - from) * falling / (falling - rising));
            if (to < high_.value) consider(to);
            from = to;
        }
        return best;
    }

  private:
    static double end_of(const Inflow<Sloped>& side, int piece) {
        return piece + 1 < side.curve.count ? side.curve.pieces[piece + 1].temperature : HUGE_VAL;
    }
    /// The flow times cp at a temperature.
    static double capacity(const Inflow<Sloped>& side, int index, double temperature) {
        const CurvePiece& piece = side.curve.pieces[index];
        const double cp_ratio = 1 + piece.bend * (temperature - piece.temperature) / piece.slope;
        return cp_ratio / (piece.slope * side.response.value);
    }

    /// The heat that takes a side to a temperature, without the latent heat at it. `sign` is 1 for heating.
    template <class T>
    static T heat_to(const Inflow<Sloped>& side, const T& temperature, double sign) {
        const EnthalpySlopes end = enthalpy_at(side.curve, number_of(temperature), sign < 0 ? 1 : 0);
        const double heat = sign * (end.value - side.inlet.value) / side.response.value;
        if constexpr (std::is_same_v<T, double>) {
            return std::max(heat, 0.0);
        } else {
            const T change = temperature.chain(end.value, end.by_temperature) - side.inlet;
            return heat > 0 ? T(sign) * change / side.response : T(0.0);
        }
    }
    template <class T>
    T given_above(const T& temperature) const {
        return heat_to(giver_, temperature, -1);
    }
    template <class T>
    T taken_below(const T& temperature) const {
        return heat_to(taker_, temperature, 1);
    }

    const Inflow<Sloped>& giver_;
    const Inflow<Sloped>& taker_;
    Sloped high_;
    Sloped low_;
};

CurvedSlopes unpacked(const Sloped& x) {
    return {x.value,
            x.by[of_size],
            x.by[of_hot_flow],
            x.by[of_cold_flow],
            x.by[of_hot_inlet],
            x.by[of_cold_inlet]};
}

/// An inlet at a corner, such as saturated steam, is moved a trace into the piece that it enters. All its
/// derivatives are then those of that piece. `direction` is the sign of its change.
CurvedSide off_corner(CurvedSide side, double direction) {
    constexpr double trace = 1e-13;  // some hundred times the round-off of the outlet less the change
    const double reach = trace * (std::abs(side.inlet) + 1000) * direction;
    const int behind = piece_at_enthalpy(side.curve, side.inlet - reach);
    if (behind != piece_at_enthalpy(side.curve, side.inlet + reach)) side.inlet += 2 * reach;
    return side;
}

CurvedSlopes solve_duty(Law law, double ua, const CurvedSide& hot_side, const CurvedSide& cold_side) {
    constexpr double huge_ua = 1e150;  // stands in for infinity: 1e30 times any capacity flow is less
    ua = std::min(ua, huge_ua);
    const auto hot = inflow_of<Sloped>(hot_side, of_hot_flow, of_hot_inlet);
    const auto cold = inflow_of<Sloped>(cold_side, of_cold_flow, of_cold_inlet);
    const double hot_temperature = inlet_temperature(hot).value;
    const double force = hot_temperature - inlet_temperature(cold).value;
    const auto transferred_at = [&](const Sloped& duty) {
        return transferred(law, Sloped(ua, of_size), duty, hot, cold);
    };
    if (force == 0 || ua == 0) return unpacked(transferred_at(Sloped(0.0)));

    const double sign = force > 0 ? 1 : -1;
    const Sloped most = (force > 0 ? PinchDuty(hot, cold) : PinchDuty(cold, hot)).least();
    const CurvedSlopes pinched = unpacked(most * Sloped(sign));
    if (std::abs(force) <= equal_inlets * (1 + std::abs(hot_temperature))) {
        // Two sides that change their phase have no flow to limit them, so only the pinch does.
        const Sloped linear = transferred_at(Sloped(0.0));
        const bool straight =
            temperature_at(hot.curve, hot_side.inlet).by_enthalpy * hot.response.value > 0 ||
            temperature_at(cold.curve, cold_side.inlet).by_enthalpy * cold.response.value > 0;
        return straight || sign * linear.value < most.value ? unpacked(linear) : pinched;
    }

    const auto plain_hot = inflow_of<double>(hot_side, of_hot_flow, of_hot_inlet);
    const auto plain_cold = inflow_of<double>(cold_side, of_cold_flow, of_cold_inlet);
    const auto excess = [&](double size) {
        return size -
               std::min(sign * transferred(law, ua, sign * size, plain_hot, plain_cold), 2 * most.value);
    };
    const double high = most.value * (1 - pinch_share);
    const double at_high = excess(high);
    if (!(at_high > 0)) return pinched;
    const double at_zero = excess(0);
    const double close = search_tolerance * std::min(-at_zero, high);
    const double size = rising_root(excess, 0, at_zero, high, at_high, close);

    // By the implicit function theorem on duty - transferred = 0. Where the outlets of parallel flow have met
    // within round-off, their difference is the equation instead.
    const Sloped duty(sign * size, of_duty);
    Sloped miss = duty - transferred_at(duty);
    if (law.arrangement == Arrangement::parallel) {
        const Sloped gap =
            inlet_temperature(Inflow<Sloped>{hot.curve, hot.inlet - duty * hot.response, {}}) -
            inlet_temperature(Inflow<Sloped>{cold.curve, cold.inlet + duty * cold.response, {}});
        if (gap.value / force < equal_inlets && gap.by[of_duty] != 0) miss = gap;
    } else if (size > most.value * (1 - equal_inlets) && std::abs(miss.value) > close) {
        return pinched;
    }
    const double step = -miss.value / miss.by[of_duty];
    return unpacked(miss.chain(duty.value + (std::abs(step) <= 2 * close ? step : 0), -1 / miss.by[of_duty]));
}

}  // namespace

CurvedSlopes curved_duty(Law law, double ua, const CurvedSide& hot, const CurvedSide& cold) {
    if (hot.capacity < least_flow || cold.capacity < least_flow) return {};
    const double force =
        temperature_at(hot.curve, hot.inlet).value - temperature_at(cold.curve, cold.inlet).value;
    const double sign = force > 0 ? 1 : force < 0 ? -1 : 0;
    const CurvedSide moved_hot = off_corner(hot, -sign);
    const CurvedSide moved_cold = off_corner(cold, sign);
    CurvedSlopes duty = solve_duty(law, ua, moved_hot, moved_cold);
    duty.value += duty.by_hot_inlet * (hot.inlet - moved_hot.inlet) +
                  duty.by_cold_inlet * (cold.inlet - moved_cold.inlet);
    return duty;
}

CurvedSlopes least_approach(Law law, double duty, const CurvedSide& hot, const CurvedSide& cold) {
    Profile<Sloped> profile(law, Sloped(duty, of_size), inflow_of<Sloped>(hot, of_hot_flow, of_hot_inlet),
                            inflow_of<Sloped>(cold, of_cold_flow, of_cold_inlet));
    Sloped least = profile.difference(Sloped(0.0));
    const auto consider = [&](const Sloped& share) {
        least = std::ranges::min(least, profile.difference(share), {}, &Sloped::value);
    };
    // Between two corners the difference is least where the sides change at one rate. A rate is inversely
    // proportional to the cp ratio, so this function has its zero there, and is linear in the share.
    const auto imbalance = [&](double share) {
        const double hot_rate = profile.hot.rate(share);
        const double cold_rate = profile.cold.rate(share);
        return (hot_rate * hot_rate - cold_rate * cold_rate) * profile.hot.cp_ratio_squared(share) *
               profile.cold.cp_ratio_squared(share);
    };
    double from = 0;
    profile.walk([&](const Sloped& share, bool) {
        const double before = imbalance(from);
        const double after = imbalance(share.value);
        if (before * after < 0) consider(Sloped(from + (share.value - from) * before / (before - after)));
        consider(share);
        from = share.value;
    });
    return unpacked(least);
}

}  // namespace henkit
