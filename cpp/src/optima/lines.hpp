#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "optima/dense.hpp"
#include "steady/workspace.hpp"

namespace henkit {

/// A range of whole cache lines.
struct Window {
    int begin = 0;
    int end = 0;

    /// One that can grow to anywhere. It begins after its end, so loops over it do nothing.
    static Window nowhere() { return {std::numeric_limits<int>::max(), 0}; }

    static Window around(int index) { return {index & -line_length, (index & -line_length) + line_length}; }
    static Window of(TableauRow row) { return {row.begin, row.end}; }
    void include(int index) { include(around(index)); }
    void include(Window other) {
        begin = std::min(begin, other.begin < other.end ? other.begin : begin);
        end = std::max(end, other.end);
    }
};

/// max(x, 0), without the jump that compilers may make of that.
inline double surplus(double x) { return (x + std::abs(x)) / 2; }

inline double entry_of(TableauRow row, int column) {
    return column >= row.begin && column < row.end ? row.entries[column] : 0;
}

/// Numbers that begin at a cache line, and at zero.
class Lines {
  public:
    explicit Lines(std::size_t count) : numbers_(workspace_of<double>(count)) {
        std::fill_n(data(), count, 0.0);
    }

    double* data() const { return numbers_.get(); }
    double& operator[](int index) const { return numbers_[index]; }
    void take(const Lines& other, Window window) const {
        if (window.begin < window.end)
            std::copy(other.data() + window.begin, other.data() + window.end, data() + window.begin);
    }
    void clear(Window window) const {
        if (window.begin < window.end) std::fill(data() + window.begin, data() + window.end, 0.0);
    }

  private:
    std::shared_ptr<double[]> numbers_;
};

}  // namespace henkit
