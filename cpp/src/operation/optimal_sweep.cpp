// Each thread solves its scenarios from a warm basis. If only bounds vary, the solution of a basis is an
// affine law of the inputs wherever that basis stays feasible (Gal and Nedoma, 1972). A thread then keeps the
// laws that it meets, and solves only the scenarios that none covers. With curves, every scenario
// starts its sequence of LPs from the nominal solution.
#include "henkit/operation/optimal_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <memory>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "henkit/operation/successive_lp.hpp"
#include "operation/law_cache.hpp"
#include "operation/rivals.hpp"

namespace henkit {
namespace {

/// With more inputs, or fewer scenarios, hardly any two scenarios share a law.
constexpr std::size_t max_law_inputs = 32, min_law_scenarios = 32;
/// A law is given up if another mode has more regions than this inside its own.
constexpr int max_rival_regions = 12;
/// So many laws are counted while they wait for their proof.
constexpr std::size_t max_counted_laws = 4096;
/// This near to where another mode takes over, in half ranges, the solver decides.
constexpr double rival_margin = 1e-4;
/// A law has the tolerance of the scenario that found it, so none covers temperatures beyond this many times
/// the nominal ones.
constexpr double max_temperature_ratio = 100;
/// The scenarios of a chunk times the LP's variables. Threads take short chunks, to end together; a law makes
/// a scenario much cheaper than a solve.
constexpr int chunk_with_laws = 1'000'000, chunk_with_solves = 5'000;

struct Job {
    const Network& network;
    const SweepLayout& layout;
    std::span<const Column> columns;
    const SweepOutput& output;
    const Backend& backend;
    const Basis& start;
    std::span<const double> enthalpies;  ///< with curves, where each scenario starts
    const OptimalSweepOptions& options;
    bool bounds_only, break_ties;
    std::optional<Box> box;  ///< if laws are used
};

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

class Worker {
  public:
    explicit Worker(const Job& job)
        : job_(job),
          optimizer_(job.network, job.backend),
          search_(optimizer_),
          state_(job.network.slots()),
          reader_(job.network, job.layout.outputs) {
        optimizer_.break_ties = job.break_ties;
        optimizer_.load(job.layout.base, job.enthalpies);
        optimizer_.simplex.set_basis(job.start);
        if (job.network.has_curves()) curved_.emplace(optimizer_);
        if (!job.box) return;
        laws_.emplace(optimizer_.model, job.layout, *job.box);
        cube_.emplace(*job.box);
        rivals_.emplace(optimizer_, *cube_, job.break_ties, max_rival_regions);
    }

    void run(std::size_t first, std::size_t last) {
        const int count = static_cast<int>(last - first);
        ScenarioStatus* statuses = job_.options.statuses;
        if (laws_) laws_->begin(job_.columns, first, count);
        for (int s = 0; s < count; ++s) {
            if (laws_ && laws_->covers(s)) continue;
            const ScenarioStatus status = solve(first + s);
            if (status != ScenarioStatus::ok) job_.layout.write_failure(first + s, job_.output);
            if (statuses) statuses[first + s] = status;
            const bool settled = status == ScenarioStatus::ok || status == ScenarioStatus::infeasible;
            if (settled && laws_ && laws_->wants(s)) keep_law(status == ScenarioStatus::ok);
        }
        if (!laws_) return;
        optimizer_.model.load_bounds(job_.layout.base);  // for its tolerance
        laws_->finish(job_.output);
        for (int s = 0; statuses && s < count; ++s)
            if (laws_->covers(s))
                statuses[first + s] =
                    job_.output.ok[first + s] ? ScenarioStatus::ok : ScenarioStatus::infeasible;
    }

  private:
    ScenarioStatus optimise() {
        if (job_.bounds_only) {
            optimizer_.model.load_bounds(state_);
        } else {
            // The nominal basis is nearer, on average, than that of the last scenario.
            optimizer_.load(state_);
            optimizer_.simplex.set_basis(job_.start);
        }
        const ModeResult found = search_.run(job_.options.reversals);
        if (!found.finished) return ScenarioStatus::unsolved;
        return found.feasible ? ScenarioStatus::ok : ScenarioStatus::infeasible;
    }

    ScenarioStatus optimise_on_curves() {
        using Verdict = CurvedSearch::Verdict;
        Verdict verdict = curved_->run(state_, job_.options.reversals, job_.start, job_.enthalpies);
        // No scenario is given up that a single call would solve.
        if (verdict != Verdict::optimal)
            verdict = curved_->run_widely(state_, job_.options.reversals, job_.start);
        if (verdict == Verdict::optimal) return ScenarioStatus::ok;
        return verdict == Verdict::infeasible ? ScenarioStatus::infeasible : ScenarioStatus::unsolved;
    }

    /// Writes the outputs if it is ok.
    ScenarioStatus solve(std::size_t scenario) {
        Watch::look();
        const SweepLayout& layout = job_.layout;
        OperatingLp& model = optimizer_.model;
        if (!layout.read(job_.network, job_.columns, scenario, state_)) return ScenarioStatus::bad_input;
        try {
            const ScenarioStatus status = curved_ ? optimise_on_curves() : optimise();
            if (status != ScenarioStatus::ok) return status;
        } catch (const Unsolved&) {
            return ScenarioStatus::unsolved;
        } catch (const InputError&) {
            return ScenarioStatus::bad_input;
        }
        const auto& x = optimizer_.simplex.values();
        model.write_solution(x, state_);
        if (!job_.network.keeps_to_fluids(state_)) return ScenarioStatus::bad_input;
        const auto set_bypass = [&](int slot) {
            if (job_.network.fields[slot] != Field::bypass || !model.is_setting(slot)) return;
            const auto& transfer = model.transfer_limits[job_.network.owners[slot].index];
            state_[slot] = model.bypass(slot, x[transfer.column], x[transfer.row]);
        };
        for (int slot : layout.outputs)
            if (slot < count_of(model.parameters)) set_bypass(slot);
        for (int slot = 0; reader_.derives() && slot < count_of(model.parameters); ++slot) set_bypass(slot);
        layout.write(reader_, state_, scenario, job_.output);
        if (job_.options.activities) job_.options.activities[scenario] = model.activity(model.tight_at(x));
        return ScenarioStatus::ok;
    }

    /// Keeps the law of the last solve, or its proof of infeasibility, wherever no other mode does better.
    void keep_law(bool feasible) {
        const OperatingLp& model = optimizer_.model;
        if (pinches_bounds(model, *job_.box)) return;
        const bool only_if_needed = feasible && job_.options.reversals.when == Reversal::if_needed;
        if (only_if_needed && !model.mode().empty()) return;
        const auto law = std::make_shared<const BasisLaw>(optimizer_, *job_.box, feasible);
        if (only_if_needed || !rivals_->possible()) return laws_->add(*law, feasible, {});

        // A proof costs several solves, so a law gets one when it is met for the second time.
        const auto key = std::pair(law->mode, law->basis);
        if (met_.size() >= max_counted_laws && !met_.contains(key)) return;
        if (++met_[key] != 2) return;
        std::vector<Polytope> parts;
        std::vector<std::shared_ptr<const BasisLaw>> winners;
        try {
            const Polytope shape = region_of(*law, *cube_, Polytope(cube_->dimension()));
            if (shape.inner_ball()) parts = rivals_->defend({shape, feasible ? law : nullptr}, winners);
        } catch (const InputError&) {
            return;  // its scenarios are solved one by one
        }
        if (rivals_->met_sliver()) return;
        optimizer_.model.load_bounds(job_.layout.base);
        for (const Polytope& part : parts) {
            std::vector<Affine> borders;
            for (Affine side : winners.empty() ? std::vector<Affine>() : part.sides()) {
                side[0] -= rival_margin;
                borders.push_back(cube_->on_box(side));
            }
            laws_->add(*law, feasible, borders);
        }
    }

    const Job& job_;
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

}  // namespace

void sweep_optimum(const Network& network, SweepLayout layout, std::span<const Column> columns,
                   std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                   const OptimalSweepOptions& options) {
    layout.check(network);
    if (columns.size() != layout.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    const std::vector<double> as_given = layout.base;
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
    const Job job{.network = network,
                  .layout = layout,
                  .columns = columns,
                  .output = output,
                  .backend = backend,
                  .start = basis,
                  .enthalpies = enthalpies,
                  .options = options,
                  .bounds_only = bounds_only,
                  .break_ties = ties,
                  .box = laws ? bounding_box(model, layout, columns, count) : std::nullopt};
    const std::size_t chunk = std::clamp<std::size_t>(
        (job.box ? chunk_with_laws : chunk_with_solves) / model.lp.variables(), 1, LawCache::block);
    for_chunks(count, chunk, options.threads, options.poll, [&] {
        return [worker = std::make_shared<Worker>(job)](std::size_t first, std::size_t last) {
            worker->run(first, last);
        };
    });
}

}  // namespace henkit
