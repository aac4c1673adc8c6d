#pragma once

#include <array>
#include <deque>
#include <vector>

#include "dynamics/system.hpp"

namespace henkit {

/// A quantity during one time step, whose position `s` goes from 0 to 1.
struct Cubic {
    double a, b, c, d;

    /// From the values at 0, 1/3, 2/3 and 1. A constant stays exact.
    static Cubic through(double first, double second, double third, double last) {
        const double p = second - first;
        const double q = third - first;
        const double r = last - first;
        return {first, 9 * p - 4.5 * q + r, -22.5 * p + 18 * q - 4.5 * r, 13.5 * (p - q) + 4.5 * r};
    }
    double operator()(double s) const { return a + s * (b + s * (c + s * d)); }
    double mean() const { return a + b / 2 + c / 3 + d / 4; }
};

/// Integrates the delay differential equations of a System, `y' = f(y(t), y(t - dead time))`.
///
/// Long steps are by RODAS (Hairer and Wanner, 1996), a Rosenbrock method that is L-stable and of order 4.
/// With `J` the Jacobian and `h` the step size, its stages `u` solve
///
///     (I / (gamma h) - J) u[i] = f(y + sum a[i][j] u[j]) + sum c[i][j] u[j] / h + gamma[i] h df/dt
///
/// Where accuracy keeps the steps short anyway, as after a jump or at a limit, they are by the explicit pair
/// of orders 5 and 4 of Dormand and Prince (1980), at a third of the cost. Each method estimates its local
/// error `e`, and a step is accepted if `|e| <= tolerance * (scale + |y| / 100)` for every state.
///
/// Dead times are read from the dense output of the earlier steps, so no step is longer than the shortest.
class Stepper {
  public:
    enum class Status {
        accepted,
        diverged,        ///< the step was taken, but a state has grown out of all bounds
        step_too_small,  ///< not even the shortest step has a finite error; the time is unchanged
    };

    /// `watched` are variables; `everything` is as for System::observe.
    Stepper(System& system, const Equipment& equipment, std::vector<double> states, std::vector<int> watched,
            bool everything, double tolerance);

    /// To be called after each jump in the parameters or in a delayed measurement.
    void restart();
    /// Takes one step, to `limit` at most.
    [[nodiscard]] Status advance(double limit);
    /// Brings the system's variables to the end of the last step.
    void observe() { sample(states_.data(), 3); }
    /// A watched variable during the last step.
    Cubic curve(int i) const {
        return Cubic::through(samples_[0][i], samples_[1][i], samples_[2][i], samples_[3][i]);
    }
    double now(int i) const { return samples_[3][i]; }

    double before = 0;  ///< the start of the last step
    double time = 0;    ///< its end

  private:
    /// What a sensor has seen, by the time at which the controller gets it.
    struct Delay {
        struct Piece {
            double from, to;
            Cubic curve;
        };
        int reading, watched;
        double length;
        std::deque<Piece> pieces;
    };

    void read_delays(double at);
    void sample(const double* states, int point);
    void copy_watched(int point);
    /// Each sets `next_`, and returns the error of the step as a share of what is allowed.
    double try_explicit(double size);
    double try_implicit(double size);
    double error_of(const std::vector<double>& estimate) const;
    void linearise();
    /// The rates at the start of the step, and its stages.
    std::array<const double*, 7> terms() const;
    /// Sets `scratch_` to the states at a position in the step.
    void interpolate(double s, double size, bool was_explicit);
    void count_step(bool was_explicit);
    void accept(double end, bool was_explicit);

    System& system_;
    std::vector<int> watched_;
    bool everything_;
    double tolerance_, first_size_, longest_;
    double size_ = 0;              ///< proposed for the next step
    bool has_rates_ = false;       ///< whether `rates_` are those of the present states
    std::uint64_t mode_ = 0;       ///< the system's, at the start of a step
    std::uint64_t next_mode_ = 0;  ///< and at its end
    int explicit_steps_ = 0;       ///< in a row
    double stalled_size_ = 0;      ///< of the last of too many explicit steps in a row, or infinite
    int implicit_owed_ = 0;        ///< implicit steps that must follow those
    std::vector<Delay> delays_;
    std::vector<double> states_, next_, rates_, time_derivative_, scratch_;
    std::array<std::vector<double>, 6> stages_;
    std::array<std::vector<double>, 4> samples_;
};

}  // namespace henkit
