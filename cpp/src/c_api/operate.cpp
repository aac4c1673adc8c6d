#include <algorithm>
#include <cmath>

#include "c_api/handles.hpp"
#include "common/parallel.hpp"
#include "henkit/embedding/optimum_evaluator.hpp"
#include "henkit/splits/moving.hpp"

using namespace henkit;
using namespace henkit::c_api;

struct henkit_optimizer {
    explicit henkit_optimizer(const henkit_plan& plan)
        : model(plan.model),
          evaluator(model->network, plan.inputs.slots, plan.outputs.slots),
          limits(evaluator.limits()) {}

    std::shared_ptr<const Model> model;
    OptimumEvaluator evaluator;
    Names limits;
    OptimumOptions options;
};

namespace {

/// The scenarios of a chunk times the network's slots.
constexpr int each_chunk = 5000;
/// More nodes than any search visits, and fewer than a size_t holds.
constexpr double endless_nodes = 4e9;

int status_of(const Optimum& optimum) {
    using Verdict = Optimum::Verdict;
    return optimum.verdict == Verdict::found        ? HENKIT_OK
           : optimum.verdict == Verdict::infeasible ? HENKIT_INFEASIBLE
                                                    : HENKIT_TIMED_OUT;
}

int status_of(ScenarioStatus status) {
    return status == ScenarioStatus::ok           ? HENKIT_OK
           : status == ScenarioStatus::bad_input  ? HENKIT_BAD_INPUT
           : status == ScenarioStatus::infeasible ? HENKIT_INFEASIBLE
                                                  : HENKIT_UNSOLVED;
}

henkit_optimum summary_of(const Optimum& optimum) {
    return {optimum.cost, optimum.bound, optimum.proved, optimum.settled};
}

/// An array that may be left out, by the size 0.
template <class T>
std::span<T> optional_array(T* data, std::size_t count, std::size_t wanted, const char* name) {
    return array(data, count, count == 0 ? 0 : wanted, name);
}

Basis start_of(henkit_optimizer& optimizer) {
    const Basis& start = optimizer.evaluator.start(optimizer.options);
    if (start.empty())
        throw Failure(HENKIT_TIMED_OUT, "the time ran out while the first LP was being solved");
    return start;
}

/// The arrays of henkit_operate_each, all with the scenarios last.
struct Scenarios {
    std::span<const double> inputs;
    OptimumArrays results;
    std::span<henkit_optimum> optima;
    std::span<int> statuses;
};

class EachWorker {
  public:
    EachWorker(const henkit_optimizer& optimizer, const Basis& start, const Scenarios& scenarios)
        : evaluator_(optimizer.model->network, optimizer.evaluator.inputs(), optimizer.evaluator.outputs(),
                     start),
          options_(optimizer.options),
          all_(scenarios),
          count_(scenarios.statuses.size()),
          values_(scenarios.inputs.size() / count_),
          outputs_(scenarios.results.outputs.size() / count_),
          prices_(scenarios.results.prices.size() / count_),
          active_(scenarios.results.active.size() / count_) {
        options_.explain = false;
    }

    void solve(std::size_t scenario) {
        for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = all_.inputs[i * count_ + scenario];
        Optimum optimum;
        try {
            optimum = evaluator_.operate(values_, {outputs_, prices_, active_}, options_);
            all_.statuses[scenario] = status_of(optimum);
        } catch (const Unsolved&) {
            all_.statuses[scenario] = HENKIT_UNSOLVED;
        } catch (const InputError&) {
            all_.statuses[scenario] = HENKIT_BAD_INPUT;
        }
        all_.optima[scenario] = summary_of(optimum);
        const auto scatter = [&](const auto& from, auto to) {
            for (std::size_t i = 0; i < from.size(); ++i) to[i * count_ + scenario] = from[i];
        };
        scatter(outputs_, all_.results.outputs);
        scatter(prices_, all_.results.prices);
        scatter(active_, all_.results.active);
    }

  private:
    OptimumEvaluator evaluator_;
    OptimumOptions options_;
    const Scenarios& all_;
    std::size_t count_;
    std::vector<double> values_, outputs_, prices_;
    std::vector<std::int8_t> active_;
};

}  // namespace

int henkit_optimizer_create(const henkit_plan* plan, henkit_optimizer** optimizer) {
    return created(__func__, optimizer,
                   [&] { return std::make_unique<henkit_optimizer>(required(plan, "plan")); });
}

void henkit_optimizer_free(henkit_optimizer* optimizer) { delete optimizer; }

int henkit_optimizer_set(henkit_optimizer* optimizer, int option, double value) {
    return guarded(__func__, [&] {
        OptimumOptions& options = required(optimizer, "optimizer").options;
        const auto require = [&](bool allowed, const char* rule) {
            if (!allowed) throw Failure(HENKIT_BAD_CALL, std::string(rule) + ", not " + number_text(value));
        };
        if (option == HENKIT_TIME_LIMIT) {
            require(value >= 0, "HENKIT_TIME_LIMIT must be 0 or more seconds");
            options.reversals.seconds = value;
        } else if (option == HENKIT_NODE_LIMIT) {
            require(value >= 0 && value == std::floor(value),
                    "HENKIT_NODE_LIMIT must be a whole number, 0 or more");
            options.reversals.nodes =
                value < endless_nodes ? static_cast<std::size_t>(value) : ReversalSettings().nodes;
        } else if (option == HENKIT_REVERSE_IF_CHEAPER) {
            require(value == 0 || value == 1, "HENKIT_REVERSE_IF_CHEAPER must be 0 or 1");
            options.reversals.when = value == 1 ? Reversal::if_cheaper : Reversal::if_needed;
        } else if (option == HENKIT_MOVE_SPLITS) {
            require(value == 0 || value == 1, "HENKIT_MOVE_SPLITS must be 0 or 1");
            options.move_splits = value == 1;
        } else {
            throw Failure(HENKIT_BAD_CALL, "there is no option " + std::to_string(option));
        }
    });
}

int henkit_optimizer_limits(const henkit_optimizer* optimizer, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(optimizer, "optimizer").limits.lend(names, count); });
}

int henkit_operate(henkit_optimizer* optimizer, const double* inputs, size_t input_count, double* outputs,
                   size_t output_count, double* prices, size_t price_count, int8_t* active,
                   size_t active_count, henkit_optimum* optimum) {
    return guarded(__func__, [&] {
        OptimumEvaluator& evaluator = required(optimizer, "optimizer").evaluator;
        const auto values = array(inputs, input_count, evaluator.inputs().size(), "inputs");
        const OptimumArrays arrays{array(outputs, output_count, evaluator.outputs().size(), "outputs"),
                                   optional_array(prices, price_count, input_count, "prices"),
                                   optional_array(active, active_count, evaluator.limits().size(), "active")};
        required(optimum, "optimum") = summary_of({});
        try {
            const Optimum found = evaluator.operate(values, arrays, optimizer->options);
            *optimum = summary_of(found);
            if (status_of(found) != HENKIT_OK) throw Failure(status_of(found), found.reason);
        } catch (const Unsolved& error) {
            throw Failure(HENKIT_UNSOLVED, error.what());
        }
    });
}

int henkit_operate_each(henkit_optimizer* optimizer, int threads, const double* inputs, size_t input_count,
                        double* outputs, size_t output_count, double* prices, size_t price_count,
                        int8_t* active, size_t active_count, henkit_optimum* optima, int* statuses,
                        size_t scenarios) {
    return guarded(__func__, [&] {
        const OptimumEvaluator& evaluator = required(optimizer, "optimizer").evaluator;
        const auto cells = [&](const auto& list) { return times(list.size(), scenarios, "scenarios"); };
        const Scenarios all{array(inputs, input_count, cells(evaluator.inputs()), "inputs"),
                            {array(outputs, output_count, cells(evaluator.outputs()), "outputs"),
                             optional_array(prices, price_count, input_count, "prices"),
                             optional_array(active, active_count, cells(evaluator.limits()), "active")},
                            array(optima, scenarios, "optima"),
                            array(statuses, scenarios, "statuses")};
        require_threads(threads);
        if (scenarios == 0) return;
        const Basis start = start_of(*optimizer);
        for_chunks(scenarios, 1 + each_chunk / optimizer->model->network.slots(), threads, {}, [&] {
            const auto worker = std::make_shared<EachWorker>(*optimizer, start, all);
            return [worker](std::size_t first, std::size_t last) {
                for (std::size_t scenario = first; scenario < last; ++scenario) worker->solve(scenario);
            };
        });
    });
}

int henkit_optimal_sweep(henkit_optimizer* optimizer, int threads, const double* inputs, size_t input_count,
                         double* outputs, size_t output_count, int* statuses, size_t scenarios) {
    return guarded(__func__, [&] {
        const OptimumEvaluator& evaluator = required(optimizer, "optimizer").evaluator;
        const auto verdicts = array(statuses, scenarios, "statuses");
        array(inputs, input_count, times(evaluator.inputs().size(), scenarios, "inputs"), "inputs");
        array(outputs, output_count, times(evaluator.outputs().size(), scenarios, "outputs"), "outputs");
        require_threads(threads);
        if (scenarios == 0) return;
        Basis start = start_of(*optimizer);
        const Network& network = optimizer->model->network;
        const auto ok = std::make_unique<bool[]>(scenarios);
        std::vector<ScenarioStatus> codes(scenarios);
        OptimalSweepOptions options;
        options.reversals = optimizer->options.reversals;
        options.threads = threads;
        options.statuses = codes.data();
        const auto sweep = optimizer->options.move_splits ? sweep_moving_splits : sweep_optimum;
        sweep(network, {network.parameters, evaluator.inputs(), evaluator.outputs()},
              columns_of(inputs, evaluator.inputs().size(), scenarios), scenarios,
              {outputs, scenarios, ok.get()}, Backend(), start, options);
        std::ranges::transform(codes, verdicts.begin(), [](ScenarioStatus code) { return status_of(code); });
    });
}
