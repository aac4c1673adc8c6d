#include "bindings.hpp"
#include "henkit/dynamics/respond.hpp"
#include "henkit/dynamics/tuning.hpp"

namespace henkit::bindings {
namespace {

// Python hands these over as tuples, with the fields in the order of the structures.
using StageRow = std::tuple<int, int, int, int, double, double>;
using ControllerRow = std::tuple<int, int, double, double, std::vector<StageRow>, bool>;
using StepRow = std::tuple<double, std::vector<std::pair<int, double>>, bool, int>;
using RunRow = std::tuple<std::vector<StepRow>, Array<double>, std::vector<Trim>>;

Equipment equipment_of(const py::tuple& row) {
    Equipment equipment{row[0].cast<std::vector<double>>(),
                        row[1].cast<std::vector<int>>(),
                        {},
                        {},
                        row[4].cast<double>(),
                        row[5].cast<double>(),
                        row[6].cast<std::vector<int>>(),
                        row[7].cast<bool>()};
    for (const auto& [slot, lag, held] : row[2].cast<std::vector<std::tuple<int, double, int>>>())
        equipment.actuators.push_back({slot, lag, held});
    for (const auto& [stream, end, lag, dead_time, stages, trims] :
         row[3].cast<std::vector<ControllerRow>>()) {
        equipment.controllers.push_back({stream, end, lag, dead_time, {}, trims});
        for (const auto& [actuator, after, at, leaves, gain, rate] : stages)
            equipment.controllers.back().stages.push_back({actuator, after, at, leaves, gain, rate});
    }
    return equipment;
}

/// Without a copy.
Array<double> handed_over(Matrix<double>&& matrix) {
    auto* kept = new Matrix<double>(std::move(matrix));
    const py::capsule owner(kept, [](void* held) { delete static_cast<Matrix<double>*>(held); });
    return Array<double>({kept->rows, kept->columns}, kept->entries.data(), owner);
}

}  // namespace

void register_dynamics(py::module_& module) {
    module.def("tune", [](Model& model, const py::tuple& row, const Array<double>& start,
                          const std::vector<std::vector<double>>& points) {
        Equipment equipment = equipment_of(row);
        const Plan& plan = model.plan();
        without_gil([&] { tune(model.network, plan, equipment, to_span(start), points, python_poll()); });
        std::vector<std::vector<std::pair<double, double>>> settings;
        for (const Controller& controller : equipment.controllers) {
            settings.emplace_back();
            for (const Stage& stage : controller.stages) settings.back().emplace_back(stage.gain, stage.rate);
        }
        return settings;
    });
    module.def("respond", [](Model& model, const py::tuple& row, const Array<double>& start,
                             const std::vector<RunRow>& rows, const std::vector<int>& slots,
                             const std::vector<int>& streams, const std::vector<double>& bands,
                             double tolerance, std::size_t most_steps, int threads,
                             const py::object& progress) {
        const Equipment equipment = equipment_of(row);
        std::vector<Run> runs;
        for (const auto& [steps, times, trims] : rows) {
            runs.push_back({{}, {times.data(), times.data() + times.size()}, trims});
            for (const auto& [time, changes, opens, trim] : steps)
                runs.back().steps.push_back({time, changes, opens, trim});
        }
        const Plan& plan = model.plan();
        auto responses = without_gil([&] {
            return respond(model.network, plan, equipment, to_span(start), runs,
                           {slots, streams, bands, tolerance, most_steps}, threads, python_poll(progress));
        });
        py::list results;
        for (Response& r : responses)
            results.append(py::make_tuple(handed_over(std::move(r.table)), to_array(r.integral),
                                          to_array(r.peak), to_array(r.last), to_array(r.outside),
                                          to_array(r.limits), to_array(r.spent), to_array(r.cost), r.reached,
                                          r.steps));
        return results;
    });
}

}  // namespace henkit::bindings
