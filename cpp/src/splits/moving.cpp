#include "henkit/splits/moving.hpp"

#include <algorithm>
#include <memory>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "splits/search.hpp"

namespace henkit {
namespace {

/// Of the time limit. The rest is kept for operating at the fractions found.
constexpr double share_for_search = 0.75;
/// The scenarios of a chunk times the network's slots.
constexpr int moving_chunk = 1000;

struct MovingJob {
    const Network& network;
    const SweepLayout& layout;
    std::span<const Column> columns;
    const SweepOutput& output;
    const Backend& backend;
    const OptimalSweepOptions& options;
    SplitSearch::Starts starts;
};

class MovingWorker {
  public:
    explicit MovingWorker(const MovingJob& job)
        : job_(job),
          search_(job.network, job.backend),
          state_(job.network.slots()),
          reader_(job.network, job.layout.outputs) {}

    void run(std::size_t first, std::size_t last) {
        for (std::size_t scenario = first; scenario < last; ++scenario) {
            const ScenarioStatus status = solve(scenario);
            if (status != ScenarioStatus::ok) job_.layout.write_failure(scenario, job_.output);
            if (job_.options.statuses) job_.options.statuses[scenario] = status;
        }
    }

  private:
    /// Writes the outputs if it is ok.
    ScenarioStatus solve(std::size_t scenario) {
        Watch::look();
        if (!job_.layout.read(job_.network, job_.columns, scenario, state_)) return ScenarioStatus::bad_input;
        try {
            const auto [point, settled] = search_.run(state_, job_.options.reversals, job_.starts);
            if (!settled) return ScenarioStatus::unsolved;
            if (point.cost == HUGE_VAL) return ScenarioStatus::infeasible;
            Activity* activity = job_.options.activities ? job_.options.activities + scenario : nullptr;
            if (!search_.write(point, state_, activity)) return ScenarioStatus::unsolved;
        } catch (const InputError&) {
            return ScenarioStatus::bad_input;
        }
        if (!job_.network.keeps_to_fluids(state_)) return ScenarioStatus::bad_input;
        job_.layout.write(reader_, state_, scenario, job_.output);
        return ScenarioStatus::ok;
    }

    const MovingJob& job_;
    SplitSearch search_;
    std::vector<double> state_;
    DerivedResults reader_;
};

double cost_of(const Network& network, const Operation& operation) {
    return operation.feasible ? operation.state[network.cost_slot()] : HUGE_VAL;
}

}  // namespace

MovedSplits operate_moving_splits(const Network& network, std::span<const double> parameters,
                                  const Backend& backend, Basis& start, const ReversalSettings& reversals) {
    const SearchClock clock({.seconds = reversals.seconds});
    const auto with_time = [&](double share) {
        ReversalSettings settings = reversals;
        settings.seconds = share * std::max(clock.seconds_left(), 0.0);
        return settings;
    };
    // Other fractions may well be solved where these are not.
    std::exception_ptr unsolved;
    const auto operate_at = [&](std::span<const double> at) {
        try {
            return operate(network, at, backend, start, with_time(1));
        } catch (const Unsolved&) {
            unsolved = std::current_exception();
            return Operation{};
        }
    };
    SplitSearch search(network, backend);
    MovedSplits moved{operate_at(parameters)};
    moved.given_cost = cost_of(network, moved.operation);
    if (!network.splits.empty()) {
        SplitSearch::Starts starts{start};
        const auto [point, settled] = search.run_widely(parameters, with_time(share_for_search), starts);
        moved.settled = settled;
        if (point.fractions != search.branches.read(parameters)) {
            // With curves the settings are one of the starts of `operate`.
            std::vector<double> state(parameters.begin(), parameters.end());
            state.resize(network.slots());
            search.branches.write(point.fractions, state);
            if (point.cost < HUGE_VAL && network.has_curves()) search.write(point, state);
            Operation found = operate_at(std::span(state).first(network.parameters.size()));
            const bool taken = cost_of(network, found) <= moved.given_cost;
            if (taken) moved.operation = std::move(found);
            moved.settled = settled && taken;
            for (int b = 0; taken && b < search.branches.size(); ++b)
                if (search.branches.is_starved(b, point.fractions[b]))
                    moved.starved.push_back(search.branches[b].slot);
        }
        Operation& best = moved.operation;
        best.proved = false;
        best.bound = -HUGE_VAL;
        best.finished = best.feasible || (best.finished && settled);
        if (best.feasible && moved.settled && !point.prices.empty())
            best.shadow_prices = search.shadow_prices(point);
    }
    if (unsolved && !moved.operation.finished) std::rethrow_exception(unsolved);
    return moved;
}

void sweep_moving_splits(const Network& network, SweepLayout layout, std::span<const Column> columns,
                         std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                         const OptimalSweepOptions& options) {
    if (network.splits.empty())
        return sweep_optimum(network, std::move(layout), columns, count, output, backend, start, options);
    // A sweep of no scenarios checks the layout.
    sweep_optimum(network, layout, columns, 0, output, backend, start, options);
    const std::vector<double> as_given = layout.base;
    // The present duties do not matter, and must not clash with a varied max_duty.
    for (const auto& unit : network.utility_units) layout.base[unit.duty] = 0;
    MovingJob job{network, layout, columns, output, backend, options, {start}};
    SplitSearch search(network, backend);
    if (count == 0) return;
    try {
        Poller poller(options.poll);
        const Watch watch([&] { poller(0); });
        search.run_widely(as_given, options.reversals, job.starts);
    } catch (const InputError&) {
        // Each scenario that shares the fault reports it.
    }
    for_chunks(count, 1 + moving_chunk / network.slots(), options.threads, options.poll, [&] {
        return [worker = std::make_shared<MovingWorker>(job)](std::size_t first, std::size_t last) {
            worker->run(first, last);
        };
    });
}

}  // namespace henkit
