/// The equations of a System, each beside its derivatives. `sink(variable, by, value)` takes the derivative
/// of a variable, or of a state's rate, by another variable.
#include <algorithm>
#include <cmath>

#include "dynamics/system.hpp"
#include "henkit/model/jaeschke.hpp"

namespace henkit {
namespace {

struct NoDerivatives {
    static constexpr bool wanted = false;
    void operator()(int, int, double) {}
};

struct Derivatives {
    static constexpr bool wanted = true;
    double* next;
    void operator()(int, int, double value) { *next++ = value; }
};

struct Pattern {
    static constexpr bool wanted = true;
    std::vector<std::pair<int, int>> entries;
    void operator()(int variable, int by, double) { entries.emplace_back(variable, by); }
};

double jaeschke_temperature(const Network& net, int branch, const std::vector<double>& x) {
    JaeschkeSum sum{x[net.temperature_slot(net.jaeschke_inlets[branch])], net.jaeschke_threshold};
    for (const auto& step : net.jaeschke_steps[branch])
        sum.add(x[net.temperature_slot(step.outlet)], x[net.temperature_slot(step.partner_inlet)],
                x[net.exchangers[step.exchanger].value]);
    return sum.total;
}

}  // namespace

template <class Sink>
void System::set_inputs(const double* states, Sink& sink) {
    std::copy_n(states, state_count, x.begin() + first_state);
    for (int a = 0; a < count_of(drives_); ++a)
        if (const int slot = equipment_.actuators[a].slot; net_.fields[slot] == Field::bypass)
            x[slot] = std::clamp(x[drives_[a].position], 0.0, 1.0);
    for (const Divider& divider : dividers_) {
        int slot = net_.splits[divider.split].first_fraction;
        for (int b = 0; b < count_of(divider.drives); ++b, ++slot) {
            const int position = drives_[divider.drives[b]].position;
            const double share = std::clamp(x[position], 0.0, 1.0), left = b ? x[divider.left[b - 1]] : 1;
            x[slot] = share * left;
            sink(slot, position, left);
            if (b) sink(slot, divider.left[b - 1], share);
            x[divider.left[b]] = left - x[slot];
            sink(divider.left[b], slot, -1);
            if (b) sink(divider.left[b], divider.left[b - 1], 1);
        }
        x[slot] = x[divider.left.back()];
        sink(slot, divider.left.back(), 1);
    }
}

template <class Sink>
void System::pass_utility(int index, Sink& sink) {
    const auto& unit = net_.utility_units[index];
    const Drive& drive = drives_[drive_of_[unit.duty]];
    const int inlet = net_.temperature_slot(unit.pass.inlet),
              outlet = net_.temperature_slot(unit.pass.outlet);
    const double flow = capacity_[unit.pass.flow], sign = sign_of(unit.side);
    double& most = x[drive.high] = flow > 0 ? std::min(x[unit.max_duty], max_magnitude) : 0;
    if (unit.ua != none) {
        const double passed = utility_k_[index] * sign * (x[net_.utilities[unit.utility].supply] - x[inlet]);
        sink(drive.high, inlet, passed > 0 && passed < most ? -sign * utility_k_[index] : 0);
        most = std::clamp(passed, 0.0, most);
    }
    const bool capped = limited_ && x[drive.position] > most;
    note(capped);
    const double warming = flow > 0 ? sign / flow : 0;
    x[unit.duty] = capped ? most : x[drive.position];
    x[outlet] = x[inlet] + warming * x[unit.duty];
    sink(outlet, inlet, 1);
    sink(outlet, drive.position, capped ? 0 : warming);
    sink(outlet, drive.high, capped ? warming : 0);
}

template <class Sink>
void System::follow_streams(Sink& sink) {
    using Kind = Network::Node::Kind;
    const int first = net_.temperature_slot(0);
    for (int n = 0; n < count_of(net_.nodes); ++n) {
        const Network::Node& node = net_.nodes[n];
        const int own = first + n;
        if (node.kind == Kind::supply) {
            x[own] = x[net_.streams[node.unit].supply];
        } else if (node.kind == Kind::utility_unit) {
            pass_utility(node.unit, sink);
        } else if (node.kind == Kind::mixer) {
            int fraction = net_.splits[node.unit].first_fraction;
            x[own] = 0;
            for (int branch : net_.upstream[n]) {
                x[own] += x[fraction] * x[first + branch];
                sink(own, first + branch, x[fraction]);
                sink(own, fraction++, x[first + branch]);
            }
        } else {
            const Unit& unit = units_[node.unit];
            const int side = index_of(node.side), inlet = first + net_.upstream[n][0];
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

template <class Sink>
void System::compare_branches(Sink& sink) {
    for (const Divider& divider : dividers_) {
        const Network::Split& split = net_.splits[divider.split];
        for (int b = split.first_jaeschke; b < split.first_jaeschke + split.branches; ++b) {
            const int own = net_.jaeschke_slot(b);
            x[own] = jaeschke_temperature(net_, b, x);
            if constexpr (Sink::wanted) {
                std::vector nodes{net_.jaeschke_inlets[b]};
                for (const auto& step : net_.jaeschke_steps[b])
                    nodes.insert(nodes.end(), {step.outlet, step.partner_inlet});
                for (int node : nodes) {
                    const int by = net_.temperature_slot(node);
                    const double step = 1e-7 * equipment_.span, before = std::exchange(x[by], x[by] + step);
                    sink(own, by, (jaeschke_temperature(net_, b, x) - x[own]) / step);
                    x[by] = before;
                }
            }
        }
        int later = net_.jaeschke_slot(split.first_jaeschke + split.branches - 1);
        for (int b = split.branches - 2; b >= 0; later = divider.later[b--]) {
            const int own = net_.jaeschke_slot(split.first_jaeschke + b), gap = divider.imbalance[b];
            const int share = drives_[divider.drives[b]].position;
            x[gap] = x[own] - x[later];
            sink(gap, own, 1), sink(gap, later, -1);
            x[divider.later[b]] = x[later] + x[share] * x[gap];
            sink(divider.later[b], later, 1);
            sink(divider.later[b], gap, x[share]), sink(divider.later[b], share, x[gap]);
        }
    }
}

template <class Sink>
double System::exchange(int e, double* rates, Sink& sink) {
    const auto& exchanger = net_.exchangers[e];
    const Unit& unit = units_[e];
    const std::array inlet{net_.temperature_slot(exchanger.pass[0].inlet),
                           net_.temperature_slot(exchanger.pass[1].inlet)};
    const auto feed = [&](int side, int cell) {
        return cell == 0 || unit.first[side] == none ? inlet[side] : unit.first[side] + cell - 1;
    };
    std::array<double, 4> flow_by{};
    if constexpr (Sink::wanted)
        for (int m = 0; m < count_of(unit.movers); ++m) {
            const auto [variable, side, bypass] = unit.movers[m];
            flow_by[m] = bypass ? -flow_of(e, side)
                                : capacity_[net_.flows[exchanger.pass[side].flow].parent] *
                                      (1 - x[exchanger.bypass[side]]);
        }
    const double* value = x.data();
    const Line line = unit.line;
    const CellLaw law = unit.cell;
    const auto through = unit.through, per_holdup = unit.per_holdup;
    note(law.by_holdup[0] > 0);
    double total = 0;
    for (int i = 0; i < unit.cells; ++i) {
        const int facing = unit.chain == Chain::parallel ? i : unit.cells - 1 - i;
        const int hot = unit.chain == Chain::even ? inlet[0] : feed(0, i);
        const int cold = unit.chain == Chain::even ? inlet[1] : feed(1, facing);
        const std::array before{feed(0, i), feed(1, facing)};
        const std::array own{unit.first[0] == none ? hot : unit.first[0] + i,
                             unit.first[1] == none ? cold : unit.first[1] + facing};
        const std::array gap{value[before[0]] - value[own[0]], value[before[1]] - value[own[1]]};
        const double force = value[hot] - line(value[cold]);
        const auto duty_by = [&](const CellLaw& cell) {
            return cell.by_feeds * force - cell.by_holdup[0] * gap[0] +
                   cell.by_holdup[1] * line.slope * gap[1];
        };
        const double duty = duty_by(law);
        total += duty;
        const auto balance = [&](int side, double sign) {
            if (unit.first[side] == none) return;
            const int state = own[side];
            const double per = per_holdup[side];
            rates[state - first_state] = per * (through[side] * gap[side] + sign * duty);
            if constexpr (Sink::wanted) {
                const double by_duty = per * sign, by_cold = by_duty * line.slope;
                sink(state, before[side], per * through[side]), sink(state, state, -per * through[side]);
                sink(state, hot, by_duty * (law.by_feeds - law.by_holdup[0]));
                sink(state, cold, -by_cold * (law.by_feeds - law.by_holdup[1]));
                sink(state, own[0], by_duty * law.by_holdup[0]),
                    sink(state, own[1], -by_cold * law.by_holdup[1]);
                for (int m = 0; m < count_of(unit.movers); ++m) {
                    const Mover& mover = unit.movers[m];
                    const double carried = mover.side == side ? gap[side] : 0;
                    sink(state, mover.variable,
                         per * flow_by[m] * (carried + sign * duty_by(unit.cell_by_flow[mover.side])));
                }
            }
        };
        balance(0, -1), balance(1, 1);
    }
    return total;
}

template <class Sink>
void System::find_levels(Sink& sink) {
    for (const Link& link : links_) {
        if (link.after == none) continue;
        const Link& before = links_[link.after];
        const double slope = link.ratio / before.ratio;
        x[link.level] = x[link.limit(link.leaves)] + slope * (x[before.level] - x[before.limit(link.at)]);
        sink(link.level, link.limit(link.leaves), 1);
        sink(link.level, before.level, slope), sink(link.level, before.limit(link.at), -slope);
    }
    for (const Link& link : links_) {
        if (link.others == none) continue;
        int taken = link.limit(link.leaves);
        for (int user : drives_[link.drive].users)
            if (const int level = links_[user].level;
                level != link.level && link.leaves * (x[taken] - x[level]) > 0)
                taken = level;
        if (const int far = link.limit(-link.leaves); link.leaves * (x[far] - x[taken]) > 0) taken = far;
        x[link.others] = x[taken];
        note(taken);
        for (int user : drives_[link.drive].users)
            if (const int level = links_[user].level; level != link.level)
                sink(link.others, level, taken == level);
        for (int limit : {link.low, link.high}) sink(link.others, limit, taken == limit);
    }
}

template <class Sink>
void System::control(int c, double* rates, Sink& sink) {
    const Controller& controller = equipment_.controllers[c];
    const Loop& loop = loops[c];
    const std::span links(links_.data() + loop.first_stage, controller.stages.size());
    // A shared input is handed over where the other controllers have put it, not at its limit. So a
    // controller that loses the selection is back on its own input at once, and has nothing to unwind.
    for (const Link& link : links) {
        if (link.shifted == link.level) continue;
        x[link.shifted] = x[link.level];
        sink(link.shifted, link.level, 1);
        for (int s : link.yields_to) {
            const Link& shared = links_[s];
            const double slope = link.ratio / shared.ratio;
            x[link.shifted] -= slope * (x[shared.others] - x[shared.limit(shared.leaves)]);
            sink(link.shifted, shared.others, -slope), sink(link.shifted, shared.limit(shared.leaves), slope);
        }
    }
    if (loop.sensed != loop.signal) {
        rates[loop.sensed - first_state] = (x[loop.signal] - x[loop.sensed]) / controller.sensor_lag;
        sink(loop.sensed, loop.signal, 1 / controller.sensor_lag);
        sink(loop.sensed, loop.sensed, -1 / controller.sensor_lag);
    }
    const Link& first = links[0];
    double set_point = loop.set_point;
    if (first.drive == none) {
        set_point = std::clamp(x[first.shifted], x[first.low], x[first.high]);
        note(set_point == x[first.shifted]);
        sink(loop.error, first.shifted, set_point == x[first.shifted]);
    }
    x[loop.error] = set_point - x[loop.reading];
    sink(loop.error, loop.reading, -1);

    double rate = first.rate * x[loop.error];
    sink(loop.integral, loop.error, first.rate);
    for (const Link& link : links)
        for (int at : {-1, 1}) {
            if (!limited_ || !link.last[at > 0]) continue;
            const double beyond = x[link.shifted] - x[link.limit(at)];
            const double pull = at * beyond > 0 ? 1 / (link.ratio * equipment_.tracking_time) : 0;
            rate -= pull * beyond;
            note(pull != 0);
            sink(loop.integral, link.shifted, -pull), sink(loop.integral, link.limit(at), pull);
        }
    rates[loop.integral - first_state] = rate;
}

template <class Sink>
void System::actuate(int a, double* rates, Sink& sink) {
    const Actuator& actuator = equipment_.actuators[a];
    const Drive& drive = drives_[a];
    const Link* chosen = nullptr;
    double command = actuator.held ? actuator.held * HUGE_VAL : drive.setting;
    for (int user : drive.users) {
        const Link& link = links_[user];
        const double signal = x[link.shifted] + link.gain * x[loops[link.controller].error];
        if (!chosen || link.leaves * (command - signal) > 0) chosen = &link, command = signal;
    }
    const bool below = limited_ && command < x[drive.low], above = limited_ && command > x[drive.high];
    command = std::clamp(command, x[drive.low], x[drive.high]);
    note(below ? 0 : above ? 1 : 2 + (chosen ? chosen->controller : 0));
    const double speed = 1 / actuator.lag;
    double slope = below || above ? 0 : speed;
    if (chosen && net_.fields[actuator.slot] == Field::bypass) {
        slope *= drive.characteristic.slope(command);
        command = drive.characteristic.fraction(command);
    }
    rates[drive.position - first_state] = speed * (command - x[drive.position]);
    sink(drive.position, drive.position, -speed), sink(drive.position, drive.high, above ? speed : 0);
    for (int user : drive.users) {
        const Link& link = links_[user];
        sink(drive.position, link.shifted, &link == chosen ? slope : 0);
        sink(drive.position, loops[link.controller].error, &link == chosen ? slope * link.gain : 0);
    }
}

template <class Sink>
void System::evaluate(const double* states, double* rates, Sink& sink) {
    mode = 0;
    set_inputs(states, sink);
    // All of them first, so that their chains of divisions overlap.
    for (int e = 0; e < count_of(units_); ++e) update_conductance(e, Sink::wanted);
    follow_streams(sink);
    compare_branches(sink);
    for (int e = 0; e < count_of(units_); ++e) exchange(e, rates, sink);
    find_levels(sink);
    for (int c = 0; c < count_of(loops); ++c) control(c, rates, sink);
    for (int a = 0; a < count_of(drives_); ++a) actuate(a, rates, sink);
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
    total(everything);
}

void System::total(bool everything) {
    double& cost = x[net_.cost_slot()] = 0;
    for (const auto& unit : net_.utility_units) cost += x[unit.price] * x[unit.duty];
    if (!everything) return;
    NoDerivatives sink;
    for (int e = 0; e < count_of(units_); ++e) {
        update_conductance(e, false);
        x[net_.duty_slot(e)] = exchange(e, work_.data(), sink);
    }
    net_.summarise(x);
}

void System::analyse(std::span<const double> start) {
    load(start);
    Pattern pattern;
    std::vector<double> states(state_count), rates(state_count);
    evaluate(states.data(), rates.data(), pattern);
    // The unknowns are the states and whatever depends on one; the rest is constant between steps.
    std::vector<int> unknown(x.size(), none), kept;
    int size = 0;
    while (size < state_count) unknown[first_state + size] = size, ++size;
    std::vector<std::pair<int, int>> entries;
    for (int i = 0; i < count_of(pattern.entries); ++i) {
        const auto [variable, by] = pattern.entries[i];
        if (unknown[by] == none) continue;
        if (unknown[variable] == none) unknown[variable] = size++;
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
