#include "henkit/format/units.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <locale>
#include <sstream>
#include <string>

namespace henkit::format {
namespace {

constexpr std::size_t max_unit_bytes = 120;
constexpr double btu = 1.05505585262, calorie = 4.1868e-3;                  // kJ
constexpr double hour = 3600, year = 8760 * hour;                           // s
constexpr double foot = 0.3048, pound = 0.45359237;                         // m, kg
constexpr double bar = 100, atmosphere = 101.325, psi = 6.894757293168361;  // kPa, which is kJ/m³
constexpr double rankine = 5.0 / 9;

// clang-format off
constexpr Dimension of_number     {0,  0,  0,  0,  0, 0};
constexpr Dimension of_energy     {1,  0,  0,  0,  0, 0};
constexpr Dimension of_time       {0,  1,  0,  0,  0, 0};
constexpr Dimension of_temperature{0,  0,  1,  0,  0, 0};
constexpr Dimension of_length     {0,  0,  0,  1,  0, 0};
constexpr Dimension of_area       {0,  0,  0,  2,  0, 0};
constexpr Dimension of_mass       {0,  0,  0,  0,  1, 0};
constexpr Dimension of_money      {0,  0,  0,  0,  0, 1};
constexpr Dimension of_power      {1, -1,  0,  0,  0, 0};
constexpr Dimension of_pressure   {1,  0,  0, -3,  0, 0};
constexpr Dimension of_capacity   {1, -1, -1,  0,  0, 0};
constexpr Dimension of_mass_flow  {0, -1,  0,  0,  1, 0};
constexpr Dimension energy_price  {-1, 0,  0,  0,  0, 1};
constexpr Dimension power_price   {-1, 1,  0,  0,  0, 1};

/// In the order of `Quantity`.
constexpr QuantityFacts quantities[]{
    {"", "", of_number},
    {"temperature", "°C", of_temperature},
    {"temperature", "K", of_temperature},
    {"heat flow", "kW", of_power},
    {"heat flow per kelvin", "kW/K", of_capacity},
    {"mass flow", "kg/s", of_mass_flow},
    {"mass flow or of heat flow per kelvin", "", of_mass_flow},
    {"heat capacity", "kJ/(kg K)", {1, 0, -1, 0, -1, 0}},
    {"enthalpy per mass", "kJ/kg", {1, 0, 0, 0, -1, 0}},
    {"area", "m²", of_area},
    {"a heat transfer coefficient", "kW/(m² K)", {1, -1, -1, -2, 0, 0}},
    {"a fouling resistance", "m² K/kW", {-1, 1, 1, 2, 0, 0}},
    {"pressure", "bar", of_pressure},
    {"time", "s", of_time},
    {"a share", "", of_number},
    {"a price", "", energy_price},
};

struct Word {
    std::string_view spellings;  ///< each with a space after it
    double size;
    Dimension dimension;
    double zero = 0;
};

constexpr Word words[]{
    {"w watt watts ", 1e-3, of_power},
    {"kw kwth kilowatt kilowatts ", 1, of_power},
    {"mw mwth megawatt megawatts ", 1e3, of_power},
    {"gw ", 1e6, of_power},
    {"j ", 1e-3, of_energy},
    {"kj ", 1, of_energy},
    {"mj ", 1e3, of_energy},
    {"gj ", 1e6, of_energy},
    {"kwh ", hour, of_energy},
    {"mwh ", 1e3 * hour, of_energy},
    {"cal ", calorie, of_energy},
    {"kcal ", 1e3 * calorie, of_energy},
    {"mcal ", 1e6 * calorie, of_energy},
    {"gcal mmkcal ", 1e9 * calorie, of_energy},
    {"btu ", btu, of_energy},
    {"kbtu ", 1e3 * btu, of_energy},
    {"mmbtu ", 1e6 * btu, of_energy},
    {"s sec ", 1, of_time},
    {"min ", 60, of_time},
    {"h hr hour ", hour, of_time},
    {"d day ", 24 * hour, of_time},
    {"a y yr year annum ", year, of_time},
    {"c celsius ", 1, of_temperature},
    {"k kelvin ", 1, of_temperature, 273.15},
    {"f fahrenheit ", rankine, of_temperature, 32},
    {"r rankine ", rankine, of_temperature, 491.67},
    {"m ", 1, of_length},
    {"ft ", foot, of_length},
    {"sqm ", 1, of_area},
    {"sqft ", foot * foot, of_area},
    {"g ", 1e-3, of_mass},
    {"kg ", 1, of_mass},
    {"t tonne ", 1e3, of_mass},
    {"lb lbm ", pound, of_mass},
    {"klb ", 1e3 * pound, of_mass},
    {"pa ", 1e-3, of_pressure},
    {"kpa ", 1, of_pressure},
    {"mpa ", 1e3, of_pressure},
    {"mbar ", 1e-3 * bar, of_pressure},
    {"bar bara bar(a) ", bar, of_pressure},
    {"barg bar(g) ", bar, of_pressure, -atmosphere / bar},
    {"atm ", atmosphere, of_pressure},
    {"psi psia ", psi, of_pressure},
    {"psig ", psi, of_pressure, -atmosphere / psi},
    {"$ us$ € £ ¥ usd eur euro gbp chf ", 1, of_money},
    {"k$ k€ k£ kusd keur ", 1e3, of_money},
    {"% ", 0.01, of_number},
};

/// Applied in this order, to text in small letters.
constexpr std::pair<std::string_view, std::string_view> respellings[]{
    {"\u00A0", " "}, {"\u202F", " "}, {"\u2009", " "}, {"·", " "}, {"⋅", " "}, {"−", "-"}, {"⁻", "-"},
    {"¹", "1"}, {"²", "2"}, {"³", "3"}, {"℃", " c"}, {"℉", " f"}, {"\u212A", "k"}, {"°", " "}, {"º", " "}, {"˚", " "},
    {"degrees", "deg"}, {"degree", "deg"}, {"deg_", " "}, {"deg.", " "}, {"deg ", " "}, {"deg", " "},
    {"_", "/"}, {" per ", "/"}, {"/per/", "/"}, {" per/", "/"}, {"/per ", "/"}, {"**", "^"},
};
// clang-format on

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return c >= 'a' && c <= 'z'; }

std::string respelt(std::string_view given) {
    std::string text(given);
    for (char& letter : text)
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    for (const auto& [from, to] : respellings)
        for (std::size_t i = text.find(from); i != text.npos; i = text.find(from, i + to.size()))
            text.replace(i, from.size(), to);
    // The letter o stands for the degree sign in oC and oF.
    for (std::size_t i = 0; i + 1 < text.size(); ++i) {
        const bool alone =
            (i == 0 || !is_letter(text[i - 1])) && !is_letter(text[i + 2]) && !is_digit(text[i + 2]);
        if (alone && text[i] == 'o' && (text[i + 1] == 'c' || text[i + 1] == 'f')) text[i] = ' ';
    }
    return text.erase(0, text.find_first_not_of(' '));
}

/// The functions `take_...` remove what they have read from the start of the text.
bool take(std::string_view& text, std::string_view start) {
    if (!text.starts_with(start)) return false;
    text.remove_prefix(start.size());
    return true;
}

/// The longest that fits, or null.
const Word* take_word(std::string_view& text) {
    const Word* found = nullptr;
    std::size_t longest = 0;
    for (const Word& word : words) {
        for (std::string_view rest = word.spellings; !rest.empty(); rest.remove_prefix(rest.find(' ') + 1)) {
            const std::string_view spelling = rest.substr(0, rest.find(' '));
            if (spelling.size() <= longest || !text.starts_with(spelling)) continue;
            found = &word;
            longest = spelling.size();
        }
    }
    text.remove_prefix(longest);
    return found;
}

/// One of `digits` with no other digit after it, or 0.
int take_digit(std::string_view& text, std::string_view digits) {
    if (text.empty() || digits.find(text[0]) == digits.npos || (text.size() > 1 && is_digit(text[1])))
        return 0;
    const int digit = text[0] - '0';
    text.remove_prefix(1);
    return digit;
}

/// Such as 2, ^2 or -1; 1 if there is none.
int take_power(std::string_view& text) {
    std::string_view rest = text;
    take(rest, "^");
    const int sign = take(rest, "-") ? -1 : 1;
    const int power = take_digit(rest, "123");
    if (power == 0) return 1;
    text = rest;
    return sign * power;
}

/// Such as 10^6 or 1e3; 1 if there is none.
double take_multiple(std::string_view& text) {
    std::string_view rest = text;
    const int power =
        take(rest, "10^") || take(rest, "1e+") || take(rest, "1e") ? take_digit(rest, "369") : 0;
    if (power > 0) text = rest;
    return std::pow(10.0, power);
}

}  // namespace

std::optional<Unit> parse_unit(std::string_view given) {
    if (given.size() > max_unit_bytes) return std::nullopt;
    const std::string plain = respelt(given);
    // MBtu is a thousand to some, and a million to others.
    for (std::size_t i = plain.find("mbtu"); i != plain.npos; i = plain.find("mbtu", i + 1))
        if (i == 0 || plain[i - 1] != 'm') return std::nullopt;
    std::string_view text = plain;
    const double multiple = take_multiple(text);
    Unit unit{multiple};
    const Word* last = nullptr;
    int count = 0;
    int sign = 1;
    while (!text.empty()) {
        if (text[0] == '/') sign = -1;
        if (std::string_view("/ *.()[]-").find(text[0]) != text.npos) {
            text.remove_prefix(1);
            continue;
        }
        last = take_word(text);
        if (!last) return std::nullopt;
        ++count;
        const int power = sign * take_power(text);
        unit.size *= std::pow(last->size, power);
        for (std::size_t i = 0; i < unit.dimension.size(); ++i)
            unit.dimension[i] += power * last->dimension[i];
        unit.yearly |= last->size == year;
        unit.british |= last->size == rankine || last->spellings.ends_with("btu ");
    }
    const bool single = count == 1 && multiple == 1 && unit.dimension == last->dimension;
    if (count == 0 || (unit.dimension == of_temperature && !single)) return std::nullopt;
    if (single) unit.zero = last->zero;
    if (unit.dimension == of_temperature) unit.scale = last->spellings[0];
    return unit;
}

std::optional<std::pair<double, std::string_view>> number_and_unit(std::string_view text) {
    const auto take_digits = [](std::string_view& rest) {
        const std::size_t count = std::min(rest.find_first_not_of("0123456789"), rest.size());
        rest.remove_prefix(count);
        return count > 0;
    };
    while (text.starts_with(' ')) text.remove_prefix(1);
    const double sign = take(text, "-") || take(text, "−") ? -1 : 1;
    if (sign > 0) take(text, "+");
    std::string_view rest = text;
    take_digits(rest);
    if (take(rest, ".")) take_digits(rest);
    if (std::string_view power = rest; take(power, "e") || take(power, "E")) {
        if (!take(power, "-")) take(power, "+");
        if (take_digits(power)) rest = power;
    }
    // The caller's locale may have a decimal comma.
    std::istringstream digits(std::string(text.substr(0, text.size() - rest.size())));
    digits.imbue(std::locale::classic());
    double number = 0;
    while (rest.starts_with(' ')) rest.remove_prefix(1);
    if (!(digits >> number) || rest.empty()) return std::nullopt;
    return std::pair(sign * number, rest);
}

const QuantityFacts& facts_of(Quantity quantity) {
    const auto index = static_cast<std::size_t>(quantity);
    return quantities[index < std::size(quantities) ? index : 0];
}

bool measures(const Unit& unit, Quantity quantity) {
    return unit.dimension == facts_of(quantity).dimension ||
           (quantity == Quantity::any_flow && unit.dimension == of_capacity) ||
           (quantity == Quantity::price && unit.dimension == power_price);
}

double rounded(double value) {
    char text[32];
    std::snprintf(text, sizeof text, "%.15g", value);
    return std::strtod(text, nullptr);
}

double converted(double number, const Unit& unit, Quantity quantity) {
    if (quantity == Quantity::temperature && unit.zero != 0) {
        // The subtraction leaves noise of a fixed size, however small its result is.
        constexpr double steps_a_kelvin = 1e12;
        return rounded(std::round((number - unit.zero) * unit.size * steps_a_kelvin) / steps_a_kelvin);
    }
    if (quantity == Quantity::pressure) return rounded((number - unit.zero) * unit.size / bar);
    const double period = unit.dimension != energy_price ? 1 : unit.yearly ? year : hour;
    const double factor = unit.size * period;
    return factor == 1 ? number : rounded(number * factor);
}

}  // namespace henkit::format
