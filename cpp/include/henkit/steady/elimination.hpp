#pragma once

#include <vector>

#include "henkit/steady/plan.hpp"

namespace henkit {

/// Solves `x[node] = offset[node] + sum(weight[edge] * x[source])` along a plan, row by row.
///
/// `Algebra` decides what a value is: a number, for one rating, or a recorded operation, for a sweep.
/// It has a `Value`, a `Sum` with `add(a, b)`, and `take(sum, scale)`, which also empties the sum. With
/// `Algebra::careful`, a pivot is the sum of the weights that leave the loop, not one less those that
/// stay in it (Grassmann, Taksar and Heyman, 1985). That never cancels, however tight the loop is.
template <class Algebra>
struct Elimination {
    using Value = typename Algebra::Value;
    using Sum = typename Algebra::Sum;

    Elimination(const Network& network, const Plan& schedule)
        : upstream(network.upstream),
          plan(schedule),
          weight(upstream.items.size()),
          offset(upstream.size()),
          x(upstream.size()),
          leak(Algebra::careful ? upstream.size() : 0),
          lower(plan.lower.items.size()),
          upper(plan.upper.items.size()),
          pivot(upstream.size()),
          sums_(upstream.size()) {}

    void solve(Algebra& algebra) {
        for (int c = 0; c + 1 < count_of(plan.components); ++c) {
            const int first = plan.components[c], last = plan.components[c + 1];
            for (int step = first; step < last; ++step) eliminate(algebra, step, first);
            for (int step = last - 2; step >= first; --step) substitute(algebra, step);
        }
    }

    const Lists<int>& upstream;
    const Plan& plan;
    std::vector<Value> weight;     ///< in: one for each edge of `upstream`
    std::vector<Value> offset, x;  ///< in and out: one for each node
    std::vector<Value> leak;       ///< in, if careful, and spent: one less the sum of a node's weights
    /// Out: the factors, laid out as in the plan. `upper` is already multiplied by `pivot`.
    std::vector<Value> lower, upper, pivot;

  private:
    void eliminate(Algebra& algebra, int step, int first_of_component) {
        const int node = plan.order[step];
        const Value one(1.0);
        Sum& known = known_;
        known.add(one, offset[node]);
        for (int edge = upstream.start[node]; edge < upstream.start[node + 1]; ++edge) {
            const int source = upstream.items[edge];
            if (plan.step_of[source] >= first_of_component) {
                sums_[plan.step_of[source]].add(one, weight[edge]);
            } else {
                known.add(weight[edge], x[source]);
                if constexpr (Algebra::careful) leak[node] += weight[edge];
            }
        }
        for (int entry = plan.lower.start[step]; entry < plan.lower.start[step + 1]; ++entry) {
            const int earlier = plan.lower.items[entry];
            const Value factor = lower[entry] = algebra.take(sums_[earlier], one);
            for (int u = plan.upper.start[earlier]; u < plan.upper.start[earlier + 1]; ++u)
                sums_[plan.upper.items[u]].add(factor, upper[u]);
            known.add(factor, x[plan.order[earlier]]);
            if constexpr (Algebra::careful) leak[node] += factor * leak[plan.order[earlier]];
        }
        const Value staying = algebra.take(sums_[step], one);
        if constexpr (Algebra::careful) {
            Value leaving = leak[node];
            for (int later : plan.upper[step]) leaving += sums_[later].total;
            pivot[step] = staying == 0 ? one : one / leaving;
            leak[node] *= pivot[step];
        } else {
            pivot[step] = algebra.pivot(staying);
        }
        for (int u = plan.upper.start[step]; u < plan.upper.start[step + 1]; ++u)
            upper[u] = algebra.take(sums_[plan.upper.items[u]], pivot[step]);
        x[node] = algebra.take(known, pivot[step]);
    }

    void substitute(Algebra& algebra, int step) {
        const Value one(1.0);
        known_.add(one, x[plan.order[step]]);
        for (int u = plan.upper.start[step]; u < plan.upper.start[step + 1]; ++u)
            known_.add(upper[u], x[plan.order[plan.upper.items[u]]]);
        x[plan.order[step]] = algebra.take(known_, one);
    }

    std::vector<Sum> sums_;
    Sum known_{};
};

/// Plain numbers.
struct Numbers {
    using Value = double;
    static constexpr bool careful = true;

    struct Sum {
        double total = 0;
        void add(double a, double b) { total += a * b; }
    };
    static double take(Sum& sum, double scale) {
        const double total = sum.total;
        sum.total = 0;
        return total * scale;
    }
};

}  // namespace henkit
