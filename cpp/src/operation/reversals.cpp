#include "henkit/operation/reversals.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "henkit/common/errors.hpp"
#include "operation/certificate.hpp"
#include "operation/driving_forces.hpp"
#include "operation/feasible_mode.hpp"

namespace henkit {
namespace {

/// A reduced cost below this is round-off.
constexpr double least_gain = 1e-11;
/// In tolerances of the LP: a saving that makes a mode the better one, and a difference that breaks a tie.
constexpr double least_saving = cost_gap / 10, least_difference = 1e3;
/// In a larger LP, ties between modes are broken only where a unit is on the border between its sides.
constexpr int max_variables_for_ties = 5000;
/// For `release_exhausted_units`, whose caller sets no limit of its own.
constexpr std::size_t max_release_nodes = 100'000;

/// Changes a setting for as long as it lives.
class Override {
  public:
    Override(bool& setting, bool value) : setting_(setting), before_(std::exchange(setting, value)) {}
    Override(const Override&) = delete;
    ~Override() { setting_ = before_; }

  private:
    bool& setting_;
    bool before_;
};

/// With curves a closed loop's level has an artificial bound, and no unit should reverse only to reach it.
bool wins_tie(const OperatingLp& model, std::span<const double> x, std::span<const double> rival) {
    const Lp& lp = model.lp;
    const int columns =
        std::min(count_of(lp.tie), model.network.has_curves() ? count_of(model.scale) : lp.columns());
    for (int j = 0; j < columns; ++j)
        if (std::abs(x[j] - rival[j]) > least_difference * lp.tolerance)
            return lp.tie[j] * (x[j] - rival[j]) < 0;
    return false;
}

}  // namespace

ModeSearch::ModeSearch(Optimizer& optimizer) : optimizer_(optimizer), model_(optimizer.model) {}

ModeSearch::~ModeSearch() = default;

std::vector<int> ModeSearch::find_open_choices() {
    forces_ = driving_force_ranges(model_, model_.parameters, model_.parameters);
    return open_choices(model_, forces_);
}

ChoiceLp& ModeSearch::loaded_choice_lp() {
    if (!relaxed_) relaxed_ = std::make_unique<ChoiceLp>(model_);
    relaxed_->load(forces_);
    return *relaxed_;
}

/// Units that cannot be forward start idle.
ModeResult ModeSearch::find_feasible(SearchClock& clock) {
    best_.clear();
    for (int c : open_)
        if (model_.choices[c].sign < 0 && forces_[model_.choices[c].transfer].high < -model_.lp.tolerance)
            best_.push_back(c);
    if (optimizer_.solve_in(best_)) return {true, true};
    if (open_.empty()) return {false, true};
    ChoiceLp& relaxed = loaded_choice_lp();
    relaxed.start_from(optimizer_.simplex.basis(), best_);
    // The two LPs disagree only where round-off decides. A mode that is feasible for one alone is refused.
    bool borderline = false;
    const auto is_feasible = [&](const Mode& mode) {
        const bool feasible = optimizer_.solve_in(mode);
        borderline = borderline || !feasible;
        return feasible;
    };
    const auto [verdict, mode] = find_feasible_mode(relaxed, best_, clock, is_feasible);
    if (verdict != FeasibleMode::Verdict::found)
        return {false, verdict == FeasibleMode::Verdict::none_exists || (borderline && !clock.stopped())};
    best_ = mode;
    return {true, true};
}

ModeResult ModeSearch::any_feasible(const ReversalSettings& settings) {
    if (optimizer_.solve_in({})) return {true, true};
    SearchClock clock({.seconds = settings.seconds, .nodes = settings.nodes});
    open_ = find_open_choices();
    return find_feasible(clock);
}

/// The rate at which the last solution's cost falls towards the other side of a choice.
double ModeSearch::gain_of(int index) const {
    const auto& choice = model_.choices[index];
    const auto& reduced = optimizer_.simplex.reduced_costs();
    const double of_row = reduced[model_.transfer_limits[choice.transfer].row];
    if (!std::ranges::binary_search(model_.mode(), index)) return -choice.sign * of_row;
    return std::max(-reduced[choice.zero], choice.sign < 0 ? -of_row : 0);
}

double ModeSearch::forward_doubt() {
    double doubt = 0;
    const std::vector<int> open = find_open_choices();
    if (!model_.network.extension.empty() && !within_force_ranges()) return HUGE_VAL;
    for (int c : open) {
        const Range force = forces_[model_.choices[c].transfer];
        if (gain_of(c) > least_gain)
            doubt += gain_of(c) * (model_.choices[c].sign < 0 ? -force.low : force.high);
    }
    return doubt;
}

/// The choices whose two sides both hold the last solution.
std::vector<int> ModeSearch::on_border(bool priced) const {
    const auto is_zero = [&](int j) {
        return std::abs(optimizer_.simplex.values()[j]) <= model_.lp.tolerance;
    };
    std::vector<int> found;
    for (int c : open_) {
        const auto& choice = model_.choices[c];
        if (is_zero(choice.zero) && is_zero(model_.transfer_limits[choice.transfer].row) &&
            (!priced || gain_of(c) > least_gain))
            found.push_back(c);
    }
    return found;
}

bool ModeSearch::adopt_if_cheaper(const Mode& mode) {
    if (!optimizer_.solve_in(mode) || optimizer_.objective() > least_ - least_saving * model_.lp.tolerance)
        return false;
    best_ = mode;
    best_basis_ = optimizer_.simplex.basis();
    least_ = optimizer_.objective();
    return true;
}

/// From a solution in the best mode. Flips on the border keep that solution, so they cannot cost anything.
void ModeSearch::descend(SearchClock& clock) {
    best_basis_ = optimizer_.simplex.basis();
    least_ = optimizer_.objective();
    while (true) {
        const std::vector<int> flips = on_border(true);
        if (flips.empty() || !adopt_if_cheaper(flipped(best_, flips)) || clock.tick()) return;
    }
}

/// From a solution in the best mode, with its own ties broken, to the same for all modes of that cost.
void ModeSearch::break_ties(const std::vector<int>& tied, SearchClock& clock) {
    const double equal = cost_gap * model_.lp.tolerance;
    for (bool improved = true; improved;) {
        improved = false;
        const std::vector<double> x = optimizer_.simplex.values();
        std::vector<std::vector<int>> trials = tied_flips(tied);
        if (std::vector<int> flips = on_border(false); !flips.empty()) trials.push_back(std::move(flips));
        if (trials.empty()) return;
        for (const std::vector<int>& flips : trials) {
            if (clock.tick()) break;
            const Mode mode = flipped(best_, flips);
            if (const Override quick(optimizer_.break_ties, false);
                !optimizer_.solve_in(mode) || optimizer_.objective() > least_ + equal)
                continue;
            if (!optimizer_.solve() || !wins_tie(model_, optimizer_.simplex.values(), x)) continue;
            best_ = mode;
            improved = true;
            break;
        }
        if (!improved) optimizer_.solve_in(best_);
    }
}

/// The ranges rest on an assumption (driving_forces.cpp), which heat that is led round a loop can break.
bool ModeSearch::within_force_ranges() const {
    const auto& x = optimizer_.simplex.values();
    const double round_off = least_difference * model_.lp.tolerance;
    for (int t = 0; t < count_of(forces_); ++t) {
        const auto& transfer = model_.transfer_limits[t];
        const double force = x[transfer.row] + (transfer.endless ? 0 : x[transfer.column]);
        if (force < forces_[t].low - round_off || force > forces_[t].high + round_off) return false;
    }
    return true;
}

ModeResult ModeSearch::run(const ReversalSettings& settings) {
    if (settings.when == Reversal::if_needed && optimizer_.solve_in({})) return {true, true};
    const ModeResult found = cheapest(settings);
    const bool checked = found.feasible && !model_.network.extension.empty();
    return checked && !within_force_ranges() ? ModeResult{true, false, HUGE_VAL} : found;
}

ModeResult ModeSearch::cheapest(const ReversalSettings& settings) {
    open_ = find_open_choices();
    if (open_.empty()) return {optimizer_.solve_in({}), true};
    SearchClock clock({.seconds = settings.seconds, .nodes = settings.nodes});
    const bool ties = optimizer_.break_ties;
    Certificate certificate;
    {
        const Override quick(optimizer_.break_ties, false);
        if (const ModeResult first = find_feasible(clock); !first.feasible) return first;
        while (true) {
            descend(clock);
            const Mode mode = best_;
            const Basis basis = best_basis_;
            const auto is_cheaper = [&](std::vector<int> flips) {
                // Some may have been flipped since the certificate began.
                const Mode since = flipped(mode, best_);
                std::erase_if(flips, [&](int c) { return std::ranges::binary_search(since, c); });
                return adopt_if_cheaper(flipped(best_, flips));
            };
            const bool all_ties = ties && model_.lp.variables() <= max_variables_for_ties;
            certificate = certify(loaded_choice_lp(), {basis, mode, all_ties, is_cheaper, true}, clock);
            if (optimizer_.simplex.basis() != best_basis_) optimizer_.simplex.set_basis(best_basis_);
            if (!certificate.beaten) break;
            optimizer_.solve_in(best_);
        }
    }
    optimizer_.solve_in(best_);
    if (ties) break_ties(certificate.tied, clock);
    return {true, certificate.doubt == 0, certificate.doubt};
}

void release_exhausted_units(OperatingLp& model) {
    // The first choices are the reversals of the exchangers.
    const auto is_exhaustion = [&](int choice) { return choice >= count_of(model.network.exchangers); };
    if (!is_exhaustion(count_of(model.choices) - 1)) return;
    const std::vector<Range> forces = driving_force_ranges(model, model.parameters, model.parameters);
    if (std::ranges::none_of(open_choices(model, forces), is_exhaustion)) return;
    const Backend no_backend;
    Optimizer optimizer(model.network, no_backend);
    optimizer.break_ties = false;
    optimizer.load(model.parameters);
    try {
        if (!ModeSearch(optimizer).run({.nodes = max_release_nodes}).feasible) return;
    } catch (const InputError&) {
        return;  // an unbounded cost, say, which the other solver finds for itself
    }
    for (int choice : optimizer.model.mode())
        if (is_exhaustion(choice)) model.release(choice);
}

}  // namespace henkit
