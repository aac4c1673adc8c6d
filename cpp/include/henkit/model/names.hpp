/// The names of parameters and results, such as "H1.supply", "E1.duty" and "cost".
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "henkit/model/network.hpp"

namespace henkit {

/// The slot of this name, or `none`.
int slot_of(const Network& network, std::string_view name);

/// Whether a caller may set this slot.
bool is_parameter(const Network& network, int slot);

/// The part of a parameter's name after the dot.
std::string key_of(const Network& network, int parameter);
std::string name_of(const Network& network, int parameter);

/// All names, in the order of the file; or only those that end in `key`. The duty of a stream is left
/// out, so that "*.duty" selects the units. A network that is not extended lists the results that format 1
/// did not have only by their key, so that "*" and "E1.*" select what they always did.
std::vector<std::string> all_names(const Network& network, std::string_view key = {});

}  // namespace henkit
