#include "dynamics/system.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/steady/rater.hpp"

namespace henkit {
namespace {

/// A branch keeps this much of an equal share of the flow, or its thermometers would say nothing. It takes
/// at most this share of what is left.
constexpr double least_share = 0.02;
constexpr double most_share = 0.99;
/// What is left of a split's flow counts as none below this: the round-off of a sum of fractions.
constexpr double no_flow_left = 1e-12;
/// A holdup's conductance is at most this many times its flow, which bounds the stiffness of a cell.
constexpr double most_pull_over_flow = 1e3;
/// Shares of an input's scale. In a steady state, which is exact but for the LP's tolerance, it has left a
/// limit beyond the first and is saturated within the second. In a run it is so within the error of a step.
constexpr double left_limit = 1e-12;
constexpr double saturated_at_rest = 1e-9;
constexpr double saturated_in_run = 1e-6;

Range share_limits(const Network& net, int slot) {
    const Network::Split& split = net.splits[net.owners[slot].index];
    return {least_share / (split.first_fraction + split.branches - slot), most_share};
}

}  // namespace

std::vector<double> steady_start(const Network& net, const Plan& plan, const Equipment& equipment,
                                 std::span<const double> parameters) {
    std::vector<double> state(net.slots());
    std::vector<double> left(net.splits.size(), 1.0);
    std::vector<double> was_left = left;
    std::copy_n(parameters.begin(), net.parameters.size(), state.begin());
    for (const Actuator& actuator : equipment.actuators) {
        if (net.fields[actuator.slot] != Field::fraction) continue;
        const int split = net.owners[actuator.slot].index;
        const Range range = share_limits(net, actuator.slot);
        const double share = was_left[split] > no_flow_left ? state[actuator.slot] / was_left[split] : 0.5;
        was_left[split] -= state[actuator.slot];
        state[actuator.slot] = left[split] * std::clamp(share, range.low, range.high);
        left[split] -= state[actuator.slot];
    }
    net.check(state);
    // A rating takes a stream only to the near end of its band, but an ordinary input may go further.
    for (const auto& unit : net.utility_units)
        if (unit.holds_target && !equipment.holds_targets && net.stream_of(unit.pass).banded)
            state[unit.min_duty] = std::max(state[unit.min_duty], state[unit.duty]);
    try {
        Rater(net, plan).rate(state);
    } catch (const Unsolved&) {
        // An optimum may cut a closed loop off, which then rests at any temperature.
        const auto is_fraction = [&](const Actuator& actuator) {
            return net.fields[actuator.slot] == Field::fraction;
        };
        if (count_of(parameters) < net.slots() || std::ranges::any_of(equipment.actuators, is_fraction))
            throw;
        return {parameters.begin(), parameters.begin() + net.slots()};
    }
    for (const auto& unit : net.utility_units)
        if (unit.holds_target) state[unit.min_duty] = parameters[unit.min_duty];
    return state;
}

int relative_direction(const Controller& controller, int index) {
    const Stage& stage = controller.stages[index];
    return stage.after == none ? 1 : -stage.at * stage.leaves * relative_direction(controller, stage.after);
}

System::System(const Network& network, const Equipment& equipment, std::span<const double> start,
               bool limited, std::span<const Trim> trims)
    : first_state(network.slots()),
      x(start.begin(), start.begin() + network.slots()),
      net_(network),
      equipment_(equipment),
      limited_(limited),
      shortest_lag_(equipment.tracking_time),
      drive_of_(network.parameters.size(), none),
      utility_limits_(network.utility_units.size()),
      graph_(count_of(network.nodes)) {
    net_.capacities(start, capacity_);
    lay_out_links();
    lay_out_states(!trims.empty());
    lay_out_drives();
    lay_out_stores();
    lay_out_controllers();
    lay_out_trims(trims);
    analyse(start);
}

double System::span_of(int stream) const {
    if (const double heat = stream == none ? HUGE_VAL : net_.latent_duty(stream, x); heat < HUGE_VAL)
        return 1 + heat;
    const int slope = stream == none ? none : net_.streams[stream].slope;
    return equipment_.span / (slope == none ? 1 : x[slope]);
}

bool System::holds_outlet(int c) const {
    const int stream = equipment_.controllers[c].stream;
    return stream != none && net_.latent_duty(stream, x) == HUGE_VAL;
}

bool System::measures_enthalpy(int c) const {
    const Controller& controller = equipment_.controllers[c];
    return controller.trims || targets_phase_change(controller.stream);
}

Range System::enthalpy_target(int index, std::span<const double> parameters) const {
    const Network::Stream& stream = net_.streams[index];
    const auto [low, high] = net_.target_of(index, parameters);
    if (stream.fluid == none) return {low, high};
    const double vapour = Network::target_vapour(stream);
    return {enthalpy_at(net_.curve_of(stream), low, vapour).value,
            enthalpy_at(net_.curve_of(stream), high, vapour).value};
}

Range System::band_of(int c, std::span<const double> parameters) const {
    const int stream = equipment_.controllers[c].stream;
    if (stream == none) return {0, 0};
    if (holds_outlet(c))
        return measures_enthalpy(c) ? enthalpy_target(stream, parameters)
                                    : net_.target_of(stream, parameters);
    const bool spent = net_.streams[stream].banded || !std::isnan(parameters[net_.streams[stream].target]);
    return {0, spent ? 0 : HUGE_VAL};
}

void System::lay_out_links() {
    std::vector<char> seen(net_.streams.size());
    for (int last = 0; last < count_of(net_.streams); ++last) {
        const int first = count_of(stream_order_);
        int at = last;
        for (; at != none && !seen[at]; at = net_.streams[at].after) {
            seen[at] = true;
            stream_order_.push_back(at);
        }
        const auto chain = std::span(stream_order_).subspan(first);
        if (std::ranges::find(chain, at) != chain.end()) tanks_.push_back({chain.back(), none});
        std::ranges::reverse(chain);
    }
    for (int s = 0; s < count_of(net_.streams); ++s) {
        const auto has_latent_heat = [&](double temperature) {
            return enthalpy_at(net_.curve_of(net_.streams[s]), temperature, 0).by_vapour > 0;
        };
        const auto [low, high] = net_.target_of(s, x);
        targets_phase_change_.push_back(has_latent_heat(low) || has_latent_heat(high));
    }
}

void System::lay_out_states(bool trimmed) {
    const auto add_state = [&](int stream) {
        scales.push_back(span_of(stream));
        return variable();
    };
    for (int e = 0; e < count_of(net_.exchangers); ++e) {
        const auto& exchanger = net_.exchangers[e];
        const auto zoned = [&](const Network::Pass& pass) {
            return net_.curve_of(net_.stream_of(pass)).zoned;
        };
        const Chain chain = chain_of(exchanger.law);
        Unit& unit =
            units_.emplace_back(Unit{chain, equipment_.cells[e], net_.is_curved(exchanger),
                                     chain != Chain::even && std::ranges::any_of(exchanger.pass, zoned)});
        for (int side : {0, 1}) {
            const int stream = net_.flows[exchanger.pass[side].flow].stream;
            if (x[net_.streams[stream].mcp] == HUGE_VAL) continue;
            unit.first[side] = count_of(x);
            for (int i = 0; i < unit.cells; ++i) add_state(stream);
        }
    }
    tank_of_.assign(net_.streams.size(), none);
    for (Tank& tank : tanks_) {
        tank.state = add_state(tank.stream);
        tank_of_[tank.stream] = tank.state;
    }
    for (const Actuator& actuator : equipment_.actuators) {
        drive_of_[actuator.slot] = count_of(drives_);
        drives_.push_back({.position = add_state(none)});
        shortest_lag_ = std::min(shortest_lag_, actuator.lag);
    }
    for (const Controller& controller : equipment_.controllers) {
        Loop& loop = loops.emplace_back();
        loop.integral = add_state(controller.stream);
        if (controller.sensor_lag == 0) continue;
        loop.sensed = add_state(controller.stream);
        shortest_lag_ = std::min(shortest_lag_, controller.sensor_lag);
    }
    if (trimmed) {
        const auto trims = std::ranges::count(equipment_.controllers, true, &Controller::trims);
        for (int h = 0; h < count_of(equipment_.actuator_of_unit) + trims; ++h)
            handles_.push_back({add_state(none)});
    }
    state_count = count_of(x) - first_state;
}

void System::lay_out_drives() {
    for (int e = 0; e < count_of(units_); ++e) {
        if (!units_[e].curved) continue;
        const auto& [hot, cold] = net_.exchangers[e].pass;
        units_[e].start_slopes =
            chords_at(e, {capacity_[hot.flow], capacity_[cold.flow], x[net_.enthalpy_slot(hot.inlet)],
                          x[net_.enthalpy_slot(cold.inlet)]})
                .slopes;
        units_[e].movers.push_back({net_.enthalpy_slot(hot.inlet), first_inlet, Mover::Kind::inlet});
        units_[e].movers.push_back({net_.enthalpy_slot(cold.inlet), first_inlet + 1, Mover::Kind::inlet});
    }
    for (int a = 0; a < count_of(drives_); ++a) {
        Drive& drive = drives_[a];
        const int slot = equipment_.actuators[a].slot;
        const int owner = net_.owners[slot].index;
        drive.low = variable();
        drive.high = variable();
        x[drive.high] = 1;
        scales[drive.position - first_state] = net_.fields[slot] == Field::duty ? 0 : 1;
        if (net_.fields[slot] == Field::bypass) {
            const int side = slot == net_.exchangers[owner].bypass[0] ? 0 : 1;
            drive.characteristic = Characteristic::of(bypassed(slot));
            units_[owner].valve[side] = drive.position;
            units_[owner].movers.push_back({drive.position, side, Mover::Kind::bypass});
        } else if (net_.fields[slot] == Field::fraction) {
            const Range range = share_limits(net_, slot);
            x[drive.low] = range.low;
            x[drive.high] = range.high;
            if (slot == net_.splits[owner].first_fraction) dividers_.push_back({owner});
            Divider& divider = dividers_.back();
            divider.drives.push_back(a);
            for (auto* list : {&divider.left, &divider.later, &divider.imbalance})
                list->push_back(variable());
        } else if (equipment_.holds_targets && net_.utility_units[owner].holds_target) {
            drive.command = variable();
            holders_.push_back(owner);
        }
    }
    for (int e = 0; e < count_of(units_); ++e)
        for (int side : {0, 1}) {
            const Network::Flow& flow = net_.flows[net_.exchangers[e].pass[side].flow];
            if (flow.parent == none) continue;
            if (drive_of_[net_.splits[net_.owners[flow.slot].index].first_fraction] == none) continue;
            units_[e].share[side] = flow.slot;
            units_[e].movers.push_back({flow.slot, side, Mover::Kind::fraction});
        }
}

void System::lay_out_stores() {
    using Kind = Network::Node::Kind;
    for (int s = 0; s < count_of(net_.streams); ++s) {
        if (net_.latent_duty(s, x) == HUGE_VAL) continue;
        Store& store = stores_.emplace_back(Store{s, variable()});
        for (int at = net_.streams[s].pass.inlet; at <= net_.streams[s].pass.outlet; ++at) {
            const Network::Node& node = net_.nodes[at];
            if (node.kind != Kind::exchanger && node.kind != Kind::utility_unit) continue;
            store.draws.push_back({at, variable(), variable()});
            if (node.kind != Kind::exchanger) continue;
            Unit& unit = units_[node.unit];
            store_rounds_ += unit.asked != none;
            unit.asked = variable();
            unit.unmet = variable();
        }
    }
}

void System::lay_out_controllers() {
    std::vector<int> imbalance_of(drives_.size(), none);
    for (const Divider& divider : dividers_)
        for (int b = 0; b < count_of(divider.drives); ++b)
            imbalance_of[divider.drives[b]] = divider.imbalance[b];
    for (int c = 0; c < count_of(loops); ++c) {
        const Controller& controller = equipment_.controllers[c];
        Loop& loop = loops[c];
        if (controller.stream == none) {
            loop.signal = imbalance_of[controller.stages[0].actuator];
        } else if (holds_outlet(c)) {
            const int outlet = net_.streams[controller.stream].pass.outlet;
            loop.signal = measures_enthalpy(c) ? net_.enthalpy_slot(outlet) : net_.temperature_slot(outlet);
        } else {
            loop.signal = std::ranges::find(stores_, controller.stream, &Store::stream)->surplus;
        }
        if (loop.sensed == none) loop.sensed = loop.signal;
        loop.reading = controller.dead_time > 0 ? variable() : loop.sensed;
        loop.error = variable();
        loop.first_stage = count_of(links_);
        if (controller.trims) continue;
        for (const Stage& stage : controller.stages) {
            Link link{c, stage.actuator, stage.after, stage.at, stage.leaves};
            link.low = link.drive == none ? variable() : drives_[link.drive].low;
            link.high = link.drive == none ? variable() : drives_[link.drive].high;
            link.level = link.after == none ? loop.integral : variable();
            link.shifted = link.level;
            if (link.drive != none) drives_[link.drive].users.push_back(count_of(links_));
            if (link.after != none) {
                link.after += loop.first_stage;
                link.last[link.leaves > 0] = false;
                links_[link.after].last[link.at > 0] = false;
            }
            links_.push_back(link);
        }
    }
    for (Link& link : links_)
        if (link.drive != none && drives_[link.drive].users.size() > 1) link.others = variable();
    for (int l = 0; l < count_of(links_); ++l) {
        Link& link = links_[l];
        if (link.others != none) continue;
        const int first = loops[link.controller].first_stage;
        for (int s = first; s < count_of(links_) && links_[s].controller == link.controller; ++s) {
            int before = l;
            while (before != none && before != s) before = links_[before].after;
            if (links_[s].others != none && before == none) link.yields_to.push_back(s);
        }
        if (!link.yields_to.empty()) link.shifted = variable();
    }
    guards_.resize(loops.size());
    if (!limited_) return;
    for (const Guard& guard : find_guards(net_, equipment_, capacity_))
        guards_[guard.controller].push_back(guard);
}

void System::load(std::span<const double> parameters) {
    std::copy_n(parameters.begin(), net_.parameters.size(), x.begin());
    net_.capacities(parameters, capacity_);
    for (int e = 0; e < count_of(units_); ++e) {
        Unit& unit = units_[e];
        unit.line = net_.line_of(e, parameters);
        unit.conditions = {-1, -1};
        for (int side : {0, 1})
            if (const double flow = capacity_[net_.exchangers[e].pass[side].flow];
                unit.per_holdup[side] == 0 && flow > 0)
                unit.per_holdup[side] = unit.cells / (flow * equipment_.residence_times[e]);
        unit.per_slope = 1 / unit.line.slope;
        // A side that has no flow yet has no holdup, and so no pull.
        for (int side : {0, 1})
            if (const double per = unit.per_holdup[side] * (side ? unit.line.slope : 1); per > 0)
                unit.most_pull[side] =
                    most_pull_over_flow * unit.cells / (per * equipment_.residence_times[e]);
    }
    for (Tank& tank : tanks_)
        if (const double flow = capacity_[net_.streams[tank.stream].pass.flow];
            tank.per_holdup == 0 && flow > 0)
            tank.per_holdup = 1 / (flow * equipment_.tracking_time);
    for (int a = 0; a < count_of(drives_); ++a) drives_[a].setting = x[equipment_.actuators[a].slot];
    for (int i = 0; i < count_of(net_.utility_units); ++i) {
        const auto& unit = net_.utility_units[i];
        const double flow = capacity_[unit.pass.flow];
        utility_limits_[i] = net_.limit_of(unit, x, flow);
        if (unit.min_duty != none) x[drives_[drive_of_[unit.duty]].low] = flow > 0 ? x[unit.min_duty] : 0;
        scales[drives_[drive_of_[unit.duty]].position - first_state] =
            flow > 0 && flow < HUGE_VAL ? flow * span_of(net_.flows[unit.pass.flow].stream)
                                        : 1 + x[unit.duty];
    }
    for (int c = 0; c < count_of(loops); ++c) {
        const Controller& controller = equipment_.controllers[c];
        if (controller.trims) continue;
        Link* link = &links_[loops[c].first_stage];
        for (int s = 0; s < count_of(controller.stages); ++s) {
            link[s].gain = controller.stages[s].gain;
            link[s].rate = controller.stages[s].rate;
            if (link[s].drive == none) {
                link[s].gain = 0;
                link[s].rate = -1 / equipment_.tracking_time;
            }
            link[s].ratio = s == 0 ? 1 : link[s].rate / link[0].rate;
        }
        const Range band = band_of(c, parameters);
        loops[c].set_point = controller.end < 0 ? band.low : band.high;
        if (link->drive == none) {
            x[link->low] = bounded(band.low);
            x[link->high] = bounded(band.high);
        } else {
            scales[loops[c].integral - first_state] = scales[drives_[link->drive].position - first_state];
        }
    }
    load_trims(parameters);
}

double System::signal_of(const Link& link) const {
    if (link.drive == none) return x[loops[link.controller].signal];
    const Drive& drive = drives_[link.drive];
    const bool valve = net_.fields[equipment_.actuators[link.drive].slot] == Field::bypass;
    return valve ? drive.characteristic.signal(x[drive.position]) : x[drive.position];
}

bool System::has_left(const Link& link) const {
    const double scale = scales[drives_[link.drive].position - first_state];
    return link.leaves * (x[link.limit(link.leaves)] - signal_of(link)) > left_limit * scale;
}

int System::acting_stage(int c) const {
    const int first = loops[c].first_stage;
    int acting = first;
    for (int s = first + 1; s < count_of(links_) && links_[s].controller == c; ++s) {
        const Link& link = links_[s];
        const Link& before = links_[acting];
        const double scale = before.drive == none ? span_of(equipment_.controllers[c].stream)
                                                  : scales[drives_[before.drive].position - first_state];
        const bool saturated =
            link.at * (x[before.limit(link.at)] - signal_of(before)) <= saturated_at_rest * scale;
        if (link.after == acting && saturated && has_left(link)) acting = s;
    }
    return acting - first;
}

std::vector<double> System::rest_at(std::span<const double> steady) {
    std::copy_n(steady.begin(), first_state, x.begin());
    load(steady);
    for (const Tank& tank : tanks_)
        x[tank.state] = steady[net_.enthalpy_slot(net_.streams[tank.stream].pass.inlet)];
    for (int a = 0; a < count_of(drives_); ++a) x[drives_[a].position] = drives_[a].setting;
    for (const Divider& divider : dividers_) {
        double left = 1;
        for (int a : divider.drives) {
            x[drives_[a].position] /= left;
            left -= drives_[a].setting;
        }
    }
    for (int e = 0; e < count_of(units_); ++e) fill_cells(e, steady);
    const auto states = [&] {
        return std::vector(x.begin() + first_state, x.begin() + first_state + state_count);
    };
    observe(states().data(), false);
    for (int c = 0; c < count_of(loops); ++c) {
        const Loop& loop = loops[c];
        x[loop.sensed] = x[loop.signal];
        x[loop.reading] = x[loop.signal];
        x[loop.integral] = 0;
        if (equipment_.controllers[c].trims) continue;
        const Link* link = &links_[loop.first_stage + acting_stage(c)];
        double level = signal_of(*link);
        for (int s : link->yields_to)
            level +=
                link->ratio / links_[s].ratio * (signal_of(links_[s]) - x[links_[s].limit(links_[s].leaves)]);
        for (; link->after != none; link = &links_[link->after])
            level = x[links_[link->after].limit(link->at)] +
                    (level - x[link->limit(link->leaves)]) * links_[link->after].ratio / link->ratio;
        x[loop.integral] = level;
    }
    return states();
}

int System::limit_of(int a) const {
    const Drive& drive = drives_[a];
    const double close = saturated_in_run * scales[drive.position - first_state];
    const double position = x[drive.position];
    return position <= x[drive.low] + close ? -1 : position >= x[drive.high] - close ? 1 : 0;
}

double System::fastest_rate() const {
    double rate = 1 / shortest_lag_;
    for (const Unit& unit : units_)
        for (int side : {0, 1})
            if (unit.first[side] != none) {
                const double pull = unit.cell.by_holdup[side] * (side ? unit.line.slope : 1);
                rate = std::max(rate, unit.per_holdup[side] * (unit.conditions[side] + pull));
            }
    for (const Tank& tank : tanks_)
        rate = std::max(rate, tank.per_holdup * capacity_[net_.streams[tank.stream].pass.flow]);
    return rate;
}

int System::add_derived(std::span<const int> slots) {
    first_derived_ = count_of(x);
    x.resize(x.size() + slots.size());
    if (!slots.empty()) derived_ = std::make_shared<DerivedResults>(net_, slots);
    return first_derived_;
}

SparseLu::Status System::factor(double shift) {
    std::ranges::fill(lu_.values, 0.0);
    for (int i = 0; i < count_of(diagonal_); ++i) lu_.values[diagonal_[i]] = i < state_count ? shift : 1;
    for (const auto& [from, to] : gather_) lu_.values[to] -= derivatives_[from];
    return lu_.factor();
}

void System::solve(double* vector) {
    const int* place = place_.data() + first_state;
    std::ranges::fill(work_, 0.0);
    for (int i = 0; i < state_count; ++i) work_[place[i]] = vector[i];
    lu_.solve(work_.data());
    for (int i = 0; i < state_count; ++i) vector[i] = work_[place[i]];
}

}  // namespace henkit
