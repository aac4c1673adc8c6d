/// A counterflow unit between heat capacities that vary, as the sizing needs it: its mean difference and its
/// room above the minimum approach, as smooth functions of the reduced enthalpies at its four ends.
///
/// With s the share of the duty from the hot inlet, both enthalpies are linear in s. The zones are those of a
/// rating (model/curved_exchanger.hpp), and
///
///     1 / mean = sum of (the zone's share of the duty) / mean(its two end differences).
///
/// The least of the spare difference d(s) = hot - cold - approach has a kink wherever its place jumps, and
/// Newton's method would stall there. So the unit is cut into equal *sections*, and each has the *room*
///
///     1 / integral of ds / d^2  =  1 / sum of (s_k+1 - s_k) / (d_k d_k+1).
///
/// The points k are the section's ends, the corners of both curves, and each minimum of d between them. So
/// the room is above 0 just where d is so everywhere, and it falls to 0 in proportion to the least d. The
/// nearest point hides the others of its section from the barrier, which is why there are several sections.
#pragma once

#include <array>
#include <optional>

#include "henkit/synthesis/superstructure.hpp"
#include "synthesis/jet.hpp"

namespace henkit {

struct CurvedUnit {
    static constexpr int sections = 3;
    /// The hot inlet and outlet, and the cold inlet and outlet.
    using Ends = std::array<double, 4>;

    template <class T>
    struct Measures {
        T inverse_mean;
        std::array<T, sections> rooms;
    };

    /// None unless the difference exceeds the approach everywhere.
    std::optional<Measures<double>> at(const Ends& ends) const;
    /// The same with the derivatives by the ends, where `at` has a value.
    Measures<Jet> slopes_at(const Ends& ends) const;

    Curve hot;
    Curve cold;
    Mean mean;
    double approach;
};

}  // namespace henkit
