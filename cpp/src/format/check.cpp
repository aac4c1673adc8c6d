#include "henkit/format/check.hpp"

#include <algorithm>
#include <cmath>

namespace henkit::format {
namespace {

constexpr double absolute_zero = -273.15;

/// Such as "'cp', 'enthalpy' or 'fluid'".
std::string alternatives(std::span<const std::string_view> keys) {
    std::string text;
    for (std::size_t i = 0; i < keys.size(); ++i)
        text.append(i == 0 ? "'" : i + 1 < keys.size() ? ", '" : " or '").append(keys[i]).append("'");
    return text;
}

bool is_default(const Value& value, const Key& key) {
    const Value& fallback = key.presence.fallback;
    if (fallback.is<bool>()) return value.as<bool>() == fallback.as<bool>();
    if (fallback.is<std::string>()) return value.as<std::string>() == fallback.as<std::string>();
    return fallback.number() && value.number() == fallback.number();
}

class Checker {
    using Kind = Type::Kind;

  public:
    explicit Checker(const Record& top) : medium_(&top == &mass_file() ? "mass" : "heat") {}

    Findings findings;

    void check_record(Value& value, const Record& record) {
        if (!value.is<Table>()) refuse_value(value, "a table");
        Table& table = value.as<Table>();
        check_keys(table);
        for (auto& entry : table) {
            const Key& key = key_of(entry.first, value, record);
            const bool may_be_null = key.presence.fallback.is<std::monostate>();
            if (entry.second.is<std::monostate>() && may_be_null) continue;
            at(entry.first, [&] { check_key(entry.second, key); });
        }
        for (const Key& key : record.keys)
            if (!key.rules.needs.empty() || !key.rules.excludes.empty()) check_company(value, key);
        for (const Key& key : record.keys)
            if (key.presence.required && !value.find(key.name)) check_missing(value, key);
        if (std::erase_if(table,
                          [](const auto& entry) { return entry.second.template is<std::monostate>(); }))
            findings.rewritten = true;
    }

  private:
    /// Puts the key's own name in the place of a synonym.
    const Key& key_of(std::string& name, const Value& table, const Record& record) {
        const Key* key = record.find(name);
        if (!key) {
            std::vector<std::string_view> known;
            for (const Key& other : record.keys) known.push_back(other.name);
            refuse_key(name, known);
        }
        if (key->name == name) return *key;
        if (table.find(key->name))
            throw InputError(std::string(key->name), "is given twice, also as '" + name + "'");
        name = key->name;
        findings.rewritten = true;
        return *key;
    }

    void check_key(Value& value, const Key& key) {
        check_value(value, key.type);
        if (key.rules.since > findings.format && !is_default(value, key)) findings.format = key.rules.since;
        if (!key.rules.only.empty() && key.rules.only != medium_ && !is_default(value, key))
            throw InputError("", std::string("is no setting of a ").append(medium_).append(" network"));
    }

    static void check_company(const Value& table, const Key& key) {
        const Value* value = table.find(key.name);
        if (!value || is_default(*value, key)) return;
        for (std::string_view other : key.rules.excludes)
            if (table.find(other))
                throw InputError(std::string(key.name),
                                 "cannot stand beside '" + std::string(other) + "'; give one of the two");
        if (!key.rules.needs.empty() && !has_any(table, key.rules.needs))
            throw InputError(std::string(key.name), "needs " + alternatives(key.rules.needs));
    }

    static void check_missing(const Value& table, const Key& key) {
        const auto& others = key.rules.unless;
        if (has_any(table, others)) return;
        throw InputError("", "the key '" + std::string(key.name) + "' is missing" +
                                 (others.empty() ? "" : "; " + alternatives(others) + " may take its place"));
    }

    static bool has_any(const Value& table, std::span<const std::string_view> keys) {
        return std::ranges::any_of(keys, [&](std::string_view key) { return table.find(key) != nullptr; });
    }

    void check_value(Value& value, const Type& type) {
        switch (type.kind) {
            case Kind::flag:
                if (!value.is<bool>()) refuse_value(value, type.wanted);
                return;
            case Kind::text:
                return check_text(value, type);
            case Kind::number:
                return check_number(value, type);
            case Kind::whole:
                return check_whole(value, type);
            case Kind::list:
            case Kind::pair:
                return check_list(value, type);
            case Kind::either:
                if (!value.is<List>()) return check_value(value, type.inner[0]);
                if (type.inner[1].kind == Kind::pair && value.as<List>().size() != 2)
                    refuse_value(value, type.wanted);
                return check_value(value, type.inner[1]);
            case Kind::record:
                return check_record(value, *type.record);
            case Kind::named:
            case Kind::parameters:
                return check_names(value, type);
        }
    }

    static void check_text(const Value& value, const Type& type) {
        const auto& options = type.options;
        if (!value.is<std::string>()) refuse_value(value, type.wanted);
        if (!options.empty() && std::ranges::find(options, value.as<std::string>()) == options.end())
            refuse_value(value, type.wanted);
    }

    void check_number(Value& value, const Type& type) {
        std::optional<double> number = value.number();
        if (!number && value.is<std::string>()) number = with_unit(value, quantity_here(type.quantity));
        if (!number) refuse_value(value, "a number");
        if (!type.allows(*number)) refuse_value(value, type.wanted);
        if (value.is<double>()) return;
        value.content = *number;
        findings.rewritten = true;
    }

    Quantity quantity_here(Quantity quantity) const {
        if (medium_ != "heat") return Quantity::none;
        if (quantity != Quantity::parameter && quantity != Quantity::offset) return quantity;
        const Quantity own = quantity_of(parameter_.substr(parameter_.rfind('.') + 1));
        return quantity == Quantity::offset && own == Quantity::temperature ? Quantity::difference : own;
    }

    /// The number of text such as "600 t/h", in the quantity's own unit.
    std::optional<double> with_unit(Value& value, Quantity quantity) {
        const auto parts = number_and_unit(value.as<std::string>());
        if (!parts) return std::nullopt;
        if (quantity == Quantity::none) refuse_value(value, "a number without a unit");
        const auto [number, text] = *parts;
        const std::optional<Unit> unit = parse_unit(text);
        const QuantityFacts& facts = facts_of(quantity);
        if (text[0] == ',' || text[0] == '.' || (!unit && text[0] >= '0' && text[0] <= '9'))
            throw InputError("",
                             "in " + shown(value) + ", write a decimal point, and no thousands separator");
        if (!unit || !measures(*unit, quantity))
            throw InputError("", shown({std::string(text)}) +
                                     (unit ? " is no unit of " : " is no known unit of ") +
                                     std::string(facts.name) +
                                     (facts.symbol.empty() ? "" : ", such as " + std::string(facts.symbol)));
        const double result = converted(number, *unit, quantity);
        if (quantity == Quantity::temperature && result < absolute_zero)
            throw InputError("", shown(value) + " is below absolute zero");
        if (quantity == Quantity::price) note_price(*unit);
        findings.has_units |= quantity != Quantity::share;
        const bool capacity = quantity == Quantity::any_flow && measures(*unit, Quantity::capacity);
        value.measured = capacity                         ? Quantity::capacity
                         : quantity == Quantity::any_flow ? Quantity::mass_flow
                                                          : quantity;
        return result;
    }

    /// A cost is a sum of prices times duties, so all prices must be for the same span of time.
    void note_price(const Unit& unit) {
        const bool energy = unit.dimension == facts_of(Quantity::price).dimension;
        const std::string_view basis = !energy ? "a kW" : unit.yearly ? "a kW and a year" : "a kWh";
        if (!findings.price_basis.empty() && findings.price_basis != basis)
            throw InputError("", "is for " + std::string(basis) + ", but another price is for " +
                                     std::string(findings.price_basis) +
                                     "; give all by energy, or all by the year");
        findings.price_basis = basis;
    }

    /// JSON does not tell 2.0 from 2.
    static void check_whole(Value& value, const Type& type) {
        const double number = value.number().value_or(0);
        if (!type.allows(number) || number != std::floor(number)) refuse_value(value, type.wanted);
        value.content = static_cast<int>(number);
    }

    void check_list(Value& value, const Type& type) {
        const bool pair = type.kind == Kind::pair;
        if (!value.is<List>() || (pair && value.as<List>().size() != 2)) refuse_value(value, type.wanted);
        List& list = value.as<List>();
        if (list.size() > type.most)
            throw InputError("", "has " + std::to_string(list.size()) + " entries, and the limit is " +
                                     std::to_string(type.most));
        for (std::size_t i = 0; i < list.size(); ++i)
            at(i, [&] { check_value(list[i], type.inner[pair ? i : 0]); });
    }

    void check_names(Value& value, const Type& type) {
        if (!value.is<Table>()) refuse_value(value, type.wanted);
        Table& table = value.as<Table>();
        check_keys(table);
        if (type.kind == Kind::parameters) join_dotted(table);
        for (auto& entry : table) {
            parameter_ = entry.first;
            at(entry.first, [&] { check_value(entry.second, type.inner[0]); });
        }
    }

    /// TOML reads an unquoted H1.supply as a table H1 with the key supply.
    void join_dotted(Table& table) {
        Table joined;
        for (auto& [name, value] : table) {
            if (!value.is<Table>()) {
                joined.emplace_back(name, std::move(value));
                continue;
            }
            for (auto& [key, inner] : value.as<Table>())
                joined.emplace_back(name + "." + key, std::move(inner));
            findings.rewritten = true;
        }
        table = std::move(joined);
        check_keys(table);
    }

    std::string_view medium_;
    std::string_view parameter_;  ///< the name whose value is being checked
};

/// The keys of the document that only the first kind of file has.
std::vector<std::string_view> keys_only_of(const Record& own, const Record& other, const Value& document) {
    std::vector<std::string_view> keys;
    for (const Key& key : own.keys)
        if (document.find(key.name) && !other.find(key.name)) keys.push_back(key.name);
    return keys;
}

}  // namespace

Findings check(Value& content, const Record& record) {
    if (const Key* version = record.find("format"))
        check_version(content, static_cast<int>(version->type.ranges[0].second));
    Checker checker(record);
    checker.check_record(content, record);
    return checker.findings;
}

const Record& file_for(const Value& document) {
    if (!document.is<Table>()) refuse_value(document, "a table of streams and units");
    check_version(document, newest_format);
    const auto heat = keys_only_of(heat_file(), mass_file(), document);
    const auto mass = keys_only_of(mass_file(), heat_file(), document);
    if (mass.empty()) return heat_file();
    if (heat.empty()) return mass_file();
    throw InputError(std::string(mass[0]),
                     "a file is a heat network or a mass network, but this has tables of both: " +
                         std::string(heat[0]) + " for heat, and " + std::string(mass[0]) + " for mass");
}

}  // namespace henkit::format
