/// The description of the file format. Its tables are in keys.cpp.
#pragma once

#include <cstdint>

#include "henkit/format/value.hpp"

namespace henkit::format {

inline constexpr int newest_format = 2;

struct Record;

/// What a value must be.
struct Type {
    enum class Kind : std::uint8_t {
        flag,
        text,        ///< one of the `options`, if there are any
        number,      ///< in one of the `ranges`
        whole,       ///< likewise
        list,        ///< of at most `most` values of the type `inner[0]`
        pair,        ///< a list of two, of the types `inner`
        either,      ///< `inner[0]`, or `inner[1]`, which is a list
        record,      ///< a table with the keys of `record`
        named,       ///< a table of names, each with an `inner[0]`
        parameters,  ///< the same for names such as "H1.supply"
    };
    Kind kind;
    std::string wanted;                               ///< as in "must be ..."
    std::vector<std::pair<double, double>> ranges{};  ///< closed, and rising
    std::vector<std::string_view> options{};
    std::vector<Type> inner{};
    std::size_t most = SIZE_MAX;
    const Record* record = nullptr;
    Quantity quantity = Quantity::none;  ///< of a number that a heat file may give with a unit

    /// The same number, as a quantity.
    Type of(Quantity measured) const;
    bool allows(double number) const;
};

/// Where a key may stand.
struct Rules {
    int since = 1;                             ///< the first format that has it
    std::vector<std::string_view> unless{};    ///< it is not required beside any of these
    std::vector<std::string_view> needs{};     ///< one of these must stand beside it
    std::vector<std::string_view> excludes{};  ///< none of these may
    std::string_view synonym{};                ///< another name for it
    std::string_view only{};                   ///< "heat" or "mass", in a table that both have
};

/// A key is required, or optional, or has a default.
struct Presence {
    bool required = false;
    Value fallback{};
};

struct Key {
    std::string_view name;
    Type type;
    Presence presence;
    std::string_view meaning;
    Rules rules{};
};

/// A table with fixed keys. Python has a class of the same name.
struct Record {
    std::string_view name;
    std::vector<Key> keys;

    /// By its name or its synonym; null if there is none.
    const Key* find(std::string_view key) const;
};

/// The top tables of the three kinds of file.
const Record& heat_file();
const Record& mass_file();
const Record& train_file();

/// Any record, such as "Exchanger" or "Reactor".
const Record& record_named(std::string_view name);

/// That of a heat network's parameter or result, by the part of its name after the dot.
Quantity quantity_of(std::string_view key);

}  // namespace henkit::format
