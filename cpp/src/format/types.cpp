#include "format/types.hpp"

#include <algorithm>

namespace henkit::format {
namespace {

const Record* find_record(const Type& type, std::string_view name) {
    if (!type.record) return type.inner.empty() ? nullptr : find_record(type.inner[0], name);
    if (type.record->name == name) return type.record;
    for (const Key& key : type.record->keys)
        if (const Record* found = find_record(key.type, name)) return found;
    return nullptr;
}

}  // namespace

bool Type::allows(double value) const {
    return std::ranges::any_of(ranges,
                               [&](auto range) { return value >= range.first && value <= range.second; });
}

Type Type::of(Quantity measured) const {
    Type type = *this;
    type.quantity = measured;
    return type;
}

const Key* Record::find(std::string_view word) const {
    for (const Key& key : keys)
        if (key.name == word || (key.rules.synonym == word && !word.empty())) return &key;
    return nullptr;
}

const Record& record_named(std::string_view name) {
    for (const Record* file : {&heat_file(), &mass_file(), &train_file()})
        if (const Record* found = find_record(table_of(*file), name)) return *found;
    throw std::logic_error("the format has no record " + std::string(name));
}

Type flag() { return {Type::Kind::flag, "true or false"}; }
Type text() { return {Type::Kind::text, "text in quotes"}; }

Type one_of(std::vector<std::string_view> options) {
    std::string wanted;
    for (std::string_view option : options)
        wanted.append(wanted.empty() ? "one of '" : ", '").append(option).append("'");
    return {.kind = Type::Kind::text, .wanted = wanted, .options = std::move(options)};
}

Type number(std::string wanted, std::vector<std::pair<double, double>> ranges) {
    return {Type::Kind::number, std::move(wanted), std::move(ranges)};
}

Type whole(std::string wanted, int most) { return {Type::Kind::whole, std::move(wanted), {{1, most}}}; }

Type list_of(Type entry, std::size_t most) {
    return {.kind = Type::Kind::list, .wanted = "a list", .inner = {std::move(entry)}, .most = most};
}

Type pair_of(std::string wanted, Type first, Type second) {
    return {.kind = Type::Kind::pair,
            .wanted = std::move(wanted),
            .inner = {std::move(first), std::move(second)}};
}

Type either(Type single, Type list) {
    return {.kind = Type::Kind::either,
            .wanted = "a number or " + list.wanted,
            .inner = {std::move(single), std::move(list)}};
}

Type table_of(const Record& record) {
    return {.kind = Type::Kind::record, .wanted = "a table", .record = &record};
}
Type by_name(Type entry) {
    return {.kind = Type::Kind::named, .wanted = "a table", .inner = {std::move(entry)}};
}

Type by_parameter(Type entry) {
    return {.kind = Type::Kind::parameters, .wanted = "a table", .inner = {std::move(entry)}};
}

}  // namespace henkit::format
