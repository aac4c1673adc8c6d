#include "henkit/model/names.hpp"

#include <charconv>

namespace henkit {
namespace {

using Item = Network::Item;
constexpr std::string_view fraction_key = "fraction", jaeschke_key = "jaeschke", flow_key = "flow";

/// The flow of a split's branch, from the node at its end or, if it is empty, by a search.
int branch_flow(const Network& net, const Network::Split& split, int branch) {
    const int end = net.upstream[split.pass.outlet][branch];
    if (end != split.pass.inlet) return net.nodes[end].flow;
    int flow = split.pass.flow + 1 + branch;
    while (net.flows[flow].slot != split.first_fraction + branch) ++flow;
    return flow;
}

/// Calls `visit(key, slot)` for each quantity of an item. Without `derived` it leaves out the results that
/// format 1 did not have.
template <class Visit>
void for_each_key(const Network& net, Item item, bool derived, Visit visit) {
    const bool mass = net.medium == Medium::mass;
    const char* duty = mass ? "load" : "duty";
    const auto ends = [&](Side side, const Network::Pass& pass) {
        constexpr const char* keys[4][2] = {
            {"hot_in", "hot_out"}, {"cold_in", "cold_out"}, {"rich_in", "rich_out"}, {"lean_in", "lean_out"}};
        const int row = mass ? 2 + index_of(net.stream_of(pass).side) : index_of(side);
        visit(keys[row][0], net.temperature_slot(pass.inlet));
        visit(keys[row][1], net.temperature_slot(pass.outlet));
    };
    if (item.kind == Item::Kind::stream) {
        const auto& stream = net.streams[item.index];
        visit("supply", stream.after == none ? stream.supply : net.temperature_slot(stream.pass.inlet));
        visit(mass || net.fields[stream.mcp] == Field::flow ? "flow" : "mcp",
              stream.flow_share == none ? stream.mcp : net.flow_slot(stream.pass.flow));
        if (stream.change != none) visit("change", stream.change);
        if (stream.flow_share != none) visit("flow_share", stream.flow_share);
        if (stream.vapour != none) visit("vapour", stream.vapour);
        if (stream.slope != none) {
            visit("slope", stream.slope);
            visit("intercept", stream.intercept);
        }
        if (stream.duty != none) visit("duty", stream.duty);
        visit("target", stream.target);
        if (stream.banded) {
            visit("target_low", stream.target_low);
            visit("target_high", stream.target_high);
        }
        visit("outlet", net.temperature_slot(stream.pass.outlet));
        if (stream.vapour != none) visit("outlet_vapour", net.outlet_vapour_slot(item.index));
    } else if (item.kind == Item::Kind::exchanger) {
        const auto& exchanger = net.exchangers[item.index];
        const char* column_size = exchanger.law.arrangement == Arrangement::stages ? "stages" : "kya";
        visit(mass ? column_size : exchanger.per_area ? "u" : "ua", exchanger.ua);
        if (exchanger.area != none) visit("area", exchanger.area);
        if (exchanger.fouling != none) visit("fouling", exchanger.fouling);
        visit(mass ? "rich_bypass" : "hot_bypass", exchanger.bypass[0]);
        visit(mass ? "lean_bypass" : "cold_bypass", exchanger.bypass[1]);
        visit("value", exchanger.value);
        visit(duty, net.duty_slot(item.index));
        ends(Side::hot, exchanger.pass[0]);
        ends(Side::cold, exchanger.pass[1]);
        if (derived) visit("approach", net.approach_slot(item.index));
        if (derived && !mass) visit("effective_ua", net.effective_ua_slot(item.index));
    } else if (item.kind == Item::Kind::utility_unit) {
        const auto& unit = net.utility_units[item.index];
        visit(duty, unit.duty);
        visit(mass ? "max_load" : "max_duty", unit.max_duty);
        if (unit.min_duty != none) visit("min_duty", unit.min_duty);
        if (unit.own_price) visit("price", unit.price);
        if (unit.ua != none) visit("ua", unit.ua);
        ends(unit.side, unit.pass);
    } else if (item.kind == Item::Kind::split) {
        const auto& split = net.splits[item.index];
        for (int b = 0; b < split.branches; ++b)
            visit(std::string(fraction_key) + std::to_string(b + 1), split.first_fraction + b);
        for (int b = 0; split.first_jaeschke != none && b < split.branches; ++b)
            visit(std::string(jaeschke_key) + std::to_string(b + 1),
                  net.jaeschke_slot(split.first_jaeschke + b));
        for (int b = 0; derived && b < split.branches; ++b)
            visit(std::string(flow_key) + std::to_string(b + 1), net.flow_slot(branch_flow(net, split, b)));
        if (derived) visit("mixed", net.temperature_slot(split.pass.outlet));
    } else {
        visit("supply", net.utilities[item.index].supply);
        visit("price", net.utilities[item.index].price);
    }
}

/// A load may be called a duty, so that one program serves heat and mass.
std::string_view own_word(const Network& net, std::string_view key) {
    if (net.medium == Medium::heat) return key;
    return key == "duty" ? "load" : key == "max_duty" ? "max_load" : key;
}

/// The index of the branch that a key such as "fraction2" names, or none.
int branch_in(std::string_view key, std::string_view stem, const Network::Split& split) {
    if (!key.starts_with(stem)) return none;
    key.remove_prefix(stem.size());
    int number = 0;
    const auto [end, error] = std::from_chars(key.data(), key.data() + key.size(), number);
    const bool whole = error == std::errc() && end == key.data() + key.size() && key.front() != '0';
    return whole && number >= 1 && number <= split.branches ? number - 1 : none;
}

/// Without a walk over the branches, of which there may be thousands.
int split_slot(const Network& net, const Network::Split& split, std::string_view key) {
    if (key == "mixed") return net.temperature_slot(split.pass.outlet);
    if (const int b = branch_in(key, fraction_key, split); b != none) return split.first_fraction + b;
    if (const int b = branch_in(key, flow_key, split); b != none)
        return net.flow_slot(branch_flow(net, split, b));
    const int b = branch_in(key, jaeschke_key, split);
    return b == none || split.first_jaeschke == none ? none : net.jaeschke_slot(split.first_jaeschke + b);
}

}  // namespace

int slot_of(const Network& net, std::string_view name) {
    if (name == "cost") return net.cost_slot();
    if (name == "value") return net.value_slot();
    const std::size_t dot = name.rfind('.');
    const Item* item = dot == name.npos ? nullptr : net.find(name.substr(0, dot));
    if (!item) return none;
    const std::string_view wanted = own_word(net, name.substr(dot + 1));
    if (item->kind == Item::Kind::split) return split_slot(net, net.splits[item->index], wanted);
    int found = none;
    for_each_key(net, *item, true, [&](std::string_view key, int slot) {
        if (key == wanted) found = slot;
    });
    return found;
}

bool is_parameter(const Network& net, int slot) {
    return slot >= 0 && slot < count_of(net.parameters) && net.fields[slot] != Field::last_fraction;
}

std::string key_of(const Network& net, int parameter) {
    std::string found;
    for_each_key(net, net.owners[parameter], false, [&](std::string_view key, int slot) {
        if (slot == parameter) found = key;
    });
    return found;
}

std::string name_of(const Network& net, int parameter) {
    return net.name_of(net.owners[parameter]) + "." + key_of(net, parameter);
}

std::vector<std::string> all_names(const Network& net, std::string_view wanted) {
    std::vector<std::string> names;
    const auto add = [&](Item::Kind kind, int count) {
        for (Item item{kind, 0}; item.index < count; ++item.index)
            for_each_key(
                net, item, !wanted.empty() || !net.extension.empty(), [&](std::string_view key, int slot) {
                    if (is_parameter(net, slot) && net.fields[slot] == Field::latent_duty) return;
                    if (wanted.empty() || key == own_word(net, wanted))
                        names.push_back((net.name_of(item) + ".").append(wanted.empty() ? key : wanted));
                });
    };
    add(Item::Kind::stream, count_of(net.streams));
    add(Item::Kind::exchanger, count_of(net.exchangers));
    add(Item::Kind::utility_unit, count_of(net.utility_units));
    add(Item::Kind::split, count_of(net.splits));
    add(Item::Kind::utility, count_of(net.utilities));
    if (wanted.empty()) names.insert(names.end(), {"cost", "value"});
    return names;
}

}  // namespace henkit
