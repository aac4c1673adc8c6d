/// From the content of a file to a network: the one way in, for Python and for C.
#pragma once

#include "henkit/format/check.hpp"
#include "henkit/model/network.hpp"

namespace henkit::format {

/// The streams of a network have paths, and those of a design problem have none.
enum class Purpose : std::uint8_t { network, problem };

/// Which of the two a document is meant to be. It need not have been checked.
Purpose purpose_of(const Value& document);

struct Plant {
    Network network;
    Findings findings;
};

/// Checks all of a document, and leaves it in its plain form. Throws InputError with the place.
Plant read_plant(Value& document, Purpose purpose);

/// Whether the flow through a unit is stated as a mass flow, and not as an mcp.
bool has_mass_flow(const Network& network, const Network::Pass& pass);

/// Both throw InputError, with the nearest name.
int known_slot(const Network& network, const std::string& name);
int parameter_slot(const Network& network, const std::string& name);

}  // namespace henkit::format
