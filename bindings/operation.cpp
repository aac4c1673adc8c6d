#include "bindings.hpp"
#include "henkit/operation/operate.hpp"
#include "henkit/operation/regions.hpp"
#include "henkit/optima/optimal_sweep.hpp"
#include "henkit/splits/moving.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit::bindings {
namespace {

/// Runs `work(backend, start)` without the GIL, and keeps the first basis for later calls.
template <class Work>
void solving(Model& model, py::handle solver, Work work) {
    const Backend backend = python_backend(solver);
    Basis start = model.start;
    without_gil([&] {
        Poller poller(python_poll());
        const Watch watch([&] { poller(0); });
        work(backend, start);
    });
    model.start = std::move(start);
}

Reversal reversal_of(bool if_cheaper) { return if_cheaper ? Reversal::if_cheaper : Reversal::if_needed; }

/// One row: the limits of the inputs, of the inlets and of the bands.
std::vector<std::int8_t> flat(Activity activity) {
    for (const auto* part : {&activity.inlets, &activity.bands})
        activity.inputs.insert(activity.inputs.end(), part->begin(), part->end());
    return activity.inputs;
}

py::tuple tuple_of(const Operation& best) {
    return py::make_tuple(best.feasible, to_array(best.state), to_array(flat(best.activity)),
                          best.shadow_prices, best.proved, best.bound, best.unspent, best.finished,
                          best.breaches);
}

Array<double> stacked(const std::vector<std::vector<double>>& rows, int columns) {
    Matrix<double> matrix(count_of(rows), columns);
    for (int r = 0; r < matrix.rows; ++r) std::ranges::copy(rows[r], matrix[r].begin());
    return to_array(matrix);
}

void register_regions(py::module_& module) {
    py::class_<RegionMap>(module, "RegionMap")
        .def("__len__", [](const RegionMap& map) { return map.regions.size(); })
        .def("locate",
             [](const RegionMap& map, const std::vector<double>& point) { return map.locate(point); })
        .def("region",
             [](const RegionMap& map, int index) {
                 const Region& region = map.regions.at(index);
                 const py::object activity =
                     region.law ? py::object(to_array(flat(region.law->activity))) : py::none();
                 return py::make_tuple(stacked(region.sides, map.box.size() + 1), to_array(region.centre),
                                       activity);
             })
        .def("states", [](const RegionMap& map, const Model& model, int index) {
            return stacked(map.states(model.network, index), model.network.slots());
        });
    module.def("find_regions", [](Model& model, const std::vector<int>& slots,
                                  const std::vector<std::pair<double, double>>& ranges, py::handle solver,
                                  int max_regions, const py::object& progress, bool if_cheaper) {
        Box box{slots, {}};
        for (const auto& [low, high] : ranges) box.ranges.push_back({low, high});
        std::optional<RegionMap> map;
        solving(model, solver, [&](const Backend& backend, Basis& start) {
            map = find_regions(model.network, box, backend, start, max_regions, reversal_of(if_cheaper),
                               python_poll(progress));
        });
        return map;
    });
}

}  // namespace

void register_operation(py::module_& module) {
    register_regions(module);
    module.def("input_slots", [](const Model& model) { return input_slots(model.network); });
    // Of each exchanger with its valves closed: the UA, and by side the flow and the film's share and
    // exponent.
    module.def("closed_exchangers", [](const Model& model) {
        const Network& net = model.network;
        OperatingLp operating(net, OperatingLp::Goal::cost);
        operating.load(net.parameters);
        py::list rows;
        for (int e = 0; e < count_of(net.exchangers); ++e) {
            const std::array flows{operating.flow_in(e, 0), operating.flow_in(e, 1)};
            const auto film = [&](int side) {
                return std::pair(film_share(net, e, net.parameters, flows, side),
                                 net.exchangers[e].films[side].exponent);
            };
            rows.append(py::make_tuple(operating.closed_ua(e), flows, std::array{film(0), film(1)}));
        }
        return rows;
    });
    module.def("exchanger_lines", [](const Model& model) {
        std::vector<std::pair<int, int>> slots;
        for (const auto& exchanger : model.network.exchangers)
            slots.emplace_back(exchanger.slope, exchanger.intercept);
        return slots;
    });
    module.def("degrees_of_freedom", [](const Model& model) { return degrees_of_freedom(model.network); });
    module.def("operate", [](Model& model, py::handle solver, bool if_cheaper, double seconds) {
        Operation best;
        solving(model, solver, [&](const Backend& backend, Basis& start) {
            best = operate(model.network, model.network.parameters, backend, start,
                           {reversal_of(if_cheaper), seconds});
        });
        return tuple_of(best);
    });
    module.def("operate_moving_splits", [](Model& model, py::handle solver, bool if_cheaper, double seconds) {
        MovedSplits moved;
        solving(model, solver, [&](const Backend& backend, Basis& start) {
            moved = operate_moving_splits(model.network, model.network.parameters, backend, start,
                                          {reversal_of(if_cheaper), seconds});
        });
        return py::make_tuple(tuple_of(moved.operation), moved.given_cost, moved.settled, moved.starved);
    });
    module.def(
        "sweep_optimum",
        [](Model& model, const py::dict& inputs, const Array<int>& outputs, const py::function& as_array,
           int threads, const py::object& progress, py::handle solver, bool if_cheaper, double seconds,
           bool move_splits) {
            SweepCall call(model, inputs, outputs, as_array);
            Array<std::uint8_t> codes(static_cast<py::ssize_t>(call.count));
            const OptimalSweepOptions options{{reversal_of(if_cheaper), seconds},
                                              threads,
                                              python_poll(progress),
                                              reinterpret_cast<ScenarioStatus*>(codes.mutable_data())};
            solving(model, solver, [&](const Backend& backend, Basis& start) {
                const auto sweep = move_splits ? sweep_moving_splits : sweep_optimum;
                sweep(model.network, call.layout, call.columns, call.count, call.output, backend, start,
                      options);
            });
            return py::make_tuple(call.values, codes);
        },
        "model"_a, "inputs"_a, "outputs"_a, "as_array"_a, "threads"_a, "progress"_a, "solver"_a,
        "if_cheaper"_a, "seconds"_a, "move_splits"_a = false);
    module.def("sweep_activity", [](Model& model, const py::dict& inputs, const py::function& as_array,
                                    int threads, py::handle solver, bool if_cheaper, double seconds) {
        const Network& net = model.network;
        SweepCall call(model, inputs, Array<int>(0), as_array);
        std::vector<Activity> activities(call.count);
        Array<std::uint8_t> codes(static_cast<py::ssize_t>(call.count));
        const OptimalSweepOptions options{{reversal_of(if_cheaper), seconds},
                                          threads,
                                          python_poll(),
                                          reinterpret_cast<ScenarioStatus*>(codes.mutable_data()),
                                          activities.data()};
        solving(model, solver, [&](const Backend& backend, Basis& start) {
            sweep_optimum(net, call.layout, call.columns, call.count, call.output, backend, start, options);
        });
        Matrix<std::int8_t> table(
            count_of(activities),
            2 * (count_of(net.exchangers) + count_of(net.utility_units)) + count_of(net.streams));
        for (int s = 0; s < table.rows; ++s) std::ranges::copy(flat(activities[s]), table[s].begin());
        return py::make_tuple(to_array(table), codes);
    });
}

}  // namespace henkit::bindings
