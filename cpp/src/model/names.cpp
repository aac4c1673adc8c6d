#include "henkit/model/names.hpp"

#include <charconv>

namespace henkit {
namespace {

using Item = Network::Item;
constexpr std::string_view fraction_key = "fraction", jaeschke_key = "jaeschke";

/// Calls `visit(key, slot)` for each quantity of an item.
template <class Visit>
void for_each_key(const Network& net, Item item, Visit visit) {
    const bool mass = net.medium == Medium::mass;
    const char* duty = mass ? "load" : "duty";
    const auto ends = [&](Side side, const Network::Pass& pass) {
        constexpr const char* keys[4][2] = {
            {"hot_in", "hot_out"}, {"cold_in", "cold_out"}, {"rich_in", "rich_out"}, {"lean_in", "lean_out"}};
        const int row = mass ? 2 + index_of(net.streams[net.flows[pass.flow].stream].side) : index_of(side);
        visit(keys[row][0], net.temperature_slot(pass.inlet));
        visit(keys[row][1], net.temperature_slot(pass.outlet));
    };
    if (item.kind == Item::Kind::stream) {
        const auto& stream = net.streams[item.index];
        visit("supply", stream.supply);
        visit(mass ? "flow" : "mcp", stream.mcp);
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
    } else if (item.kind == Item::Kind::exchanger) {
        const auto& exchanger = net.exchangers[item.index];
        visit(!mass                                              ? "ua"
              : exchanger.law.arrangement == Arrangement::stages ? "stages"
                                                                 : "kya",
              exchanger.ua);
        visit(mass ? "rich_bypass" : "hot_bypass", exchanger.bypass[0]);
        visit(mass ? "lean_bypass" : "cold_bypass", exchanger.bypass[1]);
        visit("value", exchanger.value);
        visit(duty, net.duty_slot(item.index));
        ends(Side::hot, exchanger.pass[0]);
        ends(Side::cold, exchanger.pass[1]);
    } else if (item.kind == Item::Kind::utility_unit) {
        const auto& unit = net.utility_units[item.index];
        visit(duty, unit.duty);
        visit(mass ? "max_load" : "max_duty", unit.max_duty);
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

/// Without a walk over the branches, of which there may be thousands.
int branch_slot(const Network& net, const Network::Split& split, std::string_view key) {
    const bool fraction = key.starts_with(fraction_key);
    if (!fraction && (!key.starts_with(jaeschke_key) || split.first_jaeschke == none)) return none;
    const int first = fraction ? split.first_fraction : net.jaeschke_slot(split.first_jaeschke);
    key.remove_prefix((fraction ? fraction_key : jaeschke_key).size());
    int branch = 0;
    const auto [end, error] = std::from_chars(key.data(), key.data() + key.size(), branch);
    const bool whole = error == std::errc() && end == key.data() + key.size() && key.front() != '0';
    return whole && branch >= 1 && branch <= split.branches ? first + branch - 1 : none;
}

}  // namespace

int slot_of(const Network& net, std::string_view name) {
    if (name == "cost") return net.cost_slot();
    if (name == "value") return net.value_slot();
    const std::size_t dot = name.rfind('.');
    const Item* item = dot == name.npos ? nullptr : net.find(name.substr(0, dot));
    if (!item) return none;
    const std::string_view wanted = own_word(net, name.substr(dot + 1));
    if (item->kind == Item::Kind::split) return branch_slot(net, net.splits[item->index], wanted);
    int found = none;
    for_each_key(net, *item, [&](std::string_view key, int slot) {
        if (key == wanted) found = slot;
    });
    return found;
}

bool is_parameter(const Network& net, int slot) {
    return slot >= 0 && slot < count_of(net.parameters) && net.fields[slot] != Field::last_fraction;
}

std::string key_of(const Network& net, int parameter) {
    std::string found;
    for_each_key(net, net.owners[parameter], [&](std::string_view key, int slot) {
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
            for_each_key(net, item, [&](std::string_view key, int slot) {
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
