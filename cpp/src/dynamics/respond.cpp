#include "henkit/dynamics/respond.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <optional>
#include <thread>

#include "common/parallel.hpp"
#include "dynamics/stepper.hpp"
#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

/// A run polls after about this many states times steps: some milliseconds.
constexpr std::size_t work_between_polls = 10'000;
/// Of a temperature, as a share of the span.
constexpr double round_off_share = 1e-12;

/// Applies a step, with the checks that a file would get.
void apply(const Network& net, const Step& step, std::vector<double>& parameters) {
    // A duty that was set earlier is a command, which a lower `max_duty` merely caps.
    std::vector<double> checked = parameters;
    for (const auto& unit : net.utility_units) checked[unit.duty] = 0;
    for (const auto& [slot, value] : step.changes) {
        checked[slot] = value;
        parameters[slot] = value;
    }
    try {
        net.check(checked);
    } catch (const InputError& error) {
        throw InputError("step at " + number_text(step.time) + ": " + error.place(), error.cause());
    }
    net.complete(parameters);
}

/// Carries out one run and keeps its record.
class Runner {
  public:
    Runner(const Network& network, const Equipment& equipment, const Recording& recording, const Run& run,
           System system)
        : net_(network), equipment_(equipment), recording_(recording), run_(run), system_(std::move(system)) {
        std::ranges::copy_if(recording.slots, std::back_inserter(derived_),
                             [&](int slot) { return slot >= net_.slots(); });
        int next_derived = system_.add_derived(derived_);
        for (int slot : recording.slots) {
            Row& row = rows_.emplace_back(row_of(slot));
            if (slot < net_.slots()) continue;
            row.variable = next_derived;
            ++next_derived;
        }
        for (int stream : recording.streams) judged_.push_back({none, stream});
        for (int c = 0; c < count_of(system_.loops); ++c)
            if (!system_.holds_outlet(c)) {
                judged_.push_back({count_of(rows_), none, c});
                rows_.push_back({system_.loops[c].signal});
            }
        const int intervals =
            1 + static_cast<int>(std::ranges::count(run.steps, true, &Step::opens_interval));
        const double missing = std::nan("");
        result_.table = {count_of(rows_), count_of(run.times), missing};
        result_.integral = {intervals, count_of(judged_), 0.0};
        result_.peak = result_.integral;
        result_.last = {intervals, count_of(judged_), missing};
        result_.outside = result_.last;
        result_.limits = {intervals, count_of(equipment.actuators)};
        result_.spent.assign(intervals, 0);
        result_.cost.assign(intervals, missing);
        for (Judged& output : judged_)
            if (output.stream != none) {
                output.row = count_of(rows_);
                const int outlet = net_.streams[output.stream].pass.outlet;
                rows_.push_back(system_.targets_phase_change(output.stream)
                                    ? Row{net_.enthalpy_slot(outlet)}
                                    : row_of(net_.temperature_slot(outlet)));
            }
        rows_.push_back({net_.cost_slot()});
    }

    Response finish(std::span<const double> steady, std::vector<double> parameters,
                    const std::function<void()>& poll) {
        const bool everything = std::ranges::any_of(recording_.slots, [&](int slot) {
            return slot >= net_.duty_slot(0) && slot != net_.cost_slot();
        });
        std::vector<int> watched;
        for (const Row& row : rows_) watched.push_back(row.variable);
        Stepper stepper(system_, equipment_, system_.rest_at(steady), watched, everything,
                        recording_.tolerance);
        for (int i = 0; i < result_.table.rows; ++i) result_.table(i, 0) = value_of(rows_[i], stepper.now(i));
        auto step = run_.steps.begin();
        system_.load(parameters);
        stepper.restart();
        for (double stop : stops()) {
            while (stepper.time < stop) {
                if (stepper.advance(stop) != Stepper::Status::accepted) return std::move(result_);
                if (net_.has_curves() && !net_.keeps_to_fluids(system_.x)) return left_fluids(stepper.time);
                record(stepper, parameters);
                ++result_.steps;
                if (result_.steps % poll_period() == 0) poll();
                if (result_.steps == recording_.most_steps) return std::move(result_);
            }
            stepper.observe();
            close_interval(stepper, parameters);
            for (; step != run_.steps.end() && step->time <= stop; ++step) {
                apply(net_, *step, parameters);
                if (step->trim != none) system_.select(run_.trims[step->trim]);
                system_.load(parameters);
                interval_ += step->opens_interval;
            }
            stepper.restart();
        }
        return std::move(result_);
    }

  private:
    /// What is recorded. A temperature on a curve has corners, so it is interpolated as its reduced enthalpy.
    struct Row {
        int variable;
        Range range{-HUGE_VAL, HUGE_VAL};
        int limiter = none;  ///< the limited cooler or heater whose outlet it is
        int fluid = none;    ///< whose curve leads from the variable to the value
    };
    struct Judged {
        int row;
        int stream;
        int controller = none;
    };

    Row row_of(int slot) const {
        if (slot < count_of(net_.parameters)) {
            const Field field = net_.fields[slot];
            return field == Field::bypass || field == Field::duty ? Row{slot, finite_range(field)}
                                                                  : Row{slot};
        }
        if (slot >= net_.outlet_vapour_slot(0)) return {slot, finite_range(Field::vapour)};
        if (slot >= net_.duty_slot(0)) return {slot};
        const int at = slot - net_.temperature_slot(0);
        const Network::Node& node = net_.nodes[at];
        const bool limited =
            node.kind == Network::Node::Kind::utility_unit && net_.is_limited(net_.utility_units[node.unit]);
        return {.variable = net_.enthalpy_slot(at),
                .limiter = limited ? node.unit : none,
                .fluid = net_.stream_at(at).fluid};
    }
    double value_of(const Row& row, double variable) const {
        return row.fluid == none ? variable : temperature_at(net_.fluids[row.fluid].curve(), variable).value;
    }

    /// A run with a limit of steps is a trial, which then ends as if it had diverged.
    Response left_fluids(double time) {
        try {
            if (recording_.most_steps == 0) net_.check_fluids(system_.x);
        } catch (const InputError& error) {
            throw InputError("at " + number_text(time) + ": " + error.place(), error.cause());
        }
        return std::move(result_);
    }

    std::size_t poll_period() const { return 1 + work_between_polls / (1 + system_.state_count); }

    /// The times at which something jumps.
    std::vector<double> stops() const {
        std::vector<double> delays{0};
        std::vector<double> times{run_.times.back()};
        for (const Controller& controller : equipment_.controllers) delays.push_back(controller.dead_time);
        const auto tidy = [](std::vector<double>& list) {
            std::ranges::sort(list);
            list.erase(std::unique(list.begin(), list.end()), list.end());
        };
        tidy(delays);
        for (const Step& step : run_.steps)
            for (double delay : delays) times.push_back(std::min(step.time + delay, run_.times.back()));
        tidy(times);
        return times;
    }

    Range target_of(const Judged& output, std::span<const double> parameters) const {
        if (output.stream == none) return system_.band_of(output.controller, parameters);
        return system_.targets_phase_change(output.stream)
                   ? system_.enthalpy_target(output.stream, parameters)
                   : net_.target_of(output.stream, parameters);
    }
    static double error_of(double value, Range target) {
        return value - std::clamp(value, target.low, target.high);
    }

    /// Between the points of a step, a unit's outlet does not pass a limit that it keeps at those points.
    Range range_behind(int index, const Cubic& curve, std::span<const double> parameters) const {
        const auto& unit = net_.utility_units[index];
        const double limit = net_.limit_of(unit, parameters, 0).potential;
        const double round_off = round_off_share * equipment_.span;
        const auto [least, most] = std::minmax({curve(0), curve(1.0 / 3), curve(2.0 / 3), curve(1)});
        if (unit.side == Side::hot) return {least >= limit - round_off ? limit : -HUGE_VAL, HUGE_VAL};
        return {-HUGE_VAL, most <= limit + round_off ? limit : HUGE_VAL};
    }

    void record(const Stepper& stepper, std::span<const double> parameters) {
        const double size = stepper.time - stepper.before;
        const int first = row_;
        while (row_ < count_of(run_.times) && run_.times[row_] <= stepper.time) ++row_;
        for (int i = 0; i < result_.table.rows && first < row_; ++i) {
            const Cubic curve = stepper.curve(i);
            const int limiter = rows_[i].limiter;
            const Range range = limiter == none ? rows_[i].range : range_behind(limiter, curve, parameters);
            const double* times = run_.times.data();
            const double from = stepper.before;
            const double per_time = 1 / size;
            double* row = &result_.table(i, 0);
            if (std::isinf(curve.a)) {  // a parameter may be, and no cubic is
                std::fill(row + first, row + row_, curve.a);
                continue;
            }
            for (int r = first; r < row_; ++r)
                row[r] = std::min(std::max(curve((times[r] - from) * per_time), range.low), range.high);
            if (rows_[i].fluid == none) continue;
            for (int r = first; r < row_; ++r) row[r] = value_of(rows_[i], row[r]);
        }
        for (int j = 0; j < count_of(judged_); ++j) judge(j, stepper, target_of(judged_[j], parameters));
        result_.spent[interval_] += size * stepper.curve(count_of(rows_) - 1).mean();
        result_.reached = stepper.time;
    }

    void judge(int j, const Stepper& stepper, Range target) {
        constexpr int parts = 8;  // of a step; the error of a cubic has few kinks
        const Cubic curve = stepper.curve(judged_[j].row);
        const Row& row = rows_[judged_[j].row];
        const double part = (stepper.time - stepper.before) / parts;
        const double band = recording_.bands[j];
        double& peak = result_.peak(interval_, j);
        double& outside = result_.outside(interval_, j);
        double sum = 0;
        double earlier = 0;
        for (int i = 0; i <= parts; ++i) {
            const double error = error_of(value_of(row, curve(static_cast<double>(i) / parts)), target);
            const double size = std::abs(error);
            sum += size * (i == 0 || i == parts ? 1 : i % 2 ? 4 : 2);  // Simpson's rule
            if (size > std::abs(peak)) peak = error;
            if (size > band) {
                outside = i == parts ? stepper.time : stepper.before + i * part;
            } else if (earlier > band) {
                outside += part * (earlier - band) / (earlier - size);
            }
            earlier = size;
        }
        result_.integral(interval_, j) += sum * part / 3;
    }

    void close_interval(const Stepper& stepper, std::span<const double> parameters) {
        for (int j = 0; j < count_of(judged_); ++j)
            result_.last(interval_, j) =
                error_of(value_of(rows_[judged_[j].row], stepper.now(judged_[j].row)),
                         target_of(judged_[j], parameters));
        for (int a = 0; a < result_.limits.columns; ++a)
            result_.limits(interval_, a) = static_cast<std::int8_t>(system_.limit_of(a));
        result_.cost[interval_] = stepper.now(count_of(rows_) - 1);
    }

    const Network& net_;
    const Equipment& equipment_;
    const Recording& recording_;
    const Run& run_;
    System system_;
    std::vector<Row> rows_;     ///< those of the table, the judged outlets and the cost
    std::vector<int> derived_;  ///< the slots among them that lie beyond the state
    std::vector<Judged> judged_;
    Response result_;
    int interval_ = 0;
    int row_ = 1;
};

struct Abandoned {};

}  // namespace

std::vector<Response> respond(const Network& net, const Plan& plan, const Equipment& equipment,
                              std::span<const double> parameters, std::span<const Run> runs,
                              const Recording& recording, int threads, const Poll& poll) {
    const std::vector<double> steady = steady_start(net, plan, equipment, parameters);
    std::vector<double> start(steady.begin(), steady.begin() + count_of(net.parameters));
    for (const auto& unit : net.utility_units) start[unit.duty] = parameters[unit.duty];
    for (const Run& run : runs) {
        std::vector<double> trial = start;
        for (const Step& step : run.steps) apply(net, step, trial);
    }
    // The pattern of a system with trims is that of its run's own.
    std::optional<System> shared;
    if (!runs.empty() && runs[0].trims.empty()) shared.emplace(net, equipment, steady);
    std::vector<Response> responses(runs.size());
    // A run may be long, so the caller's thread polls from inside it, and the others watch for its failure.
    const auto caller = std::this_thread::get_id();
    std::atomic<bool> failed = false;
    std::atomic<std::size_t> done = 0;
    Poller poller(poll);
    const auto check = [&] {
        if (failed) throw Abandoned{};
        if (std::this_thread::get_id() == caller) poller(done);
    };
    for_chunks(runs.size(), 1, threads, {}, [&]() -> RangeWorker {
        return [&](std::size_t index, std::size_t) {
            try {
                check();
                System system = shared ? *shared : System(net, equipment, steady, true, runs[index].trims);
                responses[index] = Runner(net, equipment, recording, runs[index], std::move(system))
                                       .finish(steady, start, check);
                ++done;
            } catch (const Abandoned&) {
            } catch (...) {
                failed = true;
                throw;
            }
        };
    });
    return responses;
}

}  // namespace henkit
