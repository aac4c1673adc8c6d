#include "c_api/law_trim.hpp"

#include <math.h>

#include <algorithm>
#include <cmath>

namespace henkit::c_api {
namespace {

#include "../../../python/henkit/io/trim.h"

/// Rows of `width` numbers, one after another.
std::vector<double> joined_rows(const Cursor& list, std::size_t count, std::size_t width) {
    if (list.length() != count) list.expected("a list of " + std::to_string(count));
    std::vector<double> numbers;
    for (std::size_t r = 0; r < count; ++r)
        for (double number : row_of(list.item(r), width)) numbers.push_back(number);
    return numbers;
}

/// Every `stride`-th number from `first` on must be whole, and from `low` to below `end`.
void check_indices(const Cursor& list, const std::vector<double>& numbers, std::size_t first,
                   std::size_t stride, int low, int end) {
    for (std::size_t i = first; i < numbers.size(); i += stride)
        if (!(numbers[i] >= low && numbers[i] < end && numbers[i] == std::floor(numbers[i])))
            list.refuse("has the index " + number_text(numbers[i]) + ", which must be from " +
                        std::to_string(low) + " to " + std::to_string(end - 1));
}

void check_positive(const Cursor& place, std::span<const double> numbers) {
    if (!std::ranges::all_of(numbers, [](double number) { return number > 0 && number < HUGE_VAL; }))
        place.refuse("must be finite and more than 0");
}

}  // namespace

std::vector<double> row_of(const Cursor& list, std::size_t count) {
    if (list.length() != count) list.expected("a list of " + std::to_string(count));
    std::vector<double> row = list.numbers();
    if (std::ranges::any_of(row, [](double term) { return std::abs(term) > 1e200; }))
        list.refuse("has a number beyond 1e200");
    return row;
}

LawTrim::LawTrim(const Cursor& table, const Network& network, int disturbances, int regions)
    : disturbances_(disturbances),
      units_(count_of(network.exchangers) + count_of(network.utility_units)),
      valves_(count_of(network.exchangers)) {
    const Record keys(table,
                      {"outputs", "tuning", "jumps", "wait", "tracking_time", "regions", "units", "scales"});
    outputs_ = keys["outputs"].texts();
    std::vector<std::string> units;
    for (const auto& exchanger : network.exchangers) units.push_back(exchanger.name);
    for (const auto& unit : network.utility_units) units.push_back(unit.name);
    const std::vector<std::string> listed = keys["units"].texts();
    // Tools that rewrite JSON need not keep the order of the network's keys.
    if (!std::ranges::is_permutation(listed, units) ||
        !std::is_permutation(units.begin(), units.begin() + valves_, listed.begin()))
        keys["units"].refuse("must be the network's exchangers and then its other units");
    for (const std::string& name : units)
        handle_of_.push_back(static_cast<int>(std::ranges::find(listed, name) - listed.begin()));
    tuning_ = joined_rows(keys["tuning"], outputs_.size(), 2);
    check_positive(keys["tuning"], tuning_);
    scales_ = row_of(keys["scales"], units_ + outputs_.size());
    check_positive(keys["scales"], std::span(scales_).subspan(units_));
    jumps_ = row_of(keys["jumps"], disturbances);
    wait_ = keys["wait"].number();
    check_positive(keys["wait"], {&wait_, 1});
    tracking_time_ = keys["tracking_time"].number();
    check_positive(keys["tracking_time"], {&tracking_time_, 1});
    const Cursor list = keys["regions"];
    if (static_cast<int>(list.length()) != regions) list.expected("a list of " + std::to_string(regions));
    for (int r = 0; r < regions; ++r) regions_.push_back(read_region(list.item(r)));
}

LawTrim::Region LawTrim::read_region(const Cursor& table) const {
    const Record keys(table, {"rooms", "set_points", "moves", "paces", "prices", "speeds", "sizes"});
    const int loops = count_of(outputs_);
    const int handles = units_ + loops;
    Region region{joined_rows(keys["rooms"], 3 * handles, disturbances_ + 1),
                  joined_rows(keys["set_points"], loops, disturbances_ + 1),
                  joined_rows(keys["moves"], keys["moves"].length(), 4),
                  row_of(keys["paces"], handles),
                  row_of(keys["prices"], handles),
                  row_of(keys["speeds"], loops),
                  row_of(keys["sizes"], TRIM_SIZES)};
    check_indices(keys["moves"], region.moves, 0, 4, 0, handles);
    check_indices(keys["moves"], region.moves, 1, 4, 0, loops + handles);
    check_positive(keys["sizes"], region.sizes);
    return region;
}

auto LawTrim::plant() const {
    return trim_plant{disturbances_, units_, count_of(outputs_), valves_, tuning_.data(), scales_.data(),
                      jumps_.data(), wait_,  tracking_time_};
}

std::size_t LawTrim::state_size() const {
    const std::size_t loops = outputs_.size();
    return loops == 0 ? 0 : disturbances_ + 2 + TRIM_FIELDS * (units_ + loops);
}

void LawTrim::step(int region, std::span<const double> point, std::span<const double> measured,
                   double elapsed, std::span<double> state) const {
    if (outputs_.empty()) return;
    const Region& own = regions_[region];
    const trim_plant whole = plant();
    const trim_region table{count_of(own.moves) / 4, own.rooms.data(), own.set_points.data(),
                            own.moves.data(),        own.paces.data(), own.prices.data(),
                            own.speeds.data(),       own.sizes.data()};
    trim_step(&whole, &table, region, point.data(), measured.data(), elapsed, state.data());
}

bool LawTrim::change(std::span<double> state, int unit, double& result) const {
    const trim_plant whole = plant();
    return !outputs_.empty() && trim_change(&whole, state.data(), handle_of_[unit], &result);
}

}  // namespace henkit::c_api
