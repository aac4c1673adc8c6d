/// Feedback for a law of optimal operation, which is only as good as its model.
///
/// Each target has a PI controller whose output is a *correction*: how much further the law's model should
/// take that outlet. The optimal basis turns the corrections into moves of the free inputs that leave the
/// other outlets alone, so every loop has a gain near 1. What a free input cannot deliver, its *overflow*,
/// goes to the saturated inputs that relieve it, and the most to those that do so cheaply. Overflow beyond
/// what they can take pulls one integral back.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// The trim of one optimal basis. Its *handles* are the units and then the loops' set points, which move
/// where an outlet floats in its band. All are in the units of the LP, and rise with the duty.
struct TrimTable {
    /// For a unit of a loop's correction. An exchanger that uses the share `t` of its driving force moves by
    /// `(1 - t) * used - t * unused`, and any other handle by `used`.
    struct Move {
        int handle, loop;
        double used, unused;
    };
    /// For a unit of the overflow of `source` at its lower (0) or upper (1) end.
    struct Relief {
        int handle, source, end;
        double gain;
    };
    std::vector<Move> moves;  ///< by rising loop
    std::vector<Relief> reliefs;
    /// Of each free handle: the loop whose integral its overflow pulls back. None for the others.
    std::vector<int> owners;
    /// Of each loop: a factor on its error, up to 1. Where large moves nearly cancel at rest they do not on
    /// the way there, and the loop must be slower by as much.
    std::vector<double> speeds;
    /// A loop sees no larger error than this, which limits how fast it moves the inputs and upsets other
    /// outlets.
    std::vector<double> largest_errors;
};

/// A table at one operating point. A unit's handle is its duty or its bypass, from 0 to 1 as the conductance
/// falls, and set points and corrections are in the units of their outputs.
struct Trim {
    struct Entry {
        int handle, by;
        double gain;
    };
    std::vector<Entry> moves;    ///< by loop
    std::vector<Entry> reliefs;  ///< by `2 * source + end`
    std::vector<int> owners;
    std::vector<double> pulls;  ///< of each handle: the change of its owner's correction that moves it by 1
    std::vector<double> set_points;      ///< where the law puts each output
    std::vector<double> reaches;         ///< the largest correction of each loop
    std::vector<double> largest_errors;  ///< to which each loop limits its error
    std::vector<double> speeds;
};

/// Works out the trims of a network. A workspace.
class Trimmer {
  public:
    /// Each of `streams` gets a loop. `slots` are the parameters that the law measures.
    Trimmer(const Network& network, std::vector<int> streams, std::vector<int> slots);

    /// Takes the values of the slots, and the duty that the law gives each unit there.
    void load(std::span<const double> point, std::span<const double> duties);

    TrimTable table(const Poll& poll = {}) const;
    Trim apply(const TrimTable& table) const;

    /// How far each handle can fall, and by two limits how far it can rise; affine within a region.
    std::vector<std::array<double, 3>> rooms() const;
    /// The duty, or the change of an output, for a unit of each handle.
    std::vector<double> scales() const;
    /// Where the law puts each output.
    std::vector<double> set_points() const;
    /// A bypass is moved as if it had at least this driving force, and no correction exceeds `reach`.
    double least_force() const;
    double reach() const;

  private:
    OperatingLp model_;
    std::vector<int> streams_, slots_;
    std::vector<double> x_;
};

}  // namespace henkit
