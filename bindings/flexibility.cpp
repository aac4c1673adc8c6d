#include "bindings.hpp"
#include "henkit/flexibility/index.hpp"
#include "henkit/operation/shortfall.hpp"

namespace henkit::bindings {

void register_flexibility(py::module_& module) {
    module.def("flexibility_index",
               [](const Model& model, const std::vector<int>& slots,
                  const std::vector<std::pair<double, double>>& offsets, std::optional<double> min_approach,
                  bool move_splits, double seconds, py::handle solver) {
                   FlexibilityProblem problem{slots, {}, min_approach, move_splits};
                   for (const auto& [low, high] : offsets) problem.offsets.push_back({low, high});
                   const Backend backend = python_backend(solver);
                   const Flexibility found = without_gil([&] {
                       return flexibility_index(model.network, problem, backend, {seconds, python_poll()});
                   });
                   std::vector<std::pair<int, int>> limits;
                   for (const Limit& limit : found.limits)
                       limits.emplace_back(static_cast<int>(limit.kind), limit.index);
                   return py::make_tuple(found.index, found.status, found.violation, to_array(found.critical),
                                         to_array(found.beyond), limits);
               });
    module.def("sweep_shortfall", [](Model& model, const py::dict& inputs, const py::function& as_array,
                                     int threads, py::handle solver) {
        const SweepCall call(model, inputs, Array<int>(0), as_array);
        const Backend backend = python_backend(solver);
        return to_array(without_gil([&] {
            return sweep_shortfall(model.network, call.layout, call.columns, call.count, backend, threads,
                                   python_poll());
        }));
    });
}

}  // namespace henkit::bindings
