#include <cstring>

#include "bindings.hpp"
#include "henkit/steady/gains.hpp"
#include "henkit/steady/rater.hpp"

namespace henkit::bindings {
namespace {

constexpr std::size_t kept_sweeps = 4;

/// For work that holds the GIL.
void check_signals() {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

bool same(const SweepLayout& a, const SweepLayout& b) {
    return a.inputs == b.inputs && a.outputs == b.outputs &&
           std::memcmp(a.base.data(), b.base.data(), a.base.size() * sizeof(double)) == 0;
}

}  // namespace

std::shared_ptr<const RatingSweep> prepared(Model& model, SweepLayout layout) {
    for (const auto& sweep : model.sweeps)
        if (same(sweep->layout(), layout)) return sweep;
    const Watch watch(check_signals);
    model.sweeps.push_front(std::make_shared<RatingSweep>(model.network, model.plan(), std::move(layout)));
    if (model.sweeps.size() > kept_sweeps) model.sweeps.pop_back();
    return model.sweeps.front();
}

void register_steady(py::module_& module) {
    module.def("rate", [](Model& model) {
        Array<double> state(model.network.slots());
        std::ranges::copy(model.network.parameters, state.mutable_data());
        const Watch watch(check_signals);
        Rater(model.network, model.plan())
            .rate({state.mutable_data(), static_cast<std::size_t>(state.size())});
        return state;
    });
    module.def("tangles", [](Model& model) { return model.plan().tangles.size(); });
    module.def("gains", [](Model& model, const Array<int>& inputs, const Array<int>& outputs) {
        const Plan& plan = model.plan();
        const Gains found = without_gil([&] {
            return gains(model.network, plan, model.network.parameters, to_span(inputs), to_span(outputs),
                         python_poll());
        });
        return py::make_tuple(found.by_rows,
                              py::make_tuple(to_array(found.values), to_array(found.pattern.items),
                                             to_array(found.pattern.start)));
    });
    module.def("are_columns", are_columns);
    module.def(
        "sweep", [](Model& model, const py::dict& inputs, const Array<int>& outputs,
                    const py::function& as_array, int threads, const py::object& progress, py::handle out) {
            SweepCall call(model, inputs, outputs, as_array, out);
            const auto sweep = prepared(model, std::move(call.layout));
            const SweepTally tally = without_gil([&] {
                return sweep->run(call.columns, call.count, call.output, threads, python_poll(progress));
            });
            return py::make_tuple(call.values, call.ok, tally.rated_singly, tally.unsolved);
        });
}

}  // namespace henkit::bindings
