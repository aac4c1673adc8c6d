#include "henkit/synthesis/relaxation.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace henkit {
namespace {

constexpr double unlimited = Superstructure::unlimited;
using Sum = std::vector<std::pair<int, double>>;
/// Of the minimum approach and of the largest force. The first lets in every design that the sizing does, and
/// the second leaves a duty to a match that stands at exactly the minimum approach.
constexpr double approach_allowance = 1e-9, least_room = 1e-9;
/// Points nearer to zero than these shares of the largest duty and force would give badly scaled rows.
constexpr double least_grid_duty = 1e-6, least_end = 1e-4;
/// New points come in threes, a share apart: at most the first around a solution, and the second around a
/// design.
constexpr double max_spread = 0.6, design_spread = 0.3;
/// The first tangents touch at a geometric series of points, but for those within the share `nearest` of
/// another. Any points give a valid bound; these span the usual ratios of the ends, and of w to the mean.
struct Series {
    double first, end, factor, nearest;
};
constexpr Series first_ratios{1.0 / 27, 28, 3, 0.2}, first_loadings{0.3, 30, 1.5, 0.1};

double root_of(double duty, double exponent) { return std::pow(duty, exponent / (1 + exponent)); }

/// Unless one is within this share of it.
void add_point(std::vector<double>& points, double point, double nearest) {
    if (std::ranges::any_of(points, [&](double other) { return std::abs(other - point) <= nearest * point; }))
        return;
    points.insert(std::ranges::upper_bound(points, point), point);
}

void add_points(std::vector<double>& points, Series series) {
    for (double point = series.first; point < series.end; point *= series.factor)
        add_point(points, point, series.nearest);
}

/// The stream of a unit that has a utility on its other side.
int served_by(const Superstructure& problem, const Unit& unit) {
    return problem.is_utility(unit.hot) ? unit.cold : unit.hot;
}

}  // namespace

class Relaxation::Builder {
  public:
    Builder(Relaxation& owner, std::vector<int>& integers)
        : relaxation_(owner), problem_(owner.problem_), integers_(integers) {}

    Lp build() {
        for (Candidate& candidate : relaxation_.candidates_) {
            const auto& law =
                candidate.unit.stage == Unit::at_the_end ? problem_.utility_cost : problem_.area_cost;
            candidate.exists = binary(law.fixed / relaxation_.scale_);
            candidate.cost = column(1, unlimited);
        }
        for (int p = 0; p < count_of(problem_.periods); ++p) {
            for (int u = 0; u < count_of(relaxation_.candidates_); ++u) add_cost(u, p);
            for (int u = 0; u < count_of(relaxation_.candidates_); ++u) add_ends(u, p);
            add_balances(p);
        }
        add_rules();
        for (const Sum& entries : columns_) {
            for (const auto& [index, value] : entries) {
                lp_.pattern.push(index);
                lp_.value.push_back(value);
            }
            lp_.pattern.close();
        }
        for (const Range& range : rows_) {
            lp_.lower.push_back(range.low);
            lp_.upper.push_back(range.high);
        }
        lp_.rows = count_of(rows_);
        return std::move(lp_);
    }

  private:
    int column(double cost, double high) {
        lp_.cost.push_back(cost);
        lp_.lower.push_back(0);
        lp_.upper.push_back(high);
        columns_.emplace_back();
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
        const Candidate& candidate = relaxation_.candidates_[u];
        Term& term = relaxation_.term_of(u, period);
        const auto& now = problem_.periods[period];
        const double price = now.streams[candidate.unit.hot].price + now.streams[candidate.unit.cold].price;
        term.duty = column(now.weight * price * term.most / relaxation_.scale_, 1);
        term.hot_end = column(0, 1);
        term.cold_end = column(0, 1);
        const int mean = column(0, 1), root = column(0, 1);
        // A piece of the grid is used only once those before it are full.
        Sum duty{{term.duty, -1}}, chords{{root, -1}};
        int opened = candidate.exists;
        for (std::size_t i = 1; i < term.grid.size(); ++i) {
            const int piece = column(0, 1);
            row({{opened, 1}, {piece, -1}}, 0, unlimited);
            if (i + 1 < term.grid.size()) {
                opened = binary();
                row({{piece, 1}, {opened, -1}}, 0, unlimited);
            }
            duty.emplace_back(piece, term.grid[i] - term.grid[i - 1]);
            chords.emplace_back(
                piece, root_of(term.grid[i], term.exponent) - root_of(term.grid[i - 1], term.exponent));
        }
        row(duty, 0, 0);
        row(chords, 0, 0);
        for (double ratio : term.ratios) {
            const MeanSlopes at = mean_of(problem_.mean, ratio, 1);
            row({{term.hot_end, at.value * at.share / ratio},
                 {term.cold_end, at.value * (1 - at.share)},
                 {mean, -1}},
                0, unlimited);
        }
        for (double loading : term.loadings) {
            const double slope = term.factor / relaxation_.scale_ * std::pow(loading, term.exponent);
            row({{candidate.cost, 1},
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
        const Unit& unit = relaxation_.candidates_[u].unit;
        const Term& term = relaxation_.term_of(u, period);
        const int stream = hot ? unit.hot : unit.cold;
        const auto& condition = problem_.periods[period].streams[stream];
        if (problem_.is_utility(stream)) {
            const double glide = outlet ? std::abs(condition.target - condition.supply) / term.force : 0;
            for (Sum* into : {&sum, &alone}) into->emplace_back(relaxation_.candidates_[u].exists, glide);
            return 0;
        }
        double most = 0;
        for (int v = 0; v < count_of(relaxation_.candidates_); ++v) {
            const Unit& other = relaxation_.candidates_[v].unit;
            if ((hot ? other.hot : other.cold) != stream ||
                !(v == u ? outlet : earlier(other, unit, hot, outlet && problem_.isothermal)))
                continue;
            const double loss = relaxation_.term_of(v, period).most / condition.flow / term.force;
            sum.emplace_back(relaxation_.term_of(v, period).duty, loss);
            if (v == u) alone.emplace_back(term.duty, loss);
            if (v != u) most += loss;
        }
        return std::min(most, condition.load / condition.flow / term.force);
    }

    void add_ends(int u, int period) {
        const Candidate& candidate = relaxation_.candidates_[u];
        const Term& term = relaxation_.term_of(u, period);
        const double least =
            problem_.periods[period].contacts(candidate.unit.hot, candidate.unit.cold).approach *
            (1 - approach_allowance) / term.force;
        for (bool hot_end : {true, false}) {
            const int end = hot_end ? term.hot_end : term.cold_end;
            Sum sum{{end, 1}}, alone{{end, 1}, {candidate.exists, -1}};
            const double most = add_losses(u, period, true, !hot_end, sum, alone) +
                                add_losses(u, period, false, hot_end, sum, alone);
            // Without the unit the end is zero, and the losses may be anything.
            sum.emplace_back(candidate.exists, most - 1);
            row(sum, -unlimited, most);
            row(alone, -unlimited, 0);
            row({{end, 1}, {candidate.exists, -least}}, 0, unlimited);
            if (candidate.unit.stage == Unit::at_the_end) add_end_from_target(u, period, hot_end, end);
        }
    }

    /// The last utility of a stream has no big M, since the target is known.
    void add_end_from_target(int u, int period, bool hot_end, int end) {
        const Candidate& candidate = relaxation_.candidates_[u];
        const int stream = served_by(problem_, candidate.unit);
        const bool hot = stream == candidate.unit.hot;
        for (const Candidate& other : relaxation_.candidates_)
            if (other.unit.stage == Unit::at_the_end && served_by(problem_, other.unit) == stream &&
                earlier(candidate.unit, other.unit, hot, false))
                return;
        const Term& term = relaxation_.term_of(u, period);
        const auto& now = problem_.periods[period].streams;
        const auto &condition = now[stream], &utility = now[hot ? candidate.unit.cold : candidate.unit.hot];
        const bool at_inlet = hot == hot_end;
        const double gap = (hot ? 1 : -1) * (condition.target - (at_inlet ? utility.target : utility.supply));
        row({{end, 1},
             {candidate.exists, -gap / term.force},
             {term.duty, at_inlet ? -term.most / condition.flow / term.force : 0}},
            -unlimited, 0);
    }

    void add_balances(int period) {
        Sum heating;
        double total = 0;
        for (int stream = 0; stream < problem_.size(); ++stream) {
            const double load = problem_.periods[period].streams[stream].load;
            Sum sum;
            for (int u = 0; u < count_of(relaxation_.candidates_); ++u) {
                const Unit& unit = relaxation_.candidates_[u].unit;
                const Term& term = relaxation_.term_of(u, period);
                if (unit.hot == stream && problem_.is_utility(stream))
                    heating.emplace_back(term.duty, term.most);
                if (unit.hot == stream || unit.cold == stream)
                    sum.emplace_back(term.duty, load > 0 ? term.most / load : 0);
            }
            if (!problem_.is_utility(stream) && load > 0) {
                row(sum, 1, 1);
                total += load;
            }
        }
        for (auto& entry : heating) entry.second /= total;
        if (problem_.max_hot_utility < unlimited) row(heating, -unlimited, problem_.max_hot_utility / total);
    }

    void add_rules() {
        std::map<std::pair<int, int>, std::vector<int>> pairs;
        std::map<std::pair<int, int>, Sum> branches;
        for (int u = 0; u < count_of(relaxation_.candidates_); ++u) {
            const auto& [unit, exists, cost] = relaxation_.candidates_[u];
            pairs[{unit.hot, unit.cold}].push_back(u);
            for (int stream : {unit.hot, unit.cold})
                if (!problem_.splits && unit.stage != Unit::at_the_end &&
                    problem_.periods[0].streams[stream].flow < unlimited)
                    branches[{stream, unit.stage}].emplace_back(exists, 1);
        }
        for (const auto& [where, sum] : branches) row(sum, -unlimited, 1);
        Sum met;
        for (const auto& [pair, candidates] : pairs) {
            Sum any;
            for (int u : candidates) any.emplace_back(relaxation_.candidates_[u].exists, 1);
            if (problem_.rules(pair.first, pair.second) == Superstructure::Rule::required)
                row(any, 1, unlimited);
            if (problem_.max_pairs >= count_of(pairs) ||
                relaxation_.candidates_[candidates[0]].unit.stage == Unit::at_the_end)
                continue;
            met.emplace_back(binary(), 1);
            for (const auto& [exists, one] : any) row({met.back(), {exists, -one}}, 0, unlimited);
        }
        if (!met.empty()) row(met, -unlimited, problem_.max_pairs);
    }

    Relaxation& relaxation_;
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
                candidates_.push_back({{utility ? Unit::at_the_end : static_cast<std::uint8_t>(stage),
                                        static_cast<std::uint8_t>(hot), static_cast<std::uint8_t>(cold)}});
        }
    }
    for (const auto& [unit, exists, cost] : candidates_) {
        const auto& law = unit.stage == Unit::at_the_end ? problem.utility_cost : problem.area_cost;
        for (int p = 0; p < count_of(problem.periods); ++p) {
            const double force = problem.force(p, unit.hot, unit.cold);
            const double room = std::max(force - problem.periods[p].contacts(unit.hot, unit.cold).approach,
                                         least_room * force);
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

void Relaxation::tighten(Term& term, double duty, double hot_end, double cold_end, double spread) const {
    const double mean = mean_of(problem_.mean, hot_end, cold_end).value;
    for (double factor : {1.0, 1 + spread, 1 / (1 + spread)}) {
        if (duty * factor > least_grid_duty && duty * factor < 1)
            add_point(term.grid, duty * factor, spread / 4);
        add_point(term.ratios, hot_end / cold_end * factor * factor, spread / 4);
        add_point(term.loadings, root_of(duty, term.exponent) / mean * std::sqrt(factor), spread / 16);
    }
}

Lp Relaxation::build(double scale, std::vector<int>& integers) {
    scale_ = scale;
    for (Term& term : terms_) {
        add_points(term.ratios, first_ratios);
        add_points(term.loadings, first_loadings);
    }
    return Builder(*this, integers).build();
}

Structure Relaxation::refine(std::span<const double> x, double error, bool& refined) {
    Structure structure;
    refined = false;
    for (int u = 0; u < count_of(candidates_); ++u) {
        if (x[candidates_[u].exists] < 0.5) continue;
        structure.push_back(candidates_[u].unit);
        for (int p = 0; p < count_of(problem_.periods); ++p) {
            Term& term = term_of(u, p);
            const double duty = std::max(x[term.duty], 0.0), hot_end = std::max(x[term.hot_end], least_end),
                         cold_end = std::max(x[term.cold_end], least_end);
            const double cost =
                term.factor * std::pow(duty / mean_of(problem_.mean, hot_end, cold_end).value, term.exponent);
            const double missed = cost - x[candidates_[u].cost] * scale_;
            if (missed <= error) continue;
            const std::size_t before = term.grid.size() + term.ratios.size() + term.loadings.size();
            // The error of a chord grows with the square of its length.
            tighten(term, duty, hot_end, cold_end, std::min(max_spread, std::sqrt(missed / cost)));
            refined |= term.grid.size() + term.ratios.size() + term.loadings.size() > before;
        }
    }
    return structure;
}

void Relaxation::refine(const Design& design) {
    for (const Design::Sized& sized : design.units) {
        const auto candidate = std::ranges::find(candidates_, sized.unit, &Candidate::unit);
        for (int p = 0; candidate != candidates_.end() && p < count_of(problem_.periods); ++p) {
            Term& term = term_of(static_cast<int>(candidate - candidates_.begin()), p);
            const Design::Service& at = sized.periods[p];
            tighten(term, at.duty / term.most, (at.hot_in - at.cold_out) / term.force,
                    (at.hot_out - at.cold_in) / term.force, design_spread);
        }
    }
}

}  // namespace henkit
