/// The cheapest mode of one scenario, on a LazyTableau. It finds what ModeSearch finds, or gives up.
///
/// It solves the LP of one mode and lets Payments prove it the cheapest. A choice that cannot be paid for is
/// flipped. If that saves nothing, the search branches on it (Land and Doig, 1960), and so it does on the
/// choice that could best relieve an infeasible mode. Most scenarios need no branch.
#pragma once

#include "henkit/operation/reversals.hpp"
#include "optima/payments.hpp"

namespace henkit {

/// A workspace, one a thread.
class TableauSearch {
  public:
    enum class Verdict { optimal, infeasible, undecided };

    /// Keeps a reference.
    TableauSearch(const StartingBasis& start, StartingTableau& source, const ReversalSettings& settings,
                  bool break_ties);

    Verdict run(const double* sheet);
    /// Of an optimum, by variable of the starting basis.
    const double* values() const { return tableau_.values.data(); }

  private:
    using Status = LazyTableau::Status;

    void find_open_choices(const double* sheet);
    Status solve(bool drifting = false);
    void drift();
    bool explore(Status status);
    bool flip_if_cheaper(std::span<OpenChoice* const> choices);
    bool branch(OpenChoice& choice);
    bool find_relief(OpenChoice*& best);
    Status reach_feasible(Status status);
    bool flip_on_border();
    bool take_if_best();
    bool wins_tie() const;
    void set_mode(const std::vector<char>& reversed);
    std::vector<char> mode() const;

    const StartingBasis& start_;
    const ReversalSettings settings_;
    const bool break_ties_;
    LazyTableau tableau_;
    Payments payments_;
    std::vector<OpenChoice> open_;
    std::vector<int> listed_;
    std::size_t branches_left_ = 0;
    double least_ = 0;
    std::vector<char> best_mode_;
    std::vector<double> best_ties_;
    bool at_best_ = false;
};

}  // namespace henkit
