#include <algorithm>
#include <set>

#include "bindings.hpp"
#include "henkit/pairing/admission.hpp"
#include "henkit/pairing/operation_slots.hpp"
#include "henkit/pairing/split_range.hpp"
#include "henkit/pairing/ssd.hpp"
#include "henkit/pairing/structural.hpp"
#include "henkit/pairing/trim.hpp"

namespace henkit::bindings {
namespace {

// Python hands these over as tuples, with the fields in the order of the structures.
using LoopRow = std::pair<int, std::vector<std::array<int, 4>>>;

Examination examination_of(const py::tuple& row) {
    return {row[0].cast<std::vector<int>>(),        row[1].cast<std::vector<std::int8_t>>(),
            row[2].cast<std::vector<int>>(),        row[3].cast<std::vector<std::int8_t>>(),
            row[4].cast<std::vector<int>>(),        to_matrix(row[5].cast<Array<double>>()),
            to_matrix(row[6].cast<Array<double>>())};
}

std::vector<Loop> loops_of(const std::vector<LoopRow>& rows) {
    std::vector<Loop> loops;
    for (const auto& [primary, handovers] : rows) {
        loops.push_back({primary, {}});
        for (const auto& [after, at, input, leaves] : handovers)
            loops.back().handovers.push_back({after, at, input, leaves});
    }
    return loops;
}

std::vector<LoopRow> rows_of(const std::vector<Loop>& loops) {
    std::vector<LoopRow> rows;
    for (const Loop& loop : loops) {
        rows.push_back({loop.primary, {}});
        for (const auto& [after, at, input, leaves] : loop.handovers)
            rows.back().second.push_back({after, at, input, leaves});
    }
    return rows;
}

/// Then they differ only in which input of a loop is called its primary.
bool have_same_inputs(const std::vector<Loop>& first, const std::vector<Loop>& second) {
    const auto inputs = [](const Loop& loop) {
        std::set<int> found{loop.primary};
        for (const Handover& handover : loop.handovers) found.insert(handover.input);
        return found;
    };
    return std::ranges::equal(first, second, {}, inputs, inputs);
}

std::vector<int> switching_outputs(const std::vector<Loop>& loops) {
    std::vector<int> outputs;
    for (int output = 0; output < count_of(loops); ++output)
        if (!loops[output].handovers.empty()) outputs.push_back(output);
    return outputs;
}

void register_loops(py::module_& module) {
    py::class_<Verdict>(module, "Verdict")
        .def_property_readonly("fault",
                               [](const Verdict& verdict) {
                                   constexpr const char* names[]{"absent",          "no_effect",
                                                                 "wrong_direction", "misses_target",
                                                                 "costs_more",      "undecided"};
                                   return names[static_cast<int>(verdict.fault)];
                               })
        .def_readonly("point", &Verdict::point)
        .def_readonly("outputs", &Verdict::outputs)
        .def_readonly("inputs", &Verdict::inputs);
    module.def("pair_loops", [](const Model& model, const py::tuple& row, const Array<std::int8_t>& table,
                                const Array<double>& orders,
                                const std::vector<std::vector<LoopRow>>& excluded, double seconds) {
        const Examination examination = examination_of(row);
        const auto regions = to_matrix(table);
        const auto costs = to_matrix(orders);
        Verdict first;
        const LoopsResult result = without_gil([&] {
            Examiner examiner(model.network, examination);
            const auto admission = [&](const std::vector<Loop>& loops, SearchClock& clock) {
                for (const auto& other : excluded)
                    if (have_same_inputs(loops, loops_of(other)))
                        return std::optional(switching_outputs(loops));
                const Verdict verdict = examiner.examine(loops, clock);
                if (first.fault == Verdict::Fault::absent) first = verdict;
                return verdict.fault == Verdict::Fault::absent ? std::nullopt
                                                               : std::optional(verdict.outputs);
            };
            return pair_loops(regions, costs, {seconds, python_poll()}, admission);
        });
        const auto loops = result.found ? std::optional(rows_of(result.loops)) : std::nullopt;
        return py::make_tuple(loops, result.status, result.conflict, first);
    });
    module.def("measure_loops", [](const Model& model, const py::tuple& row,
                                   const std::vector<LoopRow>& loops, double seconds) {
        const Examination examination = examination_of(row);
        std::vector<double> costs;
        const Verdict verdict = without_gil([&] {
            SearchClock clock({seconds, python_poll()});
            const Verdict found = Examiner(model.network, examination).measure(loops_of(loops), clock, costs);
            clock.finish(HUGE_VAL, 0);  // which passes Ctrl-C on
            return found;
        });
        return py::make_tuple(verdict, to_array(costs));
    });
}

void register_trims(py::module_& module) {
    py::class_<Trim>(module, "Trim").def("waiting", [](Trim trim) {
        std::ranges::fill(trim.table.speeds, 0.0);
        std::ranges::fill(trim.table.paces, 0.0);
        return trim;
    });
    py::class_<TrimTable>(module, "TrimTable")
        .def_readonly("speeds", &TrimTable::speeds)
        .def_property_readonly("moves",
                               [](const TrimTable& table) {
                                   py::list rows;
                                   for (const auto& [handle, input, down, up] : table.moves)
                                       rows.append(py::make_tuple(handle, input, down, up));
                                   return rows;
                               })
        .def_readonly("paces", &TrimTable::paces)
        .def_readonly("prices", &TrimTable::prices)
        .def_property_readonly("sizes",
                               [](const TrimTable& table) {
                                   return std::array{table.least_force, table.largest_correction,
                                                     table.largest_error, table.dead_zone,
                                                     table.tracking_gain};
                               })
        .def_readonly("owners", &TrimTable::owners);
    py::class_<Trimmer>(module, "Trimmer")
        .def(py::init([](const Model& model, std::vector<int> streams, std::vector<int> slots) {
                 return std::make_unique<Trimmer>(model.network, std::move(streams), std::move(slots));
             }),
             py::keep_alive<1, 2>())
        .def("load", [](Trimmer& trimmer, const Array<double>& point,
                        const Array<double>& operation) { trimmer.load(to_span(point), to_span(operation)); })
        .def("table",
             [](const Trimmer& trimmer) { return without_gil([&] { return trimmer.table(python_poll()); }); })
        .def("apply", &Trimmer::apply)
        .def("rooms", &Trimmer::rooms)
        .def("scales", &Trimmer::scales)
        .def("set_points", &Trimmer::set_points);
}

}  // namespace

void register_pairing(py::module_& module) {
    register_trims(module);
    register_loops(module);
    module.def("operation_slots", [](const Model& model) { return operation_slots(model.network); });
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
        .def(py::init([](const Model& model, const std::vector<int>& streams, bool latent) {
                 return Paths(model.network, streams, latent);
             }),
             "model"_a, "streams"_a, "latent"_a = false)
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
        const auto g = to_matrix(gains);
        const auto d = to_matrix(disturbances);
        const SsdResult result =
            without_gil([&] { return pair_by_ssd(g, d, {low, high}, {seconds, python_poll()}); });
        return py::make_tuple(result.inputs, result.relative_gains, result.ssd, result.rank, result.status);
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
