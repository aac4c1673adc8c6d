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
constexpr std::size_t designs_kept = 6, steps_of_a_long_run = 1500;

double since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

/// A run's first and last temperature, in units of the mean cost of a unit. Where a cost law is nearly
/// linear, the best structures differ by less than a thousandth of that, so long runs go colder.
std::pair<double, double> cooling(bool from_nothing, std::size_t steps, double chance) {
    const auto between = [&](double low, double high) { return low * std::pow(high / low, chance); };
    if (steps < steps_of_a_long_run) return {from_nothing ? between(0.03, 0.24) : between(0.01, 0.1), 0.002};
    const double hottest = from_nothing ? between(0.03, 0.24) : between(0.0005, 0.1);
    return {hottest, std::min(0.0007, hottest / 20)};
}

}  // namespace

class StructureSearch::Run {
  public:
    Run(StructureSearch& search, Pricer& pricer, std::uint64_t number)
        : search_(search), pricer_(pricer), mover_(search.problem_, search.seed_, number) {}

    /// Starts from one of `parents`, or from nothing if there are none.
    Design anneal(std::span<const Structure> parents, std::size_t steps, double seconds) {
        const Clock::time_point start = Clock::now();
        // Rounding the trays changes the order of the best structures.
        finalists_ = search_.problem_.with_trays ? 3 + steps / 1000 : 2;
        begin(parents);
        const auto [hottest, coldest] = cooling(parents.empty(), steps, mover_.chance());
        double worth = pricer_.unit_worth();
        Structure trial;
        for (std::size_t step = 0; step < steps && !search_.stopped_; ++step) {
            const double progress =
                std::max(static_cast<double>(step) / static_cast<double>(steps), since(start) / seconds);
            if (!(progress < 1)) break;
            if (step % 64 == 63) search_.steps_ += 64;
            if (!best_.empty())
                worth = std::abs(best_.begin()->first) / std::max(count_of(best_.begin()->second), 1);
            const double heat = worth * hottest * std::pow(coldest / hottest, progress);
            trial = present_;
            if (!(cost_ < Superstructure::unlimited ? mover_.change(trial) : mover_.start(trial))) continue;
            const double cost = price(trial);
            if (cost < cost_ - heat * std::log(mover_.chance())) std::swap(present_, trial), cost_ = cost;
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
            if (found.cost < nearest_.cost)
                nearest_.cost = found.cost, nearest_.short_streams = std::move(found.short_streams),
                nearest_.over_limit = found.over_limit;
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
            if (found.valid() && (estimate > found.cost || search_.stopped_ || since(start) > 1.1 * seconds))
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
    std::atomic<int> hired{0};
    const double each = seconds / ((runs + threads - 1) / threads);
    for_chunks(runs, 1, threads, {}, [&]() -> RangeWorker {
        return [&, &pricer = *pricers_[hired++]](std::size_t index, std::size_t) {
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
    const auto rank = [](const Design& own) { return std::pair(!own.valid(), own.cost); };
    const auto same = [&](const Design& other) {
        return other.valid() == design.valid() &&
               std::abs(other.cost - design.cost) <= 1e-9 * std::abs(design.cost);
    };
    if (design.cost == Superstructure::unlimited || std::ranges::any_of(kept_, same)) return;
    if (design.valid() && design.cost < lowest_) lowest_ = design.cost;
    const auto place = std::ranges::upper_bound(kept_, rank(design), {}, rank);
    kept_.insert(place, std::move(design));
    if (kept_.size() > designs_kept) kept_.pop_back();
}

Design StructureSearch::best() const {
    const std::lock_guard lock(lock_);
    return kept_.empty() ? Design{} : kept_.front();
}

}  // namespace henkit
