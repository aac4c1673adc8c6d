#pragma once

#include <cstdint>
#include <unordered_map>

#include "synthesis/sizing.hpp"

namespace henkit {

/// Moves every unit to the earliest stage that keeps the order and the splits along each stream, so that
/// equal networks are equal structures. False if the superstructure has no room for the result.
bool normalise(const Superstructure& problem, Structure& structure);

/// Prices structures part by part, and remembers the parts. What it remembers changes no answer.
class Pricer {
  public:
    struct Price {
        double cost = Superstructure::unlimited;
        std::vector<int> short_streams;
        bool over_limit = false;
        bool valid() const {
            return cost < Superstructure::unlimited && short_streams.empty() && !over_limit;
        }
    };

    /// Keeps a reference.
    explicit Pricer(const Superstructure& problem);

    /// Gives a utility to the streams that fall short and drops idle units, until neither is needed.
    Price settle(Structure& structure);
    /// With an infinite cost if it is not valid, or no cheaper than `cutoff`.
    Design finish(const Structure& structure, double cutoff);

    /// The usual cost of a unit.
    double unit_worth() const;

  private:
    void separate(const Structure& structure, bool whole);
    const Sizer::Outcome& outcome_of(const Part& part);
    /// Separates the structure and says whether its parts, each alone, keep the limit on hot utility.
    bool keeps_limit(const Structure& structure);

    const Superstructure& problem_;
    Sizer sizer_;
    std::unordered_map<std::uint64_t, Sizer::Outcome> known_;
    std::vector<Part> parts_;
    int part_count_ = 0;
    std::vector<int> roots_, part_of_;
    std::vector<int> finisher_;  ///< for each stream, the cheapest utility that reaches its target
};

}  // namespace henkit
