#include "bindings.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"

namespace henkit::bindings {
namespace {

/// Subclasses such as masked arrays mean more than their memory says.
bool is_ndarray(py::handle object) {
    return Py_TYPE(object.ptr()) == py::detail::npy_api::get().PyArray_Type_;
}

const py::detail::PyArray_Proxy& fields_of(py::handle array) { return *py::detail::array_proxy(array.ptr()); }

bool is_vector(py::handle object) { return is_ndarray(object) && fields_of(object).nd == 1; }

/// Along the last axis of an array. Nothing if its type cannot be read in place.
std::optional<Column> view_of(py::handle object) {
    const auto array = py::reinterpret_borrow<py::array>(object);
    const py::dtype type = array.dtype();
    if (type.byteorder() != '=') return std::nullopt;
    Column column{static_cast<const char*>(array.data()), array.strides()[array.ndim() - 1]};
    if (type.char_() == 'f') {
        column.type = Column::Type::float32;
    } else if (type.kind() == 'i' && type.itemsize() == 8) {
        column.type = Column::Type::int64;
    } else if (type.char_() != 'd') {
        return std::nullopt;
    }
    return column;
}

/// Sets the column's stride and gives its outer axes, as few as describe the array: an axis that only
/// continues the next one is part of that.
std::vector<Column::Axis> outer_axes(const py::array& array, Column& column) {
    std::vector<Column::Axis> axes;
    std::size_t entries = 1;
    for (py::ssize_t i = array.ndim() - 1; i >= 0 && array.size() > 0; --i) {
        if (array.shape(i) == 1) continue;
        const bool continues =
            !axes.empty() &&
            array.strides(i) == axes[0].stride * static_cast<std::ptrdiff_t>(entries / axes[0].entries);
        if (!continues) axes.insert(axes.begin(), {entries, array.strides(i)});
        entries *= static_cast<std::size_t>(array.shape(i));
    }
    if (axes.empty()) return axes;
    column.stride = axes.back().stride;
    axes.pop_back();
    return axes;
}

/// Whether an entry of an array that has some may lie between two addresses.
bool reaches(py::handle array, std::uintptr_t begin, std::uintptr_t end) {
    const auto& fields = fields_of(array);
    auto low = reinterpret_cast<std::uintptr_t>(fields.data);
    std::uintptr_t high = low;
    for (int i = 0; i < fields.nd; ++i)
        (fields.strides[i] < 0 ? low : high) += (fields.dimensions[i] - 1) * fields.strides[i];
    return high >= begin && low < end;
}

/// In doubles, for an array that a sweep can fill in place.
std::optional<std::size_t> row_stride(py::handle object, std::size_t rows, std::size_t count) {
    if (!py::isinstance<py::array>(object)) return std::nullopt;
    const auto array = py::reinterpret_borrow<py::array>(object);
    const bool plain = array.dtype().char_() == 'd' && array.dtype().byteorder() == '=' &&
                       array.writeable() && (array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) &&
                       !py::hasattr(object, "mask");
    if (!plain || array.ndim() != 2 || std::cmp_not_equal(array.shape(0), rows) ||
        std::cmp_not_equal(array.shape(1), count))
        return std::nullopt;
    if (rows == 0 || count == 0) return count;
    if (count > 1 && array.strides(1) != sizeof(double)) return std::nullopt;
    if (rows == 1) return count;
    if (std::cmp_less(array.strides(0), count * sizeof(double))) return std::nullopt;
    return array.strides(0) / sizeof(double);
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

bool are_columns(const py::dict& inputs) {
    py::ssize_t length = -1;
    for (const auto& [key, value] : inputs) {
        if (PyFloat_Check(value.ptr()) || PyLong_Check(value.ptr())) continue;
        if (!is_vector(value)) return false;
        const char kind = py::detail::array_descriptor_proxy(fields_of(value).descr)->kind;
        if (kind != 'f' && kind != 'i') return false;
        if (length >= 0 && fields_of(value).dimensions[0] != length) return false;
        length = fields_of(value).dimensions[0];
    }
    return true;
}

SweepCall::SweepCall(Model& model, const py::dict& inputs, const Array<int>& outputs,
                     const py::function& as_array, py::handle out)
    : layout{model.network.parameters, {}, {outputs.data(), outputs.data() + outputs.size()}} {
    const Network& network = model.network;
    std::vector<int> fixed;
    for (const auto& [key, value] : inputs) {
        const int slot = input_slot(model, columns.size() + fixed.size(), key);
        auto array = py::reinterpret_borrow<py::object>(value);
        std::optional<Column> column = is_vector(array) ? view_of(array) : std::nullopt;
        if (!column) {
            array = as_array(key, value);
            if (is_ndarray(array) && fields_of(array).nd > 0) column = view_of(array);
        }
        if (!column) {
            layout.base[slot] = array.cast<double>();
            fixed.push_back(slot);
            continue;
        }
        auto length = static_cast<std::size_t>(fields_of(array).dimensions[0]);
        if (fields_of(array).nd > 1) {
            const auto shaped = py::reinterpret_borrow<py::array>(array);
            length = static_cast<std::size_t>(shaped.size());
            column->outer = axes_.emplace_back(outer_axes(shaped, *column));
        }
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
    out.is_none() ? allocate() : adopt(out);
    Array<bool> flags(static_cast<py::ssize_t>(count));
    output.ok = flags.mutable_data();
    ok = std::move(flags);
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
    output = {first, stride};
}

void SweepCall::adopt(py::handle out) {
    const std::size_t rows = layout.outputs.size();
    const std::optional<std::size_t> stride = row_stride(out, rows, count);
    if (!stride)
        throw InputError("out", "must be a writable float64 array of the shape (" + std::to_string(rows) +
                                    ", " + std::to_string(count) +
                                    "), outputs by scenarios, with contiguous rows");
    auto array = py::reinterpret_borrow<py::array>(out);
    output = {static_cast<double*>(array.mutable_data()), *stride};
    values = array.attr("view")();
    if (rows == 0 || count == 0) return;
    const auto begin = reinterpret_cast<std::uintptr_t>(output.values);
    const std::uintptr_t end = begin + ((rows - 1) * *stride + count) * sizeof(double);
    for (const py::object& input : arrays_)
        if (reaches(input, begin, end)) throw InputError("out", "must not share memory with an input");
}

}  // namespace henkit::bindings
