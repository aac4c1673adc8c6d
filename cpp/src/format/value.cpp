#include "henkit/format/value.hpp"

#include <algorithm>
#include <cmath>

namespace henkit::format {
namespace {

constexpr std::size_t max_key_bytes = 250, max_shown_bytes = 60;

/// From 0 to 1: the share of both words that lies in their longest common subsequence, whatever the case.
double likeness(std::string_view a, std::string_view b) {
    const auto small = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
    std::vector<std::size_t> row(b.size() + 1);
    for (char letter : a) {
        std::size_t diagonal = 0;
        for (std::size_t j = 1; j < row.size(); ++j) {
            const std::size_t above = row[j];
            row[j] = small(letter) == small(b[j - 1]) ? diagonal + 1 : std::max(above, row[j - 1]);
            diagonal = above;
        }
    }
    return 2.0 * static_cast<double>(row.back()) / static_cast<double>(a.size() + b.size());
}

}  // namespace

const Value* Value::find(std::string_view key) const {
    if (!is<Table>()) return nullptr;
    for (const auto& [name, value] : as<Table>())
        if (name == key) return value.is<std::monostate>() ? nullptr : &value;
    return nullptr;
}

Value& Value::operator[](std::string_view key) {
    for (auto& [name, value] : as<Table>())
        if (name == key) return value;
    return as<Table>().emplace_back(key, Value{}).second;
}

std::optional<double> Value::number() const {
    if (is<double>()) return as<double>();
    if (is<int>()) return as<int>();
    if (!is<std::string>()) return std::nullopt;
    const std::string& text = as<std::string>();
    if (text == "inf" || text == "+inf") return HUGE_VAL;
    return text == "-inf" ? std::optional(-HUGE_VAL) : std::nullopt;
}

std::string shown(const Value& value) {
    if (const auto number = value.number()) return number_text(*number);
    if (value.is<std::string>()) {
        const std::string& text = value.as<std::string>();
        std::size_t length = std::min(text.size(), max_shown_bytes);
        while (length > 0 && (text[length] & 0xC0) == 0x80) --length;  // not inside a letter of UTF-8
        return std::string("'").append(text, 0, length).append(length < text.size() ? "...'" : "'");
    }
    if (value.is<bool>()) return value.as<bool>() ? "true" : "false";
    if (value.is<List>()) return "a list of " + std::to_string(value.as<List>().size());
    if (value.is<Foreign>()) return value.as<Foreign>().shown;
    return value.is<Table>() ? "a table" : "null";
}

void refuse_value(const Value& value, std::string_view wanted, const std::string& place) {
    throw InputError(place, std::string("must be ").append(wanted).append(", not ").append(shown(value)));
}

void refuse_key(const std::string& key, std::span<const std::string_view> known) {
    std::string hint = suggestion(key, known);
    if (hint.empty())
        for (std::string_view word : known) hint.append(hint.empty() ? "; the keys are " : ", ").append(word);
    throw InputError(key, "unknown key" + hint);
}

void check_keys(const Table& table) {
    std::vector<std::string_view> keys;
    keys.reserve(table.size());
    for (const auto& [key, value] : table) {
        if (key.size() > max_key_bytes)
            throw InputError("", "has a key of more than " + std::to_string(max_key_bytes) + " bytes");
        if (key.find('\0') != key.npos) throw InputError("", "has a key with a null character");
        keys.push_back(key);
    }
    std::ranges::sort(keys);
    if (const auto twice = std::ranges::adjacent_find(keys); twice != keys.end())
        throw InputError(std::string(*twice), "is given twice");
}

void check_version(const Value& document, int newest) {
    const Value* given = document.find("format");
    if (!given) return;
    const double version = given->number().value_or(0);
    const std::string known = newest == 1 ? "1" : "1 to " + std::to_string(newest);
    if (!(version >= 1 && version < HUGE_VAL) || version != std::floor(version))
        refuse_value(*given, given->is<std::string>() ? known + ", without quotes" : known, "format");
    if (version > newest)
        throw InputError("format", number_text(version) + " is newer than this henkit, which reads format " +
                                       known + "; upgrade henkit");
}

std::string suggestion(std::string_view wrong, std::span<const std::string_view> known) {
    double best = 0.599;  // as Python's difflib, which suggests from 0.6 on
    std::string_view nearest;
    for (std::string_view word : known) {
        const double score = likeness(wrong.substr(0, max_key_bytes), word);
        if (!(score > best)) continue;
        best = score;
        nearest = word;
    }
    return nearest.empty() ? "" : std::string("; did you mean '").append(nearest).append("'?");
}

InputError inside(std::string_view step, const InputError& error) {
    const std::string& rest = error.place();
    const bool position = rest.size() > 1 && rest[0] == '[' && rest[1] >= '1' && rest[1] <= '9';
    const bool dot = !step.empty() && !rest.empty() && !position;
    return {std::string(step).append(dot ? "." : "").append(rest), error.cause()};
}

}  // namespace henkit::format
