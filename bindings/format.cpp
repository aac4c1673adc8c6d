// The file format: Python's dictionaries and lists to a `Value` and back, and the tables of keys.
#include "bindings.hpp"
#include "henkit/format/read.hpp"

namespace henkit::bindings {
namespace {

using format::Value;

std::string utf8_of(py::handle text) {
    Py_ssize_t size = 0;
    if (const char* bytes = PyUnicode_AsUTF8AndSize(text.ptr(), &size))
        return {bytes, static_cast<std::size_t>(size)};
    PyErr_Clear();
    throw InputError("", "has text that is not valid Unicode");
}

Value foreign(py::handle object) {
    return {format::Foreign{py::module_::import("reprlib").attr("repr")(object).cast<std::string>()}};
}

Value value_of(py::handle object, std::size_t depth = 0) {
    PyObject* raw = object.ptr();
    if (PyFloat_Check(raw)) return {PyFloat_AS_DOUBLE(raw)};
    if (PyUnicode_Check(raw)) return {utf8_of(object)};
    if (PyBool_Check(raw)) return {raw == Py_True};
    if (object.is_none()) return {};
    if (PyLong_Check(raw)) {
        const double number = PyLong_AsDouble(raw);
        if (!PyErr_Occurred()) return {number};
        PyErr_Clear();
        return {format::Foreign{"one of more than 308 digits"}};
    }
    if (depth < format::max_depth && PyDict_Check(raw)) {
        format::Table table;
        table.reserve(py::len(object));
        for (const auto& entry : py::reinterpret_borrow<py::dict>(object)) {
            if (!PyUnicode_Check(entry.first.ptr()))
                format::refuse_value(foreign(entry.first), "keyed by text");
            std::string key = utf8_of(entry.first);
            Value value = format::at(key, [&] { return value_of(entry.second, depth + 1); });
            table.emplace_back(std::move(key), std::move(value));
        }
        return {std::move(table)};
    }
    if (depth < format::max_depth && (PyList_Check(raw) || PyTuple_Check(raw))) {
        format::List list;
        list.reserve(py::len(object));
        for (py::handle entry : object) list.push_back(value_of(entry, depth + 1));
        return {std::move(list)};
    }
    return foreign(object);
}

/// Of a value that has been checked. Lists become tuples.
py::object python_of(const Value& value) {
    if (value.is<double>()) return py::float_(value.as<double>());
    if (value.is<std::string>()) return py::str(value.as<std::string>());
    if (value.is<int>()) return py::int_(value.as<int>());
    if (value.is<bool>()) return py::bool_(value.as<bool>());
    if (value.is<format::List>()) {
        py::list list;
        for (const Value& entry : value.as<format::List>()) list.append(python_of(entry));
        return py::tuple(list);
    }
    if (!value.is<format::Table>()) return py::none();
    py::dict table;
    for (const auto& [key, entry] : value.as<format::Table>()) table[py::str(key)] = python_of(entry);
    return table;
}

py::object facts_of(const format::Record& record);

py::object facts_of(const format::Type& type) {
    constexpr const char* kinds[]{"flag", "text",   "number", "whole", "list",
                                  "pair", "either", "record", "named", "parameters"};
    py::list inner;
    for (const format::Type& own : type.inner) inner.append(facts_of(own));
    return py::dict("kind"_a = kinds[static_cast<int>(type.kind)], "ranges"_a = type.ranges,
                    "options"_a = type.options, "inner"_a = inner,
                    "most"_a = type.most == SIZE_MAX ? 0 : type.most,
                    "has_unit"_a = type.quantity != format::Quantity::none,
                    "record"_a = type.record ? type.record->name : "");
}

py::object facts_of(const format::Record& record) {
    py::dict keys;
    for (const format::Key& key : record.keys)
        keys[py::cast(key.name)] = py::dict(
            "type"_a = facts_of(key.type), "required"_a = key.presence.required,
            "default"_a = python_of(key.presence.fallback), "meaning"_a = key.meaning,
            "unless"_a = key.rules.unless, "needs"_a = key.rules.needs, "excludes"_a = key.rules.excludes,
            "synonym"_a = key.rules.synonym, "only"_a = key.rules.only);
    return keys;
}

}  // namespace

void register_format(py::module_& module) {
    module.def("keys_of", [](std::string_view record) { return facts_of(format::record_named(record)); });
    module.def("checked", [](std::string_view record, py::handle content, std::string_view place) {
        return format::at(place, [&] {
            Value value = value_of(content);
            format::check(value, format::record_named(record));
            return python_of(value);
        });
    });
    module.def("parse_unit", [](std::string_view text) -> py::object {
        const auto unit = format::parse_unit(text);
        if (!unit) return py::none();
        return py::make_tuple(unit->size, py::tuple(py::cast(unit->dimension)),
                              std::string(unit->scale ? 1 : 0, unit->scale), unit->yearly, unit->british,
                              unit->zero);
    });
    module.def("quantity_of", [](std::string_view key) {
        const format::QuantityFacts& facts = format::facts_of(format::quantity_of(key));
        return py::make_tuple(facts.name, facts.symbol, py::tuple(py::cast(facts.dimension)));
    });
    module.def("has_mass_flow", [](const Model& model, std::string_view unit, int side) {
        using Kind = Network::Item::Kind;
        const Network& net = model.network;
        const Network::Item* item = net.find(unit);
        if (item && item->kind == Kind::split)
            return format::has_mass_flow(net, net.splits[item->index].pass);
        return item && item->kind == Kind::exchanger &&
               format::has_mass_flow(net, net.exchangers[item->index].pass.at(side));
    });
    module.def("read_plant", [](py::object content, std::optional<bool> network) {
        using format::Purpose;
        Value document = value_of(content);
        const bool routed = network ? *network : format::purpose_of(document) == Purpose::network;
        format::Plant plant = format::read_plant(document, routed ? Purpose::network : Purpose::problem);
        const bool mass = plant.network.medium == Medium::mass;
        return py::make_tuple(std::make_unique<Model>(std::move(plant.network)),
                              plant.findings.rewritten ? python_of(document) : content, mass, routed);
    });
}

}  // namespace henkit::bindings
