#include "henkit/common/columns.hpp"

#include <algorithm>
#include <cstring>

namespace henkit {
namespace {

template <class Stored>
double entry_at(const char* place) {
    Stored value;
    std::memcpy(&value, place, sizeof value);
    return static_cast<double>(value);
}

/// A grid's axes repeat a value or lie side by side, and those loops vectorise.
template <class Stored>
void convert(const char* from, std::ptrdiff_t stride, std::size_t count, double* out) {
    if (stride == 0 && count > 0) {
        std::fill_n(out, count, entry_at<Stored>(from));
    } else if (stride == sizeof(Stored)) {
        for (std::size_t i = 0; i < count; ++i) out[i] = entry_at<Stored>(from + i * sizeof(Stored));
    } else {
        for (std::size_t i = 0; i < count; ++i)
            out[i] = entry_at<Stored>(from + static_cast<std::ptrdiff_t>(i) * stride);
    }
}

/// Along the last axis, which starts at `row`.
void read_row(const Column& column, const char* row, std::size_t first, std::size_t count, double* out) {
    const char* from = row + static_cast<std::ptrdiff_t>(first) * column.stride;
    switch (column.type) {
        case Column::Type::float64:
            return convert<double>(from, column.stride, count, out);
        case Column::Type::float32:
            return convert<float>(from, column.stride, count, out);
        case Column::Type::int64:
            return convert<std::int64_t>(from, column.stride, count, out);
    }
}

/// From the part of the array that starts at `part` and spans the axes from `level` on.
void read_axes(const Column& column, std::size_t level, const char* part, std::size_t first,
               std::size_t count, double* out) {
    const Column::Axis& axis = column.outer[level];
    auto step = static_cast<std::ptrdiff_t>(first / axis.entries);
    for (std::size_t within = first % axis.entries; count > 0; within = 0) {
        const std::size_t length = std::min(count, axis.entries - within);
        if (level + 1 == column.outer.size()) {
            read_row(column, part + step * axis.stride, within, length, out);
        } else {
            read_axes(column, level + 1, part + step * axis.stride, within, length, out);
        }
        out += length;
        count -= length;
        ++step;
    }
}

}  // namespace

void read_column(const Column& column, std::size_t first, std::size_t count, double* out) {
    if (column.outer.empty()) return read_row(column, column.data, first, count, out);
    read_axes(column, 0, column.data, first, count, out);
}

const double* plain_data(const Column& column) {
    const bool plain = column.type == Column::Type::float64 && column.stride == sizeof(double) &&
                       column.outer.empty() &&
                       reinterpret_cast<std::uintptr_t>(column.data) % alignof(double) == 0;
    return plain ? reinterpret_cast<const double*>(column.data) : nullptr;
}

}  // namespace henkit
