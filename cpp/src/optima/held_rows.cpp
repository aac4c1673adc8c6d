#include "optima/held_rows.hpp"

#include <numeric>
#include <utility>

#include "henkit/common/lists.hpp"

namespace henkit {
namespace {

/// Rows up to this length are stored whole: loops of one length are quickest.
constexpr int longest_whole_row = 64;
/// A longer one has so many columns to spare on either side.
constexpr int spare_columns = 48;
/// A chunk of memory has room for so many whole rows.
constexpr std::size_t rows_a_chunk = 32;

}  // namespace

HeldRows::HeldRows(const DenseKernel& kernel, double* costs, int columns, int most_rows)
    : kernel_(kernel),
      columns_(columns),
      whole_(columns <= longest_whole_row),
      rows_(most_rows + 1, {costs, 0, columns}),
      capacities_(most_rows + 1, {0, columns}),
      begins_(most_rows + 2 * line_length),
      ends_(most_rows + 2 * line_length),
      line_begins_(most_rows / line_length + 2 * line_length),
      line_ends_(most_rows / line_length + 2 * line_length),
      found_(most_rows + 2),
      lines_found_(most_rows / line_length + 2) {
    std::fill_n(line_begins_.data(), most_rows / line_length + 1, columns);
}

void HeldRows::clear() {
    if (!whole_) {
        std::fill_n(ends_.data(), size_, 0.0);
        std::fill_n(line_begins_.data(), size_ / line_length + 1, columns_);
        std::fill_n(line_ends_.data(), size_ / line_length + 1, 0.0);
    }
    size_ = 1;
    chunk_ = 0;
    used_ = 0;
}

/// Memory for a row with this window. A chunk has room in front, so that `entries` points into it.
TableauRow HeldRows::allocate(int row, Window window) {
    const Window capacity{std::max(window.begin - spare_columns, 0),
                          std::min(window.end + spare_columns, columns_)};
    if (used_ + columns_ > rows_a_chunk * columns_) {
        ++chunk_;
        used_ = 0;
    }
    if (chunk_ == count_of(chunks_)) chunks_.push_back(workspace_of<double>((rows_a_chunk + 1) * columns_));
    capacities_[row] = capacity;
    const std::size_t first = columns_ + std::exchange(used_, used_ + capacity.end - capacity.begin);
    return {chunks_[chunk_].get() + first - capacity.begin, window.begin, window.end};
}

void HeldRows::add(TableauRow row) {
    const TableauRow copy = allocate(size_, whole_ ? Window{0, columns_} : Window::of(row));
    kernel_.copy_row(row, copy.entries, copy.begin, copy.end);
    rows_[size_++] = copy;
}

void HeldRows::move(int row, Window window) {
    const TableauRow old = rows_[row];
    if (window.begin == window.end) return;
    window.include(Window::of(old));
    rows_[row] = {allocate(row, window).entries, old.begin, old.end};
    if (old.begin == old.end) rows_[row] = {rows_[row].entries, window.begin, window.begin};
    kernel_.copy_row(old, rows_[row].entries, old.begin, old.end);
}

std::span<int> HeldRows::over(int column) {
    constexpr int few_rows = 600;
    int count = size_ - 1;
    if (whole_) {
        std::iota(found_.begin(), found_.begin() + count, 1);
    } else if (size_ <= few_rows) {
        count = kernel_.covering(begins_.data(), ends_.data(), 0, size_, column, found_.data());
    } else {
        const int lines = kernel_.covering(line_begins_.data(), line_ends_.data(), 0, size_ / line_length + 1,
                                           column, lines_found_.data());
        count = 0;
        for (int line : std::span(lines_found_).first(lines))
            count += kernel_.covering(begins_.data(), ends_.data(), line * line_length,
                                      (line + 1) * line_length, column, &found_[count]);
    }
    return std::span(found_).first(count);
}

}  // namespace henkit
