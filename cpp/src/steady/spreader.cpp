#include "steady/spreader.hpp"

#include <algorithm>

namespace henkit {
namespace {

/// The edges that a list holds in place of values, until it takes their weights.
std::vector<int> edges_in(const Lists<Partial>& lists) {
    std::vector<int> edges;
    for (const Partial& entry : lists.items) edges.push_back(static_cast<int>(entry.value));
    return edges;
}

}  // namespace

void transpose(const Lists<Partial>& lists, int count, Lists<Partial>& result) {
    result.start.assign(count + 2, 0);
    result.items.resize(lists.items.size());
    for (const Partial& entry : lists.items) ++result.start[entry.index + 2];
    for (int index = 0; index < count; ++index) result.start[index + 2] += result.start[index + 1];
    for (int list = 0; list < lists.size(); ++list)
        for (const Partial& entry : lists[list])
            result.items[result.start[entry.index + 1]++] = {list, entry.value};
    result.start.pop_back();
}

Spreader::Spreader(const SteadySolution& solution, bool adjoint)
    : solution_(solution),
      plan_(solution.plan),
      adjoint_(adjoint),
      x_(plan_.order.size()),
      component_of_(x_.size()),
      queued_(plan_.components.size()) {
    const Lists<int>& upstream = plan_.unknowns.upstream;
    for (int c = 0; c < plan_.component_count(); ++c)
        std::fill(component_of_.begin() + plan_.components[c],
                  component_of_.begin() + plan_.components[c + 1], c);
    for (int step = 0; step < count_of(x_); ++step) {
        const int node = plan_.order[step];
        for (int edge = upstream.start[node]; edge < upstream.start[node + 1]; ++edge) {
            const int source = plan_.step_of[upstream.items[edge]];
            if (component_of_[source] != component_of_[step])
                links_.push({source, static_cast<double>(edge)});
        }
        links_.close();
    }
    if (!adjoint) transpose(std::exchange(links_, {}), count_of(x_), links_);
    edges_ = edges_in(links_);
    for (const Plan::Tangle& tangle : plan_.tangles) {
        Lists<Partial>& rows = tangles_.emplace_back();
        rows.start = tangle.sources.start;
        for (int entry = 0; entry < count_of(tangle.edges); ++entry)
            rows.push({tangle.sources.items[entry], static_cast<double>(tangle.edges[entry])});
        if (adjoint) transpose(std::exchange(rows, {}), tangle.sources.size(), rows);
        tangle_edges_.push_back(edges_in(rows));
        increments_.resize(std::max(increments_.size(), tangle.by_unit.size()));
    }
    std::vector<int> room;
    room.reserve(queued_.size());
    queue_ = std::priority_queue<int>({}, std::move(room));
}

void Spreader::take_weights() {
    const auto take = [&](Lists<Partial>& lists, const std::vector<int>& edges) {
        for (std::size_t i = 0; i < edges.size(); ++i)
            lists.items[i].value = solution_.equations.rows.weight[edges[i]];
    };
    take(links_, edges_);
    for (std::size_t t = 0; t < tangles_.size(); ++t) take(tangles_[t], tangle_edges_[t]);
}

void Spreader::solve(int component) {
    const int first = plan_.components[component];
    const int last = plan_.components[component + 1];
    if (plan_.tangle_of[component] != none) return iterate(plan_.tangle_of[component], &x_[first]);
    adjoint_ ? substitute_transposed(first, last) : substitute(first, last);
}

void Spreader::substitute(int first, int last) {
    const Elimination<double>& factors = solution_.factors;
    for (int step = first; step < last; ++step) {
        for (int e = plan_.lower.start[step]; e < plan_.lower.start[step + 1]; ++e)
            x_[step] += factors.lower[e] * x_[plan_.lower.items[e]];
        x_[step] *= factors.pivot[step];
    }
    for (int step = last - 1; step >= first; --step)
        for (int e = plan_.upper.start[step]; e < plan_.upper.start[step + 1]; ++e)
            x_[step] += factors.upper[e] * x_[plan_.upper.items[e]];
}

void Spreader::substitute_transposed(int first, int last) {
    const Elimination<double>& factors = solution_.factors;
    for (int step = first; step < last; ++step)
        for (int e = plan_.upper.start[step]; e < plan_.upper.start[step + 1]; ++e)
            x_[plan_.upper.items[e]] += factors.upper[e] * x_[step];
    for (int step = last - 1; step >= first; --step) {
        x_[step] *= factors.pivot[step];
        for (int e = plan_.lower.start[step]; e < plan_.lower.start[step + 1]; ++e)
            x_[plan_.lower.items[e]] += factors.lower[e] * x_[step];
    }
}

/// Gauss-Seidel on the increments, against the streams if `adjoint_`. The rating has shown that they shrink
/// geometrically, and no round-off holds them up, so this ends.
void Spreader::iterate(int tangle, double* x) {
    constexpr double tolerance = 1e-15;
    const Lists<Partial>& rows = tangles_[tangle];
    const int count = rows.size();
    std::fill_n(increments_.begin(), count, 0.0);
    for (bool first = true;; first = false) {
        double change = 0, size = 0;
        for (int turn = 0; turn < count; ++turn) {
            const int row = adjoint_ ? count - 1 - turn : turn;
            double increment = first ? std::exchange(x[row], 0) : 0;
            for (const Partial& entry : rows[row]) increment += entry.value * increments_[entry.index];
            increments_[row] = std::abs(increment) < least_value ? 0 : increment;
            x[row] += increments_[row];
            change = std::max(change, std::abs(increments_[row]));
            size = std::max(size, std::abs(x[row]));
        }
        if (!(change * (1 + solution_.amplifications[tangle]) > tolerance * size)) return;
    }
}

}  // namespace henkit
