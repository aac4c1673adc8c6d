#include "operation/feasible_mode.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

namespace henkit {
namespace {

/// Keeps the recursion within any thread's stack.
constexpr int max_flips = 2000;
/// A refused mode gives no conflict to prune with, so the search would list all modes.
constexpr int max_refusals = 64;
/// The choices left out of a conflict may make up this share of the miss; the rest allows for round-off.
constexpr double spare_share = 0.99;

using Accept = std::function<bool(const Mode&)>;

class Backjumping {
    using Verdict = FeasibleMode::Verdict;

  public:
    Backjumping(ChoiceLp& relaxed, const Mode& first, SearchClock& clock, const Accept& accept)
        : relaxed_(relaxed), lp_(relaxed.lp), clock_(clock), accept_(accept), widest_(lp_.upper) {
        std::ranges::fill(lp_.cost, 0.0);
        for (int choice : relaxed.open)
            states_.push_back({choice, std::ranges::binary_search(first, choice)});
    }

    FeasibleMode run() {
        std::set<int> culprits;
        const Verdict verdict = search(culprits, 0);
        lp_.upper = widest_;
        return {verdict, mode()};
    }

  private:
    struct State {
        int choice;
        bool switched, fixed = false;
    };

    Mode mode() const {
        Mode switched;
        for (const State& state : states_)
            if (state.switched) switched.push_back(state.choice);
        return switched;
    }

    /// With the fixed choices on their side, and the others too unless they are `loose`.
    Simplex::Status solve(bool loose) {
        lp_.upper = widest_;
        for (const State& state : states_)
            for (int j : relaxed_.zeros(state.choice, state.switched))
                if (j != none && (state.fixed || !loose)) lp_.upper[j] = 0;
        return relaxed_.simplex.solve(false);
    }

    /// The states that the last proof of infeasibility rests on, the most promising first. Those that could
    /// not make up the miss even together are left out.
    std::vector<int> conflict(bool loose) const {
        std::vector<std::pair<double, int>> reliefs;
        for (int s = 0; s < count_of(states_); ++s) {
            double relief = 0;
            for (int j : relaxed_.zeros(states_[s].choice, states_[s].switched))
                if (j != none && relaxed_.simplex.relief(j) > 0 && widest_[j] > 0)
                    relief += relaxed_.simplex.relief(j) * widest_[j];
            if (relief > 0 && (states_[s].fixed || !loose)) reliefs.emplace_back(relief, s);
        }
        std::ranges::sort(reliefs, std::greater<>());
        double spare = spare_share * relaxed_.simplex.miss() - Simplex::leniency * lp_.tolerance;
        for (; !reliefs.empty() && reliefs.back().first < spare; reliefs.pop_back())
            spare -= reliefs.back().first;
        std::vector<int> states;
        for (const auto& relief : reliefs) states.push_back(relief.second);
        return states;
    }

    /// If no mode exists, `culprits` are fixed states that suffice to rule one out.
    Verdict search(std::set<int>& culprits, int flips) {
        using Status = Simplex::Status;
        const Status status = solve(false);
        std::vector<int> blamed;
        if (status == Status::optimal) {
            if (accept_(mode())) return Verdict::found;
            // A refusal comes without a reason, so any flip may help.
            blamed.resize(states_.size());
            std::iota(blamed.begin(), blamed.end(), 0);
            if (++refusals_ > max_refusals) return Verdict::undecided;
        } else if (status == Status::infeasible && flips < max_flips) {
            blamed = conflict(false);
        } else {
            return Verdict::undecided;
        }
        std::vector<int> candidates;
        for (int s : blamed) {
            if (states_[s].fixed) culprits.insert(s);
            if (!states_[s].fixed) candidates.push_back(s);
        }
        if (candidates.size() > 1 && solve(true) == Status::infeasible) {
            const std::vector<int> fixed = conflict(true);
            culprits = {fixed.begin(), fixed.end()};
            return Verdict::none_exists;
        }
        const auto is_candidate = [&](int s) { return std::ranges::find(candidates, s) != candidates.end(); };
        for (int s : candidates) {
            State& state = states_[s];
            state.fixed = true;
            state.switched = !state.switched;
            std::set<int> below;
            if (const Verdict verdict = search(below, flips + 1); verdict != Verdict::none_exists)
                return verdict;
            state.switched = !state.switched;
            if (std::ranges::none_of(below, is_candidate)) culprits.clear();
            culprits.insert(below.begin(), below.end());
            if (!below.contains(s)) break;
            if (clock_.tick()) return Verdict::undecided;
        }
        for (int s : candidates) {
            states_[s].fixed = false;
            culprits.erase(s);
        }
        return Verdict::none_exists;
    }

    ChoiceLp& relaxed_;
    Lp& lp_;
    SearchClock& clock_;
    const Accept& accept_;
    const std::vector<double> widest_;
    std::vector<State> states_;
    int refusals_ = 0;
};

}  // namespace

FeasibleMode find_feasible_mode(ChoiceLp& relaxed, const Mode& first, SearchClock& clock,
                                const Accept& accept) {
    return Backjumping(relaxed, first, clock, accept).run();
}

}  // namespace henkit
