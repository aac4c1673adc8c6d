#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace henkit {

/// A view of the caller's array, one entry a scenario. It is read in place and need not be aligned.
/// The entries of an array of several dimensions count in row-major order.
struct Column {
    enum class Type : std::uint8_t { float64, float32, int64 };
    struct Axis {
        std::size_t entries;    ///< that one step along it passes: the product of the later axes' lengths
        std::ptrdiff_t stride;  ///< of that step, in bytes
    };

    const char* data = nullptr;
    std::ptrdiff_t stride = sizeof(double);  ///< in bytes; zero repeats one value
    Type type = Type::float64;
    std::span<const Axis> outer{};  ///< all axes but the last, to which `stride` belongs
};

/// Converts the entries from `first` on to `count` doubles.
void read_column(const Column& column, std::size_t first, std::size_t count, double* out);

/// The entries as an ordinary array, or null unless they are aligned doubles side by side.
const double* plain_data(const Column& column);

/// Where a sweep writes: output `i` of scenario `s` is `values[i * stride + s]`.
struct SweepOutput {
    double* values = nullptr;
    std::size_t stride = 0;
    bool* ok = nullptr;
};

}  // namespace henkit
