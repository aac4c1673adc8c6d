#include "bindings.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"

namespace henkit::bindings {
namespace {

std::optional<Column> view_of(py::handle object) {
    // Subclasses such as masked arrays mean more than their memory says.
    if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return std::nullopt;
    const auto array = py::reinterpret_borrow<py::array>(object);
    const py::dtype type = array.dtype();
    if (array.ndim() != 1 || type.byteorder() != '=') return std::nullopt;
    Column column{static_cast<const char*>(array.data()), array.strides()[0]};
    if (type.char_() == 'f') {
        column.type = Column::Type::float32;
    } else if (type.kind() == 'i' && type.itemsize() == 8) {
        column.type = Column::Type::int64;
    } else if (type.char_() != 'd') {
        return std::nullopt;
    }
    return column;
}

/// The same key in the same position as last time needs no look-up.
int input_slot(Model& model, std::size_t position, py::handle key) {
    if (model.last_inputs.size() <= position) model.last_inputs.resize(position + 1);
    if (model.last_inputs[position].first.is(key)) return model.last_inputs[position].second;
    py::ssize_t size = 0;
    const char* text = PyUnicode_AsUTF8AndSize(key.ptr(), &size);
    if (!text) PyErr_Clear();
    const int slot = text ? slot_of(model.network, {text, static_cast<std::size_t>(size)}) : none;
    if (!is_parameter(model.network, slot)) throw py::key_error("a name is no parameter");
    model.last_inputs[position] = {py::reinterpret_borrow<py::object>(key), slot};
    return slot;
}

}  // namespace

SweepCall::SweepCall(Model& model, const py::dict& inputs, const Array<int>& outputs,
                     const py::function& as_array)
    : layout{model.network.parameters, {}, {outputs.data(), outputs.data() + outputs.size()}} {
    const Network& network = model.network;
    std::vector<int> fixed;
    for (const auto& [key, value] : inputs) {
        const int slot = input_slot(model, columns.size() + fixed.size(), key);
        auto array = py::reinterpret_borrow<py::object>(value);
        std::optional<Column> column = view_of(array);
        if (!column) column = view_of(array = as_array(key, value));
        if (!column) {
            layout.base[slot] = array.cast<double>();
            fixed.push_back(slot);
            continue;
        }
        const auto length = static_cast<std::size_t>(py::reinterpret_borrow<py::array>(array).shape()[0]);
        if (!columns.empty() && length != count)
            throw InputError(name_of(network, slot), "has " + std::to_string(length) + " values, but " +
                                                         name_of(network, layout.inputs[0]) + " has " +
                                                         std::to_string(count) +
                                                         "; each array needs one entry a scenario");
        count = length;
        layout.inputs.push_back(slot);
        columns.push_back(*column);
        arrays_.push_back(std::move(array));
    }
    if (!fixed.empty()) layout.check_fixed(network, fixed);
    allocate();
}

/// Rows start on cache lines, an odd number of them apart, so that a block's stores spread over the cache.
void SweepCall::allocate() {
    constexpr std::size_t line = 64 / sizeof(double);
    const std::size_t rows = layout.outputs.size(),
                      stride = count < 64 ? count : ((count + line - 1) / line | 1) * line;
    Array<double> memory(static_cast<py::ssize_t>(rows * stride + line));
    double* first = memory.mutable_data();
    first += -(reinterpret_cast<std::uintptr_t>(first) / sizeof(double)) % line;
    values = py::array_t<double>({rows, count}, {stride * sizeof(double), sizeof(double)}, first, memory);
    Array<bool> flags(static_cast<py::ssize_t>(count));
    output = {first, stride, flags.mutable_data()};
    ok = std::move(flags);
}

}  // namespace henkit::bindings
