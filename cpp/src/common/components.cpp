#include "common/components.hpp"

#include <algorithm>

namespace henkit {

// Tarjan's algorithm without recursion.
Lists<int> strong_components(const Lists<int>& upstream) {
    const int count = upstream.size();
    std::vector<int> number(count, 0), low(count), open;
    std::vector<std::pair<int, int>> trail;  // a node and its next edge
    const int finished = count + 1;
    int visited = 0;
    Lists<int> components;
    const auto enter = [&](int node) {
        number[node] = ++visited;
        low[node] = visited;
        open.push_back(node);
        trail.emplace_back(node, upstream.start[node]);
    };
    for (int root = 0; root < count; ++root) {
        if (number[root] == 0) enter(root);
        while (!trail.empty()) {
            const auto [node, edge] = trail.back();
            if (edge < upstream.start[node + 1]) {
                ++trail.back().second;
                const int next = upstream.items[edge];
                if (number[next] == 0) {
                    enter(next);
                } else {
                    low[node] = std::min(low[node], number[next]);
                }
                continue;
            }
            trail.pop_back();
            if (!trail.empty()) low[trail.back().first] = std::min(low[trail.back().first], low[node]);
            if (low[node] != number[node]) continue;
            for (int member = -1; member != node; open.pop_back()) {
                member = open.back();
                number[member] = finished;
                components.push(member);
            }
            components.close();
        }
    }
    return components;
}

}  // namespace henkit
