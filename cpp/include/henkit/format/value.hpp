/// The content of a file as a tree, whether it was parsed, built by calls or handed over by Python.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "henkit/common/errors.hpp"
#include "henkit/format/units.hpp"

namespace henkit::format {

/// The format nests five levels deep, and a saved law seven.
inline constexpr std::size_t max_depth = 16;

struct Value;
using List = std::vector<Value>;
/// In the order of the file, which breaks ties.
using Table = std::vector<std::pair<std::string, Value>>;
/// What no file of henkit holds, such as a date, in the words of a message.
struct Foreign {
    std::string shown;
};

struct Value {
    /// Only `check` makes an `int`, for the keys that are whole numbers.
    std::variant<std::monostate, bool, int, double, std::string, List, Table, Foreign> content;
    /// What the unit measured that `check` has taken off a number.
    Quantity measured = Quantity::none;

    template <class T>
    bool is() const {
        return std::holds_alternative<T>(content);
    }
    template <class T>
    const T& as() const {
        return std::get<T>(content);
    }
    template <class T>
    T& as() {
        return std::get<T>(content);
    }
    /// The value of a table's key. Null if it is absent or null, or if this is no table.
    const Value* find(std::string_view key) const;
    /// The value of a table's key, which is added as null if it is absent.
    Value& operator[](std::string_view key);
    /// JSON has no infinity, so "inf" and "-inf" count as numbers.
    std::optional<double> number() const;
};

/// As a message shows it.
std::string shown(const Value& value);
/// Throws "must be `wanted`, not ...".
[[noreturn]] void refuse_value(const Value& value, std::string_view wanted, const std::string& place = {});
/// Throws for a key that is not `known`, with the nearest that is.
[[noreturn]] void refuse_key(const std::string& key, std::span<const std::string_view> known);
/// Throws if a key is given twice, or is too long to stand in a message.
void check_keys(const Table& table);
/// Throws if the key "format" is above `newest`, before the file's other keys can be found unknown.
void check_version(const Value& document, int newest);

/// "; did you mean 'x'?" for the nearest known word, or nothing.
std::string suggestion(std::string_view wrong, std::span<const std::string_view> known);

/// The error with `step`, a key or a position such as "[2]", before its place.
InputError inside(std::string_view step, const InputError& error);

/// Does `work` on the value under a key. Places are put together only as an error passes outwards.
template <class Work>
decltype(auto) at(std::string_view key, Work work) {
    try {
        return work();
    } catch (const InputError& error) {
        throw inside(key, error);
    }
}

/// The same for an entry of a list. Messages count from 1.
template <class Work>
decltype(auto) at(std::size_t index, Work work) {
    try {
        return work();
    } catch (const InputError& error) {
        throw inside(std::string("[").append(std::to_string(index + 1)).append("]"), error);
    }
}

}  // namespace henkit::format
