#include "bindings.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/jaeschke.hpp"
#include "henkit/model/names.hpp"

namespace henkit::bindings {
namespace {

/// Reads the typed tables of henkit.model.parts.
class Reader {
  public:
    Description read(py::handle document) {
        Description result;
        py::hasattr(document, "rich") ? read_mass(document, result) : read_heat(document, result);
        each(document, "splits", [&](std::string name) {
            auto& split = result.splits.emplace_back(Description::Split{std::move(name), {}});
            get("branches", split.branches), get("fractions", split.fractions);
        });
        return result;
    }

  private:
    void read_heat(py::handle document, Description& result) {
        for (Side side : {Side::hot, Side::cold}) {
            each(document, side == Side::hot ? "hot" : "cold", [&](std::string name) {
                auto& stream = add_stream(result, std::move(name), side);
                get("mcp", stream.mcp);
                get("duty", stream.duty);
            });
            each(document, side == Side::hot ? "coolers" : "heaters", [&](std::string name) {
                auto& unit =
                    result.utility_units.emplace_back(Description::UtilityUnit{std::move(name), side});
                get("duty", unit.duty), get("price", unit.price), get("max_duty", unit.max_duty);
                get("utility", unit.utility), get("ua", unit.ua);
            });
        }
        each(document, "exchangers", [&](std::string name) {
            auto& exchanger = add_exchanger(result, std::move(name));
            get("ua", exchanger.ua), get("arrangement", exchanger.arrangement),
                get("shells", exchanger.shells);
            get("hot_bypass", exchanger.hot_bypass), get("cold_bypass", exchanger.cold_bypass);
        });
        each(document, "utilities", [&](std::string name) {
            const Side side = field("side").cast<std::string>() == "hot" ? Side::hot : Side::cold;
            auto& utility = result.utilities.emplace_back(Description::Utility{std::move(name), side});
            get("supply", utility.supply), get("price", utility.price), get("target", utility.target);
        });
    }

    void read_mass(py::handle document, Description& result) {
        result.medium = Medium::mass;
        each(document, "rich",
             [&](std::string name) { get("flow", add_stream(result, std::move(name), Side::hot).mcp); });
        each(document, "lean", [&](std::string name) {
            auto& stream = add_stream(result, std::move(name), Side::cold);
            if (!field("flow").is_none()) get("flow", stream.mcp);
            get("slope", stream.slope), get("intercept", stream.intercept);
            each(entry_, "equilibrium", [&](std::string rich) {
                auto& line = stream.equilibrium.emplace_back(Description::Equilibrium{std::move(rich)});
                get("slope", line.slope), get("intercept", line.intercept);
            });
        });
        each(document, "regenerators", [&](std::string name) {
            auto& unit = result.utility_units.emplace_back(Description::UtilityUnit{std::move(name)});
            get("load", unit.duty), get("price", unit.price), get("max_load", unit.max_duty);
        });
        each(document, "exchangers", [&](std::string name) {
            auto& column = add_exchanger(result, std::move(name));
            column.staged = !field("stages").is_none();
            get(column.staged ? "stages" : "kya", column.ua);
            get("rich_bypass", column.hot_bypass), get("lean_bypass", column.cold_bypass);
        });
    }

    Description::Stream& add_stream(Description& result, std::string name, Side side) {
        auto& stream = result.streams.emplace_back(Description::Stream{std::move(name), side});
        get("supply", stream.supply);
        if (const py::object path = field("path"); !path.is_none())
            stream.path = path.cast<Description::Path>();
        py::isinstance<py::tuple>(field("target")) ? get("target", stream.band)
                                                   : get("target", stream.target);
        return stream;
    }

    Description::Exchanger& add_exchanger(Description& result, std::string name) {
        auto& exchanger = result.exchangers.emplace_back(Description::Exchanger{std::move(name)});
        get("value", exchanger.value);
        const auto valve = field("bypass").cast<std::string>();
        exchanger.valve = valve == "hot" || valve == "rich"    ? Valve::hot
                          : valve == "cold" || valve == "lean" ? Valve::cold
                          : valve == "both"                    ? Valve::both
                                                               : Valve::none;
        return exchanger;
    }

    template <class Visit>
    void each(py::handle document, const char* table, Visit visit) {
        for (const auto& [name, entry] : py::dict(document.attr(table))) {
            entry_ = entry;
            try {
                visit(name.template cast<std::string>());
            } catch (const py::cast_error&) {
                throw InputError(table, "has a name that is not valid Unicode");
            }
        }
    }

    py::object field(const char* key) {
        py::object& interned = keys_[key];
        if (!interned) interned = py::reinterpret_steal<py::object>(PyUnicode_InternFromString(key));
        return entry_.attr(interned);
    }

    template <class T>
    void get(const char* key, T& value) {
        value = field(key).cast<T>();
    }

    py::handle entry_;
    std::unordered_map<const char*, py::object> keys_;
};

}  // namespace

void register_model(py::module_& module) {
    py::class_<Model>(module, "Model")
        .def(py::init([](py::handle document) { return std::make_unique<Model>(Reader().read(document)); }))
        .def("slot", [](const Model& model, std::string_view name) { return slot_of(model.network, name); })
        .def("slots",
             [](const Model& model, const std::vector<std::string>& names) {
                 std::vector<int> slots;
                 for (const std::string& name : names) slots.push_back(slot_of(model.network, name));
                 return to_array(slots);
             })
        .def("is_parameter", [](const Model& model, int slot) { return is_parameter(model.network, slot); })
        .def("name", [](const Model& model, int slot) { return name_of(model.network, slot); })
        .def("allows",
             [](const Model& model, int slot, double value) {
                 return is_parameter(model.network, slot) && model.network.accepts(slot, value);
             })
        .def("value",
             [](const Model& model, int slot) {
                 const auto& parameters = model.network.parameters;
                 return slot < count_of(parameters) ? std::optional(parameters.at(slot)) : std::nullopt;
             })
        .def("point",
             [](const Model& model, int slot) {
                 // A stream's supply is the temperature at its first node.
                 const Network& net = model.network;
                 const bool supply = is_parameter(net, slot) && net.fields[slot] == Field::supply &&
                                     net.owners[slot].kind == Network::Item::Kind::stream;
                 return supply ? net.temperature_slot(net.streams[net.owners[slot].index].pass.inlet) : slot;
             })
        .def("latent_slots",
             [](const Model& model) {
                 std::vector<int> slots;
                 for (const auto& stream : model.network.streams)
                     if (stream.duty != none) slots.push_back(stream.duty);
                 return std::pair(slots, model.network.slots());
             })
        .def("objection",
             [](const Model& model, std::string_view name) {
                 const Network::Item* item = model.network.find(name);
                 return item && item->kind == Network::Item::Kind::split
                            ? jaeschke_cover(model.network, item->index).objection
                            : "";
             })
        .def("names", [](const Model& model, std::string_view key) { return all_names(model.network, key); });
}

}  // namespace henkit::bindings
