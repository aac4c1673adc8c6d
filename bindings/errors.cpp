#include "henkit/common/errors.hpp"

#include "bindings.hpp"

namespace henkit::bindings {

void register_errors() {
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
        } catch (const InputError& error) {
            const py::object type = py::module_::import("henkit.errors").attr("InputError");
            py::set_error(type, type(error.cause(), "place"_a = error.place()));
        }
    });
}

Poll python_poll(py::handle progress) {
    return [progress](std::size_t done) {
        const py::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        if (!progress.is_none()) progress(done);
    };
}

}  // namespace henkit::bindings
