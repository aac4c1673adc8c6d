#pragma once

#include <span>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// The least fraction during a search; a branch that ends there gets none.
inline constexpr double least_fraction = 1e-9;

/// Newton's method for fractions at which every branch of a split has the same *merit*, or less and no flow.
///
/// Flow moves between each branch and the split's largest, its *reference*. A step is regularised until it
/// moves flow towards the higher merits, and shortened if it overshoots. The caller works out the merits,
/// so that many searches can share the vector path.
class SplitNewton {
  public:
    /// One search. It has a number for each branch of all splits.
    struct Search {
        std::vector<double> x, from, step;
        double length = 0, rise = 0, value = 0;  ///< of the step; its first slope; the objective at `from`
        int rounds = 0;
    };
    enum class Outcome { open, settled, failed };

    /// `first` has the first branch of each split, and then their number.
    explicit SplitNewton(std::vector<int> first);

    /// The points at which each round needs the merits: `x`, and one beside it for each free direction.
    int points() const { return 1 + free_; }

    void begin(Search& search, std::span<const double> fractions) const;
    /// Branch `b` of point `p` goes to `out[b * stride + p]`.
    void write_points(const Search& search, double* out, std::size_t stride);
    /// Takes the merits in the same layout, and the objective at `x`, or 0 if there is none.
    Outcome advance(Search& search, const double* merits, std::size_t stride, double value);

  private:
    struct Direction {
        int branch, reference;
    };
    void choose_directions(std::span<const double> x);
    bool solve_step(std::span<const double> x, double damping);
    bool eliminate(int size);
    double fill_step(Search& search) const;
    void settle(Search& search) const;

    std::vector<int> first_;
    int free_;
    std::vector<Direction> directions_;
    std::vector<int> moving_;
    std::vector<char> dry_;
    std::vector<double> excess_, slopes_, system_, move_;
};

}  // namespace henkit
