#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "henkit/model/network.hpp"

namespace henkit {

/// The LP's rows of a branch grow as 1 / fraction, and this leaves them enough digits.
inline constexpr double least_open_fraction = 1e-5;
/// A cooler or heater without a utility's temperature gives any duty to any flow. The cost can then fall for
/// as long as its branch shrinks, while its outlet runs away.
inline constexpr double least_heated_fraction = 1e-3;

/// The branches of all splits in one numbering, in which a vector of *fractions* has an entry for each. A
/// branch is *shut* if its fraction is exactly 0. That is no limit of small flows: a `min_duty` lapses there,
/// and an infinite flow ends. So a descent keeps each branch shut, or open by at least its `least` fraction.
class Branches {
  public:
    struct Branch {
        int split;
        int slot;
        double least;
        /// It leads through an exchanger that may be all that fixes the temperature of a closed loop.
        bool stays_open = false;
    };

    explicit Branches(const Network& network);

    int size() const { return count_of(all_); }
    int splits() const { return count_of(first_) - 1; }
    const Branch& operator[](int branch) const { return all_[branch]; }
    /// The branches of a split run from here up to those of the next.
    int first(int split) const { return first_[split]; }
    /// For a flow that has a parent.
    int of(const Network::Flow& flow) const { return of_slot_[flow.slot]; }

    /// Whether a fraction is about the least that an open branch gets.
    bool is_starved(int branch, double fraction) const {
        return fraction > 0 && fraction <= std::min(2 * all_[branch].least, 0.5 / size());
    }

    std::vector<double> read(std::span<const double> parameters) const;
    void write(std::span<const double> fractions, std::span<double> parameters) const;
    /// Scales each split's fractions to a sum of 1, with the last as `Network::complete` would set it.
    void normalise(std::span<double> fractions) const;
    /// Projects a vector onto the moves that keep each sum, and keep the shut branches shut.
    void centre(std::span<const double> fractions, std::span<double> vector) const;

  private:
    std::vector<Branch> all_;
    std::vector<int> first_{0};
    std::vector<int> of_slot_;
};

}  // namespace henkit
