#include "dynamics/stepper.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

// The method's coefficients, for stages that are increments of the states. The last two stages are at the
// end of the step, and the last is the error.
constexpr double diagonal = 0.25;
constexpr double stage_times[6]{0, 0.386, 0.21, 0.63, 1, 1};
constexpr double drift_weights[6]{0.25, -0.1043, 0.1035, -0.0362, 0, 0};
constexpr double arguments[6][5]{
    {},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
constexpr double couplings[6][5]{
    {},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
constexpr double dense[2][5]{
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

/// A state this many times its scale has diverged.
constexpr double runaway = 1e15;

void add(std::vector<double>& sum, double factor, const std::vector<double>& term) {
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * term[i];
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
    size_ = first_size_;
    look(states_.data(), 3);
}

void Stepper::look(const double* states, int point) {
    system_.observe(states, everything_);
    for (std::size_t i = 0; i < watched_.size(); ++i) seen_[point][i] = system_.x[watched_[i]];
}

void Stepper::read_delays(double at) {
    for (const Delay& delay : delays_) {
        auto piece = std::ranges::lower_bound(delay.pieces, at, {}, &Delay::Piece::to);
        if (piece == delay.pieces.end()) --piece;
        system_.x[delay.reading] = piece->curve((at - piece->from) / (piece->to - piece->from));
    }
}

double Stepper::attempt(double size) {
    system_.factor(1 / (diagonal * size));
    for (int s = 0; s < 6; ++s) {
        std::vector<double>& stage = stages_[s];
        if (s == 0) {
            stage = rates_;
        } else {
            if (s < 5) next_ = states_;
            for (int j = s < 5 ? 0 : 4; j < s; ++j) add(next_, arguments[s][j], stages_[j]);
            // Just short of the end, where a delayed jump may arrive.
            read_delays(time + stage_times[s] * size * (1 - 1e-10));
            system_.rates(next_.data(), stage.data());
            for (int j = 0; j < s; ++j) add(stage, couplings[s][j] / size, stages_[j]);
        }
        if (!delays_.empty()) add(stage, size * drift_weights[s], drift_);
        system_.solve(stage.data());
    }
    add(next_, 1, stages_[5]);
    double error = 0, sum = 0;
    for (std::size_t i = 0; i < next_.size(); ++i) {
        const double share = std::abs(stages_[5][i]) / (system_.scales[i] + 0.01 * std::abs(states_[i]));
        error = std::max(error, share), sum += share;
    }
    return std::isfinite(sum) ? error / tolerance_ : HUGE_VAL;
}

void Stepper::accept(double end) {
    std::swap(seen_[0], seen_[3]);
    for (int point : {1, 2}) {
        const double s = point / 3.0;
        for (std::size_t i = 0; i < states_.size(); ++i)
            between_[i] = states_[i] + s * (next_[i] - states_[i]);
        for (int j = 0; j < 5; ++j) add(between_, s * (1 - s) * (dense[0][j] + s * dense[1][j]), stages_[j]);
        look(between_.data(), point);
    }
    std::swap(states_, next_);
    look(states_.data(), 3);
    before = std::exchange(time, end);
    for (Delay& delay : delays_) {
        if (time + delay.length > before + delay.length)
            delay.pieces.push_back({before + delay.length, time + delay.length, curve(delay.watched)});
        while (delay.pieces.size() > 1 && delay.pieces.front().to <= time) delay.pieces.pop_front();
    }
}

bool Stepper::advance(double limit) {
    const double shortest = std::max(1e-14 * time, 1e-30 * first_size_);
    if (!delays_.empty()) {
        read_delays(time + 1e-6 * std::min(size_, longest_));
        system_.rates(states_.data(), drift_.data());
    }
    read_delays(time);
    system_.linearise(states_.data(), rates_.data());
    if (!delays_.empty())
        for (std::size_t i = 0; i < drift_.size(); ++i)
            drift_[i] = (drift_[i] - rates_[i]) / (1e-6 * std::min(size_, longest_));
    for (double growth = 6;; growth = 1) {
        const double wanted = std::max(std::min(size_, longest_), shortest);
        const double end = limit - time <= wanted * (1 + 1e-9) ? limit : time + wanted;
        const double error = attempt(end - time), change = 0.9 / std::sqrt(std::sqrt(error));
        size_ = (end - time) * std::clamp(change, 0.15, growth);
        if (error <= 1 || (wanted == shortest && error < HUGE_VAL)) {
            accept(end);
            break;
        }
        if (wanted == shortest) return false;
    }
    for (std::size_t i = 0; i < states_.size(); ++i)
        if (std::abs(states_[i]) > runaway * system_.scales[i]) return false;
    return true;
}

}  // namespace henkit
