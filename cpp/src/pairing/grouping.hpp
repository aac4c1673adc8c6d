#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "henkit/common/matrix.hpp"

namespace henkit {

/// For each input, the regions in which it is saturated, as bits. Bits past the last region are zero.
using Masks = Matrix<std::uint64_t>;

bool disjoint(std::span<const std::uint64_t> a, std::span<const std::uint64_t> b);

/// A partial division of the switching inputs into groups, each a secondary with its primaries.
///
/// In every region each group has a saturated member: the secondary, or else a primary that it stands
/// in for. A region with as many free inputs as outputs has exactly one in each group, so the groups are
/// exact covers of the regions. A region with fewer free inputs leaves room for as many *overlaps*.
class Grouping {
  public:
    /// Starts a group at each leader; the other inputs may join any. `overlaps` is by region.
    Grouping(const Masks& masks, const std::vector<int>& leaders, const std::vector<int>& others,
             std::vector<int> overlaps);

    void place(int input, int group);
    void forbid(int input, int group);
    /// Makes the placements that are forced; false at a contradiction.
    bool propagate();

    int groups() const { return static_cast<int>(members_.size()); }
    const std::vector<int>& members(int group) const { return members_[group]; }
    const std::vector<int>& candidates(int group) const { return candidates_[group]; }
    /// The members and candidates that are never saturated together with another member.
    std::vector<int> possible_secondaries(int group) const;
    /// After `propagate`: the unplaced input with the fewest groups left, or -1 if all are placed.
    int hardest() const { return hardest_; }
    /// After a contradiction: the inputs at which it showed.
    const std::vector<int>& stuck() const { return stuck_; }

  private:
    static constexpr int no_input = -1;
    static constexpr int uncoverable = -2;  ///< some region has no candidate at all

    bool fits(int input, int group) const;
    /// A candidate that alone can cover some region of the group, or one of the two constants.
    int only_cover(int group) const;

    const Masks* masks_;
    std::vector<std::vector<int>> members_, candidates_;
    std::vector<int> unplaced_, overlaps_, stuck_;
    std::vector<char> placed_;
    Masks covered_, doubled_;
    std::vector<std::uint64_t> all_, exact_;  ///< the regions, and those with no overlap left
    int hardest_ = -1;
};

}  // namespace henkit
