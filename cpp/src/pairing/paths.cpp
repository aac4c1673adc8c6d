#include "henkit/pairing/paths.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "common/components.hpp"

namespace henkit {
namespace {

using Kind = Network::Node::Kind;

/// The edges along which a change of temperature really passes, and the unit that can move each node.
struct Influence {
    explicit Influence(const Network& net) {
        std::vector<double> capacity;
        net.capacities(net.parameters, capacity);
        for (int i = 0; i < count_of(net.nodes); ++i) {
            const Network::Node& node = net.nodes[i];
            const auto from = net.upstream[i];
            bool movable = capacity[node.flow] > 0 && capacity[node.flow] < HUGE_VAL;
            if (node.kind == Kind::exchanger) {
                const auto& exchanger = net.exchangers[node.unit];
                movable = movable && net.parameters[exchanger.ua] > 0 &&
                          (!exchanger.per_area || net.parameters[exchanger.area] > 0) &&
                          capacity[exchanger.pass[1 - index_of(node.side)].flow] > 0;
            }
            for (int e = 0; e < count_of(from); ++e)
                if (node.kind == Kind::mixer ? net.parameters[net.splits[node.unit].first_fraction + e] > 0
                                             : e == 0 || movable)
                    sources.push(from[e]);
            sources.close();
            const int unit = node.kind == Kind::exchanger ? node.unit : count_of(net.exchangers) + node.unit;
            mover.push_back(movable && node.kind != Kind::supply && node.kind != Kind::mixer ? unit : none);
        }
    }

    Lists<int> sources;
    std::vector<int> mover;
};

/// For each node that reaches `outlet`, the units that follow it on the shortest way; `none` for the rest.
std::vector<int> units_after(const Network& net, const Influence& influence, int outlet) {
    std::vector<int> found(net.nodes.size(), none);
    for (std::deque<std::pair<int, int>> queue{{outlet, 0}}; !queue.empty();) {
        const auto [node, after] = queue.front();
        queue.pop_front();
        if (found[node] != none) continue;
        found[node] = after;
        for (int source : influence.sources[node]) {
            if (net.nodes[node].kind == Kind::mixer || net.nodes[node].kind == Kind::supply) {  // no units
                queue.emplace_front(source, after);
            } else {
                queue.emplace_back(source, after + 1);
            }
        }
    }
    return found;
}

/// Marks every node from which one of these can be reached.
std::vector<char> upstream_of(const Influence& influence, std::vector<int> nodes) {
    std::vector<char> marked(influence.mover.size());
    while (!nodes.empty()) {
        const int node = nodes.back();
        nodes.pop_back();
        if (marked[node]) continue;
        marked[node] = true;
        nodes.insert(nodes.end(), influence.sources[node].begin(), influence.sources[node].end());
    }
    return marked;
}

}  // namespace

Paths::Paths(const Network& net, std::span<const int> streams, bool latent)
    : orders(count_of(streams), count_of(net.exchangers) + count_of(net.utility_units), HUGE_VAL),
      opposing(orders.rows, orders.columns) {
    const Influence influence(net);
    const Lists<int> components = strong_components(influence.sources);
    std::vector<int> in_loops;
    for (int c = 0; c < components.size(); ++c)
        if (components[c].size() > 1)
            in_loops.insert(in_loops.end(), components[c].begin(), components[c].end());
    for (int row = 0; row < orders.rows; ++row) {
        const std::vector<int> after = units_after(net, influence, net.streams[streams[row]].pass.outlet);
        std::vector<int> on_the_way = in_loops;
        std::erase_if(on_the_way, [&](int node) { return after[node] == none; });
        const std::vector<char> touches_loop = upstream_of(influence, std::move(on_the_way));
        for (int node = 0; node < count_of(after); ++node) {
            const int unit = influence.mover[node];
            if (unit == none || after[node] == none) continue;
            if (touches_loop[node] || orders(row, unit) < HUGE_VAL) opposing(row, unit) = 1;
            orders(row, unit) = std::min(orders(row, unit), after[node] + 1.0);
        }
        if (!latent || net.latent_duty(streams[row], net.parameters) == HUGE_VAL) continue;
        for (int at = net.streams[streams[row]].pass.inlet; at <= net.streams[streams[row]].pass.outlet;
             ++at) {
            const Network::Node& node = net.nodes[at];
            if (node.kind == Kind::exchanger) orders(row, node.unit) = 1;
            if (node.kind == Kind::utility_unit) orders(row, count_of(net.exchangers) + node.unit) = 1;
        }
    }
}

}  // namespace henkit
