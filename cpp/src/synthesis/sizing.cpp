// From a structure to its program. Temperatures are affine in the duties where branches mix isothermally;
// chosen fractions and solvent flows bring in quotients. On a curve the forms hold reduced enthalpies
// instead.
#include "synthesis/sizing.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

using Role = Superstructure::Role;
/// Missing a whole load costs this many times the stream's worth.
constexpr double penalty = 40;
/// A solvent whose usual flow costs less than this share of a part's worth is nearly free. Its flow gets a
/// limit, as a multiple of the usual, and a small price, or the barrier would raise it without end.
constexpr double nearly_free = 1e-3, most_free_flow = 30, least_price = 5e-5;
/// Of a stream's tolerance. Whole trays leave no other margin for what the barrier misses.
constexpr double overshoot = 2e-9;
/// A stream's worth is a guess that only sets scales. It takes a unit to have so many trays, or so many times
/// the area that the largest driving force would need, and prices a solvent as if for a part of the load.
constexpr double usual_trays = 3, usual_area_ratio = 10, solvent_price_divisor = 5;
/// The last traces of a solute cost the most. So a rich stream's miss is measured by at most this many times
/// the load that the best solvent could take beyond the target.
constexpr double spare_load_ratio = 10;
/// The start: the units share this much of a stream's load or a solvent's limit, and their ceilings this much
/// of the part's worth.
constexpr double first_share = 0.9, first_ceilings = 0.1;
/// Of a part's worth. Free trays cost this much in the program, so that they are still counted.
constexpr double least_tray_cost = 1e-6;
/// An end may fall this share short of the minimum approach, so that a utility at exactly that lies inside.
constexpr double approach_slack = 1e-11;
/// The last barrier parameter of an estimate. Structures that differ by less are equal to the search.
constexpr double estimate_precision = 1e-8;
/// The barrier leaves about mu / price in each slack. So a unit with a smaller share of its load is idle, and
/// a miss counts only beyond this many times mu, or times the least such mu.
constexpr double idle_share = 1e-5, miss_per_mu = 20, least_miss_mu = 1e-10;

}  // namespace

Sizer::Sizer(const Superstructure& superstructure)
    : problem_(superstructure),
      periods_(count_of(problem_.periods)),
      worth_(problem_.size()),
      tolerance_(problem_.size()),
      room_(problem_.size()),
      finishes_(problem_.size(), problem_.size()),
      along_(problem_.size()),
      solvent_flows_(periods_, problem_.size(), none) {
    const auto& nominal = problem_.periods[0];
    const auto& law = problem_.with_trays ? problem_.tray_cost : problem_.area_cost;
    for (int hot = 0; hot < problem_.size(); ++hot)
        for (int cold = 0; cold < problem_.size(); ++cold)
            if (problem_.streams[cold].role == Role::solvent && problem_.may_meet(hot, cold))
                room_[cold] =
                    std::max(room_[cold],
                             std::min(nominal.streams[cold].target - nominal.streams[cold].supply,
                                      problem_.force(0, hot, cold) / nominal.contacts(hot, cold).line.slope));
    double total = 0;
    for (int s = 0; s < problem_.size(); ++s) {
        if (problem_.streams[s].role != Role::process) continue;
        double load = 0, price = 0, force = 0, spare_load = 0;
        for (const auto& period : problem_.periods) load = std::max(load, period.streams[s].load);
        for (int other = 0; other < problem_.size(); ++other) {
            const auto [hot, cold] =
                problem_.streams[s].side == Side::hot ? std::pair(s, other) : std::pair(other, s);
            if (!problem_.may_meet(hot, cold)) continue;
            force = std::max(force, problem_.force(0, hot, cold));
            price = std::max(price, std::abs(nominal.streams[other].price) /
                                        (room_[other] > 0 ? solvent_price_divisor * room_[other] : 1));
            if (room_[other] > 0)
                spare_load = std::max(spare_load, nominal.streams[s].flow * problem_.force(0, hot, cold) -
                                                      nominal.streams[s].load);
            finishes_(other, s) = problem_.is_utility(other) && problem_.finishes(other, s);
        }
        const double size = problem_.with_trays ? usual_trays
                            : force > 0 ? usual_area_ratio * load * problem_.streams[s].resistance / force
                                        : 0;
        worth_[s] = load * price + law.fixed + law.factor * std::pow(size, law.exponent);
        total += worth_[s];
        tolerance_[s] = spare_load > 0 ? std::min(load, spare_load_ratio * spare_load) : load > 0 ? load : 1;
    }
    for (double& worth : worth_) worth = total > 0 ? (worth + total / problem_.size()) / 2 : 1;
}

const Superstructure::CostLaw& Sizer::law_of(const Unit& unit) const {
    return unit.trays                       ? problem_.tray_cost
           : unit.stage == Unit::at_the_end ? problem_.utility_cost
                                            : problem_.area_cost;
}

int Sizer::form(double constant, std::initializer_list<std::pair<int, double>> forms) {
    program_.begin(constant);
    for (const auto& [index, factor] : forms) program_.add(index, factor);
    return program_.end();
}

int Sizer::form_of(int variable, double factor, double constant) {
    program_.begin(constant);
    program_.term(variable, factor);
    return program_.end();
}

std::span<const int> Sizer::group(int stream, int first) const {
    const std::vector<int>& units = along_[stream];
    int last = first;
    while (last < count_of(units) && part_->units[units[last]].stage != Unit::at_the_end &&
           part_->units[units[last]].stage == part_->units[units[first]].stage)
        ++last;
    return {units.data() + first, units.data() + last};
}

void Sizer::order_units(const Part& part) {
    for (int stream : part.streams) along_[stream].clear();
    for (int u = 0; u < count_of(part.units); ++u)
        for (int stream : {part.units[u].hot, part.units[u].cold})
            if (!problem_.is_utility(stream)) along_[stream].push_back(u);
    for (int stream : part.streams) {
        auto& units = along_[stream];
        const bool hot = problem_.streams[stream].side == Side::hot;
        const auto end =
            std::ranges::find(units, Unit::at_the_end, [&](int u) { return part.units[u].stage; });
        if (!hot) std::reverse(units.begin(), end);
        std::sort(end, units.end(), [&](int a, int b) {
            return hot ? problem_.precedes(part.units[a].cold, part.units[b].cold)
                       : problem_.precedes(part.units[a].hot, part.units[b].hot);
        });
    }
}

/// The ceilings come first, so that their elimination fills in little.
void Sizer::add_variables(const Part& part, std::span<const Range> trays) {
    const int count = count_of(part.units);
    ceilings_.assign(count, none);
    excesses_.clear();
    served_.assign(static_cast<std::size_t>(count) * periods_,
                   {none, {{{none, none, none, none}, {none, none, none, none}}}});
    for (int u = 0; u < count; ++u) {
        if (part.units[u].trays ? trays[u].low == trays[u].high
                                : periods_ == 1 || law_of(part.units[u]).factor == 0)
            continue;
        const double first =
            part.units[u].trays
                ? (trays[u].low + 0.5) * std::max(problem_.tray_cost.factor / scale_, least_tray_cost)
                : first_ceilings / count;
        ceilings_[u] = program_.variable(first, false);
    }
    for (int p = 0; p < periods_; ++p) {
        for (int u = 0; u < count; ++u) {
            const Unit& unit = part.units[u];
            double sharers = 1, load = Superstructure::unlimited;
            for (int stream : {unit.hot, unit.cold}) {
                if (problem_.streams[stream].role != Role::process) continue;
                sharers = std::max<double>(sharers, count_of(along_[stream]));
                load = std::min(load, problem_.periods[p].streams[stream].load);
            }
            const auto [utility, stream] = problem_.is_utility(unit.hot) ? std::pair(unit.hot, unit.cold)
                                                                         : std::pair(unit.cold, unit.hot);
            if (finishes_(utility, stream) && along_[stream].back() == u) continue;  // it takes what is left
            const bool required = problem_.rules(unit.hot, unit.cold) == Superstructure::Rule::required;
            const double least = required ? Superstructure::least_required * load : 0;
            served(u, p).duty = form_of(program_.variable(first_share / sharers, true), load, least);
            program_.set_floor(served(u, p).duty, least);
        }
        for (int stream : part.streams) {
            double loads = 0;
            for (int u : along_[stream])
                loads += problem_.load_between(part.units[u].hot, part.units[u].cold);
            add_settings(stream, p, loads);
        }
        if (part.limited) {
            double loads = 0;
            for (int stream : part.streams) loads += problem_.periods[p].streams[stream].load;
            excesses_.push_back(form_of(program_.variable(1, false), loads));
            program_.set_floor(excesses_.back(), 0);
            program_.add_price(excesses_.back(), penalty / loads);
        }
    }
}

/// A solvent's flow, and the flow of each branch where that is chosen: for a process stream, as a fraction.
void Sizer::add_settings(int stream, int period, double loads) {
    const bool solvent = problem_.streams[stream].role == Role::solvent,
               copies = period > 0 && problem_.fixed_settings;
    const int side = index_of(problem_.streams[stream].side);
    const auto& condition = problem_.periods[period].streams[stream];
    int& whole = solvent_flows_(period, stream);
    whole = copies ? solvent_flows_(0, stream) : none;
    if (along_[stream].empty() ||
        (!solvent && (problem_.isothermal || condition.flow == Superstructure::unlimited)))
        return;
    const double usual = solvent ? std::min(first_share * condition.flow, loads / room_[stream]) : 1;
    if (solvent && !copies) {
        whole = form_of(program_.variable(1, false), usual);
        program_.set_floor(whole, 0);
        const double price = problem_.periods[period].weight * condition.price / scale_;
        program_.add_price(whole, std::max(least_price / usual - price, 0.0));
        if (price * usual < nearly_free && condition.flow > most_free_flow * usual)
            program_.set_floor(form(most_free_flow * usual, {{whole, -1}}), 0);
    }
    for (int first = 0; first < count_of(along_[stream]);) {
        const auto units = group(stream, first);
        if (units.empty()) break;
        first += count_of(units);
        for (int u : units)
            served(u, period).sides[side].flow = copies ? served(u, 0).sides[side].flow : whole;
        if (copies || units.size() == 1) continue;
        for (int u : units.subspan(1))
            served(u, period).sides[side].flow =
                form_of(program_.variable(1.0 / count_of(units), false), usual);
        program_.begin(solvent ? 0 : 1);
        if (solvent) program_.add(whole, 1);
        for (int u : units.subspan(1)) program_.add(served(u, period).sides[side].flow, -1);
        served(units[0], period).sides[side].flow = program_.end();
        for (int u : units) program_.set_floor(served(u, period).sides[side].flow, 0);
    }
}

void Sizer::follow_stages(int stream, int period) {
    const auto& condition = problem_.periods[period].streams[stream];
    const int side = index_of(problem_.streams[stream].side), whole = solvent_flows_(period, stream);
    const double sign = sign_of(problem_.streams[stream].side),
                 per_duty = whole == none ? 1 / condition.flow : 1;
    int taken = form(0, {}), inlet = form(condition.inlet(), {});
    for (int first = 0; first < count_of(along_[stream]);) {
        const auto units = group(stream, first);
        if (units.empty()) break;
        first += count_of(units);
        program_.begin(0);
        program_.add(taken, 1);
        for (int u : units) program_.add(served(u, period).duty, 1);
        taken = program_.end();
        const bool needed = whole == none || first < count_of(along_[stream]);
        const int mixed = !needed         ? none
                          : whole == none ? form(condition.inlet(), {{taken, sign * per_duty}})
                                          : form_of(program_.quotient(taken, whole), sign, condition.supply);
        for (int u : units) {
            SideForms& forms = served(u, period).sides[side];
            const int duty = served(u, period).duty;
            forms.inlet = inlet;
            forms.outlet = mixed;
            if (forms.flow != none) {
                forms.span = form_of(program_.quotient(duty, forms.flow), per_duty);
                forms.outlet = form(0, {{inlet, 1}, {forms.span, sign}});
            } else if (part_->units[u].trays) {
                forms.span = form(0, {{mixed, sign}, {inlet, -sign}});
            }
        }
        inlet = mixed;
    }
    if (problem_.streams[stream].role == Role::process) return follow_utilities(stream, period, taken);
    if (whole == none) return;
    program_.add_price(whole, problem_.periods[period].weight * condition.price / scale_);
    if (condition.flow < Superstructure::unlimited)
        program_.set_floor(form(condition.flow, {{whole, -1}}), 0);
    if (condition.target < Superstructure::unlimited)
        program_.set_floor(form(0, {{whole, condition.target - condition.supply}, {taken, -1}}), 0);
}

void Sizer::follow_utilities(int stream, int period, int taken) {
    const auto& now = problem_.periods[period];
    const auto& condition = now.streams[stream];
    const int side = index_of(problem_.streams[stream].side);
    const double per_duty = sign_of(problem_.streams[stream].side) / condition.flow;
    for (int u : along_[stream]) {
        const Unit& unit = part_->units[u];
        if (unit.stage != Unit::at_the_end) continue;
        const auto& utility = now.streams[side == 0 ? unit.cold : unit.hot];
        UnitForms& forms = served(u, period);
        const bool last = forms.duty == none;
        if (last) {
            forms.duty = form(condition.load, {{taken, -1}});
            program_.set_floor(forms.duty, 0);
        }
        program_.add_price(forms.duty, now.weight * utility.price / scale_);
        forms.sides[side].inlet = form(condition.inlet(), {{taken, per_duty}});
        if (!last) taken = form(0, {{taken, 1}, {forms.duty, 1}});
        forms.sides[side].outlet =
            last ? form(condition.outlet(), {}) : form(condition.inlet(), {{taken, per_duty}});
        forms.sides[1 - side].inlet = form(utility.supply, {});
        forms.sides[1 - side].outlet = form(utility.target, {});
        if (last) return;
    }
    if (condition.load == 0) return;
    const double margin = problem_.streams.back().role == Role::solvent ? overshoot : 0;
    const int miss = form(condition.load / tolerance_[stream] + margin, {{taken, -1 / tolerance_[stream]}});
    program_.set_floor(miss, 0);
    program_.add_price(miss, penalty * worth_[stream] / scale_);
    misses_.push_back({stream, miss});
}

void Sizer::add_unit(int u, Range trays) {
    const Unit& unit = part_->units[u];
    const auto& law = law_of(unit);
    const double resistance = problem_.streams[unit.hot].resistance + problem_.streams[unit.cold].resistance;
    const double factor = unit.trays ? std::max(law.factor / scale_, least_tray_cost)
                                     : law.factor * std::pow(resistance, law.exponent) / scale_;
    int ceiling = ceilings_[u] != none ? form_of(ceilings_[u])
                  : unit.trays         ? form(factor * trays.low, {})
                                       : none;
    if (ceiling != none) program_.add_price(ceiling, 1);
    if (unit.trays && ceilings_[u] != none) {
        program_.set_floor(ceiling, factor * trays.low);
        if (trays.high < Superstructure::unlimited)
            program_.set_floor(form(factor * trays.high, {{ceiling, -1}}), 0);
    }
    for (int p = 0; p < periods_; ++p) {
        const auto [line, approach] = problem_.periods[p].contacts(unit.hot, unit.cold);
        const auto [duty, sides] = served(u, p);
        const auto& hot = problem_.periods[p].streams[unit.hot];
        const auto& cold = problem_.periods[p].streams[unit.cold];
        if (hot.curved || cold.curved) {
            program_.add(
                {{duty, none, none, none}, factor, law.exponent, problem_.mean, ceiling, ceilings_[u]},
                {hot.curve(), cold.curve(), problem_.mean, approach * (1 - approach_slack)},
                {sides[0].inlet, sides[0].outlet, sides[1].inlet, sides[1].outlet});
            continue;
        }
        const int hot_end = form(-line.intercept, {{sides[0].inlet, 1}, {sides[1].outlet, -line.slope}}),
                  cold_end = form(-line.intercept, {{sides[0].outlet, 1}, {sides[1].inlet, -line.slope}});
        for (int end : {hot_end, cold_end}) program_.set_floor(end, approach * (1 - approach_slack));
        const std::array forms =
            unit.trays ? std::array{sides[0].span, form(0, {{sides[1].span, line.slope}}), hot_end, cold_end}
                       : std::array{duty, none, hot_end, cold_end};
        program_.add(
            {forms, factor, law.exponent, unit.trays ? Mean::exact : problem_.mean, ceiling, ceilings_[u]});
    }
}

void Sizer::add_hot_limit(int period) {
    program_.begin(problem_.max_hot_utility);
    program_.add(excesses_[period], 1);
    for (int u = 0; u < count_of(part_->units); ++u)
        if (problem_.is_utility(part_->units[u].hot)) program_.add(served(u, period).duty, -1);
    program_.set_floor(program_.end(), 0);
}

Sizer::Outcome Sizer::solve(const Part& part, std::span<const Range> trays, double precision) {
    part_ = &part;
    scale_ = 0;
    for (int stream : part.streams) scale_ += worth_[stream];
    program_.clear();
    misses_.clear();
    order_units(part);
    add_variables(part, trays);
    for (int p = 0; p < periods_; ++p) {
        for (int stream : part.streams) follow_stages(stream, p);
        if (part.limited) add_hot_limit(p);
    }
    for (int u = 0; u < count_of(part.units); ++u) add_unit(u, trays[u]);
    Outcome outcome;
    const Barrier::Status status = program_.solve(precision);
    if (status == Barrier::Status::no_start) return outcome;
    outcome.converged = status == Barrier::Status::converged;
    outcome.cost = program_.objective() * scale_;
    if (problem_.max_hot_utility < Superstructure::unlimited) outcome.hot_utility.resize(periods_);
    for (int u = 0; u < count_of(part.units); ++u) {
        const Unit& unit = part.units[u];
        outcome.cost += law_of(unit).fixed;
        double most = 0;
        for (int p = 0; p < periods_; ++p) {
            const double duty = program_.value(served(u, p).duty);
            most = std::max(most, duty);
            if (!outcome.hot_utility.empty() && problem_.is_utility(unit.hot)) outcome.hot_utility[p] += duty;
        }
        if (most < idle_share * problem_.load_between(unit.hot, unit.cold)) outcome.idle_units.push_back(u);
    }
    const double allowed = miss_per_mu * std::max(precision, least_miss_mu);
    for (const auto& [stream, miss] : misses_)
        if (program_.value(miss) > allowed && !std::ranges::count(outcome.short_streams, stream))
            outcome.short_streams.push_back(stream);
    for (double used : outcome.hot_utility)
        outcome.over_limit |= part.limited && used > problem_.max_hot_utility * (1 + allowed);
    return outcome;
}

Sizer::Outcome Sizer::estimate(const Part& part) {
    return solve(part, std::vector<Range>(part.units.size(), {1, Superstructure::unlimited}),
                 estimate_precision);
}

}  // namespace henkit
