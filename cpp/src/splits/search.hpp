/// The fractions of one scenario, by descents (descent.hpp) from several starts.
///
/// A start that cannot be operated first descends on the shortfall. Where a descent leaves a branch with the
/// least flow, that branch is tried shut, and a shut one is tried open. The starts are the same in every run,
/// and the given fractions stay wherever other ones save nothing.
///
/// With Reversal::if_needed the cost at any fractions is that of `operate`. Fractions at which all units run
/// forward come first, unless they are dearer than the given ones.
#pragma once

#include "splits/descent.hpp"

namespace henkit {

/// A workspace: one a thread. No result depends on an earlier one, but through `Starts`.
class SplitSearch {
  public:
    /// What the scenarios of a sweep take over from its base.
    struct Starts {
        Basis basis;
        std::vector<double> nodes{};       ///< of the optimum at the given fractions
        std::vector<SplitPoint> optima{};  ///< the cheapest few, or else the least shortfall
    };
    struct Result {
        /// The cheapest point. If its cost is infinite, these fractions miss the targets least.
        SplitPoint point;
        bool settled = false;
    };

    /// Keeps references. Throws InputError for more than `max_moved_branches`.
    SplitSearch(const Network& network, const Backend& backend);

    /// From all starts. `starts` may bring a basis, and gets the rest. Throws as Optimizer::solve does for an
    /// unbounded cost.
    Result run_widely(std::span<const double> parameters, const ReversalSettings& reversals, Starts& starts);
    /// From those of a like scenario.
    Result run(std::span<const double> parameters, const ReversalSettings& reversals, const Starts& starts);

    /// The following are for a feasible result of the last run. This is its whole state, with ties broken.
    /// Returns false if that solve fails.
    bool write(const SplitPoint& point, std::span<double> state, Activity* activity = nullptr);
    /// As in Operation, but the fractions follow each change.
    std::vector<std::pair<int, double>> shadow_prices(const SplitPoint& point);

    const Branches branches;

  private:
    void begin(std::span<const double> parameters, const ReversalSettings& reversals, const Starts& starts);
    SplitPoint operated(std::vector<double> fractions, std::span<const double> guess);
    SplitPoint cold(std::vector<double> fractions, double share = 0) const;
    SplitPoint descent_from(SplitPoint point);
    void try_start(const SplitPoint& start);
    void try_all_starts();
    void restore_given_splits();
    void polish();
    template <class Trials>
    void in_order_of_reversal(Trials trials);
    bool is_cheaper(const SplitPoint& point, const SplitPoint& than) const;
    Result result() const;

    const Network& network_;
    Optimizer cheapest_, nearest_;
    SplitDescent cost_, shortfall_;
    std::optional<CurvedSearch> curved_;

    std::optional<SplitTask> task_;
    const Basis* basis_ = nullptr;
    bool has_shortfall_basis_ = false;
    double equal_costs_ = 0;
    SplitPoint given_, least_miss_;
    std::vector<SplitPoint> optima_;  ///< of different costs, the cheapest first
};

}  // namespace henkit
