/// Feedback for a law of optimal operation, which is only as good as its model.
///
/// The *handles* are the units and then the loops' set points, which move where an outlet floats in its band.
/// Each has two *rooms*, how far it can fall and rise; for an exchanger they are the driving force that it
/// uses and that which it leaves. In the tableau of the optimal basis, all rooms are linear in the *inputs*:
///
///     rooms = those of the law + A (c, s)
///
/// The *correction* `c` of a loop is how much further the model should take its outlet. The *relief* `s` of a
/// saturated handle is how far it leaves its limit. Neither moves any other outlet of the model. A negative
/// room is a violation `v`, and with `e` the loops' errors and `P = sum v^2 / 2`,
///
///     c' = PI(e - tracking_gain dP/dc),   s' = -pace (dP/ds + price sign(s))
///
/// So the reliefs solve the law's LP for the corrected targets, by a penalty method. If that has no solution,
/// `dP/dc` moves the set points to what can be reached, in the sense of least squares. This is anti-windup by
/// a realisable reference (Hanus, Kinnaert and Henrotte, 1987): at rest a correction is the error of the
/// model and no more. `dP/dc` counts only violations beyond a dead zone, so that reachable targets are met
/// exactly.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// The trim of one optimal basis, in the units of the LP.
struct TrimTable {
    /// An entry of `A`. The inputs are the loops and then the handles.
    struct Move {
        int handle, input;
        double down, up;  ///< the changes of its rooms

        double size() const { return std::max(std::abs(down), std::abs(up)); }
    };
    std::vector<Move> moves;  ///< by rising input
    /// Of each handle's relief. The pace is in 1 / tracking time; if it is 0, the relief just decays.
    std::vector<double> paces, prices;
    /// Of each loop: a factor on its error, up to 1. Where large moves nearly cancel at rest they do not on
    /// the way there, and the loop must be slower by as much.
    std::vector<double> speeds;
    /// Of each free handle: the loop that mainly moves it, which is named after it. None for the others.
    std::vector<int> owners;
    double least_force = 0;  ///< a bypass is moved as if it had at least this driving force
    double largest_correction = 0;
    double largest_error = 0;  ///< that a loop sees
    double dead_zone = 0;      ///< of a violation
    double tracking_gain = 0;
};

/// A table at one operating point.
struct Trim {
    TrimTable table;
    std::vector<double> scales;      ///< the duty, or the change of an output, for a unit of each handle
    std::vector<double> forces;      ///< of each exchanger
    std::vector<double> set_points;  ///< where the law puts each output
};

/// Works out the trims of a network. A workspace.
class Trimmer {
  public:
    /// Each of `streams` gets a loop. `slots` are the parameters that the law measures.
    Trimmer(const Network& network, std::vector<int> streams, std::vector<int> slots);

    /// Takes the values of the slots, and the law's operation there; see `operation_slots`.
    void load(std::span<const double> point, std::span<const double> operation);

    TrimTable table(const Poll& poll = {}) const;
    Trim apply(const TrimTable& table) const;

    /// How far each handle can fall, and by two limits how far it can rise; affine within a region.
    std::vector<std::array<double, 3>> rooms() const;
    /// The duty, or the change of an output, for a unit of each handle.
    std::vector<double> scales() const;
    /// Where the law puts each output.
    std::vector<double> set_points() const;

  private:
    OperatingLp model_;
    std::vector<int> streams_, slots_;
    std::vector<double> x_;
};

}  // namespace henkit
