#include "dynamics/guards.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

namespace henkit {
namespace {

/// A tuned loop takes about this many tracking times, and a guard twice as long.
constexpr double loop_time = 8;
constexpr double guard_slowness = 2;

class GuardFinder {
  public:
    GuardFinder(const Network& network, const Equipment& equipment)
        : net_(network),
          equipment_(equipment),
          downstream_(inverted(network.upstream, count_of(network.nodes))),
          holder_(network.nodes.size(), none),
          users_(network.exchangers.size() + network.utility_units.size()) {
        for (int c = 0; c < count_of(equipment.controllers); ++c) {
            const Controller& controller = equipment.controllers[c];
            if (controller.stream == none || controller.trims) continue;
            holder_[outlet_of(c)] = c;
            for (const Stage& stage : controller.stages)
                if (stage.actuator != none) users_[unit_of(stage)].push_back(c);
        }
    }

    void add_guard(int c, int s, const std::vector<double>& capacity, std::vector<Guard>& guards) const {
        const Controller& controller = equipment_.controllers[c];
        const Stage& stage = controller.stages[s];
        if (stage.actuator == none || unit_of(stage) < count_of(net_.exchangers)) return;
        const auto& unit = net_.utility_units[unit_of(stage) - count_of(net_.exchangers)];
        const int stream = net_.flows[unit.pass.flow].stream;
        const double flow = capacity[net_.nodes[net_.streams[stream].pass.outlet].flow];
        if (stream == controller.stream || flow == HUGE_VAL) return;
        const int helper = holder_[net_.streams[stream].pass.outlet] != none
                               ? holder_[net_.streams[stream].pass.outlet]
                               : nearest_holder(unit.pass.outlet);
        if (helper == none || helper == c) return;
        const Controller& helping = equipment_.controllers[helper];
        const auto rate_of = [&](int index) {
            return helping.stages[index].actuator == none ? -1 / equipment_.tracking_time
                                                          : helping.stages[index].rate;
        };
        if (rate_of(0) == 0) return;
        // The stages through which the helper goes as the duty rises, each with the limit that it reaches.
        std::vector<std::pair<int, int>> way{{0, rate_of(0) * sign_of(unit.side) > 0 ? -1 : 1}};
        for (int next = 1; next < count_of(helping.stages); ++next)
            if (const Stage& own = helping.stages[next]; std::pair(own.after, own.at) == way.back())
                way.emplace_back(next, -own.leaves);
        const auto [last, at] = way[last_of_use(c, unit_of(stage), helper, way)];
        // By the SIMC rule, a unit of the helper's stage moves its output by 1 / (rate * time).
        const double time =
            loop_time * equipment_.tracking_time + 2 * (helping.sensor_lag + helping.dead_time);
        const double effect =
            helping.stages[last].actuator == none ? 1 : 1 / (std::abs(rate_of(last)) * time);
        guards.push_back({c, s, helper, last, at, flow * effect / (guard_slowness * time)});
    }

  private:
    int outlet_of(int c) const { return net_.streams[equipment_.controllers[c].stream].pass.outlet; }

    int unit_of(const Stage& stage) const {
        const Network::Item owner = net_.owners[equipment_.actuators[stage.actuator].slot];
        return owner.index + (owner.kind == Network::Item::Kind::exchanger ? 0 : count_of(net_.exchangers));
    }

    int nearest_holder(int start) const {
        std::vector<char> seen(net_.nodes.size());
        for (std::deque<int> queue{start}; !queue.empty(); queue.pop_front()) {
            if (holder_[queue.front()] != none) return holder_[queue.front()];
            for (int node : downstream_[queue.front()])
                if (!seen[node]) {
                    seen[node] = true;
                    queue.push_back(node);
                }
        }
        return none;
    }

    /// The units that can move a controller's output, directly or through loops other than the helper's,
    /// while the `open` exchangers are bypassed.
    std::vector<char> units_that_reach(int c, int helper, const std::vector<char>& open) const {
        using Kind = Network::Node::Kind;
        std::vector<char> reaching(users_.size());
        std::vector<char> seen(net_.nodes.size());
        for (std::vector<int> stack{outlet_of(c)}; !stack.empty();) {
            const int at = stack.back();
            stack.pop_back();
            const Network::Node& node = net_.nodes[at];
            if (seen[at]) continue;
            seen[at] = true;
            const auto sources = net_.upstream[at];
            const bool bypassed = node.kind == Kind::exchanger && open[node.unit];
            stack.insert(stack.end(), sources.begin(), bypassed ? sources.begin() + 1 : sources.end());
            if (bypassed || node.kind == Kind::mixer || node.kind == Kind::supply) continue;
            const int unit = node.unit + (node.kind == Kind::exchanger ? 0 : count_of(net_.exchangers));
            reaching[unit] = true;
            for (int user : users_[unit])
                if (user != helper) stack.push_back(outlet_of(user));
        }
        return reaching;
    }

    /// The first place on the helper's way after which neither the unit nor a later stage reaches the output.
    int last_of_use(int c, int unit, int helper, const std::vector<std::pair<int, int>>& way) const {
        const std::vector<Stage>& stages = equipment_.controllers[helper].stages;
        std::vector<char> open(users_.size());
        for (int place = 0; place + 1 < count_of(way); ++place) {
            const auto [s, at] = way[place];
            if (stages[s].actuator != none) open[unit_of(stages[s])] = at > 0;
            const std::vector<char> reaching = units_that_reach(c, helper, open);
            const auto reaches = [&](const auto& later) { return reaching[unit_of(stages[later.first])]; };
            if (!reaching[unit] && std::none_of(way.begin() + place + 1, way.end(), reaches)) return place;
        }
        return count_of(way) - 1;
    }

    const Network& net_;
    const Equipment& equipment_;
    Lists<int> downstream_;
    std::vector<int> holder_;              ///< of each node: the controller that holds it, or none
    std::vector<std::vector<int>> users_;  ///< of each unit: the controllers that move it
};

}  // namespace

std::vector<Guard> find_guards(const Network& network, const Equipment& equipment,
                               const std::vector<double>& capacity) {
    const GuardFinder finder(network, equipment);
    std::vector<Guard> guards;
    for (int c = 0; c < count_of(equipment.controllers); ++c) {
        const Controller& controller = equipment.controllers[c];
        for (int s = 0; s < count_of(controller.stages) && controller.stream != none; ++s)
            finder.add_guard(c, s, capacity, guards);
    }
    return guards;
}

}  // namespace henkit
