#include "optima/starting_tableau.hpp"

#include <algorithm>
#include <limits>
#include <queue>
#include <utility>

#include "steady/workspace.hpp"

namespace henkit {
namespace {

/// The first two places of the work hold these numbers.
constexpr std::uint32_t place_of_zero = 0;
constexpr std::uint32_t place_of_one = block_lanes;
/// Past that, all recipes are forgotten. Only a large plant in which everything affects everything gets
/// there.
constexpr std::size_t max_recipe_bytes = std::size_t{256} << 20;

}  // namespace

StartingTableau::StartingTableau(const StartingBasis& start, std::span<const std::uint32_t> places)
    : start_(start),
      places_(places),
      kernel_(HENKIT_OF_CHOSEN_SET(dense_kernel)),
      lines_(start.variables),
      recipes_(start.variables),
      place_of_(start.variables, place_of_zero),
      work_(workspace_of<double>(std::size_t{block_lanes} * (start.variables + 2))) {
    std::fill_n(work_.get() + place_of_zero, block_lanes, 0.0);
    std::fill_n(work_.get() + place_of_one, block_lanes, 1.0);
}

void StartingTableau::take(const double* registers) {
    registers_ = registers;
    ++taken_;
}

void StartingTableau::work_out(int variable) {
    if (lines_[variable].taken == 0) write_recipe(variable);
    Line& line = lines_[variable];
    const Recipe& recipe = recipes_[variable];
    const int length = line.end - line.begin;
    kernel_.substitute(recipe.steps.data(), count_of(recipe.steps), registers_, work_.get());
    for (int lane = 0; lane < block_lanes; lane += line_length)
        kernel_.transpose(work_.get() + lane, recipe.results.data(), length,
                          line.entries + line.begin + lane * length, length);
    line.taken = recipe.varies ? taken_ : std::numeric_limits<std::uint64_t>::max();
}

void StartingTableau::write_recipe(int variable) {
    if (bytes_ > max_recipe_bytes) {
        std::ranges::fill(lines_, Line{});
        for (Recipe& recipe : recipes_) recipe = {};
        memory_.clear();
        left_ = 0;
        bytes_ = 0;
    }
    // A row runs the steps backwards, each from the variable that it writes to the one that it reads.
    const bool is_row = variable >= start_.columns;
    const int way = is_row ? 1 : -1;
    std::priority_queue<int> due;
    std::vector<int> reached;
    const auto reach = [&](int from, int after) {
        reached.push_back(from);
        for (int step : (is_row ? start_.steps_to : start_.steps_from)[from])
            if (way * step < after) due.push(way * step);
    };
    place_of_[variable] = place_of_one;
    reach(variable, std::numeric_limits<int>::max());
    Recipe& recipe = recipes_[variable];
    for (std::uint32_t unused = place_of_one + block_lanes; !due.empty();) {
        const int turn = due.top();
        due.pop();
        const StartingBasis::Step& step = start_.steps[way * turn];
        const int target = is_row ? step.from : step.to;
        const std::uint32_t before = place_of_[target];
        if (before == place_of_zero) reach(target, turn);
        if (before <= place_of_one) place_of_[target] = std::exchange(unused, unused + block_lanes);
        recipe.steps.push_back(
            {place_of_[target], before, place_of_[is_row ? step.to : step.from], places_[way * turn]});
        recipe.varies = recipe.varies || step.varies;
    }

    Line& line = lines_[variable];
    for (int entry : reached) {
        if (is_row != (entry < start_.columns)) continue;
        const int first = entry - entry % line_length;
        line.begin = line.end == 0 ? first : std::min(line.begin, first);
        line.end = std::max(line.end, first + line_length);
    }
    recipe.results.assign(place_of_.begin() + line.begin, place_of_.begin() + line.end);
    for (int entry : reached) place_of_[entry] = place_of_zero;
    bytes_ += recipe.steps.size() * sizeof(LaneStep);
    find_room(line);
}

void StartingTableau::find_room(Line& line) {
    const std::size_t size = std::size_t{block_lanes} * (line.end - line.begin);
    if (size >= left_) {
        // It has room in front, so that `entries` points into it.
        constexpr std::size_t whole_lines = 4;
        left_ = whole_lines * block_lanes * start_.variables;
        memory_.push_back(workspace_of<double>(start_.variables + left_));
        free_ = memory_.back().get() + start_.variables;
        bytes_ += left_ * sizeof(double);
    }
    line.entries = free_ - line.begin;
    free_ += size;
    left_ -= size;
}

}  // namespace henkit
