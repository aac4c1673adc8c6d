#include "c_api/document.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace henkit::c_api {
namespace {

std::size_t edits_between(std::string_view a, std::string_view b) {
    const auto small = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (char letter : a) {
        std::size_t diagonal = row[0]++;
        for (std::size_t j = 1; j < row.size(); ++j) {
            const std::size_t changed = diagonal + (small(letter) != small(b[j - 1]));
            diagonal = std::exchange(row[j], std::min({changed, row[j] + 1, row[j - 1] + 1}));
        }
    }
    return row.back();
}

std::string joined(std::span<const std::string_view> words) {
    std::string text;
    for (std::string_view word : words) text.append(text.empty() ? "" : ", ").append(word);
    return text;
}

std::optional<double> number_in(const Value& value) {
    if (const double* number = std::get_if<double>(&value.content)) return *number;
    const std::string* text = std::get_if<std::string>(&value.content);
    if (text && (*text == "inf" || *text == "+inf")) return HUGE_VAL;
    return text && *text == "-inf" ? std::optional(-HUGE_VAL) : std::nullopt;
}

}  // namespace

std::string suggestion(std::string_view wrong, std::span<const std::string_view> known) {
    std::size_t fewest = 2 + wrong.size() / 4;
    std::string_view nearest;
    for (std::string_view word : known) {
        if (wrong.size() >= word.size() + fewest) continue;
        if (const std::size_t edits = edits_between(wrong, word); edits < fewest)
            fewest = edits, nearest = word;
    }
    return nearest.empty() ? "" : "; did you mean '" + std::string(nearest) + "'?";
}

void Cursor::expected(const std::string& what) const {
    const auto& content = value_->content;
    std::string given = is_list()    ? "a list of " + std::to_string(std::get<List>(content).size())
                        : is_table() ? "a table"
                                     : "null";
    if (const bool* flag = std::get_if<bool>(&content)) given = *flag ? "true" : "false";
    if (const double* number = std::get_if<double>(&content)) given = number_text(*number);
    if (const std::string* text = std::get_if<std::string>(&content))
        given.assign("'").append(*text).append("'");
    refuse("must be " + what + ", not " + given);
}

template <class T>
const T& Cursor::as(const char* what) const {
    const T* found = std::get_if<T>(&value_->content);
    if (!found) expected(what);
    return *found;
}

Cursor Cursor::inside(const std::string& key, const Value& value) const {
    // Each value below holds a copy of the place, so a huge key must not be in it.
    constexpr std::size_t longest = 250;
    if (key.size() > longest) refuse("has a key of more than " + std::to_string(longest) + " bytes");
    if (key.find('\0') != key.npos) refuse("has a key with a null character");
    return Cursor(value, place_.empty() ? key : place_ + "." + key);
}

bool Cursor::flag() const { return as<bool>("true or false"); }
const std::string& Cursor::text() const { return as<std::string>("text in quotes"); }

double Cursor::number() const {
    const auto found = number_in(*value_);
    if (!found) expected("a number");
    return *found;
}

double Cursor::finite() const {
    if (!std::isfinite(number())) expected("a finite number");
    return number();
}

double Cursor::amount() const {
    if (finite() < 0) expected("a finite number, 0 or more");
    return number();
}

double Cursor::limit() const {
    if (!(number() >= 0)) expected("0 or more");
    return number();
}

double Cursor::positive() const {
    if (finite() <= 0) expected("a finite number above 0");
    return number();
}

int Cursor::count() const {
    const double value = number_in(*value_).value_or(0);
    if (!(value >= 1 && value <= 1e6) || value != std::floor(value))
        expected("a whole number from 1 to 1,000,000");
    return static_cast<int>(value);
}

int Cursor::choice(std::initializer_list<std::string_view> options) const {
    const auto found = std::ranges::find(options, text());
    if (found == options.end()) expected("one of " + joined(options));
    return static_cast<int>(found - options.begin());
}

std::pair<double, double> Cursor::range() const {
    if (!is_list() || std::get<List>(value_->content).size() != 2) expected("two numbers, [low, high]");
    const std::vector<double> ends = numbers();
    return {ends[0], ends[1]};
}

Cursor Cursor::item(std::size_t index) const {
    return Cursor(std::get<List>(value_->content)[index], place_ + "[" + std::to_string(index + 1) + "]");
}

std::size_t Cursor::length() const { return as<List>("a list").size(); }

std::vector<double> Cursor::numbers() const {
    std::vector<double> result;
    for (const Value& value : as<List>("a list")) {
        const auto found = number_in(value);
        if (!found) item(result.size()).expected("a number");
        result.push_back(*found);
    }
    return result;
}

std::vector<std::string> Cursor::texts() const {
    std::vector<std::string> result;
    for (std::size_t i = 0; i < length(); ++i) result.push_back(item(i).text());
    return result;
}

void Cursor::each(const Visit& visit) const {
    const Table& table = as<Table>("a table");
    std::vector<std::string_view> keys;
    for (const auto& entry : table) keys.push_back(entry.first);
    std::ranges::sort(keys);
    if (const auto twice = std::ranges::adjacent_find(keys); twice != keys.end())
        inside(std::string(*twice), *value_).refuse("is given twice");
    for (const auto& [key, value] : table) visit(key, inside(key, value));
}

std::optional<Cursor> Cursor::peek(std::string_view key) const {
    for (const auto& [name, value] : as<Table>("a table"))
        if (name == key && !std::holds_alternative<std::monostate>(value.content)) return inside(name, value);
    return std::nullopt;
}

Record::Record(Cursor cursor, Keys keys, Keys nullable) : cursor_(std::move(cursor)) {
    const Table& table = cursor_.as<Table>("a table");
    for (auto entry = table.begin(); entry != table.end(); ++entry) {
        const auto& [key, value] = *entry;
        if (std::ranges::find(keys, key) != keys.end()) {
            if (std::holds_alternative<std::monostate>(value.content))
                cursor_.inside(key, value).refuse("cannot be null");
        } else if (std::ranges::find(nullable, key) == nullable.end()) {
            std::vector<std::string_view> known(keys);
            for (std::string_view other : nullable) known.push_back(other);
            const Cursor unknown = cursor_.inside(key, value);
            const std::string hint = suggestion(key, known);
            unknown.refuse("unknown key" + (hint.empty() ? "; the keys are " + joined(known) : hint));
        }
        if (std::any_of(table.begin(), entry, [&](const auto& other) { return other.first == entry->first; }))
            cursor_.inside(key, value).refuse("is given twice");
    }
}

Cursor Record::operator[](std::string_view key) const {
    auto found = find(key);
    if (!found) cursor_.refuse("the key '" + std::string(key) + "' is missing");
    return std::move(*found);
}

std::optional<double> Record::number(std::string_view key) const {
    const auto found = find(key);
    return found ? std::optional(found->number()) : std::nullopt;
}

void Record::each(std::string_view key, const Cursor::Visit& visit) const {
    if (const auto found = find(key)) found->each(visit);
}

void check_format(const Cursor& document) {
    if (const auto format = document.peek("format"); format && format->count() > 1)
        format->refuse(std::to_string(format->count()) +
                       " is newer than this henkit, which reads format 1; upgrade henkit");
}

}  // namespace henkit::c_api
