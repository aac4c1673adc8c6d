#include "henkit/steady/plan.hpp"

#include <algorithm>
#include <queue>
#include <utility>

#include "common/components.hpp"
#include "henkit/common/poll.hpp"
#include "steady/solution.hpp"

namespace henkit {
namespace {

/// Factors of fewer multiply-adds are always taken: they are exact, and cheap enough.
constexpr std::int64_t least_update_limit = 20'000;
/// Ordinary plants converge in `ordinary_passes`. In the lanes that costs as much as `first_break_even`
/// updates for each edge. In a single rating a pass costs `updates_per_pass`, which decides for plants that
/// need more.
constexpr int ordinary_passes = 40, first_break_even = 24, updates_per_pass = 3;
/// A solve with factors saves some 30 passes, and planning them takes ten times as long as computing them.
constexpr int passes_saved_per_solve = 3;
/// Each fallback accepts factors this many times as dear, up to the cost of `last_break_even` passes.
constexpr int fallback_growth = 4, last_break_even = 20'000;

/// Takes each component as soon as all its inlets are known, so that few values wait in the cache.
std::vector<int> eager_order(const Lists<int>& components, const std::vector<int>& component_of,
                             const Lists<int>& upstream) {
    Lists<int> needs;
    for (int c = 0; c < components.size(); ++c) {
        for (int node : components[c])
            for (int source : upstream[node])
                if (component_of[source] != c) needs.push(component_of[source]);
        needs.close();
    }
    const Lists<int> feeds = inverted(needs, needs.size());
    std::vector<int> waiting(needs.size()), order, ready;
    for (int c = 0; c < needs.size(); ++c) waiting[c] = count_of(needs[c]);
    for (int root = 0; root < needs.size(); ++root) {
        if (needs[root].empty()) ready.push_back(root);
        while (!ready.empty()) {
            order.push_back(ready.back());
            ready.pop_back();
            for (int next : feeds[order.back()])
                if (--waiting[next] == 0) ready.push_back(next);
        }
    }
    return order;
}

/// Symbolic elimination by the rule of Markowitz: next comes the node that adds the fewest edges.
class Eliminator {
  public:
    explicit Eliminator(int nodes)
        : sources(nodes), substituted(nodes), users_(nodes), live_users_(nodes), mark_(nodes), gone_(nodes) {}

    void connect(int source, int node) {
        if (source == node || std::ranges::find(sources[node], source) != sources[node].end()) return;
        add_edge(source, node);
    }

    /// The members of one component, in the order of elimination; or nothing, as soon as that promises to
    /// take more than `limit` multiply-adds.
    std::vector<int> eliminate(std::span<const int> members, std::int64_t limit) {
        const std::int64_t before = updates;
        using Candidate = std::pair<std::int64_t, int>;
        std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
        for (int node : members) queue.emplace(growth(node), node);
        std::vector<int> order;
        while (order.size() < members.size()) {
            const auto [cost, pivot] = queue.top();
            queue.pop();
            if (gone_[pivot] || cost != growth(pivot)) continue;
            // The rest are no cheaper than this one; a dense remainder takes a third of that on average.
            const auto rest = static_cast<std::int64_t>(members.size() - order.size());
            if (updates - before + rest * updates_of(pivot) / 3 > limit) {
                for (int node : members) forget(node);
                updates = before;
                return {};
            }
            if (order.size() % 64 == 63) Watch::look();
            remove(pivot);
            order.push_back(pivot);
            for (const auto* neighbours : {&sources[pivot], &users_[pivot]})
                for (int node : *neighbours)
                    if (!gone_[node]) queue.emplace(growth(node), node);
        }
        return order;
    }

    std::vector<std::vector<int>> sources;      ///< of a node at the time that it is eliminated
    std::vector<std::vector<int>> substituted;  ///< into a node before that
    std::int64_t updates = 0;

  private:
    void add_edge(int source, int node) {
        sources[node].push_back(source);
        users_[source].push_back(node);
        ++live_users_[source];
    }

    /// Ties go to the node with fewer sources, which has less to keep for the way back.
    std::int64_t growth(int node) const {
        const std::int64_t row = count_of(sources[node]);
        return (row - 1) * (live_users_[node] - 1) * 64 + std::min<std::int64_t>(row, 63);
    }

    std::int64_t updates_of(int pivot) const {
        return std::int64_t{live_users_[pivot]} * (count_of(sources[pivot]) + 1);
    }

    void forget(int node) {
        for (auto* lists : {&sources, &substituted, &users_}) (*lists)[node] = std::vector<int>();
    }

    void remove(int pivot) {
        gone_[pivot] = true;
        for (int source : sources[pivot]) --live_users_[source];
        for (int user : users_[pivot]) {
            if (gone_[user]) continue;
            substituted[user].push_back(pivot);
            std::erase(sources[user], pivot);
            mark_[user] = ++stamp_;
            for (int source : sources[user]) mark_[source] = stamp_;
            for (int source : sources[pivot])
                if (mark_[source] != stamp_) add_edge(source, user);
        }
        updates += updates_of(pivot);
    }

    std::vector<std::vector<int>> users_;
    std::vector<int> live_users_;
    std::vector<std::int64_t> mark_;
    std::vector<char> gone_;
    std::int64_t stamp_ = 0;
};

/// Reorders an elimination depth first along its tree. The fill is the same, and each row is used
/// soon after it is made.
void append_in_tree_order(const std::vector<int>& order, const Eliminator& fill, std::vector<int>& place,
                          std::vector<int>& out) {
    const int count = count_of(order);
    for (int i = 0; i < count; ++i) place[order[i]] = i;
    Lists<int> later;
    for (int node : order) {
        for (int source : fill.sources[node]) later.push(place[source]);
        later.close();
    }
    const Lists<int> earlier = inverted(later, count);
    std::vector<int> parent(count, none), ancestor(count, none), size(count, 1), end(count);
    for (int i = 0; i < count; ++i) {
        const auto adopt = [&](int node) {
            while (node != i) {
                const int next = std::exchange(ancestor[node], i);
                if (next == none) parent[node] = i;
                node = next == none ? i : next;
            }
        };
        for (int node : earlier[i]) adopt(node);
        for (int node : fill.substituted[order[i]]) adopt(place[node]);
    }
    for (int i = 0; i < count - 1; ++i) size[parent[i]] += size[i];  // the component is connected
    const std::size_t base = out.size();
    out.resize(base + count);
    for (int i = count - 1; i >= 0; --i) {
        const int last =
            parent[i] == none ? count - 1 : std::exchange(end[parent[i]], end[parent[i]] - size[i]);
        out[base + last] = order[i];
        end[i] = last - 1;
    }
}

}  // namespace

Plan::Plan(const Network& network, int break_even) : unknowns(network) { analyse(network, break_even); }

Plan::Plan(const Network& network) : Plan(network, first_break_even) {
    while (!tangles.empty() && break_even_ < last_break_even) {
        SteadySolution nominal(network, *this);
        const bool converged = nominal.solve(network.parameters) != SteadySolution::Status::diverged;
        const int worth = updates_per_pass * nominal.passes;
        if (converged && (nominal.passes <= ordinary_passes || worth <= break_even_)) return;
        analyse(network, converged ? worth : fallback_growth * break_even_);
    }
}

void Plan::analyse(const Network& network, int break_even) {
    break_even_ = break_even;
    for (auto* list : {&order, &components, &tangle_of}) list->clear();
    for (auto* lists : {&lower, &upper, &nonlinear}) lists->clear();
    tangles.clear();

    const Lists<int>& upstream = unknowns.upstream;
    const int count = upstream.size();
    const Lists<int> members = strong_components(upstream);
    std::vector<int> component_of(count);
    for (int c = 0; c < members.size(); ++c)
        for (int node : members[c]) component_of[node] = c;

    Eliminator fill(count);
    std::vector<std::int64_t> edges(members.size());
    for (int node = 0; node < count; ++node) {
        for (int source : upstream[node]) {
            if (component_of[source] != component_of[node]) continue;
            fill.connect(source, node);
            ++edges[component_of[node]];
        }
    }

    step_of.resize(count);
    int tangled = 0;
    for (int c : eager_order(members, component_of, upstream)) {
        components.push_back(count_of(order));
        tangle_of.push_back(none);
        if (members[c].size() == 1) {
            order.push_back(members[c][0]);
            continue;
        }
        const std::int64_t limit =
            std::min(std::max(break_even * edges[c], least_update_limit), max_plan_updates - fill.updates);
        if (const std::vector<int> pivots = fill.eliminate(members[c], limit); !pivots.empty()) {
            append_in_tree_order(pivots, fill, step_of, order);
        } else {
            order.insert(order.end(), members[c].begin(), members[c].end());
            std::sort(order.begin() + components.back(), order.end());
            tangle_of.back() = tangled++;
        }
    }
    components.push_back(count);
    updates = fill.updates;

    for (int step = 0; step < count; ++step) step_of[order[step]] = step;
    const auto add_row = [&](Lists<int>& rows, const std::vector<int>& nodes) {
        for (int node : nodes) rows.push(step_of[node]);
        std::sort(rows.items.begin() + rows.start.back(), rows.items.end());
        rows.close();
    };
    for (int node : order) {
        add_row(lower, fill.substituted[node]);
        add_row(upper, fill.sources[node]);
    }

    std::vector<char> placed(unknowns.nonlinear.size());
    for (int c = 0; c < component_count(); ++c) {
        for (int step = components[c]; step < components[c + 1]; ++step) {
            const int unit = unknowns.nonlinear_at[order[step]];
            if (unit != none && !std::exchange(placed[unit], true)) nonlinear.push(unit);
        }
        nonlinear.close();
        if (tangle_of[c] != none) add_tangle(network, c);
    }
}

void Plan::add_tangle(const Network& network, int component) {
    const Lists<int>& upstream = unknowns.upstream;
    const int first = components[component];
    Tangle& tangle = tangles.emplace_back();
    for (int step = first; step < components[component + 1]; ++step) {
        for (int edge = upstream.start[order[step]]; edge < upstream.start[order[step] + 1]; ++edge) {
            if (step_of[upstream.items[edge]] < first) continue;
            tangle.sources.push(step_of[upstream.items[edge]] - first);
            tangle.edges.push_back(edge);
        }
        tangle.sources.close();
        tangle.by_unit.push_back(step - first);
    }
    std::ranges::stable_sort(tangle.by_unit, {}, [&](int row) {
        const int node = order[first + row];
        const bool exchanger =
            node < count_of(network.nodes) && network.nodes[node].kind == Network::Node::Kind::exchanger;
        return exchanger ? network.nodes[node].unit : count_of(network.exchangers);
    });
}

const Plan& Plan::for_solves(const Network& network, std::size_t solves) const {
    const bool pays = std::cmp_greater(passes_saved_per_solve * solves, break_even_);
    return pays && fallback(network) ? fallback(network)->for_solves(network, solves) : *this;
}

const Plan* Plan::fallback(const Network& network) const {
    if (tangles.empty() || break_even_ >= last_break_even) return nullptr;
    std::call_once(fallback_made_,
                   [&] { fallback_.reset(new Plan(network, fallback_growth * break_even_)); });
    return fallback_.get();
}

}  // namespace henkit
