#include "bindings.hpp"

namespace henkit::bindings {

py::object lp_to_python(const Lp& lp) {
    return py::module_::import("henkit.operation.highs")
        .attr("Lp")(to_array(lp.pattern.start), to_array(lp.pattern.items), to_array(lp.value),
                    to_array(lp.cost), to_array(lp.lower), to_array(lp.upper));
}

Backend python_backend(py::handle solver) {
    Backend backend;
    backend.solve_lp = [solver](const Lp& lp) -> std::optional<Basis> {
        const py::gil_scoped_acquire gil;
        const py::object places = solver.attr("solve_lp")(lp_to_python(lp), py::cpp_function(&Watch::look));
        if (places.is_none()) return std::nullopt;
        Basis basis;
        for (int status : places.cast<std::vector<int>>())
            basis.push_back(status <= 3 ? static_cast<BasisStatus>(status) : BasisStatus::lower);
        return basis;
    };
    return backend;
}

}  // namespace henkit::bindings
