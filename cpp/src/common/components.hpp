#pragma once

#include "henkit/common/lists.hpp"

namespace henkit {

/// The strongly connected components of a graph, each after all that it depends on.
Lists<int> strong_components(const Lists<int>& upstream);

}  // namespace henkit
