#pragma once

#include <type_traits>
#include <vector>

#include "henkit/steady/plan.hpp"
#include "steady/equations.hpp"

namespace henkit {

/// Solves the rows of one component, x = b + W x, along a plan and over an algebra.
///
/// It is Gaussian elimination in the plan's order. Each row has the rows before it substituted, which leaves
///     x[i] = known + staying x[i] + sum(weight x[later]),
/// and is then multiplied by the `pivot` 1 / (1 - staying). The last row gives its x, and the others follow
/// backwards. No weight is negative and no loop gains heat, so I - W is an M-matrix and needs no pivoting.
///
/// With plain numbers, 1 - staying of a tight loop is taken as the sum of the weights that leave it
/// (Grassmann, Taksar and Heyman, 1985). That never cancels, however tight the loop is. A singular loop gets
/// a pivot of 1e14, by which the caller knows it. Another algebra supplies `pivot_of(staying)`, and flags
/// tight loops.
template <class Value>
class Elimination {
  public:
    /// Keeps references to both.
    Elimination(const Plan& plan, Rows<Value>& rows)
        : lower(plan.lower.items.size()),
          upper(plan.upper.items.size()),
          pivot(plan.order.size()),
          plan_(plan),
          upstream_(plan.unknowns.upstream),
          rows_(rows),
          leaks_(careful ? pivot.size() : 0),
          sums_(pivot.size()) {}

    /// For a component that is no tangle, after those before it.
    void solve(int component) {
        const int first = plan_.components[component];
        const int last = plan_.components[component + 1];
        if (last == first + 1) {
            pivot[first] = Value(1.0);
            rows_.x[plan_.order[first]] = known_part(first, first);
            return;
        }
        for (int step = first; step < last; ++step) eliminate(step, first);
        for (int step = last - 2; step >= first; --step) substitute(step);
    }

    /// For a tangle: calls `put(row, place, value)` with each row's known part, at place 0, and its weights.
    template <class Put>
    void gather(int component, Put put) {
        const Plan::Tangle& tangle = plan_.tangles[plan_.tangle_of[component]];
        const int first = plan_.components[component];
        for (int row : tangle.by_unit) {
            put(row, 0, known_part(first + row, first));
            for (int entry = tangle.sources.start[row]; entry < tangle.sources.start[row + 1]; ++entry)
                put(row, 1 + entry - tangle.sources.start[row], rows_.weight[tangle.edges[entry]]);
        }
    }

    /// The factors, laid out as in the plan. `upper` is already multiplied by `pivot`.
    std::vector<Value> lower, upper, pivot;

  private:
    static constexpr bool careful = std::is_same_v<Value, double>;

    /// A row's offset, and what it takes from the components before its own.
    Value known_part(int step, int first_of_component) {
        const int node = plan_.order[step];
        known_.add(Value(1.0), rows_.offset[node]);
        for (int edge = upstream_.start[node]; edge < upstream_.start[node + 1]; ++edge)
            if (const int source = upstream_.items[edge]; plan_.step_of[source] < first_of_component)
                known_.add(rows_.weight[edge], rows_.x[source]);
        return known_.take();
    }

    void eliminate(int step, int first_of_component) {
        const int node = plan_.order[step];
        const Value one(1.0);
        [[maybe_unused]] Value leak = rows_.leak[node];
        known_.add(one, rows_.offset[node]);
        for (int edge = upstream_.start[node]; edge < upstream_.start[node + 1]; ++edge) {
            const int source = upstream_.items[edge];
            if (plan_.step_of[source] >= first_of_component) {
                sums_[plan_.step_of[source]].add(one, rows_.weight[edge]);
            } else {
                known_.add(rows_.weight[edge], rows_.x[source]);
                if constexpr (careful) leak += rows_.weight[edge];
            }
        }
        for (int entry = plan_.lower.start[step]; entry < plan_.lower.start[step + 1]; ++entry) {
            const int earlier = plan_.lower.items[entry];
            const Value factor = sums_[earlier].take();
            lower[entry] = factor;
            for (int u = plan_.upper.start[earlier]; u < plan_.upper.start[earlier + 1]; ++u)
                sums_[plan_.upper.items[u]].add(factor, upper[u]);
            known_.add(factor, rows_.x[plan_.order[earlier]]);
            if constexpr (careful) leak += factor * leaks_[earlier];
        }
        const Value staying = sums_[step].take();
        if constexpr (careful) {
            pivot[step] = staying == 0 ? 1 : 1 / (staying < 0.5 ? 1 - staying : leaving(step, leak));
            leaks_[step] = leak * pivot[step];
        } else {
            pivot[step] = pivot_of(staying);
        }
        for (int u = plan_.upper.start[step]; u < plan_.upper.start[step + 1]; ++u)
            upper[u] = sums_[plan_.upper.items[u]].take(pivot[step]);
        rows_.x[node] = known_.take(pivot[step]);
    }

    /// Assumed positions can make a loop of latent heat that returns all of a change. A pivot just above 0
    /// then gives a solution far out on the side where the right positions are.
    double leaving(int step, double leak) const {
        constexpr double round_off = 1e-14;
        for (int later : plan_.upper[step]) leak += sums_[later].total;
        return leak <= 0 && leak > -round_off ? round_off : leak;
    }

    void substitute(int step) {
        known_.add(Value(1.0), rows_.x[plan_.order[step]]);
        for (int u = plan_.upper.start[step]; u < plan_.upper.start[step + 1]; ++u)
            known_.add(upper[u], rows_.x[plan_.order[plan_.upper.items[u]]]);
        rows_.x[plan_.order[step]] = known_.take();
    }

    const Plan& plan_;
    const Lists<int>& upstream_;
    Rows<Value>& rows_;
    std::vector<double> leaks_;  ///< of the eliminated rows, by step
    std::vector<Sum<Value>> sums_;
    Sum<Value> known_;
};

}  // namespace henkit
