#include "bindings.hpp"
#include "henkit/fehe/stepping.hpp"

namespace henkit::bindings {

void register_fehe(py::module_& module) {
    module.def("run_delayed", [](const Array<double>& rates, const Array<double>& source,
                                 const Array<double>& watched, double step, std::size_t delay,
                                 const Array<double>& times) {
        const DelayedSystem system{to_matrix(rates), to_span(source), to_span(watched), step, delay};
        const DelayedRun run =
            without_gil([&] { return run_delayed(system, to_span(times), python_poll()); });
        return py::make_tuple(to_array(run.points), to_array(run.trace));
    });
}

}  // namespace henkit::bindings
