#include "pairing/disjunctions.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace henkit {

std::optional<std::vector<double>> ClauseSearch::solve(const Conjunction& assumed, double ceiling,
                                                       bool cheapest, SearchClock& clock) {
    ceiling_ = ceiling;
    cheapest_ = cheapest;
    failures_.resize(clauses.size());
    descend(assumed, clock);
    if (gave_up) best_.reset();
    return std::exchange(best_, std::nullopt);
}

bool ClauseSearch::holds(const Conjunction& conjunction, const std::vector<double>& x) const {
    return std::ranges::all_of(conjunction, [&](const Restriction& own) {
        return x[own.variable] >= own.low - tolerance && x[own.variable] <= own.high + tolerance;
    });
}

bool ClauseSearch::descend(const Conjunction& restrictions, SearchClock& clock) {
    Conjunction before;
    bool possible = true;
    for (const auto& [j, low, high] : restrictions) {
        before.push_back({j, lp_.lower[j], lp_.upper[j]});
        lp_.lower[j] = std::max(lp_.lower[j], low);
        lp_.upper[j] = std::min(lp_.upper[j], high);
        possible = possible && lp_.lower[j] <= lp_.upper[j];
    }
    possible = possible && branch(clock);
    for (auto own = before.rbegin(); own != before.rend(); ++own) {
        lp_.lower[own->variable] = own->low;
        lp_.upper[own->variable] = own->high;
    }
    return possible;
}

bool ClauseSearch::branch(SearchClock& clock) {
    constexpr std::size_t nodes_between_polls = 16;  // a node is a few pivots
    --nodes_left;
    gave_up = gave_up || nodes_left < 0 || clock.tick(nodes_between_polls);
    if (gave_up) return false;
    Simplex::Status status = simplex.solve(false);
    if (status == Simplex::Status::stalled) {
        Basis rows(lp_.columns(), BasisStatus::lower);
        rows.resize(lp_.variables(), BasisStatus::basic);
        simplex.set_basis(rows);
        status = simplex.solve(false);
    }
    if (status != Simplex::Status::optimal) {
        gave_up = status != Simplex::Status::infeasible;
        return false;
    }
    const std::vector<double>& x = simplex.values();
    const double cost = std::inner_product(lp_.cost.begin(), lp_.cost.end(), x.begin(), 0.0);
    if (!(cost < ceiling_)) return false;
    // Of the broken clauses, the one that has cut the tree most often.
    int chosen = -1;
    for (int c = 0; c < count_of(clauses); ++c)
        if ((chosen < 0 || failures_[c] > failures_[chosen]) &&
            std::ranges::none_of(clauses[c], [&](const Conjunction& option) { return holds(option, x); }))
            chosen = c;
    if (chosen < 0) {
        best_ = x;
        ceiling_ = cost - tolerance;
        return true;
    }
    bool open = false;
    for (const Conjunction& option : clauses[chosen])
        if (cheapest_ || !best_) open = descend(option, clock) || open;
    failures_[chosen] += !open;
    return true;
}

}  // namespace henkit
