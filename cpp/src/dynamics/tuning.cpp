#include "henkit/dynamics/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>
#include <random>

#include "dynamics/system.hpp"

namespace henkit {
namespace {

/// A first-order lag reaches these shares of its end after a third of its time constant, and after all of it.
constexpr double early_share = 0.283;
constexpr double late_share = 0.632;
constexpr double lag_over_gap = 1.5;
/// A response is noise below this share of the span for a full move of the input. One that ends below this
/// share of its peak has no gain.
constexpr double noise_share = 1e-7;
constexpr double least_final_share = 1e-4;
/// A loop feels those stepped with it if its response depends on their steps by this share.
constexpr double interaction_share = 0.03;
/// A step response starts with time steps of this share of the tracking time, so that they resolve any lag.
constexpr double first_time_step = 1.0 / 16;
/// It lasts between these multiples of the slowest lag, until it changes by less than this share of its
/// range.
constexpr double shortest_response = 30;
constexpr double longest_response = 1e5;
constexpr double at_rest_share = 1e-4;
/// The closed-loop time constant is this many lags, where tight SIMC has one delay: the gains change with the
/// operating point, and the loops interact.
constexpr double smoothness = 2;

/// A step response as a first-order lag behind a delay. The gain is the largest that the response reaches.
struct Fit {
    double gain = 0;
    double lag = 0;
    double delay = 0;
};

/// Through the times of 28 % and 63 % (Smith, 1972). An inverse response counts as delay.
Fit fit(const std::vector<double>& times, const std::vector<double>& values, double negligible) {
    if (!(std::abs(values.back()) > negligible) || !std::isfinite(values.back())) return {};
    const double sign = values.back() > 0 ? 1 : -1;
    double top = 0;
    double dip = 0;
    for (double value : values) {
        top = std::max(top, sign * value);
        dip = std::max(dip, -sign * value);
    }
    const auto time_of = [&](double share) {
        std::size_t i = 1;
        while (sign * values[i] < share * top) ++i;
        return std::lerp(times[i - 1], times[i],
                         (sign * share * top - values[i - 1]) / (values[i] - values[i - 1]));
    };
    const double late = time_of(late_share);
    const double lag = std::min(lag_over_gap * (late - time_of(early_share)), late);
    return {sign * (top + dip), lag, late - lag};
}

/// Calls `work(batch, left)` until it leaves nothing. A few items go singly and in order. Many go together,
/// in as few batches as make headway, so that tuning a large network does not take quadratic time.
template <class Item, class Work>
void in_batches(std::vector<Item> items, Work work) {
    constexpr std::size_t few = 24;  // singly they still take only milliseconds
    for (std::size_t batches = 1; !items.empty();) {
        if (items.size() <= std::max(few, 2 * batches)) batches = items.size();
        std::vector<Item> left;
        for (std::size_t b = 0; b < batches; ++b) {
            std::vector<Item> batch;
            for (std::size_t i = b; i < items.size(); i += batches) batch.push_back(items[i]);
            work(batch, left);
        }
        if (2 * left.size() > items.size()) batches = 2 * batches + 1;
        items = std::move(left);
    }
}

class Tuner {
  public:
    Tuner(const Network& network, Equipment& equipment, std::span<const double> start, const Poll& poll)
        : net_(network), equipment_(equipment), start_(start), poller_(poll) {
        network.capacities(start, capacity_);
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

    /// Closes the loops one after another, each on the stage that acts at this steady state.
    void close_loops(std::span<const double> point, const std::vector<int>& acting) {
        Trial trial(*this, point, acting, {});
        std::vector<int> open;
        for (int i = 0; i < count_of(trial.owners); ++i) open.push_back(i);
        // The quickest first: the slow ones will find them closed, and not the other way round.
        std::vector<double> pace(open.size());
        trial.probe_each(open, [&](int i, Fit model) {
            pace[i] = model.gain == 0 ? HUGE_VAL : trial.moves_utility(i) ? 0 : model.lag + 2 * model.delay;
            // One that was slowed for another point is slow here too.
            const int c = trial.owners[i];
            if (const double speed = std::abs(model.gain * equipment_.controllers[c].stages[acting[c]].rate);
                speed > 0 && pace[i] > 0)
                pace[i] = std::max(pace[i], 1 / (2 * speed));
        });
        std::ranges::stable_sort(open, {}, [&](int i) { return pace[i]; });
        // An input that has no effect yet, or the wrong one, acts through other loops and waits for them.
        for (std::size_t waiting = 0; waiting != open.size();) {
            waiting = open.size();
            trial.probe_each(std::exchange(open, {}), [&](int i, Fit model) {
                const int c = trial.owners[i];
                if (given_[c][acting[c]] || adopt(c, acting[c], model)) return trial.close(i);
                open.push_back(i);
            });
        }
    }

    /// Tunes the stages that act nowhere, each with the other loops closed as at this steady state.
    void fill_gaps(std::span<const double> point, const std::vector<int>& acting) {
        std::vector<std::pair<int, int>> gaps;
        for (int c = 0; c < count_of(acting); ++c)
            for (int s = 0; s < count_of(given_[c]); ++s)
                if (lacks(c, s)) gaps.emplace_back(c, s);
        in_batches(gaps, [&](const auto& batch, auto& left) {
            std::vector<int> stages = acting;
            std::vector<int> tried;
            std::vector<char> used(equipment_.actuators.size());
            std::vector<char> changed(acting.size());
            for (const auto& [c, s] : batch) {
                const int actuator = equipment_.controllers[c].stages[s].actuator;
                if (changed[c] || used[actuator]) {
                    left.emplace_back(c, s);
                    continue;
                }
                used[actuator] = true;
                changed[c] = true;
                stages[c] = s;
                tried.push_back(c);
            }
            Trial trial(*this, point, stages, tried);
            std::vector<int> open(tried.size());
            std::iota(open.begin(), open.end(), 0);
            for (int i = count_of(tried); i < count_of(trial.owners); ++i) trial.close(i);
            const auto models = trial.probe(open);
            for (int i : open)
                if (const int c = tried[i]; models[i])
                    adopt(c, stages[c], *models[i]);
                else
                    left.emplace_back(c, stages[c]);
        });
    }

    /// For an input in which no effect was found: as if its whole range moved the output by the span, slowly.
    void guess(int c, int s, double span) {
        Controller& controller = equipment_.controllers[c];
        const int slot = equipment_.actuators[controller.stages[s].actuator].slot;
        double gain = span;
        if (net_.fields[slot] == Field::duty) {
            const auto& unit = net_.utility_units[net_.owners[slot].index];
            const double flow = capacity_[net_.stream_of(unit.pass).pass.flow];
            gain = flow > 0 && flow < HUGE_VAL ? 1 / flow : 1;
        }
        if (direction_[c] == 0) direction_[c] = 1;
        adopt(c, s, {gain * direction_[c] * relative_direction(controller, s), 2 * slowest_, 2 * slowest_});
    }

  private:
    /// The linearised network with one stage of each controller, whose loops start open.
    class Trial {
      public:
        /// The controllers of `first` come first, and so get the inputs that others want too.
        Trial(Tuner& tuner, std::span<const double> point, const std::vector<int>& acting,
              const std::vector<int>& first)
            : tuner_(tuner),
              point_(point),
              acting_(acting),
              equipment_(single_stages(first)),
              system_(tuner.net_, equipment_, tuner.start_, false),
              states_(system_.rest_at(point)) {}

        bool moves_utility(int loop) const {
            const int slot = equipment_.actuators[equipment_.controllers[loop].stages[0].actuator].slot;
            return tuner_.net_.fields[slot] == Field::duty;
        }

        void close(int loop) {
            const Stage& tuned = tuner_.equipment_.controllers[owners[loop]].stages[acting_[owners[loop]]];
            Stage& stage = equipment_.controllers[loop].stages[0];
            stage.gain = tuned.gain;
            stage.rate = tuned.rate;
        }

        template <class Take>
        void probe_each(std::vector<int> loops, Take take) {
            in_batches(loops, [&](const auto& batch, auto& left) {
                const auto models = probe(batch);
                for (std::size_t i = 0; i < batch.size(); ++i)
                    if (models[i]) {
                        take(batch[i], *models[i]);
                    } else {
                        left.push_back(batch[i]);
                    }
            });
        }

        /// Steps the inputs of these open loops together. Several are stepped twice, in other proportions,
        /// and a loop that notices the difference gets no model.
        std::vector<std::optional<Fit>> probe(const std::vector<int>& loops) {
            tuner_.poller_(0);
            std::vector<Experiment> runs;
            for (int run = 0; run < std::min(count_of(loops), 2); ++run) runs.push_back(prepare(loops, run));
            const std::vector<double> times = integrate(loops, runs);
            std::vector<std::optional<Fit>> models(loops.size());
            for (std::size_t i = 0; i < loops.size(); ++i) {
                const System::Loop& loop = system_.loops[loops[i]];
                const std::vector<double>& values = runs[0].values[i];
                const std::vector<double>& again = runs.back().values[i];
                double largest = 0;
                double gap = 0;
                for (std::size_t t = 0; t < values.size(); ++t) {
                    largest = std::max(largest, std::abs(values[t]));
                    gap = std::max(gap, std::abs(values[t] - again[t]));
                }
                const double noise = noise_share * system_.span_of(equipment_.controllers[loops[i]].stream) /
                                     system_.scales[loop.integral - system_.first_state];
                if (loops.size() == 1 || gap <= noise + interaction_share * largest)
                    models[i] = fit(times, values, std::max(noise, least_final_share * largest));
            }
            return models;
        }

        std::vector<int> owners;  ///< the controller behind each loop

      private:
        /// The change of the states, and of each loop its step and its response to a unit of that.
        struct Experiment {
            std::vector<double> change, sizes;
            std::vector<std::vector<double>> values;
        };

        Equipment single_stages(std::vector<int> order) {
            Equipment single = tuner_.equipment_;
            single.controllers.clear();
            for (Actuator& actuator : single.actuators) actuator.held = 0;
            for (int c = 0; c < count_of(acting_); ++c) order.push_back(c);
            std::vector<char> taken(single.actuators.size());
            for (int c : order) {
                Controller controller = tuner_.equipment_.controllers[c];
                const int actuator = controller.stages[acting_[c]].actuator;
                if (actuator == none || taken[actuator]) continue;
                taken[actuator] = true;
                controller.stages = {{.actuator = actuator}};
                controller.dead_time = 0;
                single.controllers.push_back(controller);
                owners.push_back(c);
            }
            return single;
        }

        Experiment prepare(const std::vector<int>& loops, int run) const {
            Experiment result{std::vector<double>(states_.size()), {}, {loops.size(), {0.0}}};
            std::minstd_rand random(static_cast<unsigned>(loops.size()));
            for (int loop : loops) {
                const int input = system_.loops[loop].integral - system_.first_state;
                // From 0.5 to 1.5 in size, of either sign.
                const double draw = static_cast<double>(random() % 1024) / 512 - 1;
                const double factor = run == 0 ? 1 : draw + std::copysign(0.5, draw);
                result.change[input] = factor * system_.scales[input];
                result.sizes.push_back(result.change[input]);
            }
            return result;
        }

        /// By the L-stable two-stage SDIRK method (Alexander, 1977), in steps that keep doubling. Returns the
        /// times, which end early at a singular matrix.
        std::vector<double> integrate(const std::vector<int>& loops, std::vector<Experiment>& runs) {
            constexpr double gamma = 1 - 1 / std::numbers::sqrt2;
            constexpr std::size_t repeats = 3;  // steps of one size, which share their factors
            std::vector<double> times{0};
            std::vector<double> stage(states_.size());
            system_.load(point_);
            system_.linearise(states_.data(), stage.data());
            const auto at_rest = [](const std::vector<double>& values) {
                const auto [low, high] = std::ranges::minmax(values);
                return !(std::abs(values.back() - values.end()[-1 - int{repeats}]) >
                         at_rest_share * (high - low));
            };
            for (double size = first_time_step * equipment_.tracking_time;
                 times.back() < longest_response * tuner_.slowest_; size *= 2) {
                const double shift = 1 / (gamma * size);
                if (system_.factor(shift) == SparseLu::Status::singular) break;
                for (std::size_t step = 0; step < repeats; ++step) {
                    times.push_back(times.back() + size);
                    for (auto& [change, sizes, values] : runs) {
                        for (std::size_t i = 0; i < change.size(); ++i) stage[i] = shift * change[i];
                        system_.solve(stage.data());
                        for (std::size_t i = 0; i < change.size(); ++i)
                            change[i] = shift * (change[i] + (1 - gamma) / gamma * (stage[i] - change[i]));
                        system_.solve(change.data());
                        for (std::size_t i = 0; i < loops.size(); ++i)
                            values[i].push_back(system_.change_of(system_.loops[loops[i]].sensed) / sizes[i]);
                    }
                }
                if (times.back() > shortest_response * tuner_.slowest_ &&
                    std::ranges::all_of(runs[0].values, at_rest))
                    break;
            }
            return times;
        }

        Tuner& tuner_;
        std::span<const double> point_;
        std::vector<int> acting_;
        Equipment equipment_;
        System system_;
        std::vector<double> states_;
    };

    /// Says whether the response has the direction of the loop.
    bool adopt(int c, int s, Fit model) {
        Controller& controller = equipment_.controllers[c];
        const int direction = (model.gain > 0 ? 1 : -1) * relative_direction(controller, s);
        if (model.gain == 0 || direction == -direction_[c]) return false;
        direction_[c] = direction;
        const double delay = model.delay + controller.dead_time;
        const double closed =
            std::max({smoothness * delay, model.lag / smoothness, smoothness * std::min(model.lag, slowest_),
                      equipment_.tracking_time});
        const double rate = 1 / (model.gain * (closed + delay));
        Stage& stage = controller.stages[s];
        // Each part by itself: the gain that suits a long lag at one point is too high for a short one.
        const bool first = stage.rate == 0;
        if (first || std::abs(rate) < std::abs(stage.rate)) stage.rate = rate;
        if (first || std::abs(rate * model.lag) < std::abs(stage.gain)) stage.gain = rate * model.lag;
        return true;
    }

    const Network& net_;
    Equipment& equipment_;
    std::span<const double> start_;
    Poller poller_;
    std::vector<double> capacity_;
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
    for (std::size_t p = 0; p < steady.size(); ++p) tuner.fill_gaps(steady[p], acting[p]);
    for (int c = 0; c < count_of(equipment.controllers); ++c)
        for (int s = 0; s < count_of(equipment.controllers[c].stages); ++s)
            if (tuner.lacks(c, s)) tuner.guess(c, s, system.span_of(equipment.controllers[c].stream));
}

}  // namespace henkit
