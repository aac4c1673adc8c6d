#include "operation/driving_forces.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// A heater or cooler without a limit, and a closed loop without a target, are taken to stay within this many
/// times the span of the supplies and targets, since the search over reversals needs finite ranges.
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
Range shifted(Range range, double by) { return {range.low + by, range.high + by}; }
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
        if (all.low > all.high) all = {0, 0};
        const Range given = all;
        for (int e = 0; net_.medium == Medium::mass && e < count_of(net_.exchangers); ++e)
            all = hull(all, hull(as_hot(e, given), as_cold(e, given)));
        const double margin =
            max_excursion * std::max({all.high - all.low, model.temperature_scale(), forced_rise()});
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
        if (net_.has_curves()) return force_by_tangent(unit);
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

    /// How far the heat that no setting can withhold, of each `change` and `min_duty`, may move a
    /// temperature: in its own stream, and to leave a closed loop through the weakest unit.
    double forced_rise() const {
        if (net_.extension.empty()) return 0;
        double rise = 0;
        double heat = 0;
        double weakest = HUGE_VAL;
        const auto add = [&](const Network::Pass& pass, double change) {
            rise += change;
            if (net_.stream_of(pass).in_closed_loop) heat += change * model_.capacity[pass.flow];
        };
        for (const auto& stream : net_.streams)
            if (stream.after != none)
                add(stream.pass, std::max(std::abs(low_[stream.change]), std::abs(high_[stream.change])));
        for (const auto& unit : net_.utility_units)
            if (const double flow = model_.capacity[unit.pass.flow]; flow > 0 && flow < HUGE_VAL)
                add(unit.pass, high_[unit.min_duty] / flow);
        for (int node = 0; heat > 0 && node < count_of(net_.nodes); ++node) {
            const int unit = unit_at(net_.nodes[node]);
            if (unit != none && net_.stream_at(node).in_closed_loop && model_.scale[unit] > 0)
                weakest = std::min(weakest, model_.scale[unit]);
        }
        return rise + heat / weakest;
    }

    int unit_at(const Network::Node& node) const {
        using Kind = Network::Node::Kind;
        if (node.kind == Kind::exchanger) return node.unit;
        return node.kind == Kind::utility_unit ? count_of(net_.exchangers) + node.unit : none;
    }

    Range force_by_tangent(int unit) const {
        const int index = unit - count_of(net_.exchangers);
        const auto inlet = [&](int side) {
            return nodes_[(index < 0 ? net_.exchangers[unit].pass[side] : net_.utility_units[index].pass)
                              .inlet];
        };
        const OperatingLp::Tangent& tangent = model_.tangents[unit];
        return shifted(plus(scaled(inlet(0), tangent.weights[0]), scaled(inlet(1), -tangent.weights[1])),
                       tangent.offset);
    }

    Range supply_of(int index) const {
        const auto& stream = net_.streams[index];
        const Range before =
            stream.after == none ? Range{0, 0} : nodes_[net_.streams[stream.after].pass.outlet];
        if (!net_.has_curves())
            return plus(before, parameter(stream.after == none ? stream.supply : stream.change));
        const OperatingLp::Tangent& tangent = model_.tangents[count_of(model_.scale) + index];
        return shifted(scaled(before, tangent.weights[0]), tangent.offset);
    }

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
        narrow(at, {model_.outlet_range(index, low_).low, model_.outlet_range(index, high_).high});
        for (; net_.nodes[at].kind != Kind::supply; at = net_.upstream[at][0]) {
            const Network::Node& node = net_.nodes[at];
            if (node.kind == Kind::mixer) return;
            if (node.kind == Kind::exchanger && !model_.transfer_limits[node.unit].adjustable) return;
            narrow(net_.upstream[at][0], node.side == Side::hot ? Range{nodes_[at].low, HUGE_VAL}
                                                                : Range{-HUGE_VAL, nodes_[at].high});
        }
        if (const auto& stream = net_.streams[index]; stream.after != none && !net_.has_curves())
            narrow(net_.streams[stream.after].pass.outlet,
                   plus(nodes_[at], scaled(parameter(stream.change), -1)));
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
        if (node.kind == Kind::supply) return supply_of(node.unit);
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
            if (!net_.has_curves()) return plus(scaled(inlet, 1 - share), scaled(other, share));
            const OperatingLp::Tangent& tangent = model_.tangents[unit];
            const int own = index_of(node.side);
            return shifted(plus(scaled(inlet, 1 - share * tangent.weights[own]),
                                scaled(other, share * tangent.weights[1 - own])),
                           sign_of(node.side) * share * tangent.offset);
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
