#include "henkit/operation/optimal_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "henkit/operation/reversals.hpp"
#include "operation/law_cache.hpp"

namespace henkit {
namespace {

/// With more inputs, or fewer scenarios, hardly any two scenarios share a law.
constexpr std::size_t max_law_inputs = 32, min_law_scenarios = 32;

struct Job {
    const Network& network;
    const SweepLayout& layout;
    std::span<const Column> columns;
    const SweepOutput& output;
    const Backend& backend;
    const Basis& start;
    Activity* activities;
    bool bounds_only, break_ties;
    std::optional<Box> box;  ///< if laws are used
};

/// The smallest box around the valid values of the inputs; nothing if an input has none. It leaves out
/// temperatures a hundred times the nominal ones, since a law has the tolerance of the scenario that found
/// it.
std::optional<Box> bounding_box(const OperatingLp& nominal, const SweepLayout& layout,
                                std::span<const Column> columns, std::size_t count) {
    Box box{layout.inputs, {}};
    double values[512];
    for (std::size_t i = 0; i < columns.size(); ++i) {
        const Field field = nominal.network.fields[layout.inputs[i]];
        const double usual = 100 * nominal.lp.tolerance / OperatingLp::relative_tolerance;
        const Range valid =
            field == Field::max_duty
                ? finite_range(field)
                : Range{std::max(-usual, nominal.network.range_of(layout.inputs[i]).low), usual};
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
    const auto& stream = net.streams[net.flows[net.nodes[node].flow].stream];
    return node != stream.pass.outlet || std::isnan(model.parameters[stream.target]);
}

class Worker {
  public:
    explicit Worker(const Job& job)
        : job_(job), optimizer_(job.network, job.backend), state_(job.network.slots()) {
        optimizer_.break_ties = job.break_ties;
        optimizer_.load(job.layout.base);
        optimizer_.simplex.set_basis(job.start);
        if (job.box) laws_.emplace(optimizer_.model, job.layout, *job.box);
    }

    void run(std::size_t first, std::size_t last) {
        const int count = static_cast<int>(last - first);
        if (laws_) laws_->begin(job_.columns, first, count);
        for (int s = 0; s < count; ++s)
            if (!laws_ || !laws_->covers(s)) solve(first + s, laws_ && laws_->wants(s));
        if (!laws_) return;
        optimizer_.model.load_bounds(job_.layout.base);  // for its tolerance
        laws_->finish(job_.output);
    }

  private:
    void solve(std::size_t scenario, bool keep_law) {
        const SweepLayout& layout = job_.layout;
        OperatingLp& model = optimizer_.model;
        if (!layout.read(job_.network, job_.columns, scenario, state_))
            return layout.write({}, scenario, job_.output);
        if (job_.bounds_only) {
            model.load_bounds(state_);
        } else {
            // The nominal basis is nearer, on average, than that of the last scenario.
            optimizer_.load(state_);
            optimizer_.simplex.set_basis(job_.start);
        }
        bool feasible = false;
        try {
            feasible = optimizer_.solve();
            if (keep_law && feasible) laws_->add(BasisLaw(optimizer_, *job_.box, true), true);
            if (!feasible)
                feasible = !(keep_law && keep_infeasible_law()) && search_reversals(optimizer_, false);
        } catch (const InputError&) {
            // An unbounded cost, say, is a bad value of this scenario alone.
        }
        if (!feasible) return layout.write({}, scenario, job_.output);
        const auto& x = optimizer_.simplex.values();
        model.write_solution(x, state_);
        for (int slot : layout.outputs) {
            if (slot >= count_of(model.parameters) || job_.network.fields[slot] != Field::bypass ||
                !model.is_setting(slot))
                continue;
            const auto& gate = model.gates[job_.network.owners[slot].index];
            state_[slot] = model.bypass(slot, x[gate.column], x[gate.row]);
        }
        layout.write(state_, scenario, job_.output);
        if (job_.activities) job_.activities[scenario] = model.activity(model.tight_at(x));
    }

    /// Keeps the proof of infeasibility as a law, if no reversal can overturn it anywhere in the box.
    bool keep_infeasible_law() {
        if (!reversals_) {
            Optimizer probe(job_.network, job_.backend);
            probe.load(job_.layout.base);
            probe.simplex.set_basis(job_.start);
            reversals_.emplace(probe, job_.box->corner(job_.layout.base, false),
                               job_.box->corner(job_.layout.base, true));
            const auto& modes = reversals_->modes(probe);
            never_reverses_ = modes && modes->empty();
        }
        if (!never_reverses_ && !reversals_->proof_is_final(optimizer_)) return false;
        laws_->add(BasisLaw(optimizer_, *job_.box, false), false);
        return true;
    }

    const Job& job_;
    Optimizer optimizer_;
    std::vector<double> state_;
    std::optional<LawCache> laws_;
    std::optional<BoxReversals> reversals_;
    bool never_reverses_ = false;
};

}  // namespace

void sweep_optimum(const Network& network, SweepLayout layout, std::span<const Column> columns,
                   std::size_t count, const SweepOutput& output, const Backend& backend, Basis& start,
                   int threads, const Poll& poll, Activity* activities) {
    layout.check(network);
    if (columns.size() != layout.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    // The present duties do not matter, and must not clash with a varied max_duty.
    for (const auto& unit : network.utility_units) layout.base[unit.duty] = 0;
    Optimizer nominal(network, backend);
    nominal.load(layout.base);
    const OperatingLp& model = nominal.model;
    for (int slot : layout.inputs)
        if (model.is_setting(slot))
            throw InputError(name_of(network, slot), "cannot be varied: optimal operation chooses it");
    nominal.start_from(start);

    const bool bounds_only =
        std::ranges::all_of(layout.inputs, [&](int slot) { return model.bound_of(slot).has_value(); });
    const bool ties =
        activities || std::ranges::any_of(layout.outputs, [&](int slot) { return sees_ties(model, slot); });
    const bool affine =
        std::ranges::all_of(layout.outputs, [&](int slot) { return slot <= network.value_slot(); });
    const bool laws = bounds_only && affine && !activities && columns.size() <= max_law_inputs &&
                      count >= min_law_scenarios;
    const Job job{network,    layout,
                  columns,    output,
                  backend,    start,
                  activities, bounds_only,
                  ties,       laws ? bounding_box(model, layout, columns, count) : std::nullopt};
    const std::size_t chunk =
        std::clamp<std::size_t>((job.box ? 1'000'000 : 5'000) / model.lp.variables(), 1, LawCache::block);
    for_chunks(count, chunk, threads, poll, [&] {
        return [worker = std::make_shared<Worker>(job)](std::size_t first, std::size_t last) {
            worker->run(first, last);
        };
    });
}

}  // namespace henkit
