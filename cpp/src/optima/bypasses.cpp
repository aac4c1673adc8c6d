// The resistance 1 / k of an exchanger is nearly straight in the reciprocal r of the flow that its valve
// leaves inside. So the secant method on that takes about five steps, each with one call of the vectorised
// law.
#include "optima/bypasses.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "henkit/model/exchanger.hpp"
#include "steady/kernel.hpp"

namespace henkit {
namespace {

constexpr int searches_at_once = 64;
/// Of the wanted resistance; near the round-off of the law.
constexpr double resistance_tolerance = 1e-14;
/// A search that takes more, as at a very high NTU, goes to the bracketed one of `bypass_for`.
constexpr int max_secant_steps = 10;

/// The others have a law that NTU and the ratio alone do not give, or one whose effectiveness can pass 1.
bool has_plain_law(Law law) {
    return law.arrangement != Arrangement::crossflow_hot_mixed &&
           law.arrangement != Arrangement::crossflow_cold_mixed && law.arrangement != Arrangement::stages &&
           law.arrangement != Arrangement::arithmetic;
}

class Secants {
  public:
    Secants(Law law, Side side, const ValveSizes& sizes, double* fractions)
        : law_(law), side_(side), sizes_(sizes), fractions_(fractions) {}

    void add(int scenario, double share) {
        const std::size_t at = scenario * sizes_.step;
        const double resistance = 1 / sizes_.conductance[at];
        scenarios_[count_] = scenario;
        ua_[count_] = sizes_.ua[at];
        other_[count_] = 1 / (side_ == Side::hot ? sizes_.cold_flow : sizes_.hot_flow)[at];
        wanted_[count_] = resistance / share;
        before_[count_] = 1 / own_flow(scenario);
        missed_[count_] = resistance - wanted_[count_];
        // The slope is 1/2 at a small NTU, and no flow below the wanted conductance can give it.
        r_[count_] = std::min(before_[count_] - 2 * missed_[count_], wanted_[count_]);
        if (++count_ == searches_at_once) finish();
    }

    void finish() {
        if (count_ == 0) return;
        misses_.fill(HUGE_VAL);
        for (int steps = 0; has_plain_law(law_) && steps < max_secant_steps && step();) ++steps;
        for (int i = 0; i < count_; ++i) {
            const int scenario = scenarios_[i];
            const std::size_t at = scenario * sizes_.step;
            const double kept = 1 / (r_[i] * own_flow(scenario));
            fractions_[scenario] = has_converged(i) && kept > 0 && kept <= 1
                                       ? 1 - kept
                                       : bypass_for(law_, ua_[i], sizes_.hot_flow[at], sizes_.cold_flow[at],
                                                    side_ == Side::hot, 1 / wanted_[i]);
        }
        count_ = 0;
    }

  private:
    double own_flow(int scenario) const {
        return (side_ == Side::hot ? sizes_.hot_flow : sizes_.cold_flow)[scenario * sizes_.step];
    }
    bool has_converged(int i) const { return std::abs(misses_[i]) <= resistance_tolerance * wanted_[i]; }

    /// Returns whether any search goes on. One that has converged stays where it is.
    bool step() {
        Numbers ntu, ratio, effectiveness;
        for (int i = 0; i < count_; ++i) {
            ntu[i] = ua_[i] * std::max(r_[i], other_[i]);
            ratio[i] = std::min(r_[i], other_[i]) / std::max(r_[i], other_[i]);
        }
        kernel().effectiveness(law_, ntu.data(), 1, ratio.data(), 1, count_, effectiveness.data());
        bool goes_on = false;
        for (int i = 0; i < count_; ++i) {
            misses_[i] = std::max(r_[i], other_[i]) / effectiveness[i] - wanted_[i];
            if (has_converged(i)) continue;
            const double next = r_[i] - misses_[i] * (r_[i] - before_[i]) / (misses_[i] - missed_[i]);
            before_[i] = r_[i];
            missed_[i] = misses_[i];
            r_[i] = next > 0 ? std::min(next, wanted_[i]) : r_[i] / 2;
            goes_on = true;
        }
        return goes_on;
    }

    const Kernel& kernel() {
        if (!kernel_) kernel_ = &chosen_kernel();
        return *kernel_;
    }

    using Numbers = std::array<double, searches_at_once>;
    const Law law_;
    const Side side_;
    const ValveSizes& sizes_;
    double* const fractions_;
    const Kernel* kernel_ = nullptr;
    int count_ = 0;
    std::array<int, searches_at_once> scenarios_;
    Numbers ua_, other_, wanted_, r_, misses_, before_, missed_;
};

}  // namespace

void find_bypasses(Law law, Side side, const ValveSizes& sizes, const double* used, const double* unused,
                   int count, double tolerance, double* fractions) {
    Secants searches(law, side, sizes, fractions);
    for (int s = 0; s < count; ++s) {
        fractions[s] = used[s] <= tolerance ? 1 : 0;
        if (used[s] > tolerance && unused[s] > tolerance) searches.add(s, used[s] / (used[s] + unused[s]));
    }
    searches.finish();
}

}  // namespace henkit
