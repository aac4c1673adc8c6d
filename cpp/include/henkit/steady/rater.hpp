#pragma once

#include <span>
#include <vector>

#include "henkit/steady/elimination.hpp"

namespace henkit {

/// Rates one scenario at a time, whatever its values: zero and infinite flows, infinite UA, utilities
/// at their limit. It is a workspace: one a thread, and it allocates nothing once made.
/// Its system is in potentials, in which a mass network is a heat network but for columns with a line of
/// their own.
class Rater {
  public:
    /// Keeps references to both.
    Rater(const Network& network, const Plan& plan);

    /// Fills in the results of a state whose parameters are checked and complete. The duty of a cooler
    /// or heater becomes the one delivered, which its UA or a lack of flow may limit.
    void rate(std::span<double> state);

  private:
    friend class Linearisation;
    enum class Delivery : char { nothing, limited, as_set };

    void weigh_exchangers(std::span<const double> state);
    void weigh_lines(std::span<const double> state);
    void weigh_utility(int index, std::span<const double> state);
    double limit_of(int index, std::span<const double> state) const;
    bool settle_utilities(std::span<const double> state, bool first_only);

    const Network& net_;
    Elimination<Numbers> system_;
    std::vector<double> capacity_, conductance_, utility_conductance_;
    std::vector<Delivery> delivery_;
};

}  // namespace henkit
