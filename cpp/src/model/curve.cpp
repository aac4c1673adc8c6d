#include "henkit/model/curve.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

constexpr CurvePiece identity_piece{0, 0, 1, 0};

int last_starting_by(const Curve& curve, double value, double CurvePiece::* start) {
    const CurvePiece* second = curve.pieces + 1;
    return static_cast<int>(std::ranges::upper_bound(second, curve.pieces + curve.count, value, {}, start) -
                            second);
}

}  // namespace

const Curve straight_curve{&identity_piece, 1, false, 0};

int piece_at_enthalpy(const Curve& curve, double enthalpy) {
    return last_starting_by(curve, enthalpy, &CurvePiece::enthalpy);
}

int piece_at_temperature(const Curve& curve, double temperature) {
    return last_starting_by(curve, temperature, &CurvePiece::temperature);
}

TemperatureSlope temperature_in(const CurvePiece& piece, double enthalpy) {
    const double distance = enthalpy - piece.enthalpy;
    if (piece.bend == 0) return {piece.temperature + piece.slope * distance, piece.slope};
    const double cp_ratio = std::sqrt(1 + 2 * piece.bend * distance);
    return {piece.temperature + 2 * piece.slope * distance / (1 + cp_ratio), piece.slope / cp_ratio};
}

TemperatureSlope temperature_at(const Curve& curve, double enthalpy) {
    return temperature_in(curve.pieces[piece_at_enthalpy(curve, enthalpy)], enthalpy);
}

EnthalpySlopes enthalpy_at(const Curve& curve, double temperature, double vapour) {
    if (!std::isfinite(temperature)) return {temperature, 0, 0};
    const int index = piece_at_temperature(curve, temperature + phase_change_width);
    const CurvePiece& piece = curve.pieces[index];
    const bool after_phase_change = index > 0 && curve.pieces[index - 1].slope == 0;
    if (after_phase_change && temperature <= piece.temperature + phase_change_width) {
        // The slope by the temperature is one-sided: upwards from a vapour, and else downwards.
        const double latent = piece.enthalpy - curve.pieces[index - 1].enthalpy;
        const double slope = vapour == 1 ? piece.slope : curve.pieces[index - 2].slope;
        return {piece.enthalpy - (1 - vapour) * latent, 1 / slope, latent};
    }
    const double level = (temperature - piece.temperature) / piece.slope;  // at the cp of the piece's start
    return {piece.enthalpy + level * (1 + piece.bend * level / 2), (1 + piece.bend * level) / piece.slope, 0};
}

}  // namespace henkit
