// The calls write the content of a file, so that one reader checks both.
#include <algorithm>

#include "c_api/handles.hpp"

using namespace henkit;
using namespace henkit::c_api;

struct henkit_builder {
    Value document{Table{}};
    Value* entry = nullptr;  ///< the last one begun
};

namespace {

Value& member(Value& owner, std::string_view key, Value otherwise) {
    Table& table = std::get<Table>(owner.content);
    const auto found = std::ranges::find(table, key, &Table::value_type::first);
    return found != table.end() ? found->second : table.emplace_back(key, std::move(otherwise)).second;
}

Value& entry_of(henkit_builder* builder) {
    if (!required(builder, "builder").entry)
        throw Failure(HENKIT_BAD_CALL, "there is no entry yet; call henkit_builder_add first");
    return *builder->entry;
}

/// Throws unless a file has a table of this name with streams or units in it.
void check_table(const std::string& table) {
    std::vector<std::string_view> known;
    for (const format::Record* file : {&format::heat_file(), &format::mass_file()})
        for (const format::Key& key : file->keys)
            if (key.type.kind == format::Type::Kind::named && std::ranges::count(known, key.name) == 0)
                known.push_back(key.name);
    if (std::ranges::count(known, table) > 0) return;
    std::string wanted;
    for (std::string_view name : known) wanted.append(wanted.empty() ? "one of " : ", ").append(name);
    format::refuse_value({table}, wanted, "table");
}

/// Only the first and the last dot of a key part it, since the name between them may have dots.
void set(henkit_builder* builder, const char* dotted, Value value) {
    Value* owner = &entry_of(builder);
    std::string_view key = text_of(dotted, "key");
    for (const bool first : {true, false}) {
        const std::size_t dot = first ? key.find('.') : key.rfind('.');
        if (dot == key.npos) break;
        owner = &member(*owner, key.substr(0, dot), {Table{}});
        if (!owner->is<Table>()) throw InputError(dotted, "reaches into a key that is no table");
        key.remove_prefix(dot + 1);
    }
    std::get<Table>(owner->content).emplace_back(key, std::move(value));
}

}  // namespace

int henkit_builder_create(henkit_builder** builder) {
    return created(__func__, builder, [] { return std::make_unique<henkit_builder>(); });
}

void henkit_builder_free(henkit_builder* builder) { delete builder; }

int henkit_builder_add(henkit_builder* builder, const char* table, const char* name) {
    return guarded(__func__, [&] {
        // After a failure, no key may land in the entry before.
        required(builder, "builder").entry = nullptr;
        const std::string own = text_of(name, "name");
        check_table(text_of(table, "table"));
        Table& entries = std::get<Table>(member(builder->document, table, {Table{}}).content);
        builder->entry = &entries.emplace_back(own, Value{Table{}}).second;
    });
}

int henkit_builder_number(henkit_builder* builder, const char* key, double value) {
    return guarded(__func__, [&] { set(builder, key, {value}); });
}

int henkit_builder_numbers(henkit_builder* builder, const char* key, const double* values, size_t count) {
    return guarded(__func__, [&] {
        List list;
        for (double value : array(values, count, "values")) list.emplace_back().content = value;
        set(builder, key, {std::move(list)});
    });
}

int henkit_builder_points(henkit_builder* builder, const char* key, const double* temperatures,
                          const double* values, size_t count) {
    return guarded(__func__, [&] {
        const auto first = array(temperatures, count, "temperatures");
        const auto second = array(values, count, "values");
        List points;
        for (size_t i = 0; i < count; ++i) points.emplace_back().content = List{{first[i]}, {second[i]}};
        set(builder, key, {std::move(points)});
    });
}

int henkit_builder_flag(henkit_builder* builder, const char* key, bool value) {
    return guarded(__func__, [&] { set(builder, key, {value}); });
}

int henkit_builder_text(henkit_builder* builder, const char* key, const char* text) {
    return guarded(__func__, [&] { set(builder, key, {std::string(text_of(text, "text"))}); });
}

int henkit_builder_names(henkit_builder* builder, const char* key, const char* const* names, size_t count) {
    return guarded(__func__, [&] {
        List list;
        for (const char* name : array(names, count, "names"))
            list.emplace_back().content = std::string(text_of(name, "an entry of names"));
        if (text_of(key, "key") != std::string_view("branches")) return set(builder, key, {std::move(list)});
        List* branches = std::get_if<List>(&member(entry_of(builder), key, {List{}}).content);
        if (!branches) throw InputError(key, "is given twice");
        branches->push_back({std::move(list)});
    });
}

int henkit_network_build(const henkit_builder* builder, henkit_network** network) {
    return created(__func__, network,
                   [&] { return std::make_unique<henkit_network>(required(builder, "builder").document); });
}
