/// The content of a file, whether it was parsed or built by calls, and checked ways to read it.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "henkit/common/errors.hpp"

namespace henkit::c_api {

inline constexpr std::size_t max_json_bytes = 256 << 20, max_json_values = 25'000'000, max_json_depth = 16;

struct Value;
using List = std::vector<Value>;
/// In the order of the file, which breaks ties.
using Table = std::vector<std::pair<std::string, Value>>;
struct Value {
    std::variant<std::monostate, bool, double, std::string, List, Table> content;
};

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

/// "; did you mean 'x'?" for the nearest known word, or nothing.
std::string suggestion(std::string_view wrong, std::span<const std::string_view> known);

/// A value with its place. All methods throw InputError if it is not what they ask for.
class Cursor {
  public:
    using Visit = std::function<void(const std::string& key, const Cursor& value)>;

    explicit Cursor(const Value& value, std::string place = {}) : value_(&value), place_(std::move(place)) {}

    [[noreturn]] void refuse(const std::string& cause) const { throw InputError(place_, cause); }
    [[noreturn]] void expected(const std::string& what) const;

    bool is_list() const { return std::holds_alternative<List>(value_->content); }
    bool is_table() const { return std::holds_alternative<Table>(value_->content); }
    bool flag() const;
    /// It may be "inf" or "-inf".
    double number() const;
    double finite() const;
    double amount() const;    ///< finite, 0 or more
    double limit() const;     ///< 0 or more
    double positive() const;  ///< finite, above 0
    int count() const;        ///< whole, from 1 to a million
    const std::string& text() const;
    /// The position of the text among the options.
    int choice(std::initializer_list<std::string_view> options) const;
    std::pair<double, double> range() const;
    std::vector<double> numbers() const;
    std::vector<std::string> texts() const;
    std::size_t length() const;  ///< of a list
    Cursor item(std::size_t index) const;
    /// Visits the entries of a table, which has no key twice.
    void each(const Visit& visit) const;
    /// The value of a table's key, whatever its other keys are.
    std::optional<Cursor> peek(std::string_view key) const;

  private:
    friend class Record;
    template <class T>
    const T& as(const char* what) const;
    Cursor inside(const std::string& key, const Value& value) const;

    const Value* value_;
    std::string place_;
};

/// A table with fixed keys.
class Record {
  public:
    using Keys = std::initializer_list<std::string_view>;

    /// Refuses any other key, and one given twice. Only the `nullable` keys may be null, which is absent.
    Record(Cursor cursor, Keys keys, Keys nullable = {});

    std::optional<Cursor> find(std::string_view key) const { return cursor_.peek(key); }
    Cursor operator[](std::string_view key) const;
    std::optional<double> number(std::string_view key) const;
    /// Leaves the value as it is if the key is absent.
    void get(std::string_view key, double& value) const { value = number(key).value_or(value); }
    /// Visits the table under this key, if it is there.
    void each(std::string_view key, const Cursor::Visit& visit) const;

    /// Checks a key, if it is there, that the library has no use for.
    template <class Check>
    void check(std::string_view key, Check method) const {
        if (const auto found = find(key)) ((*found).*method)();
    }

  private:
    Cursor cursor_;
};

/// Refuses a file whose key "format" is not 1, before its other keys can be found unknown.
void check_format(const Cursor& document);

}  // namespace henkit::c_api
