/// Heat capacities that vary: a fluid's temperature as a function of its enthalpy.
///
/// The *reduced enthalpy* x is the specific enthalpy over a reference cp, with x = T at the fluid's first
/// point. It has the unit of a temperature, and a stream's capacity flow is its mass flow times that cp. So
/// duty = capacity flow * change of x, and flows mix by the weighted mean of x, for every stream alike. With
/// a constant heat capacity x is the temperature itself.
///
/// The kernels include this header, so it has plain data and no inline function.
#pragma once

namespace henkit {

/// A temperature this near to a change of phase lies at it, so that a conversion of units does not miss it.
inline constexpr double phase_change_width = 1e-9;

/// A range in which cp is linear in T. With d = x - enthalpy,
///     T = temperature + 2 slope d / (1 + sqrt(1 + 2 bend d)).
struct CurvePiece {
    double enthalpy;     ///< reduced, at its start
    double temperature;  ///< there
    double slope;        ///< dT/dx there; 0 for a change of phase
    double bend;         ///< dcp/dT over cp there, times the slope
};

/// A view of a fluid's pieces, in rising order. The first also runs downwards without end, and
/// the last upwards without end. Neither is a change of phase.
struct Curve {
    const CurvePiece* pieces;
    int count;
    bool zoned;        ///< whether an exchanger is cut into zones where one piece meets the next
    double curvature;  ///< the largest size of d²T/dx² inside a piece
};

/// That of a constant heat capacity: T = x.
extern const Curve straight_curve;

struct TemperatureSlope {
    double value;
    double by_enthalpy;
};
struct EnthalpySlopes {
    double value;
    double by_temperature;
    double by_vapour;
};

/// The index of the last piece that starts at or below this reduced enthalpy, or this temperature.
int piece_at_enthalpy(const Curve& curve, double enthalpy);
int piece_at_temperature(const Curve& curve, double temperature);

TemperatureSlope temperature_in(const CurvePiece& piece, double enthalpy);
TemperatureSlope temperature_at(const Curve& curve, double enthalpy);

/// The inverse. At a change of phase the vapour fraction says where. An infinite temperature stays one.
EnthalpySlopes enthalpy_at(const Curve& curve, double temperature, double vapour);

}  // namespace henkit
