#pragma once

#include <memory>
#include <string>

#include "henkit/operation/operate.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit {

struct OptimumOptions {
    ReversalSettings reversals{.seconds = 60};
    bool move_splits = false;
    /// Whether to find out by how much the targets are missed, where they cannot be met.
    bool explain = true;
    Poll poll{};
};

struct Optimum {
    enum class Verdict { found, infeasible, timed_out };

    Verdict verdict = Verdict::timed_out;
    double cost = std::nan("");
    double bound = -HUGE_VAL;  ///< no operation costs less
    bool proved = false;
    bool settled = false;  ///< see MovedSplits; true if it is found and the splits stay
    /// Without an operation: why, and for each stream that misses its target, the target less the outlet.
    std::string reason{};
    std::vector<std::pair<int, double>> shortfalls{};
};

/// The places for the results. Each has the right size, or is empty if it is not wanted.
struct OptimumArrays {
    std::span<double> outputs;
    /// The change of the least cost with each input; NaN where it is not known.
    std::span<double> prices;
    /// For each of `limits`: -1 lower, 0 none, +1 upper. It is doubled for a unit that is idle with reversed
    /// inlets, and trebled for one that is idle with its inlets held equal.
    std::span<std::int8_t> active;
};

/// Optimal operation as a function of some inputs, for a caller's inner loop. Every call starts from the
/// optimal basis of the network's own parameters, so none depends on those before it. It needs no backend.
/// It is a workspace: one a thread.
class OptimumEvaluator {
  public:
    /// Keeps a reference to the network. Throws InputError for an input that the optimum itself sets. `start`
    /// may be that of another evaluator of this network.
    OptimumEvaluator(const Network& network, std::vector<int> inputs, std::vector<int> outputs,
                     Basis start = {});
    ~OptimumEvaluator();

    /// Throws as `operate` does, and InputError for values that are not allowed. Without an optimum the
    /// arrays are NaN, and `active` is 0.
    ///
    /// The time limit ends the searches, which then finish the LPs in hand. If those are still not solved
    /// after twice the limit and a second, it gives up.
    Optimum operate(std::span<const double> values, const OptimumArrays& arrays,
                    const OptimumOptions& options);

    /// The basis from which all calls start, found by the first. It is empty if the time ran out.
    const Basis& start(const OptimumOptions& options);

    const std::vector<int>& inputs() const { return inputs_; }
    const std::vector<int>& outputs() const { return outputs_; }
    /// The names of the input of each unit that has one, and then of the outlets that have a band.
    const std::vector<std::string>& limits() const { return limit_names_; }

  private:
    template <class Work>
    bool in_time(const OptimumOptions& options, Work work);
    void prepare();
    void set(std::span<const double> values);
    Optimum solve(const OptimumArrays& arrays, const OptimumOptions& options);
    void write_prices(const Operation& best, bool moved, std::span<double> prices);
    void write_active(const Activity& activity, std::span<std::int8_t> active) const;

    const Network& net_;
    std::vector<int> inputs_, outputs_;
    std::vector<int> adjusted_units_, banded_streams_;
    std::vector<std::string> limit_names_;
    DerivedResults reader_;
    const Backend no_backend_{};
    Basis start_;
    std::unique_ptr<OperationSearch> search_;
    bool bounds_only_ = false;  ///< the inputs leave the LP's matrix and costs alone
    bool needs_flows_ = false;  ///< the price of an input is among the flows' slopes
    std::vector<double> parameters_, slopes_;
};

}  // namespace henkit
