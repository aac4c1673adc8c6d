#pragma once

#include <optional>
#include <vector>

#include "henkit/common/search.hpp"
#include "henkit/operation/simplex.hpp"

namespace henkit {

struct Restriction {
    int variable;
    double low, high;
};
/// All of these hold.
using Conjunction = std::vector<Restriction>;
/// At least one of these holds.
using Clause = std::vector<Conjunction>;

/// A disjunctive program (Balas, 1979): minimise `cost · x` over an LP, such that every clause holds.
///
/// The method is a depth-first branch and bound, whose relaxation is the LP alone. It branches on a clause
/// that the LP's solution breaks, with a child for each of its conjunctions. It gives up when its nodes or
/// its time are spent, or when an LP is unbounded or stalls from the slack basis too.
class ClauseSearch {
  public:
    /// Keeps a reference to the LP, whose bounds it changes and puts back.
    explicit ClauseSearch(Lp& lp) : simplex(lp), lp_(lp) {}

    /// A solution that also meets `assumed` and costs less than `ceiling`: the cheapest, or else the first
    /// found. Nothing if there is none, or if it `gave_up`.
    std::optional<std::vector<double>> solve(const Conjunction& assumed, double ceiling, bool cheapest,
                                             SearchClock& clock);

    bool holds(const Conjunction& conjunction, const std::vector<double>& x) const;

    Simplex simplex;
    std::vector<Clause> clauses;
    double tolerance = 0;  ///< of a restriction
    int nodes_left = 0;
    bool gave_up = false;

  private:
    /// False if the LP is infeasible or too dear with these restrictions.
    bool descend(const Conjunction& restrictions, SearchClock& clock);
    bool branch(SearchClock& clock);

    Lp& lp_;
    std::vector<int> failures_;  ///< of each clause: how many of its branches have ended at once
    double ceiling_ = 0;
    bool cheapest_ = false;
    std::optional<std::vector<double>> best_;
};

}  // namespace henkit
