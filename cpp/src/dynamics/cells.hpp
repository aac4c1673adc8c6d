/// An exchanger as a chain of cells. At rest each is a small exchanger, `duty = k * (hot feed - cold feed)`,
/// whose two outlets are mixed holdups. So any effectiveness up to 1 can be reached with any number of cells.
#pragma once

#include <array>
#include <cmath>
#include <utility>

#include "henkit/model/law.hpp"

namespace henkit {

enum class Chain : char {
    counter,
    parallel,
    even,  ///< every cell sees the two inlets: the straight profiles of an arithmetic mean
};
Chain chain_of(Law law);

/// The duty of a cell is `by_feeds * (hot feed - cold feed)`, plus `by_holdup[0] * (hot holdup - hot feed)`,
/// plus `by_holdup[1] * (cold feed - cold holdup)`, all as potentials. At rest that is `k` times the first
/// difference. On a curve they are reduced enthalpies, and `skew * cold feed + fixed` is added.
struct CellLaw {
    double k = 0;
    double by_feeds = 0;
    std::array<double, 2> by_holdup{};
    double skew = 0;
    double fixed = 0;
};

/// `(then - now) / step`, for each coefficient; zeros for a step of 0.
CellLaw difference_quotient(const CellLaw& now, const CellLaw& then, double step);

/// With the `k` at which the chain has the conductance of the law. The holdup of the smaller flow also
/// exchanges for its distance from rest, or what stands behind an open bypass would stay as it is for ever.
/// That conductance stays below `most`, and low enough for no holdup to leave the range of the feeds.
CellLaw cell_law(Law law, double ua, int cells, double hot_flow, double cold_flow, double most);

/// At steady state: the duty of a cell over that of the one before it on the hot side. May be infinite.
double duty_ratio(Chain chain, double k, double hot_flow, double cold_flow);

/// An exchanger as one of its bypasses sees it. With the share t of that side's flow inside,
///
///     UA = ua / (1 - film_share + film_share t^-film_exponent)
struct BypassedExchanger {
    Law law{};
    double ua = 0;  ///< this and the flows are those at a closed bypass
    double hot_flow = 0;
    double cold_flow = 0;
    bool hot_side = true;
    double film_share = 0;  ///< of the whole resistance
    double film_exponent = 0;

    double flow() const { return hot_side ? hot_flow : cold_flow; }
    double ua_at(double fraction) const;
    double conductance_at(double fraction) const;
    /// The same, and how fast it falls with the fraction. The flow must be finite.
    std::pair<double, double> conductance_and_fall(double fraction) const;
};

/// Maps a controller's signal to a bypass fraction, both from 0 to 1, such that the exchanger's conductance
/// falls about evenly with the signal. It is the rational quadratic with the right slopes at both ends.
struct Characteristic {
    double closed = 1;  ///< the slope at 0
    double open = 1;    ///< and at 1

    static Characteristic of(const BypassedExchanger& exchanger);

    double fraction(double signal) const {
        const double both = signal * (1 - signal);
        return (signal * signal + closed * both) / (1 + (closed + open - 2) * both);
    }
    double slope(double signal) const {
        const double rest = 1 - signal;
        const double below = 1 + (closed + open - 2) * signal * rest;
        return (open * signal * signal + 2 * signal * rest + closed * rest * rest) / (below * below);
    }
    double signal(double fraction) const {
        const double bend = fraction * (closed + open - 2);
        const double a = 1 - closed + bend;
        const double b = closed - bend;
        return fraction >= 1 ? 1 : 2 * fraction / (b + std::sqrt(b * b + 4 * a * fraction));
    }
};

/// The characteristic of a valve that a law moves, which counts on the conductance falling evenly:
///
///     signal = (1 - blend) * (1 - conductance / that at a closed bypass) + blend * fraction
///
/// The small `blend` bounds the slope where the first part of the bypass hardly changes the conductance.
class EvenValve {
  public:
    EvenValve() = default;
    explicit EvenValve(const BypassedExchanger& exchanger);

    double signal(double fraction) const { return at(fraction).first; }
    /// The fraction, and its slope by the signal. By Newton's method from its last answer, with bisection
    /// where that leaves the bracket, so it cannot fail.
    std::pair<double, double> fraction(double signal);

  private:
    /// The signal, and its slope by the fraction.
    std::pair<double, double> at(double fraction) const;

    BypassedExchanger exchanger_;
    double whole_ = 0;
    double signal_ = -1;
    double fraction_ = 0.5;
    double slope_ = 1;
};

}  // namespace henkit
