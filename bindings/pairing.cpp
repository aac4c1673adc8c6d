#include "bindings.hpp"
#include "henkit/pairing/chains.hpp"
#include "henkit/pairing/split_range.hpp"
#include "henkit/pairing/ssd.hpp"
#include "henkit/pairing/structural.hpp"

namespace henkit::bindings {

void register_pairing(py::module_& module) {
    py::class_<SearchStatus>(module, "SearchStatus")
        .def_readonly("proved", &SearchStatus::proved)
        .def_readonly("bound", &SearchStatus::bound)
        .def_readonly("stopped", &SearchStatus::stopped)
        .def_readonly("nodes", &SearchStatus::nodes);
    py::class_<Conflict>(module, "Conflict")
        .def_property_readonly("kind",
                               [](const Conflict& conflict) {
                                   constexpr const char* names[]{"absent",     "too_many_free", "too_few",
                                                                 "no_partner", "no_grouping",   "no_pairing",
                                                                 "two_limits"};
                                   return names[static_cast<int>(conflict.kind)];
                               })
        .def_readonly("inputs", &Conflict::inputs)
        .def_readonly("outputs", &Conflict::outputs)
        .def_readonly("region", &Conflict::region);

    py::class_<Paths>(module, "Paths")
        .def(py::init([](const Model& model, const std::vector<int>& streams) {
            return Paths(model.network, streams);
        }))
        .def_property_readonly("orders", [](const Paths& paths) { return to_array(paths.orders); })
        .def_property_readonly("opposing", [](const Paths& paths) { return to_array(paths.opposing); });

    module.def("pair_by_structure",
               [](const Model& model, const std::vector<int>& streams, const Paths& paths,
                  const std::vector<int>& candidates, const std::array<int, 3>& order, double seconds) {
                   const std::array priority{Criterion{order[0]}, Criterion{order[1]}, Criterion{order[2]}};
                   const StructuralResult result = without_gil([&] {
                       return pair_by_structure(model.network, streams, paths, candidates, priority,
                                                {seconds, python_poll()});
                   });
                   return py::make_tuple(result.units, result.stranded, result.scores, result.status);
               });
    module.def("pair_by_ssd", [](const Array<double>& gains, const Array<double>& disturbances, double low,
                                 double high, double seconds) {
        const auto g = to_matrix(gains), d = to_matrix(disturbances);
        const SsdResult result =
            without_gil([&] { return pair_by_ssd(g, d, {low, high}, {seconds, python_poll()}); });
        return py::make_tuple(result.inputs, result.relative_gains, result.ssd, result.rank, result.status);
    });
    module.def("pair_loops", [](const Array<std::int8_t>& table, const Array<double>& orders,
                                double seconds) {
        const auto regions = to_matrix(table);
        const auto costs = to_matrix(orders);
        const LoopsResult result =
            without_gil([&] { return pair_loops(regions, costs, {seconds, python_poll()}); });
        py::list loops;
        for (const Loop& loop : result.loops) {
            py::list handovers;
            for (const auto& [after, at, input, leaves] : loop.handovers)
                handovers.append(py::make_tuple(after, at, input, leaves));
            loops.append(py::make_tuple(loop.primary, handovers));
        }
        return py::make_tuple(result.found ? py::object(loops) : py::none(), result.status, result.conflict);
    });
    module.def("pair_split_range", [](const Array<std::int8_t>& table, const Array<double>& orders,
                                      int wanted, double seconds) {
        const auto regions = to_matrix(table);
        const auto costs = to_matrix(orders);
        const SplitRangeResult result =
            without_gil([&] { return pair_split_range(regions, costs, wanted, {seconds, python_poll()}); });
        py::list structures;
        for (const SplitRange& structure : result.structures)
            structures.append(py::make_tuple(structure.primaries, structure.secondaries));
        return py::make_tuple(structures, result.relative_order, result.status, result.conflict);
    });
}

}  // namespace henkit::bindings
