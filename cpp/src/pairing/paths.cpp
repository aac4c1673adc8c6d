#include "henkit/pairing/paths.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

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

}  // namespace

Matrix<double> relative_orders(const Network& net, std::span<const int> streams) {
    const Influence influence(net);
    Matrix<double> orders(count_of(streams), count_of(net.exchangers) + count_of(net.utility_units),
                          HUGE_VAL);
    std::vector<char> seen;
    for (int row = 0; row < orders.rows; ++row) {
        seen.assign(net.nodes.size(), false);
        // Each entry has the units that follow the node; mixers count nothing and so go to the front.
        std::deque<std::pair<int, int>> queue{{net.streams[streams[row]].pass.outlet, 0}};
        while (!queue.empty()) {
            const auto [node, after] = queue.front();
            queue.pop_front();
            if (seen[node]) continue;
            seen[node] = true;
            if (const int unit = influence.mover[node]; unit != none)
                orders(row, unit) = std::min(orders(row, unit), after + 1.0);
            for (int source : influence.sources[node]) {
                if (net.nodes[node].kind == Kind::mixer) {
                    queue.emplace_front(source, after);
                } else {
                    queue.emplace_back(source, after + 1);
                }
            }
        }
    }
    return orders;
}

}  // namespace henkit
