// The precise sizing of a structure that the search has kept: whole trays, and the settings that rate to it.
#include <algorithm>
#include <cmath>

#include "common/roots.hpp"
#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/exchanger.hpp"
#include "synthesis/sizing.hpp"

namespace henkit {
namespace {

/// The last barrier parameter at a node of the branch and bound over trays.
constexpr double precision = 1e-10;
/// Of the last solve. What the barrier leaves to an idle unit is then well within the others' margins.
constexpr double last_precision = 1e-13;
/// That solve is kept unless it costs this share more than its node did.
constexpr double last_cost_slack = 1e-7;
/// The search goes depth first and rounds up first. It gets more nodes while it has found no design.
constexpr int most_nodes = 300, most_nodes_without_design = 3000;
/// Trays this near below a whole number are whole, and a new design must be cheaper by this share.
constexpr double integrality_tolerance = 1e-6, least_improvement = 1e-9;
/// On each UA, so that round-off leaves the design point operable.
constexpr double margin = 1e-9;

/// The bypass at which an exchanger on curves has this duty. It is on the hot side unless that is infinite.
double curved_bypass(double ua, double duty, const CurvedSide& hot, const CurvedSide& cold) {
    const auto excess = [&](double through) {
        std::array sides{hot, cold};
        sides[hot.capacity < HUGE_VAL ? 0 : 1].capacity *= through;
        return curved_duty({}, ua, sides[0], sides[1]).value - duty;
    };
    const double spare = excess(1);
    return spare > 3 * margin * duty ? 1 - rising_root(excess, 0, -duty, 1, spare, margin * duty) : 0;
}

}  // namespace

bool Sizer::finish(const Part& part, double cutoff, Design& design) {
    const int count = count_of(part.units);
    std::vector<std::vector<Range>> open{std::vector<Range>(count, {1, Superstructure::unlimited})};
    std::vector<Range> best;
    bool found = false;
    for (int nodes = 0; !open.empty() && nodes < (found ? most_nodes : most_nodes_without_design); ++nodes) {
        std::vector<Range> trays = std::move(open.back());
        open.pop_back();
        const Outcome outcome = solve(part, trays, precision);
        const bool improves = outcome.cost < cutoff && outcome.short_streams.empty() && !outcome.over_limit;
        // Only a minimum bounds the nodes below it.
        if (!improves && (outcome.converged || outcome.cost == Superstructure::unlimited)) continue;
        int chosen = none;
        double widest = 0, needed = 0;
        for (int u = 0; u < count; ++u) {
            double size = trays[u].low;
            for (int p = 0; part.units[u].trays && p < periods_; ++p)
                size = std::max(size, program_.size_of(u * periods_ + p));
            const double width = std::min(size - std::floor(size), std::ceil(size) - size);
            if (size > trays[u].low && std::ceil(size) - size > integrality_tolerance && width > widest) {
                chosen = u;
                widest = width;
                needed = size;
            }
        }
        if (chosen == none) {
            if (!improves) continue;
            best = std::move(trays);
            cutoff = outcome.cost * (1 - least_improvement);
            found = true;
            continue;
        }
        open.push_back(trays);
        open.back()[chosen].high = std::floor(needed);
        open.push_back(trays);
        open.back()[chosen].low = std::ceil(needed);
    }
    if (!found) return false;
    const Outcome last = solve(part, best, last_precision);
    if (!(last.cost < cutoff + last_cost_slack * std::abs(cutoff)) || !last.short_streams.empty() ||
        last.over_limit)
        solve(part, best, precision);
    write(part, design);
    return true;
}

void Sizer::write(const Part& part, Design& design) {
    for (int p = 0; p < periods_; ++p) {
        for (int stream : part.streams) {
            if (solvent_flows_(p, stream) == none) continue;
            const auto& now = problem_.periods[p];
            design.flows(p, stream) = program_.value(solvent_flows_(p, stream));
            design.cost += now.weight * now.streams[stream].price * design.flows(p, stream);
        }
    }
    for (int u = 0; u < count_of(part.units); ++u) {
        const Unit& unit = part.units[u];
        Design::Sized sized{unit, 0, 0, 0, {}};
        for (int p = 0; p < periods_; ++p) {
            const auto [duty, sides] = served(u, p);
            const auto at = [&](int index) { return program_.value(index); };
            const auto share = [&](int stream, const SideForms& forms) {
                if (unit.stage == Unit::at_the_end) return 1.0;
                if (forms.flow != none)
                    return at(forms.flow) / (design.flows(p, stream) > 0 ? design.flows(p, stream) : 1);
                double all = 0;
                for (int other : along_[stream])
                    all += part.units[other].stage == unit.stage ? at(served(other, p).duty) : 0;
                return at(duty) / all;
            };
            sized.periods.push_back({at(duty), at(sides[0].inlet), at(sides[0].outlet), at(sides[1].inlet),
                                     at(sides[1].outlet), share(unit.hot, sides[0]),
                                     share(unit.cold, sides[1]), 0});
            sized.size = std::max(sized.size, program_.size_of(u * periods_ + p));
            const auto& now = problem_.periods[p];
            if (unit.stage == Unit::at_the_end)
                design.cost += now.weight * at(duty) *
                               now.streams[problem_.is_utility(unit.hot) ? unit.hot : unit.cold].price;
        }
        sized.size = unit.trays ? std::max(std::ceil(sized.size), 1.0)
                                : sized.size * (problem_.streams[unit.hot].resistance +
                                                problem_.streams[unit.cold].resistance);
        const auto& law = law_of(unit);
        sized.cost = law.fixed + law.factor * std::pow(sized.size, law.exponent);
        design.cost += sized.cost;
        rate(sized, design);
        design.units.push_back(std::move(sized));
    }
}

/// A rating holds a utility at its supply temperature, and knows only the exact mean.
void Sizer::rate(Design::Sized& sized, const Design& design) const {
    const auto [stage, hot, cold, trays] = sized.unit;
    for (int p = 0; p < periods_; ++p) {
        const Design::Service& service = sized.periods[p];
        const Line line = problem_.periods[p].contacts(hot, cold).line;
        const double hot_out = problem_.is_utility(hot) ? service.hot_in : service.hot_out,
                     cold_out = problem_.is_utility(cold) ? service.cold_in : service.cold_out;
        const auto& streams = problem_.periods[p].streams;
        double mean = 0;
        if (streams[hot].curved || streams[cold].curved) {
            const CurvedUnit unit{streams[hot].curve(), streams[cold].curve(), Mean::exact, 0};
            mean = 1 / unit.at({service.hot_in, hot_out, service.cold_in, cold_out}).value().inverse_mean;
        } else {
            mean =
                mean_of(Mean::exact, service.hot_in - line(cold_out), hot_out - line(service.cold_in)).value;
        }
        sized.ua = trays ? sized.size : std::max(sized.ua, service.duty / mean * (1 + margin));
    }
    for (int p = 0; p < periods_ && stage != Unit::at_the_end; ++p) {
        Design::Service& service = sized.periods[p];
        const auto& now = problem_.periods[p];
        const Line line = now.contacts(hot, cold).line;
        const Law law{trays ? Arrangement::stages : Arrangement::counterflow, 1};
        const double hot_flow = service.hot_share * now.streams[hot].flow,
                     cold_flow =
                         service.cold_share *
                         (design.flows(p, cold) > 0 ? design.flows(p, cold) : now.streams[cold].flow) /
                         line.slope;
        if (now.streams[hot].curved || now.streams[cold].curved) {
            service.bypass =
                curved_bypass(sized.ua, service.duty, {now.streams[hot].curve(), hot_flow, service.hot_in},
                              {now.streams[cold].curve(), cold_flow, service.cold_in});
            continue;
        }
        const double wanted = service.duty / (service.hot_in - line(service.cold_in));
        if (std::min(hot_flow, cold_flow) < HUGE_VAL &&
            wanted < conductance(law, sized.ua, hot_flow, cold_flow) * (1 - 3 * margin))
            service.bypass = bypass_for(law, sized.ua, hot_flow, cold_flow, hot_flow < HUGE_VAL, wanted);
    }
}

}  // namespace henkit
