#include "henkit/synthesis/relaxation.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace henkit {
namespace {

constexpr double unlimited = Superstructure::unlimited;
using Sum = std::vector<std::pair<int, double>>;

double root_of(double duty, double exponent) { return std::pow(duty, exponent / (1 + exponent)); }

/// Unless one is within this share of it.
void add_point(std::vector<double>& points, double point, double nearest) {
    if (std::ranges::any_of(points, [&](double other) { return std::abs(other - point) <= nearest * point; }))
        return;
    points.insert(std::ranges::upper_bound(points, point), point);
}

/// The stream of a unit that has a utility on its other side.
int served_by(const Superstructure& problem, const Unit& unit) {
    return problem.is_utility(unit.hot) ? unit.cold : unit.hot;
}

}  // namespace

class Relaxation::Builder {
  public:
    Builder(Relaxation& owner, std::vector<int>& integers)
        : own_(owner), problem_(owner.problem_), integers_(integers) {}

    Lp build() {
        for (Place& place : own_.places_) {
            const auto& law =
                place.unit.stage == Unit::at_the_end ? problem_.utility_cost : problem_.area_cost;
            place.exists = binary(law.fixed / own_.scale_), place.cost = column(1, unlimited);
        }
        for (int p = 0; p < count_of(problem_.periods); ++p) {
            for (int u = 0; u < count_of(own_.places_); ++u) add_cost(u, p);
            for (int u = 0; u < count_of(own_.places_); ++u) add_ends(u, p);
            add_balances(p);
        }
        add_rules();
        for (const Sum& entries : columns_) {
            for (const auto& [index, value] : entries) lp_.pattern.push(index), lp_.value.push_back(value);
            lp_.pattern.close();
        }
        for (const Range& range : rows_) lp_.lower.push_back(range.low), lp_.upper.push_back(range.high);
        lp_.rows = count_of(rows_);
        return std::move(lp_);
    }

  private:
    int column(double cost, double high) {
        lp_.cost.push_back(cost), lp_.lower.push_back(0), lp_.upper.push_back(high), columns_.emplace_back();
        return count_of(columns_) - 1;
    }
    int binary(double cost = 0) { return integers_.emplace_back(column(cost, 1)); }
    void row(const Sum& sum, double low, double high) {
        for (const auto& [index, value] : sum) {
            if (value == 0) continue;
            Sum& entries = columns_[index];
            if (entries.empty() || entries.back().first != count_of(rows_))
                entries.emplace_back(count_of(rows_), 0);
            entries.back().second += value;
        }
        rows_.push_back({low, high});
    }

    void add_cost(int u, int period) {
        const Place& place = own_.places_[u];
        Term& term = own_.term(u, period);
        const auto& now = problem_.periods[period];
        const double price = now.streams[place.unit.hot].price + now.streams[place.unit.cold].price;
        term.duty = column(now.weight * price * term.most / own_.scale_, 1);
        term.hot_end = column(0, 1), term.cold_end = column(0, 1);
        const int mean = column(0, 1), root = column(0, 1);
        // A piece of the grid is used only once those before it are full.
        Sum duty{{term.duty, -1}}, chords{{root, -1}};
        int gate = place.exists;
        for (std::size_t i = 1; i < term.grid.size(); ++i) {
            const int piece = column(0, 1);
            row({{gate, 1}, {piece, -1}}, 0, unlimited);
            if (i + 1 < term.grid.size()) row({{piece, 1}, {gate = binary(), -1}}, 0, unlimited);
            duty.emplace_back(piece, term.grid[i] - term.grid[i - 1]);
            chords.emplace_back(
                piece, root_of(term.grid[i], term.exponent) - root_of(term.grid[i - 1], term.exponent));
        }
        row(duty, 0, 0), row(chords, 0, 0);
        for (double ratio : term.ratios) {
            const MeanSlopes at = mean_of(problem_.mean, ratio, 1);
            row({{term.hot_end, at.value * at.share / ratio},
                 {term.cold_end, at.value * (1 - at.share)},
                 {mean, -1}},
                0, unlimited);
        }
        for (double loading : term.loadings) {
            const double slope = term.factor / own_.scale_ * std::pow(loading, term.exponent);
            row({{place.cost, 1},
                 {root, -slope * (1 + term.exponent)},
                 {mean, slope * term.exponent * loading}},
                0, unlimited);
        }
    }

    /// Whether a stream passes one unit before another; or beside it, if that counts.
    bool earlier(const Unit& other, const Unit& unit, bool hot, bool beside) const {
        if (other.stage == unit.stage && unit.stage == Unit::at_the_end)
            return hot ? problem_.precedes(other.cold, unit.cold) : problem_.precedes(other.hot, unit.hot);
        if (other.stage == unit.stage) return beside;
        if (std::max(other.stage, unit.stage) == Unit::at_the_end) return unit.stage == Unit::at_the_end;
        return (other.stage < unit.stage) == hot;
    }

    /// Adds what the duties take from the largest force, up to a side's inlet or outlet. Returns the most
    /// that this can be, and puts the unit's own part into `alone`.
    double add_losses(int u, int period, bool hot, bool outlet, Sum& sum, Sum& alone) {
        const Unit& unit = own_.places_[u].unit;
        const Term& term = own_.term(u, period);
        const int stream = hot ? unit.hot : unit.cold;
        const auto& condition = problem_.periods[period].streams[stream];
        if (problem_.is_utility(stream)) {
            const double glide = outlet ? std::abs(condition.target - condition.supply) / term.force : 0;
            for (Sum* into : {&sum, &alone}) into->emplace_back(own_.places_[u].exists, glide);
            return 0;
        }
        double most = 0;
        for (int v = 0; v < count_of(own_.places_); ++v) {
            const Unit& other = own_.places_[v].unit;
            if ((hot ? other.hot : other.cold) != stream ||
                !(v == u ? outlet : earlier(other, unit, hot, outlet && problem_.isothermal)))
                continue;
            const double loss = own_.term(v, period).most / condition.flow / term.force;
            sum.emplace_back(own_.term(v, period).duty, loss);
            if (v == u) alone.emplace_back(term.duty, loss);
            if (v != u) most += loss;
        }
        return std::min(most, condition.load / condition.flow / term.force);
    }

    void add_ends(int u, int period) {
        const Place& place = own_.places_[u];
        const Term& term = own_.term(u, period);
        const double least = problem_.periods[period].contacts(place.unit.hot, place.unit.cold).approach *
                             (1 - 1e-9) / term.force;
        for (bool hot_end : {true, false}) {
            const int end = hot_end ? term.hot_end : term.cold_end;
            Sum sum{{end, 1}}, alone{{end, 1}, {place.exists, -1}};
            const double most = add_losses(u, period, true, !hot_end, sum, alone) +
                                add_losses(u, period, false, hot_end, sum, alone);
            // Without the unit the end is zero, and the losses may be anything.
            sum.emplace_back(place.exists, most - 1);
            row(sum, -unlimited, most), row(alone, -unlimited, 0),
                row({{end, 1}, {place.exists, -least}}, 0, unlimited);
            if (place.unit.stage == Unit::at_the_end) add_end_from_target(u, period, hot_end, end);
        }
    }

    /// The last utility of a stream has no big M, since the target is known.
    void add_end_from_target(int u, int period, bool hot_end, int end) {
        const Place& place = own_.places_[u];
        const int stream = served_by(problem_, place.unit);
        const bool hot = stream == place.unit.hot;
        for (const Place& other : own_.places_)
            if (other.unit.stage == Unit::at_the_end && served_by(problem_, other.unit) == stream &&
                earlier(place.unit, other.unit, hot, false))
                return;
        const Term& term = own_.term(u, period);
        const auto& now = problem_.periods[period].streams;
        const auto &condition = now[stream], &utility = now[hot ? place.unit.cold : place.unit.hot];
        const bool at_inlet = hot == hot_end;
        const double gap = (hot ? 1 : -1) * (condition.target - (at_inlet ? utility.target : utility.supply));
        row({{end, 1},
             {place.exists, -gap / term.force},
             {term.duty, at_inlet ? -term.most / condition.flow / term.force : 0}},
            -unlimited, 0);
    }

    void add_balances(int period) {
        Sum heating;
        double total = 0;
        for (int stream = 0; stream < problem_.size(); ++stream) {
            const double load = problem_.periods[period].streams[stream].load;
            Sum sum;
            for (int u = 0; u < count_of(own_.places_); ++u) {
                const Unit& unit = own_.places_[u].unit;
                const Term& term = own_.term(u, period);
                if (unit.hot == stream && problem_.is_utility(stream))
                    heating.emplace_back(term.duty, term.most);
                if (unit.hot == stream || unit.cold == stream)
                    sum.emplace_back(term.duty, load > 0 ? term.most / load : 0);
            }
            if (!problem_.is_utility(stream) && load > 0) row(sum, 1, 1), total += load;
        }
        for (auto& entry : heating) entry.second /= total;
        if (problem_.max_hot_utility < unlimited) row(heating, -unlimited, problem_.max_hot_utility / total);
    }

    void add_rules() {
        std::map<std::pair<int, int>, std::vector<int>> pairs;
        std::map<std::pair<int, int>, Sum> branches;
        for (int u = 0; u < count_of(own_.places_); ++u) {
            const auto& [unit, exists, cost] = own_.places_[u];
            pairs[{unit.hot, unit.cold}].push_back(u);
            for (int stream : {unit.hot, unit.cold})
                if (!problem_.splits && unit.stage != Unit::at_the_end &&
                    problem_.periods[0].streams[stream].flow < unlimited)
                    branches[{stream, unit.stage}].emplace_back(exists, 1);
        }
        for (const auto& [where, sum] : branches) row(sum, -unlimited, 1);
        Sum met;
        for (const auto& [pair, places] : pairs) {
            Sum any;
            for (int u : places) any.emplace_back(own_.places_[u].exists, 1);
            if (problem_.rules(pair.first, pair.second) == Superstructure::Rule::required)
                row(any, 1, unlimited);
            if (problem_.max_pairs >= count_of(pairs) ||
                own_.places_[places[0]].unit.stage == Unit::at_the_end)
                continue;
            met.emplace_back(binary(), 1);
            for (const auto& [exists, one] : any) row({met.back(), {exists, -one}}, 0, unlimited);
        }
        if (!met.empty()) row(met, -unlimited, problem_.max_pairs);
    }

    Relaxation& own_;
    const Superstructure& problem_;
    std::vector<int>& integers_;
    Lp lp_;
    std::vector<Sum> columns_;
    std::vector<Range> rows_;
};

Relaxation::Relaxation(const Superstructure& problem) : problem_(problem) {
    for (int hot = 0; hot < problem.size(); ++hot) {
        for (int cold = 0; cold < problem.size(); ++cold) {
            const bool utility = problem.is_utility(hot) || problem.is_utility(cold);
            for (int stage = 0; problem.may_meet(hot, cold) && stage < (utility ? 1 : problem.stages);
                 ++stage)
                places_.push_back({{utility ? Unit::at_the_end : static_cast<std::uint8_t>(stage),
                                    static_cast<std::uint8_t>(hot), static_cast<std::uint8_t>(cold)}});
        }
    }
    for (const auto& [unit, exists, cost] : places_) {
        const auto& law = unit.stage == Unit::at_the_end ? problem.utility_cost : problem.area_cost;
        for (int p = 0; p < count_of(problem.periods); ++p) {
            const double force = problem.force(p, unit.hot, unit.cold);
            const double room =
                std::max(force - problem.periods[p].contacts(unit.hot, unit.cold).approach, 1e-9 * force);
            double most = unlimited;
            for (int stream : {unit.hot, unit.cold})
                if (const auto& condition = problem.periods[p].streams[stream]; !problem.is_utility(stream))
                    most = std::min({most, condition.load, condition.flow * room});
            const double area =
                most * (problem.streams[unit.hot].resistance + problem.streams[unit.cold].resistance) / force;
            terms_.push_back(
                {most, force, law.factor * std::pow(area, law.exponent), law.exponent, {0, 1}, {}, {}});
        }
    }
}

void Relaxation::tighten(Term& own, double duty, double hot_end, double cold_end, double spread) const {
    const double mean = mean_of(problem_.mean, hot_end, cold_end).value;
    for (double factor : {1.0, 1 + spread, 1 / (1 + spread)}) {
        if (duty * factor > 1e-6 && duty * factor < 1) add_point(own.grid, duty * factor, spread / 4);
        add_point(own.ratios, hot_end / cold_end * factor * factor, spread / 4);
        add_point(own.loadings, root_of(duty, own.exponent) / mean * std::sqrt(factor), spread / 16);
    }
}

Lp Relaxation::build(double scale, std::vector<int>& integers) {
    scale_ = scale;
    for (Term& own : terms_) {
        for (double ratio = 1.0 / 27; ratio < 28; ratio *= 3) add_point(own.ratios, ratio, 0.2);
        for (double loading = 0.3; loading < 30; loading *= 1.5) add_point(own.loadings, loading, 0.1);
    }
    return Builder(*this, integers).build();
}

Structure Relaxation::refine(std::span<const double> x, double error, bool& refined) {
    Structure structure;
    refined = false;
    for (int u = 0; u < count_of(places_); ++u) {
        if (x[places_[u].exists] < 0.5) continue;
        structure.push_back(places_[u].unit);
        for (int p = 0; p < count_of(problem_.periods); ++p) {
            Term& own = term(u, p);
            const double duty = std::max(x[own.duty], 0.0), hot_end = std::max(x[own.hot_end], 1e-4),
                         cold_end = std::max(x[own.cold_end], 1e-4);
            const double cost =
                own.factor * std::pow(duty / mean_of(problem_.mean, hot_end, cold_end).value, own.exponent);
            const double missed = cost - x[places_[u].cost] * scale_;
            if (missed <= error) continue;
            const std::size_t before = own.grid.size() + own.ratios.size() + own.loadings.size();
            // The error of a chord grows with the square of its length.
            tighten(own, duty, hot_end, cold_end, std::min(0.6, std::sqrt(missed / cost)));
            refined |= own.grid.size() + own.ratios.size() + own.loadings.size() > before;
        }
    }
    return structure;
}

void Relaxation::refine(const Design& design) {
    for (const Design::Sized& sized : design.units) {
        const auto place = std::ranges::find(places_, sized.unit, &Place::unit);
        for (int p = 0; place != places_.end() && p < count_of(problem_.periods); ++p) {
            Term& own = term(static_cast<int>(place - places_.begin()), p);
            const Design::Service& at = sized.periods[p];
            tighten(own, at.duty / own.most, (at.hot_in - at.cold_out) / own.force,
                    (at.hot_out - at.cold_in) / own.force, 0.3);
        }
    }
}

}  // namespace henkit
