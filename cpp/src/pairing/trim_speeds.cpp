#include "pairing/trim_speeds.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <utility>

#include "henkit/model/exchanger.hpp"
#include "pairing/tableau.hpp"

namespace henkit {
namespace {

/// A loop is slowed once the effects on it add up to more than this.
constexpr double tolerated_sum = 2;
/// A way round through another loop counts this much, since that loop smooths it.
constexpr double detour_weight = 0.25;
/// The characteristic of a valve is at most 20 times as steep as an even one.
constexpr double least_elasticity = 0.05;
/// Very large moves count by their size alone, since a bypass that is nearly open answers slowly.
constexpr double weight_of_move = 0.125;
/// The trickle that a wide open bypass leaves takes long through its exchanger. A loop that relies on it is
/// slowed once less than an eighth is left, and at most as for a hundredth.
constexpr double weight_of_trickle = 0.25;
constexpr double least_trickle = 0.01;
/// Loops that move one handle by more than this share their speed.
constexpr double coupling_move = 4;
/// A change of temperature is followed downstream until it is this small, or for so many steps a node.
constexpr double least_change = 1e-4;
constexpr int most_visits = 200;

/// Follows changes of temperature downstream by their size alone, at fixed settings.
class Spread {
  public:
    Spread(const OperatingLp& model, const std::vector<int>& streams, const std::vector<double>& x)
        : model_(model),
          net_(model.network),
          edges_(net_.nodes.size()),
          loop_at_(net_.nodes.size(), none),
          pending_(net_.nodes.size()),
          share_(model.scale.size()),
          opening_(net_.exchangers.size()) {
        using Kind = Network::Node::Kind;
        for (int e = 0; e < count_of(net_.exchangers); ++e)
            if (const double force = x[e] + x[model.transfer_limits[e].row]; force != 0)
                share_[e] = std::clamp(x[e] / force, 0.0, 1.0);
        for (int e = 0; e < count_of(net_.exchangers); ++e)
            if (const auto side = model.valve_of(e))
                opening_[e] = model.bypass(net_.exchangers[e].bypass[index_of(*side)], x[e],
                                           x[model.transfer_limits[e].row]);
        for (int at = 0; at < count_of(net_.nodes); ++at) {
            const Network::Node& node = net_.nodes[at];
            const auto sources = net_.upstream[at];
            if (node.kind == Kind::exchanger) {
                const double part = share_[node.unit] * warming(node.unit, node.flow);
                const double slope = net_.line_of(node.unit, model.parameters).slope;
                edges_[sources[0]].emplace_back(at,
                                                std::abs(1 - part * (node.side == Side::cold ? slope : 1)));
                edges_[sources[1]].emplace_back(at, part * (node.side == Side::hot ? slope : 1));
            } else {
                for (int b = 0; b < count_of(sources); ++b)
                    edges_[sources[b]].emplace_back(
                        at, node.kind == Kind::mixer
                                ? model.parameters[net_.splits[node.unit].first_fraction + b]
                                : 1);
            }
        }
        for (int loop = 0; loop < count_of(streams); ++loop)
            loop_at_[net_.streams[streams[loop]].pass.outlet] = loop;
    }

    void add(const TrimTable::Move& move) {
        const int unit = move.handle;
        const double size = std::abs((1 - share_[unit]) * move.down - share_[unit] * move.up);
        const auto through = [&](const Network::Pass& pass, double factor) {
            push(pass.outlet, factor * size * warming(unit, pass.flow));
        };
        if (unit >= count_of(net_.exchangers))
            return through(net_.utility_units[unit - count_of(net_.exchangers)].pass, 1);
        for (int side : {0, 1}) through(net_.exchangers[unit].pass[side], overshoot(unit, side));
    }

    /// How many times its usual lag an exchanger takes to deliver a move, by the part of a kelvin that it is.
    double sluggishness(const TrimTable::Move& move) const {
        const int unit = move.handle;
        if (unit >= count_of(net_.exchangers)) return 0;
        double effect = 0;
        for (const auto& pass : net_.exchangers[unit].pass)
            effect = std::max(effect, std::abs(move.down) * warming(unit, pass.flow));
        return std::min(effect, 1.0) / std::max(1 - opening_[unit], least_trickle);
    }

    /// What the added moves come to at the outlets, by loop.
    std::map<int, double> arrivals() {
        std::map<int, double> found;
        for (auto visits = std::int64_t{most_visits} * count_of(pending_); !queue_.empty();
             queue_.pop_front()) {
            const double change = std::exchange(pending_[queue_.front()], 0);
            if (loop_at_[queue_.front()] != none) found[loop_at_[queue_.front()]] += change;
            if (change < least_change || visits == 0) continue;
            --visits;
            for (const auto& [next, weight] : edges_[queue_.front()]) push(next, weight * change);
        }
        return found;
    }

  private:
    /// A bypass changes its own side's outlet at once as if the duty went with the flow through the
    /// exchanger. At rest it does so only by the elasticity of the conductance, which is least when closed.
    /// The difference is harmless unless a later exchanger delays it.
    double overshoot(int e, int side) const {
        const auto& exchanger = net_.exchangers[e];
        const Network::Pass& pass = exchanger.pass[side];
        const auto later = net_.nodes.begin() + pass.outlet + 1;
        const auto end = net_.nodes.begin() + net_.stream_of(pass).pass.outlet + 1;
        const auto delays = [](const Network::Node& node) {
            return node.kind == Network::Node::Kind::exchanger;
        };
        if (model_.valve_of(e) != (side == 0 ? Side::hot : Side::cold) || std::none_of(later, end, delays))
            return 1;
        const auto k = conductance_slopes(exchanger.law, model_.closed_ua(e), model_.flow_in(e, 0),
                                          model_.flow_in(e, 1));
        const double elasticity =
            model_.flow_in(e, side) * (side == 0 ? k.by_hot_flow : k.by_cold_flow) / k.value;
        return 1 / std::max(least_elasticity, elasticity);
    }

    double warming(int unit, int flow) const {
        return model_.capacity[flow] > 0 ? model_.scale[unit] / model_.capacity[flow] : 0;
    }

    void push(int node, double change) {
        if (change == 0) return;
        if (pending_[node] == 0) queue_.push_back(node);
        pending_[node] += change;
    }

    const OperatingLp& model_;
    const Network& net_;
    std::vector<std::vector<std::pair<int, double>>> edges_;
    std::vector<int> loop_at_;
    std::vector<double> pending_;
    std::vector<double> share_;    ///< of each exchanger's conductance that its bypass leaves
    std::vector<double> opening_;  ///< the fraction of that bypass
    std::deque<int> queue_;
};

/// Loops that make large moves of one handle cancel each other through it. Should it saturate, they stay
/// stable only at equal speeds.
void share_speeds(const std::vector<TrimTable::Move>& moves, int units, std::vector<double>& speeds) {
    std::vector<double> slowest(units, 1);
    for (bool changed = true; changed;) {
        changed = false;
        for (const TrimTable::Move& move : moves) {
            if (move.handle >= units || move.size() <= coupling_move) continue;
            const double speed = std::min(slowest[move.handle], speeds[move.input]);
            changed = changed || speed < slowest[move.handle] || speed < speeds[move.input];
            slowest[move.handle] = speed;
            speeds[move.input] = speed;
        }
    }
}

}  // namespace

std::vector<double> trim_speeds(const OperatingLp& model, const std::vector<int>& streams,
                                const std::vector<double>& x, const std::vector<TrimTable::Move>& moves) {
    const int units = count_of(model.scale);
    Spread spread(model, streams, x);
    std::vector<std::map<int, double>> sums;
    auto move = moves.begin();
    for (int loop = 0; loop < count_of(streams); ++loop) {
        double largest = 0;
        double slowest = 0;
        for (; move != moves.end() && move->input == loop; ++move) {
            if (move->handle >= units) continue;
            spread.add(*move);
            largest = std::max(largest, move->size());
            slowest = std::max(slowest, spread.sluggishness(*move));
        }
        sums.push_back(spread.arrivals());
        // No temperature shows the surplus of a latent heat, so its largest move stands in.
        if (held_row(model, streams[loop]) != model.outlet_rows[streams[loop]]) sums.back()[loop] = largest;
        sums.back()[loop] =
            std::max({sums.back()[loop], weight_of_move * largest, weight_of_trickle * slowest});
    }
    std::vector<double> speeds;
    for (int loop = 0; loop < count_of(streams); ++loop) {
        double total = 0;
        for (const auto& [other, sum] : sums[loop])
            if (const auto back = sums[other].find(loop); back != sums[other].end())
                total += (other == loop ? 1 : detour_weight) * std::sqrt(sum * back->second);
        speeds.push_back(tolerated_sum / std::max(total, tolerated_sum));
    }
    share_speeds(moves, units, speeds);
    return speeds;
}

}  // namespace henkit
