// Degrees of freedom = the rank of the exchangers' effect on the outer streams + utilities - targets.
//
// An *outer* stream has a target, a cooler or a heater. Its row is its heat balance, which runs back along
// its links to the last outer stream. The balance of a closed loop counts as a target unless the loop has
// one.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "henkit/operation/operate.hpp"

namespace henkit {
namespace {

using Effect = std::map<int, double>;  ///< by row

/// An entry that has lost this much in a sum is zero.
constexpr double cancellation = 1e-9;

void add_to(Effect& effect, int row, double value) {
    double& sum = effect[row];
    sum += value;
    if (std::abs(sum) <= cancellation * std::abs(value)) effect.erase(row);
}

/// Most columns are those of an incidence matrix, whose rank is the size of a spanning forest. The others are
/// eliminated on the rows that this leaves.
int rank_of(const std::vector<Effect>& columns, int rows) {
    const int outside = rows;
    std::vector<int> root(rows + 1);
    std::iota(root.begin(), root.end(), 0);
    const auto find = [&](int row) {
        while (root[row] != row) {
            root[row] = root[root[row]];
            row = root[row];
        }
        return row;
    };
    const auto is_edge = [](const Effect& column) {
        return column.size() == 1 ||
               (column.size() == 2 && column.begin()->second == -column.rbegin()->second);
    };
    int rank = 0;
    for (const Effect& column : columns) {
        if (!is_edge(column)) continue;
        const int first = find(column.begin()->first);
        const int second = find(column.size() == 1 ? outside : column.rbegin()->first);
        root[first] = second;
        rank += first != second;
    }
    std::map<int, Effect> pivots;
    for (const Effect& column : columns) {
        if (is_edge(column)) continue;
        Effect rest;
        for (const auto& [row, value] : column)
            if (find(row) != find(outside)) add_to(rest, find(row), value);
        while (!rest.empty() && pivots.contains(rest.begin()->first)) {
            const Effect& pivot = pivots[rest.begin()->first];
            const double factor = rest.begin()->second / pivot.begin()->second;
            for (const auto& [row, value] : pivot) add_to(rest, row, -factor * value);
        }
        if (!rest.empty()) pivots[rest.begin()->first] = rest;
    }
    return rank + static_cast<int>(pivots.size());
}

}  // namespace

int degrees_of_freedom(const Network& network) {
    const int streams = count_of(network.streams);
    std::vector<double> capacities;
    network.capacities(network.parameters, capacities);
    const auto stream_of = [&](const Network::Pass& pass) { return network.flows[pass.flow].stream; };
    const auto capacity = [&](int s) { return capacities[network.streams[s].pass.flow]; };
    const auto has_target = [&](int s) {
        const Range target = network.target_of(s, network.parameters);
        return std::isfinite(target.low) || std::isfinite(target.high);
    };
    std::vector<char> outer(streams);
    int freedom = 0;
    for (int s = 0; s < streams; ++s)
        if (capacity(s) < HUGE_VAL && has_target(s)) {
            outer[s] = true;
            --freedom;
        }
    for (const auto& unit : network.utility_units)
        if (const int s = stream_of(unit.pass); capacity(s) < HUGE_VAL) {
            outer[s] = true;
            ++freedom;
        }
    std::vector<char> seen(streams);
    for (int s = 0; s < streams; ++s) {
        if (!network.streams[s].in_closed_loop || seen[s]) continue;
        bool any_target = false;
        bool any_outer = false;
        for (int at = s; !seen[at]; at = network.streams[at].after) {
            seen[at] = true;
            any_target = any_target || has_target(at);
            any_outer = any_outer || outer[at];
        }
        if (!any_target) --freedom;
        if (!any_outer) outer[s] = true;
    }

    std::vector<Effect> of_duty(streams);
    for (int row = 0; row < streams; ++row) {
        if (!outer[row]) continue;
        of_duty[row][row] = 1;
        for (int at = network.streams[row].after; at != none && !outer[at]; at = network.streams[at].after)
            if (capacity(at) > 0 && capacity(at) < HUGE_VAL) of_duty[at][row] = capacity(row) / capacity(at);
    }
    const std::vector<int> inputs = input_slots(network);
    std::vector<Effect> columns;
    for (int e = 0; e < count_of(network.exchangers); ++e) {
        if (inputs[e] == none) continue;
        Effect& column = columns.emplace_back();
        for (Side side : {Side::hot, Side::cold})
            for (const auto& [row, weight] : of_duty[stream_of(network.exchangers[e].pass[index_of(side)])])
                add_to(column, row, sign_of(side) * weight);
    }
    return freedom + rank_of(columns, streams);
}

}  // namespace henkit
