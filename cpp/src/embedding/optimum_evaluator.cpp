#include "henkit/embedding/optimum_evaluator.hpp"

#include <algorithm>
#include <cmath>

#include "embedding/flow_slopes.hpp"
#include "embedding/misses.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "henkit/operation/successive_lp.hpp"
#include "henkit/splits/moving.hpp"

namespace henkit {
namespace {

/// A call may take this many times its limit, and so many seconds more, before its LPs are broken off.
constexpr double overtime_factor = 2, overtime_seconds = 1;

struct OutOfTime {};

void blank(const OptimumArrays& arrays) {
    std::ranges::fill(arrays.outputs, std::nan(""));
    std::ranges::fill(arrays.prices, std::nan(""));
    std::ranges::fill(arrays.active, std::int8_t{0});
}

}  // namespace

OptimumEvaluator::OptimumEvaluator(const Network& network, std::vector<int> inputs, std::vector<int> outputs,
                                   Basis start)
    : net_(network),
      inputs_(std::move(inputs)),
      outputs_(std::move(outputs)),
      reader_(network, outputs_),
      start_(std::move(start)) {
    OperatingLp model(network, OperatingLp::Goal::cost);
    model.load(network.parameters, guessed_enthalpies(network, network.parameters));
    bounds_only_ = !network.has_curves();
    std::vector<char> varied(network.parameters.size());
    for (int slot : inputs_) {
        if (model.is_setting(slot))
            throw InputError(name_of(network, slot), "cannot be varied: optimal operation chooses it");
        bounds_only_ = bounds_only_ && model.bound_of(slot).has_value();
        needs_flows_ = needs_flows_ || has_flow_slope(network.fields[slot]);
        varied[slot] = true;
    }
    const std::vector<int> adjusting = input_slots(model);
    for (int unit = 0; unit < count_of(adjusting); ++unit) {
        if (adjusting[unit] == none) continue;
        adjusted_units_.push_back(unit);
        limit_names_.push_back(name_of(network, adjusting[unit]));
    }
    for (int s = 0; s < count_of(network.streams); ++s) {
        const auto& stream = network.streams[s];
        if (!stream.banded && !varied[stream.target_low] && !varied[stream.target_high]) continue;
        banded_streams_.push_back(s);
        limit_names_.push_back(stream.name + ".outlet");
    }
}

OptimumEvaluator::~OptimumEvaluator() = default;

/// Returns whether the work came to its end.
template <class Work>
bool OptimumEvaluator::in_time(const OptimumOptions& options, Work work) {
    const SearchClock clock({.seconds = overtime_factor * options.reversals.seconds + overtime_seconds});
    Poller poller(options.poll);
    const Watch watch([&] {
        poller(0);
        if (clock.seconds_left() < 0) throw OutOfTime();
    });
    // Work that is broken off leaves the workspace anywhere, so the next call makes a new one.
    try {
        prepare();
        work();
        return true;
    } catch (const OutOfTime&) {
        search_.reset();
        return false;
    } catch (const InputError&) {
        throw;
    } catch (...) {
        search_.reset();
        throw;
    }
}

void OptimumEvaluator::prepare() {
    if (search_) return;
    search_ = std::make_unique<OperationSearch>(net_, no_backend_);
    search_->load(net_.parameters, start_);
    if (bounds_only_) search_->optimizer.simplex.mark();
}

const Basis& OptimumEvaluator::start(const OptimumOptions& options) {
    in_time(options, [] {});
    return start_;
}

void OptimumEvaluator::set(std::span<const double> values) {
    parameters_ = net_.parameters;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
        net_.check_value(inputs_[i], values[i]);
        parameters_[inputs_[i]] = values[i];
    }
    // The present duties are at most a start, and must not clash with a new limit.
    for (const auto& unit : net_.utility_units)
        parameters_[unit.duty] = std::min(parameters_[unit.duty], parameters_[unit.max_duty]);
    if (!net_.complete(parameters_)) net_.check(parameters_);
}

Optimum OptimumEvaluator::operate(std::span<const double> values, const OptimumArrays& arrays,
                                  const OptimumOptions& options) try {
    set(values);
    Optimum optimum;
    if (!in_time(options, [&] { optimum = solve(arrays, options); }))
        optimum.reason = "the time ran out while an LP was being solved";
    if (optimum.verdict != Optimum::Verdict::found) blank(arrays);
    return optimum;
} catch (...) {
    blank(arrays);
    throw;
}

Optimum OptimumEvaluator::solve(const OptimumArrays& arrays, const OptimumOptions& options) {
    const bool moved = options.move_splits && !net_.splits.empty();
    MovedSplits found;
    if (moved) {
        found = operate_moving_splits(net_, parameters_, no_backend_, start_, options.reversals);
    } else {
        if (bounds_only_) {
            search_->optimizer.model.load_bounds(parameters_);
            search_->optimizer.simplex.rewind();
        } else {
            search_->load(parameters_, start_);
        }
        found.operation = search_->run(parameters_, start_, options.reversals, options.explain);
    }
    const Operation& best = found.operation;
    if (!best.feasible && !best.finished)
        return {.reason = "the search ended before it found a way to meet the targets or ruled one out"};
    if (!best.feasible) {
        Optimum failure{.verdict = Optimum::Verdict::infeasible, .proved = best.proved};
        failure.shortfalls = shortfalls_of(net_, best);
        failure.reason = misses_in_words(net_, best, failure.shortfalls);
        return failure;
    }
    net_.check_fluids(best.state);
    if (!arrays.outputs.empty()) reader_.read(best.state, arrays.outputs.data());
    if (!arrays.prices.empty()) write_prices(best, moved, arrays.prices);
    if (!arrays.active.empty()) write_active(best.activity, arrays.active);
    return {.verdict = Optimum::Verdict::found,
            .cost = best.state[net_.cost_slot()],
            .bound = best.bound,
            .proved = best.proved,
            .settled = found.settled};
}

void OptimumEvaluator::write_prices(const Operation& best, bool moved, std::span<double> prices) {
    slopes_.assign(net_.parameters.size(), 0);
    if (needs_flows_ && !moved) add_flow_slopes(search_->optimizer, best.state, slopes_);
    for (int slot : inputs_) {
        const Field field = net_.fields[slot];
        // A size has no shadow price while its unit can have no duty.
        const bool size = field == Field::ua || field == Field::area || field == Field::fouling;
        if ((size && std::isfinite(parameters_[slot])) || (moved && has_flow_slope(field)))
            slopes_[slot] = std::nan("");
    }
    for (const auto& [slot, price] : best.shadow_prices) slopes_[slot] = price;
    for (const auto& unit : net_.utility_units) slopes_[unit.price] += best.state[unit.duty];
    for (std::size_t i = 0; i < inputs_.size(); ++i) prices[i] = slopes_[inputs_[i]];
}

void OptimumEvaluator::write_active(const Activity& activity, std::span<std::int8_t> active) const {
    auto code = active.begin();
    for (int unit : adjusted_units_) {
        const int reason = activity.inlets[unit] == -1 ? 2 : activity.inlets[unit] == 1 ? 3 : 1;
        *code++ = static_cast<std::int8_t>(activity.inputs[unit] * reason);
    }
    for (int stream : banded_streams_) *code++ = activity.bands[stream];
}

}  // namespace henkit
