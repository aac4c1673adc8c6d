#include "c_api/document.hpp"

#include <algorithm>

namespace henkit::c_api {

double Cursor::number() const {
    const auto found = value_->number();
    if (!found) expected("a number");
    return *found;
}

std::pair<double, double> Cursor::range() const {
    if (!value_->is<List>() || length() != 2) expected("two numbers, [low, high]");
    return {item(0).number(), item(1).number()};
}

Cursor Cursor::item(std::size_t index) const {
    return Cursor(value_->as<List>()[index], place_ + "[" + std::to_string(index + 1) + "]");
}

std::size_t Cursor::length() const {
    if (!value_->is<List>()) expected("a list");
    return value_->as<List>().size();
}

std::vector<double> Cursor::numbers() const {
    std::vector<double> result(length());
    for (std::size_t i = 0; i < result.size(); ++i) {
        const auto found = value_->as<List>()[i].number();
        if (!found) item(i).expected("a number");
        result[i] = *found;
    }
    return result;
}

std::vector<std::string> Cursor::texts() const {
    std::vector<std::string> result(length());
    for (std::size_t i = 0; i < result.size(); ++i) {
        const Value& entry = value_->as<List>()[i];
        if (!entry.is<std::string>()) item(i).expected("text in quotes");
        result[i] = entry.as<std::string>();
    }
    return result;
}

std::optional<Cursor> Cursor::peek(std::string_view key) const {
    const Value* found = value_->find(key);
    if (!found) return std::nullopt;
    return Cursor(*found, std::string(place_).append(place_.empty() ? "" : ".").append(key));
}

Record::Record(Cursor cursor, std::initializer_list<std::string_view> keys) : cursor_(std::move(cursor)) {
    if (!cursor_.value().is<Table>()) cursor_.expected("a table");
    const Table& table = cursor_.value().as<Table>();
    format::at(cursor_.place_, [&] {
        format::check_keys(table);
        for (const auto& entry : table)
            if (std::ranges::find(keys, entry.first) == keys.end()) format::refuse_key(entry.first, keys);
    });
}

Cursor Record::operator[](std::string_view key) const {
    auto found = find(key);
    if (!found) cursor_.refuse("the key '" + std::string(key) + "' is missing");
    return std::move(*found);
}

}  // namespace henkit::c_api
