#include "optima/scalar_worker.hpp"

#include <cmath>
#include <memory>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

/// A law is given up if another mode has more regions than this inside its own.
constexpr int max_rival_regions = 12;
/// So many laws are counted while they wait for their proof.
constexpr std::size_t max_counted_laws = 4096;
/// This near to where another mode takes over, in half ranges, the solver decides.
constexpr double rival_margin = 1e-4;

}  // namespace

ScalarWorker::ScalarWorker(const OptimalSweepJob& job)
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

void ScalarWorker::run(std::size_t first, std::size_t last) {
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
            statuses[first + s] = job_.output.ok[first + s] ? ScenarioStatus::ok : ScenarioStatus::infeasible;
}

void ScalarWorker::report(std::size_t scenario, std::span<double> x, std::span<const double> enthalpies) {
    job_.layout.read(job_.network, job_.columns, scenario, state_);
    optimizer_.load(state_, enthalpies);
    for (std::size_t j = 0; j < x.size(); ++j)
        if (std::isnan(x[j])) x[j] = optimizer_.model.lp.lower[j];
    write(x, scenario);
}

ScenarioStatus ScalarWorker::optimise() {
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

ScenarioStatus ScalarWorker::optimise_on_curves() {
    using Verdict = CurvedSearch::Verdict;
    Verdict verdict = curved_->run(state_, job_.options.reversals, job_.start, job_.enthalpies);
    // No scenario is given up that a single call would solve.
    if (verdict != Verdict::optimal)
        verdict = curved_->run_widely(state_, job_.options.reversals, job_.start);
    if (verdict == Verdict::optimal) return ScenarioStatus::ok;
    return verdict == Verdict::infeasible ? ScenarioStatus::infeasible : ScenarioStatus::unsolved;
}

/// Writes the outputs if it is ok.
ScenarioStatus ScalarWorker::solve(std::size_t scenario) {
    Watch::look();
    if (!job_.layout.read(job_.network, job_.columns, scenario, state_)) return ScenarioStatus::bad_input;
    try {
        const ScenarioStatus status = curved_ ? optimise_on_curves() : optimise();
        if (status != ScenarioStatus::ok) return status;
    } catch (const Unsolved&) {
        return ScenarioStatus::unsolved;
    } catch (const InputError&) {
        return ScenarioStatus::bad_input;
    }
    return write(optimizer_.simplex.values(), scenario);
}

ScenarioStatus ScalarWorker::write(std::span<const double> x, std::size_t scenario) {
    const SweepLayout& layout = job_.layout;
    const OperatingLp& model = optimizer_.model;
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
void ScalarWorker::keep_law(bool feasible) {
    const OperatingLp& model = optimizer_.model;
    if (pinches_bounds(model, *job_.box)) return;
    const bool only_if_needed = feasible && job_.options.reversals.when == Reversal::if_needed;
    if (only_if_needed && !model.mode().empty()) return;
    // A search without success may leave the basis of one mode with the bounds of another.
    try {
        if (!feasible && optimizer_.solve_in({})) return;
    } catch (const Unsolved&) {
        return;
    }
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

}  // namespace henkit
