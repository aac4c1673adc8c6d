#include "henkit/operation/affine.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace henkit {

Range Box::extent(std::span<const double> function) const {
    Range range{function[0], function[0]};
    for (int i = 0; i < size(); ++i) {
        const double a = function[i + 1] * ranges[i].low, b = function[i + 1] * ranges[i].high;
        range = {range.low + std::min(a, b), range.high + std::max(a, b)};
    }
    return range;
}

std::vector<double> Box::corner(std::span<const double> base, bool high) const {
    std::vector<double> parameters(base.begin(), base.end());
    for (int i = 0; i < size(); ++i) parameters[slots[i]] = high ? ranges[i].high : ranges[i].low;
    return parameters;
}

bool pinches_bounds(const OperatingLp& model, const Box& box) {
    for (int i = 0; i < box.size(); ++i) {
        const auto bound = *model.bound_of(box.slots[i]);
        if (bound.lower != bound.upper && box.ranges[i].low < box.ranges[i].high &&
            model.lp.lower[bound.variable] == model.lp.upper[bound.variable])
            return true;
    }
    return false;
}

BasisLaw::BasisLaw(Optimizer& optimizer, const Box& box, bool feasible)
    : mode(optimizer.model.mode()), basis(optimizer.simplex.basis()) {
    const Lp& lp = optimizer.model.lp;
    const int count = lp.variables(), terms = box.size() + 1;

    // A bound is one term of the law: the constant, or a parameter times a factor.
    struct Term {
        int index;
        double factor;
    };
    std::vector<Term> lower(count), upper(count);
    for (int j = 0; j < count; ++j) {
        lower[j] = {0, lp.lower[j]};
        upper[j] = {0, lp.upper[j]};
    }
    for (int i = 0; i < box.size(); ++i) {
        const auto bound = *optimizer.model.bound_of(box.slots[i]);
        if (bound.lower) lower[bound.variable] = {i + 1, bound.factor};
        if (bound.upper) upper[bound.variable] = {i + 1, bound.factor};
    }
    x_.assign(terms, std::vector<double>(count));
    for (int j = 0; j < count; ++j) {
        if (basis[j] == BasisStatus::lower) x_[lower[j].index][j] = lower[j].factor;
        if (basis[j] == BasisStatus::upper) x_[upper[j].index][j] = upper[j].factor;
    }
    for (auto& x : x_) optimizer.simplex.complete(x);

    Affine slack(terms);
    const auto set_slack = [&](int j, bool above) {
        const double sign = above ? -1 : 1;
        const Term bound = above ? upper[j] : lower[j];
        for (int t = 0; t < terms; ++t) slack[t] = sign * x_[t][j];
        slack[bound.index] -= sign * bound.factor;
    };
    if (!feasible) {
        const int j = optimizer.simplex.blocked();
        set_slack(j, optimizer.simplex.values()[j] > lp.upper[j]);
        for (double& term : slack) term = -term;
        limits.push_back(slack);
        return;
    }
    tight.resize(count);
    for (int j = 0; j < count; ++j) {
        for (bool above : {false, true}) {
            if (!std::isfinite(above ? lp.upper[j] : lp.lower[j])) continue;
            set_slack(j, above);
            const Range range = box.extent(slack);
            // The solver accepts round-off in the data that no input can mend; so does the law, lest it
            // exclude its own scenario.
            const double value = optimizer.simplex.values()[j];
            const double missed = above ? value - lp.upper[j] : lp.lower[j] - value;
            const bool round_off = range.low >= -Simplex::leniency * lp.tolerance;
            if (round_off && range.high <= lp.tolerance) {
                tight[j] |= above ? OperatingLp::on_upper : OperatingLp::on_lower;
            } else if (range.low < -lp.tolerance && !(round_off && missed > 0)) {
                slack[0] += missed > lp.tolerance ? missed : 0;
                limits.push_back(slack);
            }
        }
    }
    activity = optimizer.model.activity(tight);
    for (const auto& x : x_)
        cost.push_back(std::inner_product(lp.cost.begin(), lp.cost.end(), x.begin(), 0.0));
}

Affine BasisLaw::variable(int index) const {
    Affine function;
    for (const auto& x : x_) function.push_back(x[index]);
    return function;
}

std::vector<std::vector<double>> BasisLaw::states(const OperatingLp& model, const Box& box) const {
    std::vector<std::vector<double>> result(x_.size(), std::vector<double>(model.network.slots()));
    std::ranges::copy(model.parameters, result[0].begin());
    for (int i = 0; i < box.size(); ++i) {
        result[0][box.slots[i]] = 0;
        result[i + 1][box.slots[i]] = 1;
    }
    // An idle unit has no duty at all, not even round-off.
    const Network& net = model.network;
    std::vector<int> idle;
    for (int unit = 0; unit < count_of(model.scale); ++unit) {
        const int index = unit - count_of(net.exchangers);
        const int least = index < 0 ? none : net.utility_units[index].min_duty;
        const bool floored =
            least != none && std::ranges::any_of(result, [&](const auto& term) { return term[least] != 0; });
        if ((tight[unit] & OperatingLp::on_lower) && !floored) idle.push_back(unit);
    }
    for (std::size_t t = 0; t < x_.size(); ++t) {
        std::vector<double> x = x_[t];
        for (int unit : idle) x[unit] = 0;
        model.write_flows(x, result[t]);
    }
    return result;
}

}  // namespace henkit
