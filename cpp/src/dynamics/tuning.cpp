#include "henkit/dynamics/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "dynamics/system.hpp"

namespace henkit {
namespace {

/// A step response as a first-order lag behind a delay. The gain is the largest that the response reaches.
struct Fit {
    double gain = 0, lag = 0, delay = 0;
};

/// Through the times of 28 % and 63 % (Smith, 1972). An inverse response counts as delay.
Fit fit(const std::vector<double>& times, const std::vector<double>& values, double negligible) {
    if (!(std::abs(values.back()) > negligible) || !std::isfinite(values.back())) return {};
    const double sign = values.back() > 0 ? 1 : -1;
    double top = 0, dip = 0;
    for (double value : values) top = std::max(top, sign * value), dip = std::max(dip, -sign * value);
    const auto time_of = [&](double share) {
        std::size_t i = 1;
        while (sign * values[i] < share * top) ++i;
        return std::lerp(times[i - 1], times[i],
                         (sign * share * top - values[i - 1]) / (values[i] - values[i - 1]));
    };
    const double late = time_of(0.632), lag = std::min(1.5 * (late - time_of(0.283)), late);
    return {sign * (top + dip), lag, late - lag};
}

class Tuner {
  public:
    Tuner(const Network& network, Equipment& equipment, std::span<const double> start, const Poll& poll)
        : net_(network), equipment_(equipment), start_(start), poller_(poll) {
        for (double time : equipment.residence_times) slowest_ = std::max(slowest_, time);
        for (const Actuator& actuator : equipment.actuators) slowest_ = std::max(slowest_, actuator.lag);
        for (const Controller& controller : equipment.controllers) {
            slowest_ = std::max(slowest_, controller.sensor_lag + controller.dead_time);
            auto& given = given_.emplace_back();
            int& direction = direction_.emplace_back(controller.stages[0].actuator == none ? -1 : 0);
            for (int s = 0; s < count_of(controller.stages); ++s) {
                const Stage& stage = controller.stages[s];
                given.push_back(stage.rate != 0 || stage.actuator == none);
                if (stage.rate != 0)
                    direction = (stage.rate > 0 ? 1 : -1) * relative_direction(controller, s);
            }
        }
    }

    bool lacks(int c, int s) const { return !given_[c][s] && equipment_.controllers[c].stages[s].rate == 0; }

    /// Closes the loops in turn. `last` is a controller to keep for the end, and then no other is changed.
    void close_loops(std::span<const double> point, const std::vector<int>& acting, int last = none) {
        Equipment trial = equipment_;
        trial.controllers.clear();
        std::vector<int> owners;
        std::vector<char> taken(trial.actuators.size());
        if (last != none) taken[equipment_.controllers[last].stages[acting[last]].actuator] = true;
        for (int c = 0; c < count_of(acting); ++c) {
            Controller single = equipment_.controllers[c];
            const int actuator = single.stages[acting[c]].actuator;
            if (actuator == none || (std::exchange(taken[actuator], true) && c != last)) continue;
            single.stages = {{.actuator = actuator}}, single.dead_time = 0;
            trial.controllers.push_back(single), owners.push_back(c);
        }
        for (Actuator& actuator : trial.actuators) actuator.held = 0;
        System system(net_, trial, start_, false);
        const std::vector<double> states = system.rest_at(point);
        std::vector<int> open(owners.size());
        std::iota(open.begin(), open.end(), 0);
        // Utilities are the quickest and disturb the least.
        std::ranges::stable_partition(open, [&](int i) {
            return net_.fields[trial.actuators[trial.controllers[i].stages[0].actuator].slot] == Field::duty;
        });
        std::ranges::stable_partition(open, [&](int i) { return owners[i] != last; });
        // An input that has no effect yet, or the wrong one, acts through other loops and waits for them.
        for (std::size_t waiting = 0; waiting != open.size();) {
            waiting = open.size();
            std::erase_if(open, [&](int i) {
                const int c = owners[i], s = acting[c];
                const bool fixed = given_[c][s] || (last != none && c != last);
                if (!fixed && !adopt(c, s, probe(system, point, states, i))) return false;
                const Stage& stage = equipment_.controllers[c].stages[s];
                trial.controllers[i].stages[0].gain = stage.gain,
                trial.controllers[i].stages[0].rate = stage.rate;
                return true;
            });
        }
    }

    /// For an input in which no effect was found: as if its whole range moved the output by the span, slowly.
    void guess(int c, int s) {
        Controller& controller = equipment_.controllers[c];
        const int slot = equipment_.actuators[controller.stages[s].actuator].slot;
        double gain = equipment_.span;
        if (net_.fields[slot] == Field::duty) {
            const auto& unit = net_.utility_units[net_.owners[slot].index];
            const double flow = start_[net_.streams[net_.flows[unit.pass.flow].stream].mcp];
            gain = flow > 0 && flow < HUGE_VAL ? 1 / flow : 1;
        }
        if (direction_[c] == 0) direction_[c] = 1;
        adopt(c, s, {gain * direction_[c] * relative_direction(controller, s), 2 * slowest_, 2 * slowest_});
    }

  private:
    /// The linear response of an open loop to a unit step of its input, in steps that keep doubling.
    Fit probe(System& system, std::span<const double> point, const std::vector<double>& states, int loop) {
        poller_(0);
        std::vector<double> change(states.size()), stage(states.size());
        system.load(point);
        system.linearise(states.data(), stage.data());
        const int input = system.loops[loop].integral - system.first_state;
        change[input] = 1;
        std::vector<double> times{0}, values{0};
        const double negligible = 1e-7 * equipment_.span / system.scales[input];
        constexpr double gamma = 0.2928932188134524;  // of the L-stable two-stage SDIRK method
        double largest = 0, before = 0;
        for (double size = equipment_.tracking_time / 16; times.back() < 1e5 * slowest_; size *= 2) {
            const double shift = 1 / (gamma * size);
            system.factor(shift);
            for (int step = 0; step < 3; ++step) {
                for (std::size_t i = 0; i < change.size(); ++i) stage[i] = shift * change[i];
                system.solve(stage.data());
                for (std::size_t i = 0; i < change.size(); ++i)
                    change[i] = shift * (change[i] + (1 - gamma) / gamma * (stage[i] - change[i]));
                system.solve(change.data());
                times.push_back(times.back() + size);
                values.push_back(system.change_of(system.loops[loop].sensed));
                largest = std::max(largest, std::abs(values.back()));
            }
            const double moved = std::abs(values.back() - std::exchange(before, values.back()));
            if (times.back() > 30 * slowest_ && moved <= 1e-6 * largest) break;
        }
        return fit(times, values, std::max(negligible, 1e-4 * largest));
    }

    /// Says whether the response has the direction of the loop.
    bool adopt(int c, int s, Fit model) {
        Controller& controller = equipment_.controllers[c];
        const int direction = (model.gain > 0 ? 1 : -1) * relative_direction(controller, s);
        if (model.gain == 0 || direction == -direction_[c]) return false;
        direction_[c] = direction;
        // Smooth, not tight: the gains change with the operating point, and the loops interact.
        const double delay = model.delay + controller.dead_time;
        const double closed = std::max(
            {2 * delay, model.lag / 2, std::min(2 * model.lag, 2 * slowest_), equipment_.tracking_time});
        const double rate = 1 / (model.gain * (closed + delay));
        Stage& stage = controller.stages[s];
        if (stage.rate == 0 || std::abs(rate) < std::abs(stage.rate))
            stage.rate = rate, stage.gain = rate * model.lag;
        return true;
    }

    const Network& net_;
    Equipment& equipment_;
    std::span<const double> start_;
    Poller poller_;
    double slowest_ = 0;
    std::vector<std::vector<char>> given_;
    std::vector<int> direction_;  ///< the sign of the first stage's rate, or 0 while it is unknown
};

}  // namespace

void tune(const Network& net, const Plan& plan, Equipment& equipment, std::span<const double> start,
          const std::vector<std::vector<double>>& points, const Poll& poll) {
    std::vector<std::vector<double>> steady{steady_start(net, plan, equipment, start)};
    for (const auto& point : points) steady.push_back(steady_start(net, plan, equipment, point));
    std::vector<std::vector<int>> acting;
    System system(net, equipment, steady[0]);
    for (const auto& state : steady) {
        system.rest_at(state);
        auto& stages = acting.emplace_back();
        for (int c = 0; c < count_of(equipment.controllers); ++c) stages.push_back(system.acting_stage(c));
    }
    Tuner tuner(net, equipment, steady[0], poll);
    // A loop that was slowed for a later point changes what the loops closed after it saw at earlier ones.
    for (int round = 0; round < (steady.size() > 1 ? 2 : 1); ++round)
        for (std::size_t p = 0; p < steady.size(); ++p) tuner.close_loops(steady[p], acting[p]);
    for (int c = 0; c < count_of(equipment.controllers); ++c)
        for (int s = 0; s < count_of(equipment.controllers[c].stages); ++s) {
            for (std::size_t p = 0; p < steady.size() && tuner.lacks(c, s); ++p) {
                std::vector<int> stages = acting[p];
                stages[c] = s;
                tuner.close_loops(steady[p], stages, c);
            }
            if (tuner.lacks(c, s)) tuner.guess(c, s);
        }
}

}  // namespace henkit
