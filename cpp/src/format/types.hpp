/// The words in which the tables of keys are written.
#pragma once

#include <cmath>
#include <limits>

#include "henkit/format/keys.hpp"

namespace henkit::format {

inline constexpr double largest = std::numeric_limits<double>::max();
/// A range that starts here leaves out 0 and nothing else.
inline constexpr double above_zero = std::numeric_limits<double>::denorm_min();

Type flag();
Type text();
Type one_of(std::vector<std::string_view> options);
Type number(std::string wanted, std::vector<std::pair<double, double>> ranges);
Type whole(std::string wanted, int most);
Type list_of(Type entry, std::size_t most = SIZE_MAX);
Type pair_of(std::string wanted, Type first, Type second);
Type either(Type single, Type list);
Type table_of(const Record& record);
Type by_name(Type entry);
Type by_parameter(Type entry);

inline Presence required() { return {true}; }
inline Presence optional() { return {}; }
/// The default is a number, a flag, a `std::string`, or an empty `List` or `Table`.
template <class T>
Presence preset(T value) {
    return {false, Value{std::move(value)}};
}

}  // namespace henkit::format
