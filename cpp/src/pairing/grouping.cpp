#include "pairing/grouping.hpp"

#include <algorithm>
#include <bit>

#include "henkit/common/lists.hpp"

namespace henkit {

bool disjoint(std::span<const std::uint64_t> a, std::span<const std::uint64_t> b) {
    for (std::size_t w = 0; w < a.size(); ++w)
        if (a[w] & b[w]) return false;
    return true;
}

Grouping::Grouping(const Masks& masks, const std::vector<int>& leaders, const std::vector<int>& others,
                   std::vector<int> overlaps)
    : masks_(&masks),
      members_(leaders.size()),
      candidates_(leaders.size(), others),
      unplaced_(others),
      overlaps_(std::move(overlaps)),
      placed_(masks.rows),
      covered_(groups(), masks.columns),
      doubled_(covered_),
      all_(masks.columns),
      exact_(masks.columns) {
    for (int region = 0; region < count_of(overlaps_); ++region) {
        all_[region / 64] |= std::uint64_t{1} << region % 64;
        if (overlaps_[region] == 0) exact_[region / 64] |= std::uint64_t{1} << region % 64;
    }
    for (int group = 0; group < groups(); ++group) place(leaders[group], group);
}

void Grouping::place(int input, int group) {
    placed_[input] = true;
    members_[group].push_back(input);
    for (int w = 0; w < masks_->columns; ++w) {
        std::uint64_t both = covered_(group, w) & (*masks_)(input, w);
        doubled_(group, w) |= both;
        covered_(group, w) |= (*masks_)(input, w);
        for (; both != 0; both &= both - 1) {
            int& left = overlaps_[64 * w + std::countr_zero(both)];
            --left;
            if (left == 0) exact_[w] |= both & -both;
        }
    }
}

void Grouping::forbid(int input, int group) { std::erase(candidates_[group], input); }

bool Grouping::fits(int input, int group) const {
    if (placed_[input]) return false;
    for (int w = 0; w < masks_->columns; ++w)
        if ((*masks_)(input, w) & covered_(group, w) & exact_[w]) return false;
    return true;
}

std::vector<int> Grouping::possible_secondaries(int group) const {
    std::vector<int> found;
    for (int input : members_[group])
        if (disjoint((*masks_)[input], doubled_[group])) found.push_back(input);
    for (int input : candidates_[group])
        if (!placed_[input] && disjoint((*masks_)[input], covered_[group])) found.push_back(input);
    return found;
}

int Grouping::only_cover(int group) const {
    for (int w = 0; w < masks_->columns; ++w) {
        std::uint64_t once = covered_(group, w);
        std::uint64_t twice = once;
        for (int input : candidates_[group]) {
            twice |= once & (*masks_)(input, w);
            once |= (*masks_)(input, w);
        }
        if (once != all_[w]) return uncoverable;
        for (int input : candidates_[group])
            if ((*masks_)(input, w) & ~twice) return input;
    }
    return no_input;
}

bool Grouping::propagate() {
    std::vector<int> choices(masks_->rows);
    std::vector<int> choice(masks_->rows);
    for (bool changed = true; changed;) {
        changed = false;
        std::ranges::fill(choices, 0);
        for (int group = 0; group < groups(); ++group) {
            std::erase_if(candidates_[group], [&](int input) { return !fits(input, group); });
            const std::vector<int> secondaries = possible_secondaries(group);
            std::erase_if(candidates_[group], [&](int input) {
                const auto serves = [&](int other) { return disjoint((*masks_)[input], (*masks_)[other]); };
                return !disjoint((*masks_)[input], covered_[group]) &&
                       std::ranges::none_of(secondaries, serves);
            });
            const int forced = secondaries.empty() ? uncoverable : only_cover(group);
            if (forced == uncoverable) {
                stuck_ = members_[group];
                return false;
            }
            if (forced >= 0) {
                place(forced, group);
                changed = true;
            }
            for (int input : candidates_[group]) {
                ++choices[input];
                choice[input] = group;
            }
        }
        std::erase_if(unplaced_, [&](int input) { return placed_[input]; });
        hardest_ = -1;
        for (int input : unplaced_) {
            if (choices[input] == 0 || (choices[input] == 1 && !fits(input, choice[input]))) {
                stuck_ = {input};
                return false;
            }
            if (choices[input] == 1) {
                place(input, choice[input]);
                changed = true;
            }
            if (hardest_ < 0 || choices[input] < choices[hardest_]) hardest_ = input;
        }
    }
    return true;
}

}  // namespace henkit
