#include "henkit/synthesis/search.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <map>

#include "common/parallel.hpp"
#include "synthesis/moves.hpp"
#include "synthesis/pricing.hpp"

namespace henkit {
namespace {

using Clock = std::chrono::steady_clock;
/// As parents of later runs. Designs whose costs differ by less than this share are the same one.
constexpr std::size_t designs_kept = 6;
constexpr double same_cost = 1e-9;
/// Temperatures, in units of the mean cost of a unit. No one first temperature suits all problems, so each
/// run draws its own from a range. Where a cost law is nearly linear, the best structures differ by less than
/// a thousandth of a unit, so long runs go colder.
constexpr Range first_from_nothing{0.03, 0.24}, first_of_short_run{0.01, 0.1}, first_of_long_run{0.0005, 0.1};
constexpr double last_of_short_run = 0.002, last_of_long_run = 0.0007, least_cooling = 20;
constexpr std::size_t steps_of_a_long_run = 1500;
/// So many of a run's best structures are sized precisely. Rounding the trays changes their order, so then
/// there are more, and one more for so many steps.
constexpr std::size_t finalists = 2, finalists_with_trays = 3, steps_per_finalist = 1000;
/// Sizing them may take a run to this multiple of its time.
constexpr double overtime = 1.1;
/// The threads share one counter of steps, and add to it in batches.
constexpr std::size_t steps_per_report = 64;

double since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

/// A run's first and last temperature.
std::pair<double, double> cooling(bool from_nothing, std::size_t steps, double chance) {
    const bool brief = steps < steps_of_a_long_run;
    const auto [low, high] = from_nothing ? first_from_nothing
                             : brief      ? first_of_short_run
                                          : first_of_long_run;
    const double hottest = low * std::pow(high / low, chance);
    return {hottest, brief ? last_of_short_run : std::min(last_of_long_run, hottest / least_cooling)};
}

}  // namespace

class StructureSearch::Run {
  public:
    Run(StructureSearch& search, Pricer& pricer, std::uint64_t number)
        : search_(search), pricer_(pricer), mover_(search.problem_, search.seed_, number) {}

    /// Starts from one of `parents`, or from nothing if there are none.
    Design anneal(std::span<const Structure> parents, std::size_t steps, double seconds) {
        const Clock::time_point start = Clock::now();
        finalists_ =
            search_.problem_.with_trays ? finalists_with_trays + steps / steps_per_finalist : finalists;
        begin(parents);
        const auto [hottest, coldest] = cooling(parents.empty(), steps, mover_.chance());
        double worth = pricer_.unit_worth();
        Structure trial;
        for (std::size_t step = 0; step < steps && !search_.stopped_; ++step) {
            const double progress =
                std::max(static_cast<double>(step) / static_cast<double>(steps), since(start) / seconds);
            if (!(progress < 1)) break;
            if ((step + 1) % steps_per_report == 0) search_.steps_ += steps_per_report;
            if (!best_.empty())
                worth = std::abs(best_.begin()->first) / std::max(count_of(best_.begin()->second), 1);
            const double temperature = worth * hottest * std::pow(coldest / hottest, progress);
            trial = present_;
            if (!(cost_ < Superstructure::unlimited ? mover_.change(trial) : mover_.start(trial))) continue;
            const double cost = price(trial);
            if (cost < cost_ - temperature * std::log(mover_.chance())) {
                std::swap(present_, trial);
                cost_ = cost;
            }
        }
        return finish(start, seconds);
    }

  private:
    void begin(std::span<const Structure> parents) {
        if (!parents.empty()) {
            present_ = parents[std::min(mover_.pick(count_of(parents)), mover_.pick(count_of(parents)))];
        } else if (!mover_.start(present_)) {
            return;
        }
        cost_ = price(present_);
    }

    double price(Structure& structure) {
        Pricer::Price found = pricer_.settle(structure);
        if (!found.valid()) {
            if (found.cost < nearest_.cost) {
                nearest_.cost = found.cost;
                nearest_.short_streams = std::move(found.short_streams);
                nearest_.over_limit = found.over_limit;
            }
        } else if (best_.size() < finalists_ || found.cost < best_.rbegin()->first) {
            best_.emplace(found.cost, structure);
            if (best_.size() > finalists_) best_.erase(std::prev(best_.end()));
            if (found.cost < search_.lowest_ && !search_.problem_.with_trays) search_.lowest_ = found.cost;
        }
        return found.cost;
    }

    Design finish(Clock::time_point start, double seconds) {
        Design found;
        for (const auto& [estimate, structure] : best_) {
            if (found.valid() &&
                (estimate > found.cost || search_.stopped_ || since(start) > overtime * seconds))
                break;
            if (Design design = pricer_.finish(structure, found.cost); design.cost < found.cost)
                found = std::move(design);
        }
        return found.valid() ? found : nearest_;
    }

    StructureSearch& search_;
    Pricer& pricer_;
    Mover mover_;
    Structure present_;
    double cost_ = Superstructure::unlimited;
    std::map<double, Structure> best_;
    std::size_t finalists_ = 1;
    Design nearest_;
};

StructureSearch::StructureSearch(Superstructure problem, std::uint64_t seed)
    : problem_(std::move(problem)), seed_(seed) {}
StructureSearch::~StructureSearch() = default;

void StructureSearch::run(int runs, std::size_t steps, int threads, double seconds) {
    threads = std::clamp(threads, 1, runs);
    while (count_of(pricers_) < threads) pricers_.push_back(std::make_unique<Pricer>(problem_));
    std::vector<Structure> parents;
    {
        const std::lock_guard lock(lock_);
        for (const Design& design : kept_)
            if (design.valid()) parents.push_back(design.structure());
    }
    std::vector<Design> found(runs);
    std::atomic<int> pricers_taken{0};
    const double each = seconds / ((runs + threads - 1) / threads);
    for_chunks(runs, 1, threads, {}, [&]() -> RangeWorker {
        return [&, &pricer = *pricers_[pricers_taken++]](std::size_t index, std::size_t) {
            const std::uint64_t number = runs_ + index;
            found[index] = Run(*this, pricer, number)
                               .anneal(number % 2 == 0 ? parents : std::span<const Structure>(), steps, each);
        };
    });
    runs_ += runs;
    for (Design& design : found) keep(std::move(design));
}

void StructureSearch::offer(Structure structure) {
    for (const Unit& unit : structure)
        if (std::max(unit.hot, unit.cold) >= problem_.size() || !problem_.may_meet(unit.hot, unit.cold))
            return;
    Pricer pricer(problem_);
    if (normalise(problem_, structure) && pricer.settle(structure).valid())
        keep(pricer.finish(structure, Superstructure::unlimited));
}

void StructureSearch::keep(Design design) {
    const std::lock_guard lock(lock_);
    const auto rank = [](const Design& ranked) { return std::pair(!ranked.valid(), ranked.cost); };
    const auto same = [&](const Design& other) {
        return other.valid() == design.valid() &&
               std::abs(other.cost - design.cost) <= same_cost * std::abs(design.cost);
    };
    if (design.cost == Superstructure::unlimited || std::ranges::any_of(kept_, same)) return;
    if (design.valid() && design.cost < lowest_) lowest_ = design.cost;
    const auto position = std::ranges::upper_bound(kept_, rank(design), {}, rank);
    kept_.insert(position, std::move(design));
    if (kept_.size() > designs_kept) kept_.pop_back();
}

Design StructureSearch::best() const {
    const std::lock_guard lock(lock_);
    return kept_.empty() ? Design{} : kept_.front();
}

}  // namespace henkit
