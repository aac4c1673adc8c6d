#include "dynamics/curved_cells.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/lists.hpp"
#include "henkit/model/exchanger.hpp"

namespace henkit {
namespace {

/// This share of the inlets' difference is added to that along the exchanger, so that the cells at a pinch
/// do not depend on round-off.
constexpr double pinch_margin = 1e-4;
/// Inlets that are nearer than this, in kelvin, give no profile. The cells then have equal shares.
constexpr double least_profile_force = 1e-6;
/// A chord is at least this long, in kelvin, or its slope would be round-off.
constexpr double shortest_chord = 1e-3;
/// That of a change of phase. It keeps the conductance between two of them finite, whatever the UA.
constexpr double least_chord_slope = 1e-9;

double chord_slope(const CurvedSide& side, double heat) {
    const double change = std::copysign(std::max(std::abs(heat) / side.capacity, shortest_chord), heat);
    const double rise =
        temperature_at(side.curve, side.inlet + change).value - temperature_at(side.curve, side.inlet).value;
    return side.curve.count == 1 ? 1 : std::max(rise / change, least_chord_slope);
}

/// expm1(z) / z
double relative_growth(double z) { return z == 0 ? 1 : std::expm1(z) / z; }

}  // namespace

Chords::Chords(Law own_law, double size, const CurvedSide& hot, const CurvedSide& cold)
    : law(own_law),
      ua(size),
      sides{hot, cold},
      duty(curved_duty(law, ua, hot, cold).value),
      slopes{chord_slope(hot, -duty), chord_slope(cold, duty)},
      flows{hot.capacity / slopes[0], cold.capacity / slopes[1]} {}

CellLaw Chords::cell(int cells, std::array<double, 2> most) const {
    const double whole = conductance(law, ua, flows[0], flows[1]);
    const double force = whole > 0 ? duty / whole : 0;
    const CellLaw straight = cell_law(law, ua, cells, flows[0], flows[1], most[flows[1] < flows[0]]);
    return {straight.k,
            straight.by_feeds * slopes[0],
            {straight.by_holdup[0] * slopes[0], straight.by_holdup[1] * slopes[1]},
            straight.by_feeds * (slopes[0] - slopes[1]),
            straight.by_feeds * (force - slopes[0] * sides[0].inlet + slopes[1] * sides[1].inlet)};
}

Zones::Zones(const Chords& whole, int cells)
    : whole_(whole),
      law_{chain_of(whole.law) == Chain::parallel ? Arrangement::parallel : Arrangement::counterflow},
      ua_(whole.ua / cells) {
    const auto temperature = [&](int side, double x) {
        return temperature_at(whole.sides[side].curve, x).value;
    };
    const double force = temperature(0, whole.sides[0].inlet) - temperature(1, whole.sides[1].inlet);
    for (int i = 0; i <= cells; ++i) reached_.push_back(static_cast<double>(i) / cells);
    if (std::abs(force) < least_profile_force) return;

    // Between two corners the difference is taken to be straight in the duty, and so exponential in the area.
    const std::vector<double> shares = corners();
    std::vector<double> differences;
    std::vector<double> areas{0};
    for (double share : shares) {
        const double difference = temperature(0, enthalpy(0, share)) - temperature(1, enthalpy(1, share));
        differences.push_back(std::max(difference / force, 0.0) + pinch_margin);
    }
    for (int z = 0; z + 1 < count_of(shares); ++z) {
        const double mean = differences[z] * relative_growth(std::log(differences[z + 1] / differences[z]));
        areas.push_back(areas.back() + (shares[z + 1] - shares[z]) / mean);
    }
    ua_ = whole.duty / force * areas.back() / cells;
    int z = 0;
    for (int i = 1; i < cells; ++i) {
        const double area = areas.back() * i / cells;
        while (areas[z + 1] < area) ++z;
        const double rate = (differences[z + 1] - differences[z]) / (shares[z + 1] - shares[z]);
        reached_[i] =
            shares[z] + differences[z] * (area - areas[z]) * relative_growth(rate * (area - areas[z]));
    }
}

double Zones::enthalpy(int side, double share) const {
    const double passed = side == 0 ? -share : law_.arrangement == Arrangement::parallel ? share : 1 - share;
    return whole_.sides[side].inlet + passed * whole_.duty / whole_.sides[side].capacity;
}

std::vector<double> Zones::corners() const {
    std::vector<double> shares{0, 1};
    for (int side : {0, 1}) {
        const Curve& curve = whole_.sides[side].curve;
        const double from = enthalpy(side, 0);
        const double to = enthalpy(side, 1);
        const int last = piece_at_enthalpy(curve, std::max(from, to));
        for (int piece = piece_at_enthalpy(curve, std::min(from, to)) + 1; piece <= last; ++piece)
            shares.push_back((curve.pieces[piece].enthalpy - from) / (to - from));
    }
    std::ranges::sort(shares);
    return shares;
}

CellLaw Zones::cell(int cell, std::array<double, 2> feeds, const CellLaw& straight) const {
    const auto& [hot, cold] = whole_.sides;
    const auto duty_at = [&](double hot_feed, double cold_feed) {
        return curved_duty(law_, ua_, {hot.curve, hot.capacity, hot_feed},
                           {cold.curve, cold.capacity, cold_feed});
    };
    const int cold_end = law_.arrangement == Arrangement::parallel ? cell : cell + 1;
    const double at_rest = duty_at(enthalpy(0, reached_[cell]), enthalpy(1, reached_[cold_end])).value;
    const CurvedSlopes now = duty_at(feeds[0], feeds[1]);
    const double duty = now.value + (share(cell) * whole_.duty - at_rest);
    // A holdup is pulled to where this duty would take it.
    const double factor = 1 + straight.by_holdup[0] / hot.capacity + straight.by_holdup[1] / cold.capacity;
    return {straight.k, factor * now.by_hot_inlet, straight.by_holdup,
            factor * (now.by_hot_inlet + now.by_cold_inlet),
            factor * (duty - now.by_hot_inlet * feeds[0] - now.by_cold_inlet * feeds[1])};
}

}  // namespace henkit
