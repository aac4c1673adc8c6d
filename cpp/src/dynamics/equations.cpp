/// The equations of a System's network, each beside its derivatives.
#include <algorithm>
#include <cmath>

#include "dynamics/sinks.hpp"
#include "dynamics/system.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/model/jaeschke.hpp"

namespace henkit {

template <class Sink>
void System::set_inputs(const double* states, Sink& sink) {
    std::copy_n(states, state_count, x.begin() + first_state);
    for (int a = 0; a < count_of(drives_); ++a)
        if (const int slot = equipment_.actuators[a].slot; net_.fields[slot] == Field::bypass)
            x[slot] = std::clamp(x[drives_[a].position], 0.0, 1.0);
    for (const Divider& divider : dividers_) {
        int slot = net_.splits[divider.split].first_fraction;
        for (int b = 0; b < count_of(divider.drives); ++b) {
            const int position = drives_[divider.drives[b]].position;
            const double share = std::clamp(x[position], 0.0, 1.0);
            const double left = b ? x[divider.left[b - 1]] : 1;
            x[slot] = share * left;
            sink(slot, position, left);
            if (b) sink(slot, divider.left[b - 1], share);
            x[divider.left[b]] = left - x[slot];
            sink(divider.left[b], slot, -1);
            if (b) sink(divider.left[b], divider.left[b - 1], 1);
            ++slot;
        }
        x[slot] = x[divider.left.back()];
        sink(slot, divider.left.back(), 1);
    }
}

std::pair<double, double> System::utility_limit(int index) const {
    const auto& unit = net_.utility_units[index];
    const Network::Stream& stream = net_.stream_of(unit.pass);
    const double inlet = x[net_.enthalpy_slot(unit.pass.inlet)];
    const double sign = sign_of(unit.side);
    if (stream.fluid != none && unit.ua != none) {
        // The stream is the hot side either way, so a heater's duty comes out negative.
        const CurvedSlopes given =
            curved_duty({}, x[unit.ua], {net_.curve_of(stream), capacity_[unit.pass.flow], inlet},
                        {straight_curve, HUGE_VAL, x[net_.potential_slot(unit)]});
        return {-sign * given.value, -sign * given.by_hot_inlet};
    }
    const auto [potential, conductance] = utility_limits_[index];
    const double force = sign * (potential - inlet);
    return {conductance < HUGE_VAL ? conductance * force : force >= 0 ? HUGE_VAL : 0, -sign * conductance};
}

template <class Sink>
void System::pass_utility(int index, Sink& sink) {
    const auto& unit = net_.utility_units[index];
    const Drive& drive = drives_[drive_of_[unit.duty]];
    const int inlet = net_.enthalpy_slot(unit.pass.inlet);
    const int outlet = net_.enthalpy_slot(unit.pass.outlet);
    const double flow = capacity_[unit.pass.flow];
    const double sign = sign_of(unit.side);
    double& most = x[drive.high];
    most = flow > 0 ? std::min(x[unit.max_duty], max_magnitude) : 0;
    if (net_.is_limited(unit)) {
        const auto [passed, by_inlet] = utility_limit(index);
        sink(drive.high, inlet, passed > 0 && passed < most ? by_inlet : 0);
        most = std::clamp(passed, 0.0, most);
    }
    const bool capped = limited_ && x[drive.position] > most;
    note(capped);
    const double warming = flow > 0 ? sign / flow : 0;
    x[unit.duty] = capped ? most : x[drive.position];
    if (flow == HUGE_VAL) sink(unit.duty, drive.position, !capped);
    x[outlet] = x[inlet] + warming * x[unit.duty];
    sink(outlet, inlet, 1);
    sink(outlet, drive.position, capped ? 0 : warming);
    sink(outlet, drive.high, capped ? warming : 0);
}

/// The command is the duty that would take the present inlet to the target, or to the near end of the band.
/// From a latent heat it takes all that the other units leave.
template <class Sink>
void System::hold_target(int index, Sink& sink) {
    const auto& unit = net_.utility_units[index];
    const int command = drives_[drive_of_[unit.duty]].command;
    const int stream = net_.flows[unit.pass.flow].stream;
    const double flow = capacity_[unit.pass.flow];
    if (flow < HUGE_VAL) {
        const Range target = enthalpy_target(stream, x);
        const int inlet = net_.enthalpy_slot(unit.pass.inlet);
        const double by_inlet = -sign_of(unit.side) * flow;
        x[command] = by_inlet * (x[inlet] - bounded(unit.side == Side::hot ? target.high : target.low));
        sink(command, inlet, by_inlet);
        return;
    }
    const auto store = std::ranges::find(stores_, stream, &Store::stream);
    if (store == stores_.end() || unit.side != net_.streams[stream].side) return;
    const int left = store->draws.size() > 1 ? store->draws.end()[-2].left : net_.streams[stream].duty;
    x[command] = x[left];
    sink(command, left, 1);
}

namespace {

double supply_vapour(const Network::Stream& stream, const std::vector<double>& x) {
    return stream.vapour == none ? 0 : x[stream.vapour];
}

}  // namespace

std::pair<double, double> System::linked_supply(const Network::Stream& stream) const {
    const Network::Stream& source = net_.streams[stream.after];
    const double outlet = x[net_.enthalpy_slot(source.pass.outlet)];
    if (stream.fluid == source.fluid && x[stream.change] == 0) return {outlet, 1};
    const TemperatureSlope before = temperature_at(net_.curve_of(source), outlet);
    const EnthalpySlopes after =
        enthalpy_at(net_.curve_of(stream), before.value + x[stream.change], supply_vapour(stream, x));
    return {after.value, after.by_temperature * before.by_enthalpy};
}

template <class Sink>
void System::supply(int index, Sink& sink) {
    const Network::Stream& stream = net_.streams[index];
    const int own = net_.enthalpy_slot(stream.pass.inlet);
    if (stream.after == none) {
        x[own] = x[stream.supply];
        if (stream.fluid != none)
            x[own] = enthalpy_at(net_.curve_of(stream), x[own], supply_vapour(stream, x)).value;
    } else if (const int tank = tank_of_[index]; tank != none) {
        x[own] = x[tank];
        sink(own, tank, 1);
    } else {
        const auto [value, slope] = linked_supply(stream);
        x[own] = value;
        sink(own, net_.enthalpy_slot(net_.streams[stream.after].pass.outlet), slope);
    }
}

template <class Sink>
void System::fill_tanks(double* rates, Sink& sink) {
    for (const auto& [index, state, per_holdup] : tanks_) {
        const Network::Stream& stream = net_.streams[index];
        const double speed = per_holdup * capacity_[stream.pass.flow];
        const auto [feed, slope] = linked_supply(stream);
        rates[state - first_state] = speed * (feed - x[state]);
        sink(state, net_.enthalpy_slot(net_.streams[stream.after].pass.outlet), speed * slope);
        sink(state, state, -speed);
    }
}

template <class Sink>
void System::follow_streams(Sink& sink) {
    using Kind = Network::Node::Kind;
    const int first = net_.enthalpy_slot(0);
    for (int stream : stream_order_) {
        supply(stream, sink);
        const Network::Pass& pass = net_.streams[stream].pass;
        for (int n = pass.inlet + 1; n <= pass.outlet; ++n) {
            const Network::Node& node = net_.nodes[n];
            const int own = first + n;
            if (node.kind == Kind::utility_unit) {
                pass_utility(node.unit, sink);
            } else if (node.kind == Kind::mixer) {
                int fraction = net_.splits[node.unit].first_fraction;
                x[own] = 0;
                for (int branch : net_.upstream[n]) {
                    x[own] += x[fraction] * x[first + branch];
                    sink(own, first + branch, x[fraction]);
                    sink(own, fraction, x[first + branch]);
                    ++fraction;
                }
            } else {
                const Unit& unit = units_[node.unit];
                const int side = index_of(node.side);
                const int inlet = first + net_.upstream[n][0];
                const int cell = unit.first[side] == none ? inlet : unit.first[side] + unit.cells - 1;
                const bool flows = capacity_[node.flow] > 0;
                const double through = flows ? 1 - x[net_.exchangers[node.unit].bypass[side]] : 0;
                x[own] = x[inlet] + through * (x[cell] - x[inlet]);
                sink(own, inlet, 1 - through);
                sink(own, cell, through);
                if (unit.valve[side] != none) sink(own, unit.valve[side], flows ? x[inlet] - x[cell] : 0);
            }
        }
    }
    if (net_.has_curves()) find_temperatures(sink);
}

template <class Sink>
void System::find_temperatures(Sink& sink) {
    for (const Network::Stream& stream : net_.streams) {
        const Curve curve = net_.curve_of(stream);
        for (int node = stream.pass.inlet; node <= stream.pass.outlet; ++node) {
            const auto [temperature, slope] = temperature_at(curve, x[net_.enthalpy_slot(node)]);
            x[net_.temperature_slot(node)] = temperature;
            sink(net_.temperature_slot(node), net_.enthalpy_slot(node), slope);
        }
    }
}

template <class Sink>
void System::measure_branch(int branch, Sink& sink) {
    const int own = net_.jaeschke_slot(branch);
    const auto temperature = [&](int node) { return x[net_.temperature_slot(node)]; };
    if constexpr (!Sink::wanted) {
        x[own] = jaeschke_temperature(net_, branch, temperature, [&](int slot) { return x[slot]; });
    } else {
        graph_.clear();
        gradient_.clear();
        const auto leaf = [&](int node) { return Dual(temperature(node), 1, node, &graph_); };
        const Dual sum = jaeschke_temperature(net_, branch, leaf, [&](int slot) { return Dual(x[slot]); });
        x[own] = sum.number;
        graph_.add_gradient({sum.quantity, sum.slope}, gradient_);
        for (const auto& [node, slope] : gradient_.items) sink(own, net_.temperature_slot(node), slope);
    }
}

template <class Sink>
void System::compare_branches(Sink& sink) {
    for (const Divider& divider : dividers_) {
        const Network::Split& split = net_.splits[divider.split];
        for (int b = 0; b < split.branches; ++b) measure_branch(split.first_jaeschke + b, sink);
        int later = net_.jaeschke_slot(split.first_jaeschke + split.branches - 1);
        for (int b = split.branches - 2; b >= 0; --b) {
            const int own = net_.jaeschke_slot(split.first_jaeschke + b);
            const int gap = divider.imbalance[b];
            const int share = drives_[divider.drives[b]].position;
            x[gap] = x[own] - x[later];
            sink(gap, own, 1);
            sink(gap, later, -1);
            x[divider.later[b]] = x[later] + x[share] * x[gap];
            sink(divider.later[b], later, 1);
            sink(divider.later[b], gap, x[share]);
            sink(divider.later[b], share, x[gap]);
            later = divider.later[b];
        }
    }
}

template <bool asking, class Sink>
double System::exchange(int e, double* rates, Sink& sink) {
    const auto& exchanger = net_.exchangers[e];
    const Unit& unit = units_[e];
    const std::array inlet{net_.enthalpy_slot(exchanger.pass[0].inlet),
                           net_.enthalpy_slot(exchanger.pass[1].inlet)};
    const auto feed = [&](int side, int cell) {
        return cell == 0 || unit.first[side] == none ? inlet[side] : unit.first[side] + cell - 1;
    };
    std::array<double, 6> condition_by{};  // the slope by each mover of its condition
    if constexpr (Sink::wanted)
        for (int m = 0; m < count_of(unit.movers); ++m) {
            const auto [variable, side, kind] = unit.movers[m];
            condition_by[m] = kind == Mover::Kind::inlet ? 1
                              : kind == Mover::Kind::bypass
                                  ? -flow_of(e, side)
                                  : capacity_[net_.flows[exchanger.pass[side].flow].parent] *
                                        (1 - x[exchanger.bypass[side]]);
        }
    const double* value = x.data();
    const Line line = unit.line;
    CellLaw law = unit.cell;
    const std::array through{unit.conditions[0], unit.conditions[1]};
    const bool curved = unit.curved;
    const bool zoned = unit.zoned;
    const auto per_holdup = unit.per_holdup;
    note(law.by_holdup[0] > 0);
    // What the latent heat does not cover is taken evenly off the cells, as by a fall of the pressure.
    const double unmet = asking || unit.unmet == none ? 0 : value[unit.unmet] / unit.cells;
    double total = 0;
    for (int i = 0; i < unit.cells; ++i) {
        if (zoned) law = unit.zone_cells[i];
        const int facing = unit.chain == Chain::parallel ? i : unit.cells - 1 - i;
        const int hot = unit.chain == Chain::even ? inlet[0] : feed(0, i);
        const int cold = unit.chain == Chain::even ? inlet[1] : feed(1, facing);
        const std::array before{feed(0, i), feed(1, facing)};
        const std::array own{unit.first[0] == none ? hot : unit.first[0] + i,
                             unit.first[1] == none ? cold : unit.first[1] + facing};
        const std::array gap{value[before[0]] - value[own[0]], value[before[1]] - value[own[1]]};
        const double force = value[hot] - line(value[cold]);
        const auto duty_by = [&](const CellLaw& cell) {
            const double straight =
                cell.by_feeds * force - cell.by_holdup[0] * gap[0] + cell.by_holdup[1] * line.slope * gap[1];
            return curved ? straight + cell.skew * value[cold] + cell.fixed : straight;
        };
        const double duty = duty_by(law) - unmet;
        total += duty;
        // The derivatives of `factor` times the duty.
        const auto tell = [&](int variable, double factor) {
            sink(variable, hot, factor * (law.by_feeds - law.by_holdup[0]));
            sink(variable, cold, -factor * line.slope * (law.by_feeds - law.skew - law.by_holdup[1]));
            sink(variable, own[0], factor * law.by_holdup[0]);
            sink(variable, own[1], -factor * line.slope * law.by_holdup[1]);
            for (int m = 0; m < count_of(unit.movers); ++m) {
                const int index = unit.movers[m].condition;
                const CellLaw& slopes =
                    zoned ? unit.zone_cells_by_condition[index][i] : unit.cell_by_condition[index];
                sink(variable, unit.movers[m].variable, factor * condition_by[m] * duty_by(slopes));
            }
        };
        const auto balance = [&](int side, double sign) {
            if (unit.first[side] == none) return;
            const int state = own[side];
            const double per = per_holdup[side];
            rates[state - first_state] = per * (through[side] * gap[side] + sign * duty);
            if constexpr (Sink::wanted) {
                sink(state, before[side], per * through[side]);
                sink(state, state, -per * through[side]);
                tell(state, per * sign);
                if (unit.unmet != none) sink(state, unit.unmet, -per * sign / unit.cells);
                for (int m = 0; m < count_of(unit.movers); ++m)
                    if (unit.movers[m].condition == side)
                        sink(state, unit.movers[m].variable, per * condition_by[m] * gap[side]);
            }
        };
        if constexpr (!asking) {
            balance(0, -1);
            balance(1, 1);
        } else if constexpr (Sink::wanted) {
            tell(unit.asked, 1);
        }
    }
    return total;
}

template <class Sink>
void System::share_latent_heat(Sink& sink) {
    if (stores_.empty()) return;
    for (int e = 0; e < count_of(units_); ++e) {
        if (units_[e].asked == none) continue;
        update_conductance(e, false);
        x[units_[e].asked] = exchange<true>(e, nullptr, sink);
        units_[e].allowed = {HUGE_VAL, HUGE_VAL};
    }
    NoDerivatives unheard;
    for (int round = 1; round < store_rounds_; ++round)
        for (const Store& store : stores_) draw_on(store, unheard);
    for (const Store& store : stores_) draw_on(store, sink);
    for (const Store& store : stores_)
        for (const auto& draw : store.draws)
            if (const Network::Node& node = net_.nodes[draw.node];
                node.kind == Network::Node::Kind::utility_unit)
                x[net_.utility_units[node.unit].duty] = std::abs(x[draw.taken]);
}

/// Each unit gets the lesser of what it asks for and what is left. The surplus is what is left at the end,
/// less what the units with an actuator did not get.
template <class Sink>
void System::draw_on(const Store& store, Sink& sink) {
    const Network::Stream& stream = net_.streams[store.stream];
    int before = stream.duty;
    x[store.surplus] = 0;
    for (const auto& [at, taken, left] : store.draws) {
        const Network::Node& node = net_.nodes[at];
        Unit* unit = node.kind == Network::Node::Kind::exchanger ? &units_[node.unit] : nullptr;
        const int asked = unit ? unit->asked : net_.utility_units[node.unit].duty;
        const int side = index_of(node.side);
        const double sign = node.side == stream.side ? 1 : -1;
        const double wanted = unit ? std::min(x[asked], unit->allowed[1 - side]) : sign * x[asked];
        const bool starved = limited_ && wanted > x[before];
        note(starved);
        x[taken] = starved ? x[before] : wanted;
        sink(taken, asked, starved ? 0 : sign);
        sink(taken, before, starved);
        x[left] = x[before] - x[taken];
        sink(left, before, 1);
        sink(left, taken, -1);
        if (unit) {
            unit->allowed[side] = x[before];
            x[unit->unmet] = x[asked] - x[taken];
            sink(unit->unmet, asked, 1);
            sink(unit->unmet, taken, -1);
        }
        if (!unit || unit->valve[1 - side] != none) {
            x[store.surplus] -= wanted - x[taken];
            sink(store.surplus, asked, -sign);
            sink(store.surplus, taken, 1);
        }
        before = left;
    }
    x[store.surplus] += x[before];
    sink(store.surplus, before, 1);
}

template <class Sink>
void System::evaluate(const double* states, double* rates, Sink& sink) {
    mode = 0;
    set_inputs(states, sink);
    follow_streams(sink);
    // All of them together, so that their chains of divisions overlap.
    for (int e = 0; e < count_of(units_); ++e) update_conductance(e, Sink::wanted);
    compare_branches(sink);
    share_latent_heat(sink);
    for (int e = 0; e < count_of(units_); ++e) exchange(e, rates, sink);
    fill_tanks(rates, sink);
    for (int unit : holders_) hold_target(unit, sink);
    regulate(rates, sink);
}

void System::rates(const double* states, double* rates) {
    NoDerivatives sink;
    evaluate(states, rates, sink);
}

void System::linearise(const double* states, double* rates) {
    Derivatives sink{derivatives_.data()};
    evaluate(states, rates, sink);
}

void System::observe(const double* states, bool everything) {
    NoDerivatives sink;
    set_inputs(states, sink);
    follow_streams(sink);
    compare_branches(sink);
    share_latent_heat(sink);
    total(everything);
}

void System::total(bool everything) {
    double& cost = x[net_.cost_slot()];
    cost = 0;
    for (const auto& unit : net_.utility_units) cost += x[unit.price] * x[unit.duty];
    if (!everything) return;
    NoDerivatives sink;
    for (int e = 0; e < count_of(units_); ++e) {
        update_conductance(e, false);
        x[net_.duty_slot(e)] = exchange(e, work_.data(), sink);
    }
    net_.summarise(x);
    if (derived_) derived_->read(std::span(x).first(first_state), &x[first_derived_]);
}

void System::analyse(std::span<const double> start) {
    load(start);
    DerivativePattern pattern;
    std::vector<double> states(state_count), rates(state_count);
    evaluate(states.data(), rates.data(), pattern);
    // The unknowns are the states and whatever depends on one; the rest is constant between steps.
    std::vector<int> unknown(x.size(), none);
    std::vector<int> kept;
    int size = state_count;
    for (int i = 0; i < state_count; ++i) unknown[first_state + i] = i;
    std::vector<std::pair<int, int>> entries;
    for (int i = 0; i < count_of(pattern.entries); ++i) {
        const auto [variable, by] = pattern.entries[i];
        if (unknown[by] == none) continue;
        if (unknown[variable] == none) {
            unknown[variable] = size;
            ++size;
        }
        entries.emplace_back(unknown[variable], unknown[by]);
        kept.push_back(i);
    }
    lu_ = SparseLu(size, entries);
    for (int i = 0; i < count_of(kept); ++i)
        gather_.emplace_back(kept[i], lu_.index(entries[i].first, entries[i].second));
    for (int i = 0; i < size; ++i) diagonal_.push_back(lu_.index(i, i));
    for (int i : unknown) place_.push_back(i == none ? none : lu_.place(i));
    derivatives_.resize(pattern.entries.size());
    work_.resize(size);
}

}  // namespace henkit
