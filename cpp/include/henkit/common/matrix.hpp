#pragma once

#include <span>
#include <vector>

namespace henkit {

/// A dense table, stored by rows.
template <class T>
struct Matrix {
    int rows = 0, columns = 0;
    std::vector<T> entries;

    Matrix() = default;
    Matrix(int row_count, int column_count, T value = {})
        : rows(row_count),
          columns(column_count),
          entries(static_cast<std::size_t>(row_count) * column_count, value) {}

    T& operator()(int row, int column) { return entries[offset(row) + column]; }
    const T& operator()(int row, int column) const { return entries[offset(row) + column]; }
    std::span<T> operator[](int row) {
        return {entries.data() + offset(row), static_cast<std::size_t>(columns)};
    }
    std::span<const T> operator[](int row) const {
        return {entries.data() + offset(row), static_cast<std::size_t>(columns)};
    }

  private:
    std::size_t offset(int row) const { return static_cast<std::size_t>(row) * columns; }
};

}  // namespace henkit
