#pragma once

#include "format/entry.hpp"
#include "henkit/format/read.hpp"

namespace henkit::format {

/// Copies the keys that the kernel uses from a checked document.
Description describe(const Entry& document, Medium medium, Purpose purpose);

}  // namespace henkit::format
