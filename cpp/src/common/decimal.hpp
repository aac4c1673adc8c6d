#pragma once

#include <cstddef>

namespace henkit {

/// The room that `write_decimal` needs. It may write past the end that it returns.
constexpr std::size_t decimal_room = 48;

/// Writes the fewest digits that read back as `value`, without an exponent from 1e-5 up to 1e15.
/// Returns their end.
char* write_decimal(char* text, double value);

}  // namespace henkit
