#include "dynamics/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "common/portable.hpp"
#include "dynamics/tableaus.hpp"

namespace henkit {
namespace {

using Vector = std::vector<double>;

/// A state this many times its scale has diverged.
constexpr double runaway = 1e15;
/// The longest stable explicit step, times the fastest rate.
constexpr double stability_limit = 1.5;

/// The cost of an implicit step, in explicit ones.
constexpr double implicit_cost = 3;
/// Explicit steps in a row: at least so many, lest the methods alternate, and at most so many.
constexpr int least_explicit = 8;
constexpr int most_explicit = 50;
/// After the most: enough to damp what explicit steps at the edge of stability leave behind.
constexpr int least_implicit = 3;
/// Across a kink the explicit pair underrates its error by up to this.
constexpr double kink_factor = 100;
/// Stages keep this far from the end of a step, where a delayed jump may arrive.
constexpr double just_short = 1 - 1e-10;

/// A step size is multiplied by `safety * error^(-1 / order)`, where `order` is that of the local error
/// estimate, but by no less and no more than these. After a rejection it does not grow.
constexpr double safety = 0.9;
constexpr double least_growth = 0.15;
constexpr double most_growth = 6;
constexpr double explicit_order = 5;
constexpr double implicit_order = 4;
/// The first step after a jump, as a share of the tracking time, which is about the quickest lag.
constexpr double first_share = 0.1;
/// The shortest step changes the time by some units of round-off. At time 0 it is a share of the first step.
constexpr double shortest_of_time = 1e-14;
constexpr double shortest_of_first = 1e-30;
/// A step is stretched by up to this factor to reach its limit, rather than leave a sliver.
constexpr double stretch = 1 + 1e-9;
/// The share of a state's size that adds to its scale, so that one that runs away takes no more steps.
constexpr double relative_weight = 0.01;
/// The forward difference for `df/dt`, as a share of the step.
constexpr double time_difference = 1e-6;

/// `sum = base + weights · terms`, in one pass. `base` may be null, and `sum` is none of the others.
template <int count>
void combine(Vector& sum, const double* base, const double* weights, const double* const* terms) {
    std::array<double, count> weight;
    std::copy_n(weights, count, weight.begin());
    double* HENKIT_RESTRICT out = sum.data();
    const std::size_t size = sum.size();
    for (std::size_t i = 0; i < size; ++i) {
        double value = 0;
        for (int j = 0; j < count; ++j) value += weight[j] * terms[j][i];
        out[i] = base ? base[i] + value : value;
    }
}

/// Calls `work` with each of 0 to `count - 1` as a constant.
template <int count, class Work>
void unrolled(Work work) {
    [&]<int... i>(std::integer_sequence<int, i...>) {
        (work(std::integral_constant<int, i>{}), ...);
    }(std::make_integer_sequence<int, count>{});
}

}  // namespace

Stepper::Stepper(System& system, const Equipment& equipment, std::vector<double> states,
                 std::vector<int> watched, bool everything, double tolerance)
    : system_(system),
      watched_(std::move(watched)),
      everything_(everything),
      tolerance_(tolerance),
      first_size_(first_share * equipment.tracking_time),
      longest_(HUGE_VAL),
      states_(std::move(states)) {
    for (int c = 0; c < count_of(system.loops); ++c) {
        const double length = equipment.controllers[c].dead_time;
        if (length == 0) continue;
        const System::Loop& loop = system.loops[c];
        delays_.push_back(
            {loop.reading, count_of(watched_), length, {{0, length, {system.x[loop.sensed], 0, 0, 0}}}});
        watched_.push_back(loop.sensed);
        longest_ = std::min(longest_, length);
    }
    for (Vector* vector : {&next_, &rates_, &time_derivative_, &scratch_}) *vector = states_;
    stages_.fill(states_);
    samples_.fill(std::vector<double>(watched_.size()));
    restart();
}

void Stepper::restart() {
    size_ = first_size_;
    has_rates_ = false;
    explicit_steps_ = 0;
    implicit_owed_ = 0;
    stalled_size_ = HUGE_VAL;
    sample(states_.data(), 3);
}

void Stepper::sample(const double* states, int point) {
    system_.observe(states, everything_);
    copy_watched(point);
}

void Stepper::copy_watched(int point) {
    for (std::size_t i = 0; i < watched_.size(); ++i) samples_[point][i] = system_.x[watched_[i]];
}

void Stepper::read_delays(double at) {
    for (const Delay& delay : delays_) {
        auto piece = std::ranges::lower_bound(delay.pieces, at, {}, &Delay::Piece::to);
        if (piece == delay.pieces.end()) --piece;
        system_.x[delay.reading] = piece->curve((at - piece->from) / (piece->to - piece->from));
    }
}

double Stepper::error_of(const Vector& estimate) const {
    double error = 0;
    double sum = 0;
    for (std::size_t i = 0; i < estimate.size(); ++i) {
        const double share =
            std::abs(estimate[i]) / (system_.scales[i] + relative_weight * std::abs(states_[i]));
        error = std::max(error, share);
        sum += share;
    }
    return std::isfinite(sum) ? error / tolerance_ : HUGE_VAL;
}

std::array<const double*, 7> Stepper::terms() const {
    std::array<const double*, 7> list{rates_.data()};
    for (int s = 0; s < 6; ++s) list[s + 1] = stages_[s].data();
    return list;
}

double Stepper::try_explicit(double size) {
    using namespace dormand_prince;
    const auto rates = terms();
    std::array<double, 7> weights;
    bool smooth = true;
    unrolled<6>([&](auto s) {
        for (int j = 0; j <= s; ++j) weights[j] = size * arguments[s][j];
        combine<s + 1>(next_, states_.data(), weights.data(), rates.data());
        read_delays(time + stage_times[s] * size * just_short);
        system_.rates(next_.data(), stages_[s].data());
        next_mode_ = system_.mode;
        smooth &= next_mode_ == mode_;
    });
    combine<7>(scratch_, nullptr, errors, rates.data());
    return size * error_of(scratch_) * (smooth ? 1 : kink_factor);
}

double Stepper::try_implicit(double size) {
    using namespace rodas;
    if (system_.factor(1 / (diagonal * size)) == SparseLu::Status::singular) return HUGE_VAL;
    const auto all = terms();
    const double* const* increments = all.data() + 1;
    unrolled<6>([&](auto s) {
        Vector& stage = stages_[s];
        if constexpr (s == 0) {
            stage = rates_;
        } else {
            combine<s>(next_, states_.data(), arguments[s], increments);
            read_delays(time + stage_times[s] * size * just_short);
            system_.rates(next_.data(), scratch_.data());
            std::array<double, s> weights;
            for (int j = 0; j < s; ++j) weights[j] = couplings[s][j] / size;
            combine<s>(stage, scratch_.data(), weights.data(), increments);
        }
        if (!delays_.empty())
            for (std::size_t i = 0; i < stage.size(); ++i)
                stage[i] += size * time_weights[s] * time_derivative_[i];
        system_.solve(stage.data());
    });
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] += stages_[5][i];
    return error_of(stages_[5]);
}

void Stepper::linearise() {
    const double ahead = time_difference * std::min(size_, longest_);
    if (!delays_.empty()) {
        read_delays(time + ahead);
        system_.rates(states_.data(), time_derivative_.data());
    }
    read_delays(time);
    system_.linearise(states_.data(), rates_.data());
    if (!delays_.empty())
        for (std::size_t i = 0; i < time_derivative_.size(); ++i)
            time_derivative_[i] = (time_derivative_[i] - rates_[i]) / ahead;
    has_rates_ = true;
    mode_ = system_.mode;
}

void Stepper::interpolate(double s, double size, bool was_explicit) {
    const auto all = terms();
    const double both = s * (1 - s);
    std::array<double, 7> weights{};
    if (was_explicit) {
        using namespace dormand_prince;
        for (int j = 0; j < 7; ++j)
            weights[j] = size * (s * s * (3 - 2 * s) * arguments[5][j] + both * both * dense[j]);
        weights[0] += size * both * (1 - s);
        weights[6] -= size * both * s;
    } else {
        using namespace rodas;
        for (int j = 0; j < 5; ++j)
            weights[j + 1] = s * arguments[5][j] + both * (dense[0][j] + s * dense[1][j]);
        weights[6] = s;
    }
    combine<7>(scratch_, states_.data(), weights.data(), all.data());
}

void Stepper::accept(double end, bool was_explicit) {
    std::swap(samples_[0], samples_[3]);
    // The last explicit stage was at the end, so the system is there already.
    if (was_explicit) {
        system_.total(everything_);
        copy_watched(3);
    }
    for (int point : {1, 2}) {
        interpolate(point / 3.0, end - time, was_explicit);
        sample(scratch_.data(), point);
    }
    std::swap(states_, next_);
    if (!was_explicit) sample(states_.data(), 3);
    has_rates_ = was_explicit;
    if (was_explicit) {
        std::swap(rates_, stages_[5]);
        mode_ = next_mode_;
    }
    before = time;
    time = end;
    for (Delay& delay : delays_) {
        if (time + delay.length > before + delay.length)
            delay.pieces.push_back({before + delay.length, time + delay.length, curve(delay.watched)});
        while (delay.pieces.size() > 1 && delay.pieces.front().to <= time) delay.pieces.pop_front();
    }
}

void Stepper::count_step(bool was_explicit) {
    explicit_steps_ = was_explicit ? explicit_steps_ + 1 : 0;
    if (explicit_steps_ == most_explicit) {
        stalled_size_ = time - before;
        implicit_owed_ = least_implicit;
    } else if (was_explicit) {
        stalled_size_ = HUGE_VAL;
    } else if (implicit_owed_ > 0) {
        --implicit_owed_;
    }
}

Stepper::Status Stepper::advance(double limit) {
    const double shortest = std::max(shortest_of_time * time, shortest_of_first * first_size_);
    const double stable = stability_limit / system_.fastest_rate();
    bool linearised = false;
    for (double growth = most_growth;; growth = 1) {
        double wanted = std::min(size_, longest_);
        // An implicit step must be long to pay, and is not tried again at once. A high gain is a stiffness
        // that `stable` knows nothing of: so after many explicit steps, it need only beat the last of them.
        const bool pays = wanted > implicit_cost * std::min(stable, stalled_size_) &&
                          (explicit_steps_ == 0 || explicit_steps_ >= least_explicit);
        const bool is_explicit = !pays && implicit_owed_ == 0 && stable > shortest;
        if (is_explicit) {
            wanted = std::min(wanted, stable);
            if (!has_rates_) {
                has_rates_ = true;
                read_delays(time);
                system_.rates(states_.data(), rates_.data());
                mode_ = system_.mode;
            }
        } else if (!linearised) {
            linearised = true;
            linearise();
        }
        wanted = std::max(wanted, shortest);
        const double end = limit - time <= wanted * stretch ? limit : time + wanted;
        const double error = is_explicit ? try_explicit(end - time) : try_implicit(end - time);
        const double order = is_explicit ? explicit_order : implicit_order;
        size_ = (end - time) * std::clamp(safety * std::pow(error, -1 / order), least_growth, growth);
        // No shorter step could resolve a jump of the rates, so any finite error is accepted there.
        if (error <= 1 || (wanted == shortest && error < HUGE_VAL)) {
            accept(end, is_explicit);
            count_step(is_explicit);
            break;
        }
        if (wanted == shortest) return Status::step_too_small;
    }
    for (std::size_t i = 0; i < states_.size(); ++i)
        if (std::abs(states_[i]) > runaway * system_.scales[i]) return Status::diverged;
    return Status::accepted;
}

}  // namespace henkit
