#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "optima/starting_basis.hpp"

namespace henkit {

/// The rows and columns of the tableau in the StartingBasis, for a block of scenarios at a time.
///
/// Each is worked out when one of the block first asks for it, and then for all of them, since they mostly
/// need the same. It takes only the steps that its variable reaches (Gilbert and Peierls, 1988). One that no
/// input touches is worked out once. It is a workspace, one a thread.
class StartingTableau {
  public:
    /// Keeps a reference. `places` has the register of each step's coefficient, and must last.
    StartingTableau(const StartingBasis& start, std::span<const std::uint32_t> places);

    /// Goes on to the block that the registers now hold.
    void take(const double* registers);
    void choose(int lane) { lane_ = lane; }

    /// Of a basic variable its row, and of a nonbasic one its column: how the basic variables rise with it.
    /// It holds until the next call.
    TableauRow line_of(int variable) {
        Line& line = lines_[variable];
        if (line.taken < taken_) work_out(variable);
        return {line.entries + lane_ * (line.end - line.begin), line.begin, line.end};
    }

  private:
    struct Line {
        double* entries = nullptr;  ///< where the first lane's would begin if it had no window
        int begin = 0;
        int end = 0;
        std::uint64_t taken = 0;  ///< the last `take` for which they hold
    };
    struct Recipe {
        std::vector<LaneStep> steps{};
        std::vector<std::uint32_t> results{};  ///< the place of each entry of the window
        bool varies = false;
    };

    void work_out(int variable);
    void write_recipe(int variable);
    void find_room(Line& line);

    const StartingBasis& start_;
    const std::span<const std::uint32_t> places_;
    const DenseKernel& kernel_;
    std::vector<Line> lines_;
    std::vector<Recipe> recipes_;
    std::vector<std::uint32_t> place_of_;  ///< of each variable in `work_`, while a recipe is written
    const std::shared_ptr<double[]> work_;
    std::vector<std::shared_ptr<double[]>> memory_;
    double* free_ = nullptr;
    std::size_t left_ = 0;
    std::size_t bytes_ = 0;
    const double* registers_ = nullptr;
    std::uint64_t taken_ = 1;
    int lane_ = 0;
};

}  // namespace henkit
