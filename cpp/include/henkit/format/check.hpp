/// Holds the content of a file to the tables of keys.
#pragma once

#include "henkit/format/keys.hpp"

namespace henkit::format {

/// What the check has found out about a file.
struct Findings {
    bool rewritten = false;  ///< whether any value or key was not in its plain form
    int format = 1;          ///< the lowest that has all its keys
    bool has_units = false;  ///< other than per cent, which says nothing of the other numbers
    /// What the prices that have a unit are for: "a kWh", "a kW and a year" or "a kW".
    std::string_view price_basis{};
};

/// Throws InputError for the first thing that does not fit. Afterwards the content has its plain form: "inf"
/// and "600 t/h" are numbers, a whole number is an `int`, synonyms and null keys are gone, and "H1.supply" is
/// one key.
Findings check(Value& content, const Record& record);

/// Whether the tables are those of a heat or of a mass network. Throws if there are some of each.
const Record& file_for(const Value& document);

}  // namespace henkit::format
