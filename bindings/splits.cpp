#include "bindings.hpp"
#include "henkit/model/jaeschke.hpp"
#include "henkit/splits/balance.hpp"

namespace henkit::bindings {

void register_splits(py::module_& module) {
    module.def("jaeschke_cover", [](const Model& model, int split) {
        const JaeschkeCover cover = jaeschke_cover(model.network, split);
        std::vector<std::vector<std::string>> branches(cover.branches.size());
        for (int b = 0; b < cover.branches.size(); ++b)
            for (const auto& step : cover.branches[b])
                branches[b].push_back(model.network.exchangers[step.exchanger].name);
        const Side side = model.network.nodes[model.network.splits[split].pass.outlet].side;
        return py::make_tuple(cover.objection, side == Side::hot, branches);
    });
    // The rows are the inlet, and then each exchanger's outlet, partner inlet and value.
    module.def("jaeschke_temperature", [](const std::vector<Array<double>>& rows, double threshold) {
        Array<double> result(rows.at(0).size());
        double* out = result.mutable_data();
        std::vector<std::span<const double>> data;
        for (const auto& row : rows) data.push_back(to_span(row));
        without_gil([&] {
            for (std::size_t s = 0; s < data[0].size(); ++s) {
                JaeschkeSumOf<double> sum{data[0][s], threshold};
                for (std::size_t r = 1; r + 2 < data.size(); r += 3)
                    sum.add(data[r][s], data[r + 1][s], data[r + 2][s]);
                out[s] = sum.total;
            }
        });
        return result;
    });
    module.def("sweep_balanced", [](Model& model, const py::dict& inputs, const Array<int>& outputs,
                                    const py::function& as_array, int threads, const py::object& progress,
                                    int policy, const std::vector<int>& splits, double threshold) {
        SweepCall call(model, inputs, outputs, as_array);
        const Plan& plan = model.plan();
        const std::vector<std::size_t> unsolved = without_gil([&] {
            std::optional<Network> changed;
            if (threshold != model.network.jaeschke_threshold)
                changed.emplace(model.network).jaeschke_threshold = threshold;
            return sweep_balanced(changed ? *changed : model.network, plan, call.layout,
                                  static_cast<Balance>(policy), splits, call.columns, call.count, call.output,
                                  threads, python_poll(progress));
        });
        return py::make_tuple(call.values, call.ok, unsolved);
    });
}

}  // namespace henkit::bindings
