/// Reads a table that has passed `check`, so that no value can have the wrong type.
#pragma once

#include <algorithm>

#include "henkit/format/keys.hpp"

namespace henkit::format {

/// A key that the file leaves out has the default of its record.
class Entry {
  public:
    Entry(const Value& table, const Record& record) : table_(&table), record_(&record) {}

    /// Whether the file gives the key.
    bool has(std::string_view key) const { return table_->find(key) != nullptr; }

    const Value& operator[](std::string_view key) const {
        const Value* given = table_->find(key);
        return given ? *given : row(key).presence.fallback;
    }

    double number(std::string_view key) const { return (*this)[key].as<double>(); }
    const std::string& text(std::string_view key) const { return (*this)[key].as<std::string>(); }

    /// What the file gives, and not the default.
    template <class T = double>
    std::optional<T> given(std::string_view key) const {
        const Value* value = table_->find(key);
        return value ? std::optional(value->as<T>()) : std::nullopt;
    }

    /// The enumerator at the position that the key's text has among its options.
    template <class Enum>
    Enum choice(std::string_view key) const {
        const auto& options = row(key).type.options;
        return static_cast<Enum>(std::ranges::find(options, text(key)) - options.begin());
    }

    /// The table under a key that the file gives.
    Entry table(std::string_view key) const { return {(*this)[key], *row(key).type.record}; }

    /// Calls `visit(name, entry)` for each entry of a table of names. Its errors get their place.
    template <class Visit>
    void each(std::string_view key, Visit visit) const {
        const Record& record = *row(key).type.inner[0].record;
        at(key, [&] {
            for (const auto& named : (*this)[key].template as<Table>())
                at(named.first, [&] { visit(named.first, Entry(named.second, record)); });
        });
    }

  private:
    const Key& row(std::string_view key) const {
        const Key* found = record_->find(key);
        if (!found) throw std::logic_error("the format has no key " + std::string(key));
        return *found;
    }

    const Value* table_;
    const Record* record_;
};

template <class T>
std::vector<T> entries_of(const Value& list) {
    std::vector<T> entries;
    entries.reserve(list.as<List>().size());
    for (const Value& entry : list.as<List>()) entries.push_back(entry.as<T>());
    return entries;
}

inline std::pair<double, double> ends_of(const Value& pair) {
    return {pair.as<List>()[0].as<double>(), pair.as<List>()[1].as<double>()};
}

}  // namespace henkit::format
