#include "bindings.hpp"
#include "henkit/fitting/chain.hpp"
#include "henkit/fitting/rows.hpp"

namespace henkit::bindings {
namespace {

/// An array that Python has made to measure, used in place. None is empty.
template <class T = double>
std::span<T> in_place(py::handle array) {
    if (array.is_none()) return {};
    if (!py::isinstance<py::array_t<T, py::array::c_style>>(array))
        throw py::type_error("needs a contiguous array of the right type");
    auto found = py::reinterpret_borrow<py::array>(array);
    return {static_cast<T*>(found.mutable_data()), static_cast<std::size_t>(found.size())};
}

/// From a `Layout` of fitting/layout.py.
FitLayout fit_layout_of(py::handle layout) {
    FitLayout found;
    for (py::handle unknown : layout.attr("unknowns"))
        found.unknowns.push_back({unknown.attr("slot").cast<int>(),
                                  {unknown.attr("low").cast<double>(), unknown.attr("high").cast<double>()},
                                  unknown.attr("least_size").cast<double>(),
                                  unknown.attr("grows").cast<bool>(),
                                  unknown.attr("singular").cast<bool>()});
    found.own = layout.attr("own").cast<int>();
    for (py::handle sum : layout.attr("sums"))
        found.sums.push_back({sum.attr("members").cast<std::vector<int>>(), sum.attr("most").cast<double>()});
    found.readings = layout.attr("slots").cast<std::vector<int>>();
    return found;
}

/// From a `Pass` of fitting/rows.py, whose arrays it fills.
void run_fit_pass(Model& model, py::handle layout, py::handle given, int threads,
                  const py::object& progress) {
    const FitLayout fit = fit_layout_of(layout);
    RowPass pass;
    const std::span<std::uint8_t> status = in_place<std::uint8_t>(given.attr("status"));
    pass.rows = status.size();
    pass.status = {reinterpret_cast<RowStatus*>(status.data()), status.size()};
    pass.chunk = given.attr("chunk").cast<std::size_t>();
    pass.readings = in_place(given.attr("readings"));
    pass.sigmas = in_place(given.attr("sigmas"));
    pass.unknowns = in_place(given.attr("unknowns"));
    pass.chi_square = in_place(given.attr("chi_square"));
    pass.tolerance = given.attr("tolerance").cast<double>();
    pass.cold = given.attr("cold").cast<bool>();
    pass.normal = in_place(given.attr("normal"));
    pass.normal_by_row = given.attr("by_row").cast<bool>();
    pass.released = given.attr("released").cast<bool>();
    LinkedSpread spread;
    if (const py::object linked = given.attr("spread"); !linked.is_none()) {
        spread = {pass.normal_by_row,
                  in_place(linked.attr("covariance")),
                  in_place(linked.attr("held")),
                  in_place(linked.attr("free")),
                  static_cast<int>(linked.attr("free").cast<py::array>().shape(1)),
                  linked.attr("exact").cast<int>()};
        pass.spread = &spread;
        const py::object findings = given.attr("findings");
        pass.findings = {in_place(findings.attr("far_off")),
                         in_place(findings.attr("errors")),
                         in_place(findings.attr("reconciled")),
                         in_place(findings.attr("residuals")),
                         in_place<std::uint8_t>(findings.attr("suspects")),
                         in_place(findings.attr("freedom")),
                         in_place(findings.attr("offsets"))};
    }
    const Plan& plan = model.plan();
    without_gil([&] { fit_rows(model.network, plan, fit, pass, threads, python_poll(progress)); });
}

}  // namespace

void register_fitting(py::module_& module) {
    module.def("range_of", [](const Model& model, int slot) {
        const Range range = model.network.range_of(slot);
        return py::make_tuple(range.low, range.high);
    });
    module.def("fit_rows", &run_fit_pass);
    // The size, and the lowest and highest end of a step, for each entry of a table of the last unknowns.
    module.def("fit_room", [](py::handle layout, const Array<double>& values) {
        const FitLayout fit = fit_layout_of(layout);
        const auto unknowns = std::span(fit.unknowns).last(values.shape(1));
        Array<double> found({py::ssize_t{3}, values.shape(0), values.shape(1)});
        double* out = found.mutable_data();
        const std::size_t count = values.size();
        for (std::size_t entry = 0; entry < count; ++entry) {
            const FitUnknown& unknown = unknowns[entry % unknowns.size()];
            const Range room = unknown.room_at(values.data()[entry]);
            out[entry] = unknown.size_at(values.data()[entry]);
            out[count + entry] = room.low;
            out[2 * count + entry] = room.high;
        }
        return found;
    });
    module.def("solve_chain",
               [](py::handle blocks, py::handle weights, const py::array& right, py::handle changes) {
                   const RowChain chain{static_cast<std::size_t>(right.shape(0)),
                                        static_cast<int>(right.shape(1)),
                                        static_cast<int>(right.shape(2)),
                                        in_place(blocks),
                                        in_place(weights),
                                        in_place(right),
                                        in_place(changes)};
                   without_gil([&] { solve_chain(chain, python_poll()); });
               });
}

}  // namespace henkit::bindings
