#include "henkit/operation/shortfall.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "common/parallel.hpp"
#include "henkit/operation/successive_lp.hpp"

namespace henkit {
namespace {

/// The search gets this many nodes, and as many more as visit so many variables of the LP in all.
constexpr std::size_t least_shortfall_nodes = 100, variables_visited = 3'000'000;
/// The scenarios of a chunk times the network's slots.
constexpr int shortfall_chunk = 5000;

/// The least sum of the misses, one scenario at a time; NaN where nothing can run at all.
class Shortfalls {
  public:
    Shortfalls(const Network& network, const Backend& backend)
        : optimizer_(network, backend,
                     network.has_curves() ? OperatingLp::Goal::cost : OperatingLp::Goal::shortfall),
          search_(optimizer_) {
        optimizer_.break_ties = network.has_curves();
        if (network.has_curves()) curved_.emplace(optimizer_);
    }

    double at(std::span<const double> parameters) {
        if (curved_) return on_curves(parameters);
        optimizer_.load(parameters);
        const bool found =
            search_.run(shortfall_settings(optimizer_.model)).feasible && !breaches(optimizer_);
        return found ? optimizer_.objective() : std::nan("");
    }

    /// Of each stream, at the operation that `at` has found for these parameters.
    void write_misses(std::span<const double> parameters, std::span<double> misses) const {
        const Network& net = optimizer_.model.network;
        std::vector<double> state(net.slots());
        if (!curved_) optimizer_.model.write_solution(optimizer_.simplex.values(), state);
        for (int s = 0; s < count_of(net.streams); ++s) {
            const auto& stream = net.streams[s];
            const double outlet =
                curved_
                    ? temperature_at(net.curve_of(stream), curved_->enthalpies()[stream.pass.outlet]).value
                    : state[net.temperature_slot(stream.pass.outlet)];
            const Range target = net.target_of(s, parameters);
            misses[s] = outlet - std::clamp(outlet, target.low, target.high);
        }
    }

  private:
    static bool breaches(const Optimizer& nearest) {
        return std::ranges::any_of(nearest.model.breaches, [&](const auto& breach) {
            return nearest.simplex.values()[breach.column] > Simplex::leniency * nearest.model.lp.tolerance;
        });
    }

    /// The LP's misses are enthalpies there, and these are temperatures.
    double on_curves(std::span<const double> parameters) {
        using Verdict = CurvedSearch::Verdict;
        const Network& net = optimizer_.model.network;
        const Verdict verdict = curved_->run(parameters, {}, cold_basis(optimizer_.model.lp, {}));
        if (verdict == Verdict::optimal || verdict == Verdict::operable) return 0;
        if (!curved_->has_nearest() || breaches(curved_->nearest)) return std::nan("");
        std::vector<double> misses(net.streams.size());
        write_misses(parameters, misses);
        double sum = 0;
        for (double miss : misses) sum += std::abs(miss);
        return sum;
    }

    Optimizer optimizer_;
    ModeSearch search_;
    std::optional<CurvedSearch> curved_;
};

}  // namespace

ReversalSettings shortfall_settings(const OperatingLp& model) {
    return {.nodes = least_shortfall_nodes + variables_visited / model.lp.variables()};
}

std::vector<double> sweep_shortfall(const Network& network, const SweepLayout& layout,
                                    std::span<const Column> columns, std::size_t count,
                                    const Backend& backend, int threads, const Poll& poll,
                                    Matrix<double>* misses) {
    layout.check(network);
    SweepLayout idle = layout;
    for (const auto& unit : network.utility_units) idle.base[unit.duty] = 0;
    std::vector<double> sums(count, std::nan(""));
    for_chunks(count, 1 + shortfall_chunk / network.slots(), threads, poll, [&] {
        const auto shortfalls = std::make_shared<Shortfalls>(network, backend);
        return [&, shortfalls, state = layout.base](std::size_t first, std::size_t last) mutable {
            for (std::size_t s = first; s < last; ++s) {
                if (!idle.read(network, columns, s, state)) continue;
                sums[s] = shortfalls->at(state);
                if (misses && sums[s] > 0) shortfalls->write_misses(state, (*misses)[static_cast<int>(s)]);
            }
        };
    });
    return sums;
}

}  // namespace henkit
