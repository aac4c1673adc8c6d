#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <deque>
#include <memory>

#include "henkit/common/matrix.hpp"
#include "henkit/operation/lp.hpp"
#include "henkit/steady/sweep.hpp"

namespace henkit::bindings {

namespace py = pybind11;
using namespace py::literals;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// A network with what is worked out once for it. Only code that holds the GIL touches the caches.
struct Model {
    explicit Model(Network checked) : network(std::move(checked)) {}

    const Plan& plan() {
        if (!plan_) plan_ = std::make_unique<Plan>(network);
        return *plan_;
    }

    const Network network;
    Basis start;
    std::deque<std::shared_ptr<const RatingSweep>> sweeps;
    /// The keys of the last sweep's inputs, in order, with their slots.
    std::vector<std::pair<py::object, int>> last_inputs;

  private:
    std::unique_ptr<Plan> plan_;
};

/// The arguments and the results of a sweep, with the arrays kept alive.
struct SweepCall {
    /// `inputs` maps parameter names to numbers or arrays; `as_array` converts what is no vector yet. It
    /// may give an array of several dimensions, which is read in row-major order. The values go into `out`
    /// unless that is None.
    SweepCall(Model& model, const py::dict& inputs, const Array<int>& outputs, const py::function& as_array,
              py::handle out = Py_None);

    py::tuple results() const { return py::make_tuple(values, ok); }

    SweepLayout layout;
    std::vector<Column> columns;
    std::size_t count = 1;
    SweepOutput output;
    py::array values, ok;

  private:
    void allocate();
    void adopt(py::handle out);
    std::vector<py::object> arrays_;
    std::vector<std::vector<Column::Axis>> axes_;  ///< to which the columns point
};

/// Whether the values are plain numbers and vectors of numbers of one length, which need no broadcasting.
bool are_columns(const py::dict& inputs);
/// Repeated sweeps of one kind, such as the chunks of a long one, are prepared once.
std::shared_ptr<const RatingSweep> prepared(Model& model, SweepLayout layout);

/// Raises KeyboardInterrupt on Ctrl-C, and tells `progress`, unless that is None. It must not outlive it.
Poll python_poll(py::handle progress = Py_None);

py::object lp_to_python(const Lp& lp);

/// Calls `solver.solve_lp` and `solver.solve_milp`. It must not outlive the solver.
Backend python_backend(py::handle solver);

template <class Work>
auto without_gil(Work work) {
    const py::gil_scoped_release released;
    return work();
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
    return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <class T>
Array<T> to_array(const Matrix<T>& matrix) {
    return Array<T>({matrix.rows, matrix.columns}, matrix.entries.data());
}

template <class T>
Matrix<T> to_matrix(const Array<T>& array) {
    Matrix<T> matrix(static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1)));
    std::copy_n(array.data(), matrix.entries.size(), matrix.entries.begin());
    return matrix;
}

template <class T>
std::span<const T> to_span(const Array<T>& array) {
    return {array.data(), static_cast<std::size_t>(array.size())};
}

void register_errors();
void register_exchanger(py::module_& module);
void register_model(py::module_& module);
void register_format(py::module_& module);
void register_steady(py::module_& module);
void register_evaluator(py::module_& module);
void register_operation(py::module_& module);
void register_pairing(py::module_& module);
void register_splits(py::module_& module);
void register_fitting(py::module_& module);
void register_studies(py::module_& module);
void register_flexibility(py::module_& module);
void register_dynamics(py::module_& module);
void register_synthesis(py::module_& module);
void register_csv(py::module_& module);
void register_fehe(py::module_& module);

}  // namespace henkit::bindings
