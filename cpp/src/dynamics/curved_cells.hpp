/// The cells of an exchanger whose heat capacities vary. They hold reduced enthalpies, and their laws follow
/// the exchanger's inlets and flows, such that at rest they transfer exactly the duty Q of `curved_duty`.
#pragma once

#include <array>
#include <vector>

#include "dynamics/cells.hpp"
#include "henkit/model/curved_exchanger.hpp"

namespace henkit {

/// For smooth curves: the straight exchanger that does the same.
///
/// Each side's curve is replaced by its chord, from the inlet to where Q takes that side. The slope s of the
/// chord gives the mean capacity flow C / s, and those give the conductance K of the law. A cell then has
/// the driving force
///
///     Q / K + s_hot (hot feed - hot inlet) - s_cold (cold feed - cold inlet).
///
/// Without zones, Q / K is the difference of the inlets' temperatures.
struct Chords {
    /// Both capacity flows must be above 0.
    Chords(Law law, double ua, const CurvedSide& hot, const CurvedSide& cold);

    /// As `cell_law`, with a `most` for each side.
    CellLaw cell(int cells, std::array<double, 2> most) const;

    Law law;
    double ua;
    std::array<CurvedSide, 2> sides;
    double duty;
    std::array<double, 2> slopes;
    std::array<double, 2> flows;  ///< the mean capacity flows
};

/// For curves with corners, such as a change of phase, which a chord would smear over the whole exchanger.
///
/// The integral of dQ / (hot - cold temperature) along the exchanger is cut into equal parts, which give each
/// cell its UA and its duty at rest. A cell is then an exchanger of that UA on the real curves:
///
///     duty = curved_duty(feeds) + (duty at rest - curved_duty(feeds at rest)).
///
/// The bracket is small, and makes the rest exact.
class Zones {
  public:
    /// Keeps a reference. The chain must be counter or parallel.
    Zones(const Chords& whole, int cells);

    /// Of a cell at rest, in Q. Cells count from the hot inlet.
    double share(int cell) const { return reached_[cell + 1] - reached_[cell]; }
    /// The tangent of a cell's law at these feeds. Its holdups exchange as in `straight`, that of the chords.
    CellLaw cell(int cell, std::array<double, 2> feeds, const CellLaw& straight) const;

  private:
    /// Of one side, where this share of Q has passed since the hot inlet.
    double enthalpy(int side, double share) const;
    /// The shares at which either side passes a corner, with 0 and 1, in rising order.
    std::vector<double> corners() const;

    const Chords& whole_;
    Law law_;
    double ua_;
    std::vector<double> reached_;  ///< the share of Q before each cell, and then 1
};

}  // namespace henkit
