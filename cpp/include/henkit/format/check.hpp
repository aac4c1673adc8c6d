/// Holds the content of a file to the tables of keys.
#pragma once

#include "henkit/format/keys.hpp"

namespace henkit::format {

/// What the check has found out about a file.
struct Findings {
    bool rewritten = false;  ///< whether any value or key was not in its plain form
};

/// Throws InputError for the first thing that does not fit. Afterwards the content has its plain form: "inf"
/// is a number, a whole number is an `int`, synonyms and null keys are gone, and "H1.supply" is one key.
Findings check(Value& content, const Record& record);

/// Whether the tables are those of a heat or of a mass network. Throws if there are some of each.
const Record& file_for(const Value& document);

}  // namespace henkit::format
