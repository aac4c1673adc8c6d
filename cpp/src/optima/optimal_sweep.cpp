// Chooses how an optimal sweep is solved. A few inputs that are all bounds of the LP share their affine laws
// (scalar_worker.hpp). Any other sweep goes through the lanes (optima_in_lanes.hpp), and what those leave is
// solved one scenario at a time.
#include "henkit/optima/optimal_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "optima/optima_in_lanes.hpp"
#include "optima/scalar_worker.hpp"
#include "steady/recorded_parameters.hpp"

namespace henkit {
namespace {

/// With more inputs, or fewer scenarios, hardly any two scenarios share a law.
constexpr std::size_t max_law_inputs = 32;
constexpr std::size_t min_law_scenarios = 32;
/// With more inputs than this the lanes are faster than the laws, unless the LP has only so many variables.
constexpr std::size_t few_law_inputs = 8;
constexpr int few_law_variables = 64;
/// A law has the tolerance of the scenario that found it, so none covers temperatures beyond this many times
/// the nominal ones.
constexpr double max_temperature_ratio = 100;
/// The scenarios of a chunk times the LP's variables. Threads take short chunks, to end together; a law makes
/// a scenario much cheaper than a solve.
constexpr int chunk_with_laws = 1'000'000;
constexpr int chunk_in_lanes = 100'000;
constexpr int chunk_with_solves = 5'000;

/// The lanes limit their steps, and do not look at the clock. So they are not used with less time than this.
constexpr double lane_seconds_a_variable = 1e-5;
/// The search for the nominal mode only finds a start, and may stop early.
constexpr std::size_t nominal_nodes = 200;

/// The smallest box around the valid values of the inputs; nothing if an input has none.
std::optional<Box> bounding_box(const OperatingLp& nominal, const SweepLayout& layout,
                                std::span<const Column> columns, std::size_t count) {
    Box box{layout.inputs, {}};
    double values[512];
    for (std::size_t i = 0; i < columns.size(); ++i) {
        const Field field = nominal.network.fields[layout.inputs[i]];
        const double usual = max_temperature_ratio * nominal.temperature_scale();
        Range valid = field == Field::max_duty || field == Field::min_duty || field == Field::latent_duty
                          ? finite_range(field)
                          : Range{std::max(-usual, nominal.network.range_of(layout.inputs[i]).low), usual};
        // At a `min_duty` of 0 a unit may idle, which no law of the larger values knows.
        if (field == Field::min_duty) valid.low = std::numeric_limits<double>::min();
        Range seen{HUGE_VAL, -HUGE_VAL};
        for (std::size_t first = 0; first < count; first += std::size(values)) {
            const std::size_t length = std::min(std::size(values), count - first);
            read_column(columns[i], first, length, values);
            for (double value : std::span(values, length))
                if (value >= valid.low && value <= valid.high)
                    seen = {std::min(seen.low, value), std::max(seen.high, value)};
        }
        if (seen.low > seen.high) return std::nullopt;
        box.ranges.push_back(seen);
    }
    return box;
}

/// Whether an output can differ between equally cheap solutions.
bool sees_ties(const OperatingLp& model, int slot) {
    const Network& net = model.network;
    if (slot < count_of(net.parameters)) return model.is_setting(slot);
    if (slot >= net.duty_slot(0)) return slot != net.cost_slot();
    const int node = slot - net.temperature_slot(0);
    const auto& stream = net.stream_at(node);
    return node != stream.pass.outlet || std::isnan(model.parameters[stream.target]);
}

/// Moves a start to the local optimum at these parameters, if they have one.
void start_at_optimum(Optimizer& optimizer, std::span<const double> parameters,
                      const ReversalSettings& settings, Basis& basis, std::vector<double>& enthalpies) {
    CurvedSearch search(optimizer);
    try {
        if (search.run_widely(parameters, settings, basis) != CurvedSearch::Verdict::optimal) return;
    } catch (const InputError&) {
        return;  // each scenario that shares the fault reports it
    }
    enthalpies = search.enthalpies();
    basis = optimizer.simplex.basis();
}

/// Takes what it can in the lanes, and leaves the rest to a ScalarWorker.
class LaneWorker {
  public:
    LaneWorker(const OptimalSweepJob& job, const OptimaPlan& plan)
        : job_(job), plan_(plan), lanes_(plan, job.options.reversals) {}

    void run(std::size_t first, std::size_t last) {
        for (; first < last; first += block_lanes) {
            const int count = static_cast<int>(std::min<std::size_t>(block_lanes, last - first));
            lanes_.solve(job_.columns, first, count);
            lanes_.write(job_.output);
            for (int lane = 0; lane < count; ++lane) finish(lane, first + lane);
        }
    }

  private:
    void finish(int lane, std::size_t scenario) {
        using Verdict = OptimaInLanes::Verdict;
        const Verdict verdict = lanes_.verdict(lane);
        if (verdict == Verdict::undecided) return scalar().run(scenario, scenario + 1);
        const bool ok = verdict == Verdict::optimal;
        job_.output.ok[scenario] = ok;
        if (job_.options.statuses)
            job_.options.statuses[scenario] = ok ? ScenarioStatus::ok : ScenarioStatus::infeasible;
        if (!ok) return job_.layout.write_failure(scenario, job_.output);
        if (plan_.form.complete) return;
        std::vector<double> x = lanes_.variables(lane);
        scalar().report(scenario, x, lanes_.enthalpies(lane));
    }

    ScalarWorker& scalar() {
        if (!scalar_) scalar_.emplace(job_);
        return *scalar_;
    }

    const OptimalSweepJob& job_;
    const OptimaPlan& plan_;
    OptimaInLanes lanes_;
    std::optional<ScalarWorker> scalar_;
};

/// Runs a worker on each thread.
template <class Worker, class... Shared>
void share_out(std::size_t count, std::size_t chunk, const OptimalSweepJob& job, const Shared&... shared) {
    for_chunks(count, chunk, job.options.threads, job.options.poll, [&] {
        return [worker = std::make_shared<Worker>(job, shared...)](std::size_t first, std::size_t last) {
            worker->run(first, last);
        };
    });
}

/// The lanes start from the optimum of the nominal scenario, or from where the search for it ends.
std::unique_ptr<const OptimaPlan> plan_lanes(Optimizer& nominal, const OptimalSweepJob& job) {
    const ReversalSettings& limits = job.options.reversals;
    const double variables = nominal.model.lp.variables();
    if (limits.seconds < lane_seconds_a_variable * variables || limits.nodes < nominal.model.choices.size())
        return nullptr;
    Poller poller(job.options.poll);
    const Watch watch([&] { poller(0); });
    nominal.load(nominal_state(job.network, job.layout), job.enthalpies);
    if (!TapedLp::covers(nominal.model, job.layout)) return nullptr;
    // From cold, since the caller's start may be that of other values.
    nominal.start_cold();
    try {
        ModeSearch(nominal).run(
            {.when = job.options.reversals.when, .nodes = nominal_nodes + nominal.model.choices.size()});
    } catch (const InputError&) {
        return nullptr;
    }
    nominal.model.set_mode({});
    return OptimaPlan::make(nominal.model, nominal.simplex.basis(), job.enthalpies, job.layout, limits.when,
                            job.break_ties);
}

}  // namespace

void sweep_optimum(const Network& network, SweepLayout layout, std::span<const Column> columns,
                   std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                   const OptimalSweepOptions& options) {
    layout.check(network);
    if (columns.size() != layout.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    const std::vector<double> as_given = nominal_state(network, layout);
    // The present duties do not matter, and must not clash with a varied max_duty.
    for (const auto& unit : network.utility_units) layout.base[unit.duty] = 0;
    Optimizer nominal(network, backend);
    std::vector<double> enthalpies = guessed_enthalpies(network, layout.base);
    nominal.load(layout.base, enthalpies);
    const OperatingLp& model = nominal.model;
    for (int slot : layout.inputs)
        if (model.is_setting(slot))
            throw InputError(name_of(network, slot), "cannot be varied: optimal operation chooses it");
    Basis basis;
    {
        Poller poller(options.poll);
        const Watch watch([&] { poller(0); });
        nominal.start_from(start);
        basis = start;
        if (network.has_curves()) start_at_optimum(nominal, as_given, options.reversals, basis, enthalpies);
    }

    const bool bounds_only = !network.has_curves() && std::ranges::all_of(layout.inputs, [&](int slot) {
        return model.bound_of(slot).has_value();
    });
    // Ties that are left open would keep a sequence of LPs from standing still.
    const bool ties = options.activities || network.has_curves() ||
                      std::ranges::any_of(layout.outputs, [&](int slot) { return sees_ties(model, slot); });
    const bool affine =
        std::ranges::all_of(layout.outputs, [&](int slot) { return slot <= network.value_slot(); });
    const bool laws = bounds_only && affine && !options.activities && columns.size() <= max_law_inputs &&
                      count >= min_law_scenarios;
    const bool few = columns.size() <= few_law_inputs || model.lp.variables() <= few_law_variables;
    OptimalSweepJob job{.network = network,
                        .layout = layout,
                        .columns = columns,
                        .output = output,
                        .backend = backend,
                        .start = basis,
                        .enthalpies = enthalpies,
                        .options = options,
                        .bounds_only = bounds_only,
                        .break_ties = ties};
    if (laws) job.box = bounding_box(model, layout, columns, count);
    if (!(laws && few) && !options.activities && count > 0) {
        if (const auto plan = plan_lanes(nominal, job)) {
            job.box.reset();
            const std::size_t blocks = 1 + chunk_in_lanes / block_lanes / model.lp.variables();
            return share_out<LaneWorker>(count, blocks * block_lanes, job, *plan);
        }
    }
    const std::size_t chunk = (job.box ? chunk_with_laws : chunk_with_solves) / model.lp.variables();
    share_out<ScalarWorker>(count, std::clamp<std::size_t>(chunk, 1, LawCache::block), job);
}

}  // namespace henkit
