#pragma once

#include <cstddef>
#include <cstdint>

namespace henkit {

/// A view of the caller's array, one entry a scenario. It is read in place and need not be aligned.
struct Column {
    enum class Type : std::uint8_t { float64, float32, int64 };

    const char* data = nullptr;
    std::ptrdiff_t stride = sizeof(double);  ///< in bytes; zero repeats one value
    Type type = Type::float64;
};

/// Converts the entries from `first` on to `count` doubles.
void read_column(const Column& column, std::size_t first, std::size_t count, double* out);

/// Where a sweep writes: output `i` of scenario `s` is `values[i * stride + s]`.
struct SweepOutput {
    double* values = nullptr;
    std::size_t stride = 0;
    bool* ok = nullptr;
};

}  // namespace henkit
