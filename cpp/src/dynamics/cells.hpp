/// An exchanger as a chain of cells. Each is a small exchanger, `duty = k * (hot feed - cold feed)`, whose
/// two outlets are mixed holdups. So no rate grows with UA, and any effectiveness up to 1 can be reached.
#pragma once

#include <cmath>

#include "henkit/model/law.hpp"

namespace henkit {

enum class Chain : char {
    counter,
    parallel,
    even,  ///< every cell sees the two inlets: the straight profiles of an arithmetic mean
};
Chain chain_of(Law law);

/// The `k` of each cell at which the chain has the conductance of the law.
double cell_conductance(Law law, double ua, int cells, double hot_flow, double cold_flow);

/// At steady state: the duty of a cell over that of the one before it on the hot side. May be infinite.
double duty_ratio(Chain chain, double k, double hot_flow, double cold_flow);

/// Maps a controller's signal to a bypass fraction, both from 0 to 1, such that the exchanger's conductance
/// falls about evenly with the signal. It is the rational quadratic with the right slopes at both ends.
struct Characteristic {
    double closed = 1, open = 1;  ///< the slopes

    static Characteristic of(Law law, double ua, double hot_flow, double cold_flow, bool hot_side);

    double fraction(double signal) const {
        const double both = signal * (1 - signal);
        return (signal * signal + closed * both) / (1 + (closed + open - 2) * both);
    }
    double slope(double signal) const {
        const double rest = 1 - signal, below = 1 + (closed + open - 2) * signal * rest;
        return (open * signal * signal + 2 * signal * rest + closed * rest * rest) / (below * below);
    }
    double signal(double fraction) const {
        const double bend = fraction * (closed + open - 2), a = 1 - closed + bend, b = closed - bend;
        return fraction >= 1 ? 1 : 2 * fraction / (b + std::sqrt(b * b + 4 * a * fraction));
    }
};

}  // namespace henkit
