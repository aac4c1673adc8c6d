/// The loops that trim a saved law. The method is that of exported C files, and stands there once.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "c_api/handles.hpp"

namespace henkit::c_api {

/// A list of exactly `count` numbers, none so large that a sum of products overflows.
std::vector<double> row_of(const Cursor& list, std::size_t count);

class LawTrim {
  public:
    /// No loops.
    LawTrim() = default;
    LawTrim(const Cursor& table, const Network& network, int disturbances, int regions);

    const std::vector<std::string>& outputs() const { return outputs_; }
    std::size_t state_size() const;

    /// Takes one sample, and allocates nothing. Then `change` is for that sample.
    void step(int region, std::span<const double> point, std::span<const double> measured, double elapsed,
              std::span<double> state) const;
    /// Whether the loops move a unit from the law's setting. Then `result` is the share of its conductance
    /// that an exchanger keeps, or the duty of a cooler or heater.
    bool change(std::span<double> state, int unit, double& result) const;

  private:
    struct Region {
        std::vector<double> rooms, set_points, moves, paces, prices, speeds, sizes;
    };
    Region read_region(const Cursor& table) const;
    auto plant() const;

    int disturbances_ = 0, units_ = 0, valves_ = 0;
    std::vector<std::string> outputs_;
    std::vector<int> handle_of_;  ///< each unit of the network
    std::vector<double> tuning_, scales_, jumps_;
    double wait_ = 0, tracking_time_ = 1;
    std::vector<Region> regions_;
};

}  // namespace henkit::c_api
