#include "henkit/common/columns.hpp"

#include <cstring>

namespace henkit {
namespace {

template <class Stored>
void convert(const char* from, std::ptrdiff_t stride, std::size_t count, double* out) {
    for (std::size_t i = 0; i < count; ++i) {
        Stored value;
        std::memcpy(&value, from + static_cast<std::ptrdiff_t>(i) * stride, sizeof value);
        out[i] = static_cast<double>(value);
    }
}

}  // namespace

void read_column(const Column& column, std::size_t first, std::size_t count, double* out) {
    const char* from = column.data + static_cast<std::ptrdiff_t>(first) * column.stride;
    switch (column.type) {
        case Column::Type::float64:
            return convert<double>(from, column.stride, count, out);
        case Column::Type::float32:
            return convert<float>(from, column.stride, count, out);
        case Column::Type::int64:
            return convert<std::int64_t>(from, column.stride, count, out);
    }
}

}  // namespace henkit
