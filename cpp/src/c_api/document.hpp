/// JSON files, and checked ways to read a saved law, whose shape depends on its network.
#pragma once

#include "henkit/format/value.hpp"

namespace henkit::c_api {

using format::List;
using format::suggestion;
using format::Table;
using format::Value;

inline constexpr std::size_t max_json_bytes = 256 << 20, max_json_values = 25'000'000;

Value parse_json(std::string_view text);
std::string read_file(const char* path);

/// `make` gets the file's content. Its errors then name the file.
template <class Make>
auto from_file(const char* path, Make make) {
    try {
        return make(parse_json(read_file(path)));
    } catch (const InputError& error) {
        throw InputError(path, error.what());
    }
}

/// A value with its place. All methods throw InputError if it is not what they ask for.
class Cursor {
  public:
    explicit Cursor(const Value& value, std::string place = {}) : value_(&value), place_(std::move(place)) {}

    [[noreturn]] void refuse(const std::string& cause) const { throw InputError(place_, cause); }
    [[noreturn]] void expected(const std::string& what) const { format::refuse_value(*value_, what, place_); }

    const Value& value() const { return *value_; }
    double number() const;
    std::pair<double, double> range() const;
    std::vector<double> numbers() const;
    std::vector<std::string> texts() const;
    std::size_t length() const;  ///< of a list
    Cursor item(std::size_t index) const;
    /// The value of a table's key, whatever its other keys are.
    std::optional<Cursor> peek(std::string_view key) const;

  private:
    friend class Record;

    const Value* value_;
    std::string place_;
};

/// A table with fixed keys.
class Record {
  public:
    /// Refuses any other key, and one given twice.
    Record(Cursor cursor, std::initializer_list<std::string_view> keys);

    std::optional<Cursor> find(std::string_view key) const { return cursor_.peek(key); }
    Cursor operator[](std::string_view key) const;

  private:
    Cursor cursor_;
};

}  // namespace henkit::c_api
