// Names become indices, and paths become the graph.
#include "model/builder.hpp"

#include <cmath>
#include <map>
#include <tuple>

#include "henkit/model/exchanger.hpp"
#include "henkit/model/jaeschke.hpp"

namespace henkit {

void NetworkBuilder::build() {
    const std::size_t units = from_.streams.size() + from_.exchangers.size() + from_.utility_units.size() +
                              from_.splits.size() + from_.utilities.size();
    if (units > max_units)
        throw InputError("", "has " + std::to_string(units) + " streams and units; the limit is " +
                                 std::to_string(max_units));
    if (from_.streams.empty())
        throw InputError("", mass() ? "has no streams; add a [rich.NAME] or [lean.NAME] table"
                                    : "has no streams; add a [hot.NAME] or [cold.NAME] table");
    net_.medium = from_.medium;
    net_.items_.reserve(units);
    for (const auto& stream : from_.streams) add(stream);
    for (const auto& utility : from_.utilities) add(utility);
    for (const auto& exchanger : from_.exchangers) add(exchanger);
    for (const auto& unit : from_.utility_units) add(unit);
    for (const auto& split : from_.splits) add(split);
    link_streams();
    branch_ends_.resize(net_.splits.size());
    for (int stream = 0; stream < count_of(net_.streams); ++stream) trace(stream);
    require_all_placed();
    link();
    if (mass()) assign_lines();
    find_extension();
    if (!net_.extension.empty()) {
        for (int exchanger = 0; exchanger < count_of(net_.exchangers); ++exchanger)
            extend_exchanger(exchanger);
        for (int unit = 0; unit < count_of(net_.utility_units); ++unit) extend_utility_unit(unit);
        require_anchors();
    }
    add_latent_duties();
    net_.check(net_.parameters);
    if (!net_.extension.empty()) add_films();
    for (int split = 0; split < count_of(net_.splits); ++split) add_jaeschke(split);
}

void NetworkBuilder::fail(const std::string& key, const std::string& cause) const {
    throw InputError(net_.place_of(item_) + (key.empty() ? "" : "." + key), cause);
}

int NetworkBuilder::parameter(Field field, double value) {
    net_.parameters.push_back(value);
    net_.fields.push_back(field);
    net_.owners.push_back(item_);
    return count_of(net_.parameters) - 1;
}

void NetworkBuilder::add(const Description::Stream& from) {
    auto& stream = enter(net_.streams, Kind::stream, from.name, from.side);
    if (from.target && std::isnan(*from.target)) fail("target", "must be a finite number, not nan");
    stream.supply = from.after ? none : parameter(Field::supply, from.supply);
    if (from.after) stream.change = parameter(Field::change, from.change);
    if (from.flow) {
        stream.mcp = parameter(Field::flow, *from.flow);
    } else if (from.mcp || !from.after) {
        stream.mcp = parameter(Field::mcp, from.mcp.value_or(0));
    } else {
        stream.mcp = none;  // until its link is followed
        stream.flow_share = parameter(Field::flow_share, from.flow_share);
    }
    stream.target = parameter(Field::target, from.target.value_or(std::nan("")));
    stream.target_low = parameter(Field::target_low, from.band ? from.band->first : -HUGE_VAL);
    stream.target_high = parameter(Field::target_high, from.band ? from.band->second : HUGE_VAL);
    stream.banded = from.band.has_value();
    if (!mass() || from.side == Side::hot) return;
    stream.slope = parameter(Field::slope, from.slope);
    stream.intercept = parameter(Field::intercept, from.intercept);
}

void NetworkBuilder::add(const Description::Utility& from) {
    if (mass()) throw InputError("utilities", "a mass network has lean streams instead");
    auto& utility = enter(net_.utilities, Kind::utility, from.name);
    utility.supply = parameter(Field::supply, from.supply);
    utility.price = parameter(Field::price, from.price);
    utility.glide = from.target.value_or(from.supply) - from.supply;
}

void NetworkBuilder::add(const Description::Exchanger& from) {
    auto& exchanger = enter(net_.exchangers, Kind::exchanger, from.name);
    try {
        exchanger.law = make_law(from.arrangement, from.shells);
        if (mass() && from.staged) exchanger.law = {Arrangement::stages, 1};
    } catch (const InputError& error) {
        fail(error.place(), error.cause());
    }
    exchanger.valve = from.valve;
    exchanger.ua = parameter(Field::ua, from.u.value_or(from.ua));
    exchanger.per_area = from.u.has_value();
    exchanger.bypass = {parameter(Field::bypass, from.hot_bypass),
                        parameter(Field::bypass, from.cold_bypass)};
    exchanger.value = parameter(Field::value, from.value);
}

void NetworkBuilder::add(const Description::UtilityUnit& from) {
    auto& unit = enter(net_.utility_units, Kind::utility_unit, from.name, from.side);
    unit.utility = none;
    if (from.utility) {
        const Item* found = net_.find(*from.utility);
        if (!found || found->kind != Kind::utility)
            fail("utility", "there is no table [utilities." + *from.utility + "]");
        unit.utility = found->index;
        if (from_.utilities[unit.utility].side == from.side)
            fail("utility",
                 from.side == Side::hot ? "a cooler needs a cold utility" : "a heater needs a hot utility");
    } else if (from.ua) {
        fail("ua", "needs `utility`, whose supply temperature sets the driving force");
    }
    unit.duty = parameter(Field::duty, from.duty);
    unit.max_duty = parameter(Field::max_duty, from.max_duty);
    unit.own_price = from.price || !from.utility;
    unit.price =
        unit.own_price ? parameter(Field::price, from.price.value_or(1)) : net_.utilities[unit.utility].price;
    unit.ua = from.ua ? parameter(Field::ua, *from.ua) : none;
}

void NetworkBuilder::add(const Description::Split& from) {
    auto& split = enter(net_.splits, Kind::split, from.name);
    if (from.branches.size() < 2 || from.branches.size() > max_branches)
        fail("branches", "a split needs 2 to " + std::to_string(max_branches) + " branches, not " +
                             std::to_string(from.branches.size()));
    split.branches = count_of(from.branches);
    auto fractions = from.fractions.value_or(std::vector<double>(split.branches, 1.0 / split.branches));
    if (count_of(fractions) != split.branches)
        fail("fractions", "has " + std::to_string(fractions.size()) + " entries for " +
                              std::to_string(split.branches) + " branches");
    double sum = 0;
    for (double fraction : fractions) {
        if (!allows(Field::fraction, fraction))
            fail("fractions", "each must be from 0 to 1, not " + number_text(fraction));
        sum += fraction;
    }
    if (std::abs(sum - 1) > 1e-6)
        fail("fractions", "must sum to 1, not " + number_text(std::round(sum * 1e12) / 1e12));
    split.first_fraction = count_of(net_.parameters);
    const double scale = std::abs(sum - 1) > 1e-12 ? sum : 1;
    for (double fraction : fractions) parameter(Field::fraction, fraction / scale);
    net_.fields.back() = Field::last_fraction;
}

int NetworkBuilder::add_node(NodeKind kind, int unit, int flow) {
    net_.nodes.push_back({kind, net_.streams[net_.flows[flow].stream].side, unit, flow});
    return count_of(net_.nodes) - 1;
}

int NetworkBuilder::add_flow(int parent, int slot, int stream) {
    net_.flows.push_back({parent, slot, stream});
    return count_of(net_.flows) - 1;
}

void NetworkBuilder::trace(int index) {
    auto& stream = net_.streams[index];
    stream.pass.flow = add_flow(none, stream.mcp, index);
    stream.pass.inlet = add_node(NodeKind::supply, index, stream.pass.flow);
    stream.pass.outlet =
        follow(from_.streams[index].path, {Kind::stream, index}, stream.pass.inlet, stream.pass.flow, 0);
}

/// Adds the nodes of a path that `owner` holds, and returns the last.
int NetworkBuilder::follow(const Description::Path& path, Item owner, int node, int flow, int depth) {
    const int stream = net_.flows[flow].stream;
    const Side side = net_.streams[stream].side;
    const auto refuse = [&](const std::string& cause) {
        item_ = owner;
        fail(owner.kind == Kind::stream ? "path" : "branches", cause);
    };
    for (const std::string& name : path) {
        const Item* item = net_.find(name);
        if (!item || item->kind == Kind::stream || item->kind == Kind::utility)
            refuse("there is no exchanger, " + std::string(mass() ? "regenerator" : "cooler, heater") +
                   " or split named '" + name + "'");
        Network::Pass& pass = item->kind == Kind::exchanger
                                  ? net_.exchangers[item->index].pass[index_of(side)]
                              : item->kind == Kind::split ? net_.splits[item->index].pass
                                                          : net_.utility_units[item->index].pass;
        if (pass.flow != none)
            refuse(name + " is named twice: it is already on the path of " + net_.stream_of(pass).name);
        pass.inlet = node;
        pass.flow = flow;
        if (item->kind == Kind::split) {
            if (depth == max_split_depth)
                refuse("splits are nested more than " + std::to_string(max_split_depth) + " deep");
            const auto& branches = from_.splits[item->index].branches;
            for (int b = 0; b < count_of(branches); ++b) {
                const int branch = add_flow(flow, net_.splits[item->index].first_fraction + b, stream);
                const int end = follow(branches[b], *item, node, branch, depth + 1);
                branch_ends_[item->index].push_back(end);
            }
        }
        const NodeKind kind = item->kind == Kind::exchanger ? NodeKind::exchanger
                              : item->kind == Kind::split   ? NodeKind::mixer
                                                            : NodeKind::utility_unit;
        node = add_node(kind, item->index, flow);
        pass.outlet = node;
        // A cooler cools, and a heater heats, whichever kind of stream passes it.
        if (kind == NodeKind::utility_unit) net_.nodes[node].side = net_.utility_units[item->index].side;
    }
    return node;
}

void NetworkBuilder::require_all_placed() {
    const auto require = [&](Item item, const Network::Pass& pass, const char* cause) {
        item_ = item;
        if (pass.flow == none) fail("", net_.name_of(item) + cause);
    };
    for (int i = 0; i < count_of(net_.splits); ++i)
        require({Kind::split, i}, net_.splits[i].pass, " is in no stream's path");
    for (int i = 0; i < count_of(net_.exchangers); ++i) {
        require({Kind::exchanger, i}, net_.exchangers[i].pass[0],
                mass() ? " is in no rich stream's path" : " is in no hot stream's path");
        require({Kind::exchanger, i}, net_.exchangers[i].pass[1],
                mass() ? " is in no lean stream's path" : " is in no cold stream's path");
    }
    for (int i = 0; i < count_of(net_.utility_units); ++i)
        require({Kind::utility_unit, i}, net_.utility_units[i].pass, " is in no stream's path");
}

void NetworkBuilder::link() {
    for (const Network::Node& node : net_.nodes) {
        if (node.kind == NodeKind::exchanger) {
            const auto& pass = net_.exchangers[node.unit].pass;
            net_.upstream.push(pass[index_of(node.side)].inlet);
            net_.upstream.push(pass[1 - index_of(node.side)].inlet);
        } else if (node.kind == NodeKind::utility_unit) {
            net_.upstream.push(net_.utility_units[node.unit].pass.inlet);
        } else if (node.kind == NodeKind::mixer) {
            for (int end : branch_ends_[node.unit]) net_.upstream.push(end);
        } else if (const int source = net_.streams[node.unit].after; source != none) {
            net_.upstream.push(net_.streams[source].pass.outlet);
        }
        net_.upstream.close();
    }
}

/// A column has its lean stream's line, unless that stream has another for the column's rich stream.
void NetworkBuilder::assign_lines() {
    std::map<std::pair<int, int>, std::pair<int, int>> special;
    for (int lean = 0; lean < count_of(net_.streams); ++lean) {
        item_ = {Kind::stream, lean};
        for (const auto& [name, slope, intercept] : from_.streams[lean].equilibrium) {
            const Item* rich = net_.find(name);
            const std::string key = "equilibrium." + name;
            if (!rich || rich->kind != Kind::stream || net_.streams[rich->index].side != Side::hot)
                fail(key, "there is no table [rich." + name + "]");
            if (!allows(Field::slope, slope))
                fail(key + ".slope", "must be above 0, not " + number_text(slope));
            if (!allows(Field::intercept, intercept))
                fail(key + ".intercept", "must be a finite number, not " + number_text(intercept));
            special[{rich->index, lean}] = {parameter(Field::slope, slope),
                                            parameter(Field::intercept, intercept)};
        }
    }
    for (auto& column : net_.exchangers) {
        const int rich = net_.flows[column.pass[0].flow].stream,
                  lean = net_.flows[column.pass[1].flow].stream;
        const auto found = special.find({rich, lean});
        std::tie(column.slope, column.intercept) =
            found != special.end() ? found->second
                                   : std::pair(net_.streams[lean].slope, net_.streams[lean].intercept);
    }
}

void NetworkBuilder::add_latent_duties() {
    for (item_ = {Kind::stream, 0}; item_.index < count_of(net_.streams); ++item_.index)
        if (const auto& duty = from_.streams[item_.index].duty)
            net_.streams[item_.index].duty = parameter(Field::latent_duty, *duty);
}

void NetworkBuilder::add_jaeschke(int index) {
    auto& split = net_.splits[index];
    const JaeschkeCover cover = jaeschke_cover(net_, index);
    split.first_jaeschke = cover.objection.empty() ? net_.jaeschke_steps.size() : none;
    for (int b = 0; cover.objection.empty() && b < split.branches; ++b) {
        for (const auto& step : cover.branches[b]) net_.jaeschke_steps.push(step);
        net_.jaeschke_steps.close();
        net_.jaeschke_inlets.push_back(split.pass.inlet);
    }
}

Network::Network(const Description& description) { NetworkBuilder(description, *this).build(); }

}  // namespace henkit
