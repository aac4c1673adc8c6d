#include "synthesis/pricing.hpp"

#include <algorithm>
#include <bitset>
#include <numeric>

namespace henkit {
namespace {

/// Parts, for each thread: some tens of megabytes. Past that it starts anew.
constexpr std::size_t most_remembered = 400'000;
/// Adding a utility and dropping a unit can undo each other.
constexpr int most_repairs = 6;
/// A share that covers the error of a converged estimate.
constexpr double estimate_error = 1e-5;
constexpr int width = Superstructure::max_streams;

template <class Roots>
int root_of(Roots& roots, int item) {
    while (roots[item] != item) {
        roots[item] = roots[roots[item]];
        item = roots[item];
    }
    return item;
}

/// A step of a hash, with the multipliers of MurmurHash3.
std::uint64_t mixed(std::uint64_t hash, std::uint64_t value) {
    hash = (hash ^ value) * 0xff51afd7ed558ccdULL;
    return (hash ^ hash >> 32) * 0xc4ceb9fe1a85ec53ULL + 1;
}

bool within_pairs(const Superstructure& problem, const Structure& structure) {
    std::bitset<width * width> met;
    int pairs = 0;
    for (const Unit& unit : structure) {
        if (unit.stage == Unit::at_the_end || met[unit.hot * width + unit.cold]) continue;
        met[unit.hot * width + unit.cold] = true;
        ++pairs;
    }
    return pairs <= problem.max_pairs;
}

}  // namespace

bool normalise(const Superstructure& problem, Structure& structure) {
    std::ranges::sort(structure);
    const auto same = [](Unit a, Unit b) { return a.stage == b.stage && a.hot == b.hot && a.cold == b.cold; };
    structure.erase(std::ranges::unique(structure, same).begin(), structure.end());
    std::array<std::uint8_t, width> next{}, roots{}, level{}, branches{};
    for (auto first = structure.begin(); first != structure.end() && first->stage != Unit::at_the_end;) {
        const auto last =
            std::find_if(first, structure.end(), [&](Unit unit) { return unit.stage != first->stage; });
        const std::span stage(first, last);
        for (const Unit& unit : stage)
            for (std::uint8_t s : {unit.hot, unit.cold}) {
                roots[s] = s;
                level[s] = next[s];
                branches[s] = 0;
            }
        for (const Unit& unit : stage) {
            const int hot = root_of(roots, unit.hot), cold = root_of(roots, unit.cold);
            roots[hot] = static_cast<std::uint8_t>(cold);
            level[cold] = std::max(level[cold], level[hot]);
            for (int s : {unit.hot, unit.cold})
                if (++branches[s] > 1 && !problem.splits &&
                    (problem.periods[0].streams[s].flow < Superstructure::unlimited ||
                     problem.streams[s].role == Superstructure::Role::solvent))
                    return false;
        }
        for (Unit& unit : stage) {
            unit.stage = level[root_of(roots, unit.hot)];
            if (unit.stage >= problem.stages) return false;
            next[unit.hot] = static_cast<std::uint8_t>(unit.stage + 1);
            next[unit.cold] = next[unit.hot];
        }
        first = last;
    }
    std::ranges::sort(structure);
    return problem.max_pairs >= count_of(structure) || within_pairs(problem, structure);
}

Pricer::Pricer(const Superstructure& problem)
    : problem_(problem),
      sizer_(problem),
      parts_(problem.size()),
      roots_(problem.size()),
      part_of_(problem.size()),
      finisher_(problem.size(), none) {
    const auto& nominal = problem.periods[0].streams;
    for (int stream = 0; stream < problem.size(); ++stream) {
        for (int utility = 0; utility < problem.size(); ++utility) {
            int& best = finisher_[stream];
            if (problem.is_utility(utility) &&
                (problem.may_meet(utility, stream) || problem.may_meet(stream, utility)) &&
                problem.finishes(utility, stream) &&
                (best == none || nominal[utility].price < nominal[best].price))
                best = utility;
        }
    }
}

double Pricer::unit_worth() const {
    double total = 0;
    for (int stream = 0; stream < problem_.size(); ++stream) total += sizer_.worth(stream);
    return total / problem_.size();
}

void Pricer::separate(const Structure& structure, bool whole) {
    std::iota(roots_.begin(), roots_.end(), 0);
    if (whole) std::ranges::fill(roots_, 0);
    for (const Unit& unit : structure)
        if (unit.stage != Unit::at_the_end) roots_[root_of(roots_, unit.hot)] = root_of(roots_, unit.cold);
    std::ranges::fill(part_of_, none);
    part_count_ = 0;
    for (int stream = 0; stream < problem_.size(); ++stream) {
        if (problem_.is_utility(stream)) continue;
        int& index = part_of_[root_of(roots_, stream)];
        if (index == none) {
            index = part_count_++;
            Part& part = parts_[index];
            part.units.clear();
            part.streams.clear();
            part.limited = whole;
        }
        parts_[index].streams.push_back(stream);
    }
    for (const Unit& unit : structure)
        parts_[part_of_[root_of(roots_, problem_.is_utility(unit.hot) ? unit.cold : unit.hot)]]
            .units.push_back(unit);
}

const Sizer::Outcome& Pricer::outcome_of(const Part& part) {
    std::uint64_t hash = mixed(part.limited ? 7 : 11, static_cast<std::uint64_t>(part.streams[0]) << 8);
    for (const Unit& unit : part.units)
        hash = mixed(hash, unit.stage | unit.hot << 8 | unit.cold << 16 | unit.trays << 24);
    const auto found = known_.find(hash);
    if (found != known_.end()) return found->second;
    if (known_.size() >= most_remembered) known_.clear();
    return known_.emplace(hash, sizer_.estimate(part)).first->second;
}

bool Pricer::keeps_limit(const Structure& structure) {
    separate(structure, false);
    if (problem_.max_hot_utility == Superstructure::unlimited) return true;
    std::vector<double> used(problem_.periods.size());
    for (const Part& part : std::span(parts_).first(part_count_)) {
        const auto& heating = outcome_of(part).hot_utility;
        for (std::size_t p = 0; p < heating.size(); ++p) used[p] += heating[p];
    }
    return std::ranges::max(used) <= problem_.max_hot_utility * (1 - estimate_error) ||
           std::ranges::max(used) == 0;
}

Pricer::Price Pricer::settle(Structure& structure) {
    Structure added, dropped;
    for (int repairs = 0;; ++repairs) {
        if (!keeps_limit(structure)) separate(structure, true);
        Price price{0, {}, false};
        added.clear();
        dropped.clear();
        for (const Part& part : std::span(parts_).first(part_count_)) {
            const Sizer::Outcome& outcome = outcome_of(part);
            if (outcome.cost == Superstructure::unlimited) return {};
            price.cost += outcome.cost;
            price.over_limit |= outcome.over_limit;
            const std::size_t before = added.size();
            for (int stream : outcome.short_streams) {
                price.short_streams.push_back(stream);
                const auto process = static_cast<std::uint8_t>(stream),
                           utility = static_cast<std::uint8_t>(finisher_[stream]);
                const bool hot = problem_.streams[stream].side == Side::hot;
                const Unit unit{Unit::at_the_end, hot ? process : utility, hot ? utility : process};
                if (finisher_[stream] != none && !std::ranges::binary_search(structure, unit))
                    added.push_back(unit);
            }
            for (int u : outcome.idle_units)
                if (problem_.rules(part.units[u].hot, part.units[u].cold) != Superstructure::Rule::required &&
                    (added.size() == before || part.units[u].stage != Unit::at_the_end))
                    dropped.push_back(part.units[u]);
        }
        if ((added.empty() && dropped.empty()) || repairs == most_repairs) return price;
        std::erase_if(structure, [&](const Unit& unit) { return std::ranges::count(dropped, unit) > 0; });
        structure.insert(structure.end(), added.begin(), added.end());
        if (!normalise(problem_, structure)) return {};
    }
}

Design Pricer::finish(const Structure& structure, double cutoff) {
    if (!keeps_limit(structure)) separate(structure, true);
    const auto parts = std::span(parts_).first(part_count_);
    // What the parts from each on cost at least. An estimate that has not converged says nothing of that.
    std::vector<double> least(parts.size() + 1);
    for (int p = part_count_ - 1; p >= 0; --p) {
        const Sizer::Outcome& outcome = outcome_of(parts[p]);
        least[p] = least[p + 1] +
                   (outcome.converged ? outcome.cost * (1 - estimate_error) : -Superstructure::unlimited);
    }
    Design design;
    design.cost = 0;
    design.flows = Matrix<double>(count_of(problem_.periods), problem_.size());
    for (int p = 0; p < part_count_; ++p)
        if (!sizer_.finish(parts[p], cutoff - design.cost - least[p + 1], design)) return {};
    return design;
}

}  // namespace henkit
