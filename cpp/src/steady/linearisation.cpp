#include "steady/linearisation.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/model/jaeschke.hpp"

namespace henkit {
namespace {

using Kind = Network::Item::Kind;
constexpr double trace = 1e-60;

/// For each of `count` keys, the items that have it.
template <class Items, class Key>
Lists<int> grouped(const Items& items, int count, Key key) {
    Lists<int> keys;
    for (const auto& item : items) {
        if (item.*key != none) keys.push(item.*key);
        keys.close();
    }
    return inverted(keys, count);
}

}  // namespace

Linearisation::Linearisation(const Network& network, const Plan& plan)
    : net_(network),
      rater_(network, plan),
      state_(network.slots()),
      dry_(network.utility_units.size()),
      nodes_of_(grouped(network.nodes, count_of(network.flows), &Network::Node::flow)),
      branches_of_(grouped(network.flows, count_of(network.flows), &Network::Flow::parent)),
      users_of_(grouped(network.utility_units, count_of(network.utilities), &Network::UtilityUnit::utility)),
      flow_at_(network.parameters.size(), none),
      untraced_(network.flows.size()) {
    for (int flow = 0; flow < count_of(net_.flows); ++flow) flow_at_[net_.flows[flow].slot] = flow;
    earlier_.reserve(net_.jaeschke_steps.items.size() + 1);
}

void Linearisation::move_to(std::span<const double> parameters, std::span<const int> inputs) {
    std::copy_n(parameters.begin(), net_.parameters.size(), state_.begin());
    add_traces(inputs);
    rater_.rate(state_);
}

void Linearisation::add_traces(std::span<const int> inputs) {
    traced_ = false;
    std::ranges::fill(dry_, false);
    const auto open = [&](int slot) {
        if (state_[slot] != 0) return;
        if (!traced_) net_.capacities(state_, untraced_);
        state_[slot] = trace, traced_ = true;
    };
    for (int slot : inputs) {
        if (flow_at_[slot] != none) open(slot);
        if (net_.fields[slot] != Field::fraction) continue;
        const auto& split = net_.splits[net_.owners[slot].index];
        open(split.first_fraction + split.branches - 1);
    }
    for (int unit = 0; traced_ && unit < count_of(net_.utility_units); ++unit)
        if ((dry_[unit] = untraced_[net_.utility_units[unit].pass.flow] == 0))
            state_[net_.utility_units[unit].duty] = 0;
}

ConductanceSlopes Linearisation::exchanger_slopes(int index) const {
    const auto& exchanger = net_.exchangers[index];
    const auto through = [&](int side) {
        return flow_through(rater_.capacity_[exchanger.pass[side].flow], state_[exchanger.bypass[side]]);
    };
    const double slope = net_.line_of(index, state_).slope;
    ConductanceSlopes k =
        conductance_slopes(exchanger.law, state_[exchanger.ua], through(0), through(1) / slope);
    k.by_cold_flow /= slope;
    return k;
}

void Linearisation::push_exchanger(int index, const Change& change, Lists<Entry>& out) const {
    const auto& pass = net_.exchangers[index].pass;
    const double force = at(pass[0].inlet) - net_.line_of(index, state_)(at(pass[1].inlet)),
                 k = rater_.conductance_[index];
    out.push({net_.duty_slot(index), change.conductance * force + k * change.force});
    for (int side : {0, 1}) {
        const double flow = rater_.capacity_[pass[side].flow];
        if (flow == 0 || flow == HUGE_VAL) continue;
        if (change.force != 0)
            out.push({net_.temperature_slot(pass[side].outlet), (side == 0 ? -k : k) * change.force / flow});
        // A side that leaves at the other's inlet does so at any flow; only round-off would say otherwise.
        const double excess = change.conductance - k / flow * change.flow[side];
        if (std::abs(excess) > 1e-14 * std::abs(change.conductance))
            out.push(
                {net_.temperature_slot(pass[side].outlet), (side == 0 ? -force : force) * excess / flow});
    }
}

/// For changes of the unit's UA, of its flow, and of its utility's supply.
void Linearisation::push_utility(int index, double by_ua, double by_flow, double by_supply,
                                 Lists<Entry>& out) const {
    const auto& unit = net_.utility_units[index];
    const double flow = rater_.capacity_[unit.pass.flow], sign = sign_of(unit.side);
    if (flow == 0) return;
    double change = 0;
    if (limited(index)) {
        const ConductanceSlopes k = conductance_slopes({}, state_[unit.ua], flow, HUGE_VAL);
        const double force =
            sign * (state_[net_.utilities[unit.utility].supply] - system().x[unit.pass.inlet]);
        change = (k.by_ua * by_ua + k.by_hot_flow * by_flow) * force + k.value * sign * by_supply;
        out.push({unit.duty, change});
    }
    out.push({net_.temperature_slot(unit.pass.outlet),
              sign * (change - state_[unit.duty] / flow * by_flow) / flow});
}

void Linearisation::push_flow(int flow, double change, Lists<Entry>& out) const {
    if (change == 0 || rater_.capacity_[flow] == HUGE_VAL) return;
    for (int index : nodes_of_[flow]) {
        const Network::Node& node = net_.nodes[index];
        if (node.kind == Network::Node::Kind::utility_unit) push_utility(node.unit, 0, change, 0, out);
        if (node.kind != Network::Node::Kind::exchanger) continue;
        const int side = index_of(node.side);
        const ConductanceSlopes k = exchanger_slopes(node.unit);
        Change moved{(side == 0 ? k.by_hot_flow : k.by_cold_flow) *
                         (1 - state_[net_.exchangers[node.unit].bypass[side]]) * change,
                     {}};
        moved.flow[side] = change;
        push_exchanger(node.unit, moved, out);
    }
    for (int branch : branches_of_[flow]) push_flow(branch, change * state_[net_.flows[branch].slot], out);
}

void Linearisation::push_fraction(int slot, double sign, Lists<Entry>& out) const {
    const auto& split = net_.splits[net_.owners[slot].index];
    const int end = net_.upstream[split.pass.outlet][slot - split.first_fraction];
    out.push({slot, sign});
    out.push({net_.temperature_slot(split.pass.outlet), sign * (at(end) - at(split.pass.inlet))});
    push_flow(flow_at_[slot], sign * rater_.capacity_[split.pass.flow], out);
}

void Linearisation::push_line(int slot, Lists<Entry>& out) const {
    const Network::Pass& stream = net_.streams[net_.owners[slot].index].pass;
    for (int node = stream.inlet; node <= stream.outlet; ++node) {
        if (net_.nodes[node].kind != Network::Node::Kind::exchanger) continue;
        const int index = net_.nodes[node].unit;
        const auto& column = net_.exchangers[index];
        if (column.intercept == slot) push_exchanger(index, {0, {}, -1}, out);
        if (column.slope != slot) continue;
        const double flow = flow_through(rater_.capacity_[column.pass[1].flow], state_[column.bypass[1]]);
        const double change =
            flow < HUGE_VAL ? -exchanger_slopes(index).by_cold_flow * flow / state_[slot] : 0;
        push_exchanger(index, {change, {}, -at(column.pass[1].inlet)}, out);
    }
}

void Linearisation::close_in_potentials(bool pushes, Lists<Entry>& out) const {
    for (int e = out.start.back(); net_.medium == Medium::mass && e < count_of(out.items); ++e) {
        const int node = out.items[e].slot - net_.temperature_slot(0);
        if (node < 0 || node >= count_of(net_.nodes)) continue;
        const double slope = net_.potential_at(node, state_).slope;
        out.items[e].value *= pushes ? slope : 1 / slope;
    }
    out.close();
}

void Linearisation::add_pushes(int slot, Lists<Entry>& out) const {
    const auto [kind, index] = net_.owners[slot];
    const Field field = net_.fields[slot];
    if (field != Field::duty && field != Field::fraction) out.push({slot, 1});
    if (field == Field::fraction) {
        push_fraction(slot, 1, out);
        push_fraction(net_.splits[index].first_fraction + net_.splits[index].branches - 1, -1, out);
    } else if (field == Field::slope || field == Field::intercept) {
        push_line(slot, out);
    } else if (field == Field::mcp) {
        push_flow(flow_at_[slot], 1, out);
    } else if (field == Field::supply && kind == Kind::stream) {
        out.push({net_.temperature_slot(net_.streams[index].pass.inlet), 1});
    } else if (field == Field::supply) {
        for (int unit : users_of_[index]) push_utility(unit, 0, 0, 1, out);
    } else if (field == Field::ua && kind == Kind::utility_unit) {
        push_utility(index, 1, 0, 0, out);
    } else if (field == Field::ua) {
        push_exchanger(index, {exchanger_slopes(index).by_ua, {}}, out);
    } else if (field == Field::bypass) {
        const int side = slot == net_.exchangers[index].bypass[0] ? 0 : 1;
        const double flow = rater_.capacity_[net_.exchangers[index].pass[side].flow];
        const ConductanceSlopes k = exchanger_slopes(index);
        if (flow < HUGE_VAL)
            push_exchanger(index, {-flow * (side == 0 ? k.by_hot_flow : k.by_cold_flow), {}}, out);
    } else if (field == Field::duty) {
        const auto& unit = net_.utility_units[index];
        const bool able = rater_.delivery_[index] == Rater::Delivery::as_set && !dry_[index] &&
                          (unit.ua == none || rater_.limit_of(index, state_) > 0);
        if (able) out.push({slot, 1});
        if (able)
            out.push({net_.temperature_slot(unit.pass.outlet),
                      sign_of(unit.side) / rater_.capacity_[unit.pass.flow]});
    }
    close_in_potentials(true, out);
}

std::size_t Linearisation::most_flow_pushes(int flow) const {
    std::size_t most = 3 * nodes_of_[flow].size();
    for (int branch : branches_of_[flow]) most += most_flow_pushes(branch);
    return most;
}

std::size_t Linearisation::most_pushes(int slot) const {
    const auto [kind, index] = net_.owners[slot];
    const Field field = net_.fields[slot];
    if (field == Field::fraction) {
        const int last = net_.splits[index].first_fraction + net_.splits[index].branches - 1;
        return 4 + most_flow_pushes(flow_at_[slot]) + most_flow_pushes(flow_at_[last]);
    }
    if (field == Field::mcp) return 1 + most_flow_pushes(flow_at_[slot]);
    if (field == Field::slope || field == Field::intercept)
        return 1 + 5 * (net_.streams[index].pass.outlet - net_.streams[index].pass.inlet);
    return field == Field::supply && kind == Kind::utility ? 1 + 2 * users_of_[index].size() : 4;
}

std::size_t Linearisation::most_reads(int slot) const {
    if (slot == net_.cost_slot()) return 3 * net_.utility_units.size();
    if (slot == net_.value_slot()) return 4 * net_.exchangers.size();
    return slot >= net_.jaeschke_slot(0) ? 5 * net_.jaeschke_steps[slot - net_.jaeschke_slot(0)].size() : 3;
}

void Linearisation::add_duty_reads(int index, double weight, Lists<Entry>& out) const {
    const auto& unit = net_.utility_units[index];
    out.push({unit.duty, weight});
    if (limited(index))
        out.push({net_.temperature_slot(unit.pass.inlet),
                  -weight * sign_of(unit.side) * rater_.utility_conductance_[index]});
}

void Linearisation::add_exchanger_reads(int index, double weight, Lists<Entry>& out) const {
    out.push({net_.duty_slot(index), weight});
    for (int side : {0, 1})
        out.push({net_.temperature_slot(net_.exchangers[index].pass[side].inlet),
                  (side == 0 ? weight : -weight * net_.line_of(index, state_).slope) *
                      rater_.conductance_[index]});
}

/// Goes back along the branch, with the weight that each term has through the later ones.
void Linearisation::add_jaeschke_reads(int branch, Lists<Entry>& out) const {
    const auto steps = net_.jaeschke_steps[branch];
    const int inlet = net_.jaeschke_inlets[branch];
    const auto read = [&](int node, double weight) { out.push({net_.temperature_slot(node), weight}); };
    const std::vector<double>& x = system().x;
    earlier_.assign(1, 0);
    JaeschkeSum sum{x[inlet], net_.jaeschke_threshold};
    for (const auto& step : steps) {
        sum.add(x[step.outlet], x[step.partner_inlet], 1);
        earlier_.push_back(sum.total);
    }
    double later = 0;
    for (int i = count_of(steps) - 1; i >= 0; --i) {
        const auto [exchanger, outlet, partner] = steps[i];
        const int before = i == 0 ? inlet : steps[i - 1].outlet, value = net_.exchangers[exchanger].value;
        const double force = x[partner] - x[before], term = earlier_[i + 1] - earlier_[i];
        if (std::abs(force) <= net_.jaeschke_threshold) continue;
        const double weight = (state_[value] + later) / force, rise = x[outlet] - x[before],
                     level = x[outlet] + x[before] - 2 * x[inlet] - earlier_[i];
        out.push({value, term});
        read(outlet, weight * (rise + level));
        read(before, weight * (rise - level + term));
        read(partner, -weight * term);
        read(inlet, -2 * weight * rise);
        later -= weight * rise;
    }
}

void Linearisation::add_reads(int slot, Lists<Entry>& out) const {
    if (slot == net_.cost_slot()) {
        for (int index = 0; index < count_of(net_.utility_units); ++index) {
            const auto& unit = net_.utility_units[index];
            add_duty_reads(index, state_[unit.price], out);
            out.push({unit.price, state_[unit.duty]});
        }
    } else if (slot == net_.value_slot()) {
        for (int e = 0; e < count_of(net_.exchangers); ++e) {
            add_exchanger_reads(e, state_[net_.exchangers[e].value], out);
            out.push({net_.exchangers[e].value, state_[net_.duty_slot(e)]});
        }
    } else if (slot >= net_.jaeschke_slot(0)) {
        add_jaeschke_reads(slot - net_.jaeschke_slot(0), out);
    } else if (slot >= net_.duty_slot(0)) {
        add_exchanger_reads(slot - net_.duty_slot(0), 1, out);
    } else if (slot < count_of(net_.parameters) && net_.fields[slot] == Field::duty) {
        add_duty_reads(net_.owners[slot].index, 1, out);
    } else {
        out.push({slot, 1});
    }
    close_in_potentials(false, out);
}

}  // namespace henkit
