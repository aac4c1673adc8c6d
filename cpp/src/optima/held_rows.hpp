#pragma once

#include <memory>
#include <span>
#include <vector>

#include "optima/lines.hpp"

namespace henkit {

/// The rows that a LazyTableau holds. In a large plant each stores only a short stretch of the columns, so
/// that they lie close together, and those that reach a column are found without looking at each.
class HeldRows {
  public:
    /// Row 0 is that of the reduced costs, and stays.
    HeldRows(const DenseKernel& kernel, double* costs, int columns, int most_rows);

    void clear();
    int size() const { return size_; }
    TableauRow* data() { return rows_.data(); }
    TableauRow operator[](int row) const { return rows_[row]; }

    /// Adds a copy as the last row.
    void add(TableauRow row);
    /// Lets a row grow to hold this window too.
    void reserve(int row, Window window) {
        if (window.begin < capacities_[row].begin || window.end > capacities_[row].end) move(row, window);
    }
    /// Adds a multiple of any other.
    void add_to(int row, TableauRow other, double factor) {
        reserve(row, Window::of(other));
        rows_[row] = kernel_.add_row(rows_[row], other, factor);
    }
    /// After its window has grown.
    void note_window(int row) {
        if (whole_) return;
        begins_[row] = rows_[row].begin;
        ends_[row] = rows_[row].end;
        const int line = row / line_length;
        line_begins_[line] = std::min<double>(line_begins_[line], rows_[row].begin);
        line_ends_[line] = std::max<double>(line_ends_[line], rows_[row].end);
    }
    /// The rows but the first whose windows have a column.
    std::span<int> over(int column);
    /// Whether every row has all columns.
    bool whole() const { return whole_; }

  private:
    TableauRow allocate(int row, Window window);
    void move(int row, Window window);

    const DenseKernel& kernel_;
    const int columns_;
    const bool whole_;
    int size_ = 1;
    std::vector<TableauRow> rows_;
    std::vector<Window> capacities_;
    /// The windows again, to be searched in vectors; and the hull of each line of them. Beyond the rows they
    /// are empty.
    const Lines begins_, ends_, line_begins_, line_ends_;
    std::vector<int> found_, lines_found_;
    std::vector<std::shared_ptr<double[]>> chunks_;
    int chunk_ = 0;
    std::size_t used_ = 0;  ///< of that chunk
};

}  // namespace henkit
