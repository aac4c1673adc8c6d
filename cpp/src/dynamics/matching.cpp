/// The part of a System that matches each exchanger's cells to its steady law.
#include <algorithm>
#include <cmath>
#include <optional>

#include "dynamics/system.hpp"
#include "henkit/model/exchanger.hpp"

namespace henkit {
namespace {

/// The forward difference for the slopes of a cell's law: this share of the flow through it, which counts as
/// at least `dry_flow` of the stream's.
constexpr double flow_difference = 1e-6;
constexpr double dry_flow = 1e-3;
/// That by an inlet, as a share of the span.
constexpr double inlet_difference = 1e-7;
/// A side on a curve has at least this flow, so that its chord leads to where stagnant fluid would come to
/// rest.
constexpr double trace_of_flow = 1e-40;

}  // namespace

double System::flow_of(int e, int side) const {
    const int flow = net_.exchangers[e].pass[side].flow;
    const int share = units_[e].share[side];
    return share == none ? capacity_[flow] : x[share] * capacity_[net_.flows[flow].parent];
}

double System::ua_of(int e, double hot_flow, double cold_flow) const {
    return net_.extension.empty() ? x[net_.exchangers[e].ua] : effective_ua(net_, e, x, hot_flow, cold_flow);
}

Chords System::chords_at(int e, const Conditions& conditions) const {
    const auto& exchanger = net_.exchangers[e];
    const auto side = [&](int index) {
        return CurvedSide{net_.curve_of(net_.stream_of(exchanger.pass[index])),
                          std::max(conditions[index], trace_of_flow), conditions[first_inlet + index]};
    };
    return {exchanger.law, ua_of(e, side(0).capacity, side(1).capacity), side(0), side(1)};
}

CellLaw System::cell_at(int e, const Conditions& conditions) const {
    const Unit& unit = units_[e];
    if (unit.curved) return chords_at(e, conditions).cell(unit.cells, unit.most_pull);
    const double hot = conditions[0];
    const double cold = conditions[1] * unit.per_slope;
    return cell_law(net_.exchangers[e].law, ua_of(e, hot, cold), unit.cells, hot, cold,
                    unit.most_pull[cold < hot]);
}

std::vector<CellLaw> System::zone_cells_at(int e, const Conditions& conditions) const {
    const Unit& unit = units_[e];
    const Chords chords = chords_at(e, conditions);
    const Zones zones(chords, unit.cells);
    const CellLaw straight = chords.cell(unit.cells, unit.most_pull);
    const auto feed = [&](int side, int cell) {
        const bool first = cell == 0 || unit.first[side] == none;
        return first ? unit.conditions[first_inlet + side] : x[unit.first[side] + cell - 1];
    };
    std::vector<CellLaw> laws;
    for (int i = 0; i < unit.cells; ++i) {
        const int facing = unit.chain == Chain::parallel ? i : unit.cells - 1 - i;
        laws.push_back(zones.cell(i, {feed(0, i), feed(1, facing)}, straight));
    }
    return laws;
}

double System::difference_for(int e, int condition) const {
    if (condition >= first_inlet) return inlet_difference * equipment_.span;
    const double step =
        flow_difference * (units_[e].conditions[condition] + dry_flow * flow_of(e, condition));
    return step < HUGE_VAL ? step : 0;
}

void System::update_conductance(int e, bool slopes) {
    const auto& exchanger = net_.exchangers[e];
    Unit& unit = units_[e];
    Conditions conditions{flow_through(flow_of(e, 0), x[exchanger.bypass[0]]),
                          flow_through(flow_of(e, 1), x[exchanger.bypass[1]])};
    if (unit.curved)
        for (int side : {0, 1})
            conditions[first_inlet + side] = x[net_.enthalpy_slot(exchanger.pass[side].inlet)];
    if (conditions != unit.conditions || unit.zoned) {
        unit.conditions = conditions;
        if (unit.zoned) unit.zone_cells = zone_cells_at(e, conditions);
        unit.cell = unit.zoned ? unit.zone_cells[0] : cell_at(e, conditions);
        unit.sloped = false;
    }
    if (!slopes || unit.sloped) return;
    unit.sloped = true;
    for (const Mover& mover : unit.movers) {
        const double step = difference_for(e, mover.condition);
        Conditions moved = conditions;
        moved[mover.condition] += step;
        if (!unit.zoned) {
            unit.cell_by_condition[mover.condition] = difference_quotient(unit.cell, cell_at(e, moved), step);
            continue;
        }
        std::vector<CellLaw>& laws = unit.zone_cells_by_condition[mover.condition];
        laws = zone_cells_at(e, moved);
        for (int i = 0; i < unit.cells; ++i) laws[i] = difference_quotient(unit.zone_cells[i], laws[i], step);
    }
}

BypassedExchanger System::bypassed(int slot) const {
    const int e = net_.owners[slot].index;
    const auto& exchanger = net_.exchangers[e];
    const int side = slot == exchanger.bypass[0] ? 0 : 1;
    std::array<double, 2> flows;
    for (int s : {0, 1})
        flows[s] = flow_through(capacity_[exchanger.pass[s].flow], s == side ? 0 : x[exchanger.bypass[s]]);
    const auto [hot_slope, cold_slope] = units_[e].start_slopes;
    return {exchanger.law,
            ua_of(e, flows[0], flows[1]),
            flows[0] / hot_slope,
            flows[1] / (cold_slope * net_.line_of(e, x).slope),
            side == 0,
            film_share(net_, e, x, flows, side),
            exchanger.films[side].exponent};
}

void System::fill_cells(int e, std::span<const double> steady) {
    const auto& exchanger = net_.exchangers[e];
    const Unit& unit = units_[e];
    update_conductance(e, false);
    const std::array through{unit.conditions[0], unit.conditions[1]};
    const auto chords = unit.curved ? std::optional(chords_at(e, unit.conditions)) : std::nullopt;
    const auto flows = chords ? chords->flows : std::array{through[0], through[1] / unit.line.slope};
    // The duties of the cells are a geometric series, summed from its larger end.
    const double ratio = duty_ratio(unit.chain, unit.cell.k, flows[0], flows[1]);
    std::vector<double> duties(unit.cells);
    double term = 1;
    double sum = 0;
    for (int i = 0; i < unit.cells; ++i) {
        duties[ratio > 1 ? unit.cells - 1 - i : i] = term;
        sum += term;
        term *= ratio > 1 ? 1 / ratio : ratio;
    }
    if (unit.zoned) {
        const Zones zones(*chords, unit.cells);
        for (int i = 0; i < unit.cells; ++i) duties[i] = zones.share(i);
        sum = 1;
    }
    const auto inlet = [&](int side) { return steady[net_.enthalpy_slot(exchanger.pass[side].inlet)]; };
    const double duty = chords ? chords->duty : steady[net_.duty_slot(e)];
    for (int side : {0, 1}) {
        if (unit.first[side] == none) continue;
        const double flow = chords ? std::max(through[side], trace_of_flow) : through[side];
        double value = inlet(side);
        // What stands behind an open bypass has come to equilibrium with the other side.
        if (flow == 0 && through[1 - side] > 0 && steady[exchanger.ua] > 0)
            value = side == 0 ? unit.line(inlet(1)) : (inlet(0) - unit.line.intercept) / unit.line.slope;
        for (int i = 0; i < unit.cells; ++i) {
            const int cell = side == 1 && unit.chain != Chain::parallel ? unit.cells - 1 - i : i;
            if (flow > 0) value += (2 * side - 1) * duty * duties[cell] / sum / flow;
            x[unit.first[side] + i] = value;
        }
    }
}

}  // namespace henkit
