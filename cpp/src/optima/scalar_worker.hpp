#pragma once

#include <map>
#include <optional>

#include "henkit/operation/successive_lp.hpp"
#include "henkit/optima/optimal_sweep.hpp"
#include "operation/rivals.hpp"
#include "optima/law_cache.hpp"

namespace henkit {

/// What the threads of an optimal sweep share.
struct OptimalSweepJob {
    const Network& network;
    const SweepLayout& layout;
    std::span<const Column> columns;
    const SweepOutput& output;
    const Backend& backend;
    const Basis& start;
    std::span<const double> enthalpies;  ///< with curves, where each scenario starts
    const OptimalSweepOptions& options;
    bool bounds_only;
    bool break_ties;
    std::optional<Box> box{};  ///< if laws are used
};

/// Solves scenarios one by one as `operate` does, but from a warm basis. It takes any network and any values.
///
/// If only bounds vary, the solution of a basis is an affine law of the inputs wherever that basis stays
/// feasible (Gal and Nedoma, 1972). Given a box, it keeps the laws that it meets, and solves only the
/// scenarios that none covers. With curves, every scenario starts its sequence of LPs from the nominal
/// solution.
class ScalarWorker {
  public:
    /// Keeps a reference.
    explicit ScalarWorker(const OptimalSweepJob& job);

    /// With laws, up to LawCache::block scenarios.
    void run(std::size_t first, std::size_t last);
    /// Writes the outputs of an optimum that was found elsewhere. NaN stands for a variable that is fixed.
    void report(std::size_t scenario, std::span<double> x, std::span<const double> enthalpies);

  private:
    ScenarioStatus optimise();
    ScenarioStatus optimise_on_curves();
    ScenarioStatus solve(std::size_t scenario);
    ScenarioStatus write(std::span<const double> x, std::size_t scenario);
    void keep_law(bool feasible);

    const OptimalSweepJob& job_;
    Optimizer optimizer_;
    ModeSearch search_;
    std::vector<double> state_;
    DerivedResults reader_;
    std::optional<CurvedSearch> curved_;
    std::optional<LawCache> laws_;
    std::optional<Cube> cube_;
    std::optional<Rivals> rivals_;
    std::map<std::pair<Mode, Basis>, int> met_;
};

}  // namespace henkit
