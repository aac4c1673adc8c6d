#include "bindings.hpp"
#include "henkit/model/jaeschke.hpp"
#include "henkit/model/names.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit::bindings {

static std::span<const double> whole_state(const Model& model, const Array<double>& state) {
    if (state.size() < model.network.slots()) throw InputError("", "the state is too short");
    return to_span(state);
}

void register_model(py::module_& module) {
    // Enthalpies are reduced ones; see curve.hpp.
    py::class_<Fluid>(module, "Fluid")
        .def("pieces",
             [](const Fluid& fluid) {
                 const Curve curve = fluid.curve();
                 Matrix<double> table(0, 4);
                 for (const CurvePiece& piece : std::span(curve.pieces, curve.count)) {
                     table.entries.insert(table.entries.end(),
                                          {piece.enthalpy, piece.temperature, piece.slope, piece.bend});
                     ++table.rows;
                 }
                 return to_array(table);
             })
        .def("temperature", py::vectorize([](const Fluid* fluid, double enthalpy) {
                 return temperature_at(fluid->curve(), enthalpy).value;
             }))
        .def("enthalpy", py::vectorize([](const Fluid* fluid, double temperature, double vapour) {
                 return enthalpy_at(fluid->curve(), temperature, vapour).value;
             }));
    py::class_<Model>(module, "Model")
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
                 return slots;
             })
        .def("check_fluids",
             [](const Model& model, const Array<double>& state) {
                 model.network.check_fluids(whole_state(model, state));
             })
        .def("state_size", [](const Model& model) { return model.network.slots(); })
        .def("with_derived",
             [](const Model& model, const Array<double>& state) {
                 return to_array(with_derived(model.network, whole_state(model, state)));
             })
        .def("extension", [](const Model& model) { return model.network.extension; })
        .def("has_curves", [](const Model& model) { return model.network.has_curves(); })
        .def("enthalpy_slot",
             [](const Model& model, int temperature_slot) {
                 return model.network.enthalpy_slot(temperature_slot - model.network.temperature_slot(0));
             })
        .def("heat_of",
             [](const Model& model, std::string_view name) {
                 const Network& net = model.network;
                 const Network::Item* item = net.find(name);
                 if (!item || item->kind != Network::Item::Kind::stream)
                     throw InputError(std::string(name), "is no stream");
                 const Network::Stream& stream = net.streams[item->index];
                 std::vector<double> capacities;
                 net.capacities(net.parameters, capacities);
                 return std::tuple(
                     stream.fluid == none ? std::nullopt : std::optional(net.fluids[stream.fluid]),
                     stream.heat_capacity, capacities[stream.pass.flow]);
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
