/// One exchanger between heat capacities that vary.
///
/// It is cut into zones at each corner of a `zoned` curve that either side passes. Its duty Q solves
///     UA F = sum(zone duty / zone log mean),
/// with the arrangement's correction F from the four end temperatures. With the share
///     phi = (Q / log mean of the ends) / sum(zone duty / zone log mean)
/// of the UA that the zones leave, that is the effectiveness method on the mean capacity flows C = Q / ΔT:
///     Q = conductance(phi UA, C_hot, C_cold) (hot inlet - cold inlet).
/// This form needs no inverse of the effectiveness. Its root is bracketed by 0 and the duty at which the two
/// temperatures first touch, so the search cannot fail, and they never cross.
#pragma once

#include "henkit/model/curve.hpp"
#include "henkit/model/law.hpp"

namespace henkit {

/// An exchanger with a curve on either side.
struct CurvedLaw {
    Law law;
    Curve hot, cold;
};

/// What enters one side, without what is bypassed.
struct CurvedSide {
    Curve curve;
    double capacity;  ///< from 0 to infinity; at least one side's is finite
    double inlet;     ///< the reduced enthalpy
};

/// A result with its exact derivatives. At a corner of a curve they are one-sided.
struct CurvedSlopes {
    double value;
    double by_size;  ///< by the UA, or by the duty, whichever was given
    double by_hot_flow;
    double by_cold_flow;
    double by_hot_inlet;
    double by_cold_inlet;
};

/// The duty, which is negative if the hot side enters the colder.
CurvedSlopes curved_duty(Law law, double ua, const CurvedSide& hot, const CurvedSide& cold);

/// The least of the hot temperature less the cold one along the exchanger, at this duty.
CurvedSlopes least_approach(Law law, double duty, const CurvedSide& hot, const CurvedSide& cold);

}  // namespace henkit
