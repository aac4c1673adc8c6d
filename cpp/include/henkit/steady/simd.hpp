#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "henkit/model/law.hpp"

namespace henkit {

/// Those of "baseline", "avx2" and "avx512" that this processor has, the widest last.
std::vector<std::string> instruction_sets();

/// The one in use: the widest, or the one that the environment variable HENKIT_SIMD names.
std::string instruction_set();

/// The effectiveness at many points. An argument has as many entries as `out`, or one for all.
/// Throws InputError for the first that is out of range.
void effectiveness(Law law, std::span<const double> ntu, std::span<const double> ratio,
                   std::span<double> out);

}  // namespace henkit
