#include "henkit/model/jaeschke.hpp"

#include <algorithm>
#include <unordered_map>

namespace henkit {

JaeschkeCover jaeschke_cover(const Network& net, int index) {
    using Kind = Network::Node::Kind;
    const Network::Split& split = net.splits[index];
    JaeschkeCover cover;
    if (net.medium == Medium::mass) return {{}, "the method is for heat networks"};
    struct Visit {
        int branch, exchanger;
    };
    // The flows that meet a branch, and those that such a flow is a part of.
    std::unordered_map<int, Visit> met, held;
    const auto crossing = [&](const std::unordered_map<int, Visit>& seen, int flow, Visit now) {
        const auto found = seen.find(flow);
        if (found == seen.end() || found->second.branch == now.branch) return false;
        cover.objection = net.exchangers[found->second.exchanger].name + " and " +
                          net.exchangers[now.exchanger].name + " are on different branches, and " +
                          net.streams[net.flows[flow].stream].name +
                          " passes both in turn, so the branches take heat from each other";
        return true;
    };
    for (int branch = 0; branch < split.branches; ++branch) {
        const int first = count_of(cover.branches.items);
        for (int at = net.upstream[split.pass.outlet][branch]; at != split.pass.inlet;
             at = net.upstream[at][0]) {
            const Network::Node& node = net.nodes[at];
            if (node.kind != Kind::exchanger) {
                cover.objection =
                    "branch " + std::to_string(branch + 1) + " holds " +
                    (node.kind == Kind::mixer ? "the split " + net.splits[node.unit].name
                                              : net.utility_units[node.unit].name + ", whose duty is set") +
                    ", and the method needs exchangers in series";
                return cover;
            }
            const Network::Pass& partner = net.exchangers[node.unit].pass[1 - index_of(node.side)];
            const Visit visit{branch, node.unit};
            // A stream that condenses or boils is no cooler for having met another branch.
            if (net.parameters[net.stream_of(partner).mcp] < HUGE_VAL) {
                if (crossing(held, partner.flow, visit)) return cover;
                for (int flow = partner.flow; flow != none; flow = net.flows[flow].parent) {
                    if (crossing(met, flow, visit)) return cover;
                    held.emplace(flow, visit);
                }
                met.emplace(partner.flow, visit);
            }
            cover.branches.push({node.unit, at, partner.inlet});
        }
        std::reverse(cover.branches.items.begin() + first, cover.branches.items.end());
        cover.branches.close();
    }
    return cover;
}

void Network::summarise(std::span<double> state) const {
    double& value = state[value_slot()];
    value = 0;
    for (int e = 0; e < count_of(exchangers); ++e) value += state[exchangers[e].value] * state[duty_slot(e)];
    const auto temperature = [&](int node) { return state[temperature_slot(node)]; };
    const auto parameter = [&](int slot) { return state[slot]; };
    for (int b = 0; b < jaeschke_steps.size(); ++b)
        state[jaeschke_slot(b)] = jaeschke_temperature(*this, b, temperature, parameter);
}

}  // namespace henkit
