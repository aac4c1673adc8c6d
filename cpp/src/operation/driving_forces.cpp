#include "operation/driving_forces.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// A heater or cooler without a limit is taken to stay within this many times the span of the supplies
/// and targets, since the search over reversals needs finite ranges.
constexpr double max_excursion = 1000;
/// The passes end when no range narrows by this share of that span. Stopping early only leaves more
/// choices open.
constexpr double least_narrowing = 0.05;
constexpr int max_passes = 12;

Range scaled(Range range, double factor) {
    return factor >= 0 ? Range{factor * range.low, factor * range.high}
                       : Range{factor * range.high, factor * range.low};
}
Range plus(Range a, Range b) { return {a.low + b.low, a.high + b.high}; }
Range hull(Range a, Range b) { return {std::min(a.low, b.low), std::max(a.high, b.high)}; }

class Intervals {
  public:
    Intervals(const OperatingLp& model, std::span<const double> low, std::span<const double> high)
        : model_(model), net_(model.network), low_(low), high_(high) {
        Range all{HUGE_VAL, -HUGE_VAL};
        for (int slot = 0; slot < count_of(net_.parameters); ++slot)
            for (double value : {low[slot], high[slot]})
                if (net_.fields[slot] != Field::mcp && net_.fields[slot] <= Field::target_high &&
                    std::isfinite(value))
                    all = hull(all, {value, value});
        const Range given = all;
        for (int e = 0; net_.medium == Medium::mass && e < count_of(net_.exchangers); ++e)
            all = hull(all, hull(as_hot(e, given), as_cold(e, given)));
        const double margin = max_excursion * std::max(all.high - all.low, model.temperature_scale());
        nodes_.assign(net_.nodes.size(), {all.low - margin, all.high + margin});
        // Every pass keeps the ranges valid and narrows them.
        for (int pass = 0; pass < max_passes; ++pass) {
            narrowed_ = 0;
            for (int node = 0; node < count_of(nodes_); ++node) narrow(node, follow(node));
            if (model.goal() == OperatingLp::Goal::cost)
                for (int stream = 0; stream < count_of(net_.streams); ++stream) narrow_from_target(stream);
            if (narrowed_ < least_narrowing * (all.high - all.low)) break;
        }
    }

    Range force(int unit) const {
        const int exchangers = count_of(net_.exchangers);
        if (unit < exchangers) {
            const auto& pass = net_.exchangers[unit].pass;
            return plus(nodes_[pass[0].inlet], scaled(as_hot(unit, nodes_[pass[1].inlet]), -1));
        }
        const auto& utility = net_.utility_units[unit - exchangers];
        const Range gap = plus(potential_of(utility), scaled(nodes_[utility.pass.inlet], -1));
        return scaled(gap, sign_of(utility.side));
    }

  private:
    Range parameter(int slot) const { return {low_[slot], high_[slot]}; }
    Range potential_of(const Network::UtilityUnit& unit) const {
        const int slot = net_.potential_slot(unit);
        return slot == none ? Range{0, 0} : parameter(slot);
    }

    /// Limits that contradict each other mean that no operation meets the targets; the old range stays.
    void narrow(int node, Range limits) {
        Range& range = nodes_[node];
        const Range next{std::max(range.low, limits.low), std::min(range.high, limits.high)};
        if (next.low > next.high) return;
        narrowed_ = std::max({narrowed_, next.low - range.low, range.high - next.high});
        range = next;
    }

    /// A unit that can only cool has an inlet at least as hot as its outlet, and likewise for heating.
    void narrow_from_target(int index) {
        using Kind = Network::Node::Kind;
        int at = net_.streams[index].pass.outlet;
        narrow(at, {net_.target_of(index, low_).low, net_.target_of(index, high_).high});
        for (; net_.nodes[at].kind != Kind::supply; at = net_.upstream[at][0]) {
            const Network::Node& node = net_.nodes[at];
            if (node.kind == Kind::mixer) return;
            if (node.kind == Kind::exchanger && !model_.transfer_limits[node.unit].adjustable) return;
            narrow(net_.upstream[at][0], node.side == Side::hot ? Range{nodes_[at].low, HUGE_VAL}
                                                                : Range{-HUGE_VAL, nodes_[at].high});
        }
    }

    /// Through an exchanger's line, and back.
    Range as_hot(int index, Range cold) const {
        const auto& unit = net_.exchangers[index];
        return unit.slope == none ? cold : plus(scaled(cold, low_[unit.slope]), parameter(unit.intercept));
    }
    Range as_cold(int index, Range hot) const {
        const auto& unit = net_.exchangers[index];
        return unit.slope == none
                   ? hot
                   : scaled(plus(hot, scaled(parameter(unit.intercept), -1)), 1 / low_[unit.slope]);
    }

    Range follow(int index) const {
        using Kind = Network::Node::Kind;
        const Network::Node& node = net_.nodes[index];
        const auto sources = net_.upstream[index];
        if (node.kind == Kind::supply) return parameter(net_.streams[node.unit].supply);
        if (node.kind == Kind::mixer) {
            Range mixed{0, 0};
            for (int b = 0; b < count_of(sources); ++b)
                mixed = plus(mixed, scaled(nodes_[sources[b]],
                                           model_.parameters[net_.splits[node.unit].first_fraction + b]));
            return mixed;
        }
        const Range inlet = nodes_[sources[0]];
        const double flow = model_.capacity[node.flow];
        if (flow == 0 || flow == HUGE_VAL) return inlet;
        Range full{-HUGE_VAL, HUGE_VAL};  // the outlet at the largest duty
        const auto exchange = [&](int unit, Range other, double slope = 1) {
            const double share = model_.scale[unit] * slope / flow;
            return plus(scaled(inlet, 1 - share), scaled(other, share));
        };
        if (node.kind == Kind::exchanger) {
            full = node.side == Side::hot ? exchange(node.unit, as_hot(node.unit, nodes_[sources[1]]))
                                          : exchange(node.unit, as_cold(node.unit, nodes_[sources[1]]),
                                                     net_.line_of(node.unit, low_).slope);
            // Latent heat may run out.
            if (!model_.transfer_limits[node.unit].adjustable)
                return model_.stores.empty() ? full : hull(inlet, full);
        } else {
            const auto& utility = net_.utility_units[node.unit];
            if (net_.is_limited(utility))
                full = exchange(count_of(net_.exchangers) + node.unit, potential_of(utility));
            const double most = high_[utility.max_duty] / flow;
            full = {std::max(full.low, inlet.low - most), std::min(full.high, inlet.high + most)};
        }
        return node.side == Side::hot ? Range{std::min(inlet.low, full.low), inlet.high}
                                      : Range{inlet.low, std::max(inlet.high, full.high)};
    }

    const OperatingLp& model_;
    const Network& net_;
    std::span<const double> low_, high_;
    std::vector<Range> nodes_;
    double narrowed_ = 0;  ///< the most that a pass has taken from a range
};

}  // namespace

std::vector<Range> driving_force_ranges(const OperatingLp& model, std::span<const double> low,
                                        std::span<const double> high) {
    const Intervals intervals(model, low, high);
    std::vector<Range> ranges;
    for (const auto& transfer : model.transfer_limits) ranges.push_back(intervals.force(transfer.column));
    return ranges;
}

}  // namespace henkit
