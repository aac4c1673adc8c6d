/// Units as engineers write them, such as kW/m2-K, Btu/(h °F) and $/kW y.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace henkit::format {

/// The powers of energy, time, temperature, length, mass and money.
using Dimension = std::array<int, 6>;

struct Unit {
    double size = 1;  ///< in kJ, s, K, m and kg
    Dimension dimension{};
    double zero = 0;  ///< what it reads at 0 °C, or as a gauge in a vacuum
    char scale = 0;   ///< of a temperature: c, k, f or r
    bool yearly = false;
    bool british = false;
};

/// Nothing if it is not known. All that follows the first slash divides. Case is ignored, since no plant is
/// measured in milliwatts.
std::optional<Unit> parse_unit(std::string_view text);

/// Splits text such as "600 t/h" into its number and the rest. Nothing unless it has both.
std::optional<std::pair<double, std::string_view>> number_and_unit(std::string_view text);

/// What a number of a heat file measures.
enum class Quantity : std::uint8_t {
    none,
    temperature,
    difference,  ///< of temperature
    power,
    capacity,
    mass_flow,
    any_flow,  ///< a mass flow or a capacity flow, as its stream has it
    specific_heat,
    specific_enthalpy,
    area,
    coefficient,
    resistance,
    pressure,
    time,
    share,
    price,
    parameter,  ///< that of the parameter under whose name it stands
    offset,     ///< a difference of that
};

struct QuantityFacts {
    std::string_view name;    ///< as in "is no unit of ..."
    std::string_view symbol;  ///< of its unit in a file that has units; empty for a share and a price
    Dimension dimension;
};
const QuantityFacts& facts_of(Quantity quantity);

bool measures(const Unit& unit, Quantity quantity);

/// To 15 digits: without the noise that a few products leave in the last.
double rounded(double value);

/// In the quantity's own unit. A price is then for a kWh, or for a kW and a year if it was given by the year.
double converted(double number, const Unit& unit, Quantity quantity);

}  // namespace henkit::format
