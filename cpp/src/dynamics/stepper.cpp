#include "dynamics/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "dynamics/tableaus.hpp"

namespace henkit {
namespace {

using Vector = std::vector<double>;

/// A state this many times its scale has diverged.
constexpr double runaway = 1e15;
/// The longest stable explicit step, times the fastest rate.
constexpr double explicit_reach = 1.5;

/// Of an implicit step, in explicit ones; and how many explicit ones come in a row.
constexpr double implicit_cost = 3;
constexpr int least_explicit = 8, most_explicit = 50;
/// After the most: enough to damp what explicit steps at the edge of stability leave behind.
constexpr int least_implicit = 3;
/// Across a kink the explicit pair underrates its error by up to this.
constexpr double kink_factor = 100;
/// Stages keep this far from the end of a step, where a delayed jump may arrive.
constexpr double just_short = 1 - 1e-10;

/// `sum = base + weights · terms`, in one pass. `base` may be null, and `sum` is none of the others.
template <int count>
void combine(Vector& sum, const double* base, const double* weights, const double* const* terms) {
    std::array<double, count> weight;
    std::copy_n(weights, count, weight.begin());
    double* __restrict out = sum.data();
    for (std::size_t i = 0, size = sum.size(); i < size; ++i) {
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
      first_size_(equipment.tracking_time / 10),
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
    next_ = rates_ = drift_ = between_ = states_;
    stages_.fill(states_);
    seen_.fill(std::vector<double>(watched_.size()));
    restart();
}

void Stepper::restart() {
    size_ = first_size_, has_rates_ = false, explicit_steps_ = owed_ = 0, crawl_ = HUGE_VAL;
    look(states_.data(), 3);
}

void Stepper::look(const double* states, int point) {
    system_.observe(states, everything_);
    copy_watched(point);
}

void Stepper::copy_watched(int point) {
    for (std::size_t i = 0; i < watched_.size(); ++i) seen_[point][i] = system_.x[watched_[i]];
}

void Stepper::read_delays(double at) {
    for (const Delay& delay : delays_) {
        auto piece = std::ranges::lower_bound(delay.pieces, at, {}, &Delay::Piece::to);
        if (piece == delay.pieces.end()) --piece;
        system_.x[delay.reading] = piece->curve((at - piece->from) / (piece->to - piece->from));
    }
}

double Stepper::error_of(const Vector& estimate) const {
    double error = 0, sum = 0;
    for (std::size_t i = 0; i < estimate.size(); ++i) {
        const double share = std::abs(estimate[i]) / (system_.scales[i] + 0.01 * std::abs(states_[i]));
        error = std::max(error, share), sum += share;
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
        smooth &= (next_mode_ = system_.mode) == mode_;
    });
    combine<7>(between_, nullptr, errors, rates.data());
    return size * error_of(between_) * (smooth ? 1 : kink_factor);
}

double Stepper::try_implicit(double size) {
    using namespace rodas;
    system_.factor(1 / (diagonal * size));
    const auto all = terms();
    const double* const* increments = all.data() + 1;
    unrolled<6>([&](auto s) {
        Vector& stage = stages_[s];
        if constexpr (s == 0) {
            stage = rates_;
        } else {
            combine<s>(next_, states_.data(), arguments[s], increments);
            read_delays(time + stage_times[s] * size * just_short);
            system_.rates(next_.data(), between_.data());
            std::array<double, s> weights;
            for (int j = 0; j < s; ++j) weights[j] = couplings[s][j] / size;
            combine<s>(stage, between_.data(), weights.data(), increments);
        }
        if (!delays_.empty())
            for (std::size_t i = 0; i < stage.size(); ++i) stage[i] += size * drift_weights[s] * drift_[i];
        system_.solve(stage.data());
    });
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] += stages_[5][i];
    return error_of(stages_[5]);
}

void Stepper::linearise() {
    const double ahead = 1e-6 * std::min(size_, longest_);
    if (!delays_.empty()) {
        read_delays(time + ahead);
        system_.rates(states_.data(), drift_.data());
    }
    read_delays(time);
    system_.linearise(states_.data(), rates_.data());
    if (!delays_.empty())
        for (std::size_t i = 0; i < drift_.size(); ++i) drift_[i] = (drift_[i] - rates_[i]) / ahead;
    has_rates_ = true, mode_ = system_.mode;
}

void Stepper::interpolate(double s, double size, bool was_explicit) {
    const auto all = terms();
    const double both = s * (1 - s);
    std::array<double, 7> weights{};
    if (was_explicit) {
        using namespace dormand_prince;
        for (int j = 0; j < 7; ++j)
            weights[j] = size * (s * s * (3 - 2 * s) * arguments[5][j] + both * both * bulge[j]);
        weights[0] += size * both * (1 - s), weights[6] -= size * both * s;
    } else {
        using namespace rodas;
        for (int j = 0; j < 5; ++j)
            weights[j + 1] = s * arguments[5][j] + both * (dense[0][j] + s * dense[1][j]);
        weights[6] = s;
    }
    combine<7>(between_, states_.data(), weights.data(), all.data());
}

void Stepper::accept(double end, bool was_explicit) {
    std::swap(seen_[0], seen_[3]);
    // The last explicit stage was at the end, so the system is there already.
    if (was_explicit) system_.total(everything_), copy_watched(3);
    for (int point : {1, 2}) {
        interpolate(point / 3.0, end - time, was_explicit);
        look(between_.data(), point);
    }
    std::swap(states_, next_);
    if (!was_explicit) look(states_.data(), 3);
    if ((has_rates_ = was_explicit)) std::swap(rates_, stages_[5]), mode_ = next_mode_;
    before = std::exchange(time, end);
    for (Delay& delay : delays_) {
        if (time + delay.length > before + delay.length)
            delay.pieces.push_back({before + delay.length, time + delay.length, curve(delay.watched)});
        while (delay.pieces.size() > 1 && delay.pieces.front().to <= time) delay.pieces.pop_front();
    }
}

bool Stepper::advance(double limit) {
    const double shortest = std::max(1e-14 * time, 1e-30 * first_size_);
    const double stable = explicit_reach / system_.fastest_rate();
    bool linearised = false;
    for (double growth = 6;; growth = 1) {
        double wanted = std::min(size_, longest_);
        // An implicit step must be long to pay, and is not tried again at once. A high gain is a stiffness
        // that `stable` knows nothing of: so after many explicit steps, it need only beat the last of them.
        const bool pays = wanted > implicit_cost * std::min(stable, crawl_) &&
                          (explicit_steps_ == 0 || explicit_steps_ >= least_explicit);
        const bool is_explicit = !pays && owed_ == 0 && stable > shortest;
        if (is_explicit) {
            wanted = std::min(wanted, stable);
            if (!std::exchange(has_rates_, true)) {
                read_delays(time);
                system_.rates(states_.data(), rates_.data());
                mode_ = system_.mode;
            }
        } else if (!std::exchange(linearised, true)) {
            linearise();
        }
        wanted = std::max(wanted, shortest);
        const double end = limit - time <= wanted * (1 + 1e-9) ? limit : time + wanted;
        const double error = is_explicit ? try_explicit(end - time) : try_implicit(end - time);
        size_ = (end - time) * std::clamp(0.9 * std::pow(error, is_explicit ? -0.2 : -0.25), 0.15, growth);
        if (error <= 1 || (wanted == shortest && error < HUGE_VAL)) {
            accept(end, is_explicit);
            explicit_steps_ = is_explicit ? explicit_steps_ + 1 : 0;
            if (explicit_steps_ == most_explicit) {
                crawl_ = time - before, owed_ = least_implicit;
            } else if (is_explicit) {
                crawl_ = HUGE_VAL;
            } else if (owed_ > 0) {
                --owed_;
            }
            break;
        }
        if (wanted == shortest) return false;
    }
    for (std::size_t i = 0; i < states_.size(); ++i)
        if (std::abs(states_[i]) > runaway * system_.scales[i]) return false;
    return true;
}

}  // namespace henkit
