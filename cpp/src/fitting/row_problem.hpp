#pragma once

#include <span>
#include <vector>

#include "fitting/triangle.hpp"
#include "henkit/fitting/rows.hpp"

namespace henkit {

/// Damping d adds d * (step / size)^2 to chi-square. With the least, a change that no reading sees is not
/// made, and an unknown that the readings fix to within its size does not feel it.
inline constexpr double least_damping = 1e-6;
/// The damping under which standard errors are found. A change that no reading sees then has an error of a
/// million sizes, which shows in every unknown that takes part in it by more than a millionth.
inline constexpr double vanishing_damping = 1e-12;

/// One row to first order: the least of |weights * (gains * step) - misfit|^2, for a step of its own unknowns
/// that keeps them in their ranges.
///
/// A limit that a step would break becomes one more, heavy, equation. It stays while it is still broken, if
/// only slightly, for that is the sign of its multiplier (Hintermüller, Ito and Kunisch, 2002).
class RowProblem {
  public:
    /// Keeps a reference to the layout.
    RowProblem(const Network& network, const FitLayout& layout);

    /// Takes the point at which `gains` and `misfit` hold.
    void move_to(std::span<const double> point);
    /// Makes `free`, which ignores the limits.
    void factor(double damping);
    /// After `factor`: finds `step`, `target` and `left`, and returns the fall of chi-square that they
    /// promise.
    double solve();
    /// The same for a new `misfit`, roughly: it keeps the factors, and cuts the step off at the limits.
    void solve_again();

    /// Brings the own unknowns of a point into their ranges.
    void clip(std::span<double> point) const;
    /// `free`, with the limits that the last step met.
    const Triangle& held() const { return limited_ ? held_ : free; }
    bool is_limited() const { return limited_; }

    const FitLayout& layout;
    std::vector<int> unknown_read;  ///< for each reading, the unknown that it is, or none
    Matrix<double> gains;           ///< readings by unknowns
    std::vector<double> weights;    ///< 1 / sigma, and 0 for a gap
    std::vector<double> misfit;     ///< weight * (reading - model)
    std::vector<double> sizes;
    std::vector<double> step;
    std::vector<double> target;  ///< all unknowns after the step
    std::vector<double> left;    ///< the misfit after it, to first order
    Triangle free;

  private:
    // A limit is the range of an own unknown, or after those a sum.
    double change_of(int limit, std::span<const double> changes) const;
    Range room_for(int limit) const;
    signed char broken_side(int limit) const;
    void release_limits();
    /// Brings the limits into line with `step`, and says whether any has changed.
    bool review_limits();
    void solve_carefully();
    /// Solves for `step` with the limits as they are.
    void hold_limits();
    double heavy_weight(int unknown) const;
    void take_step();

    std::vector<double> point_;
    std::vector<Range> room_;
    std::vector<signed char>
        sides_;  ///< of each own unknown: held low (-1), free, or held high; then each sum
    bool limited_ = false;
    Triangle held_;
    Matrix<double> equations_;
    std::vector<double> diagonal_, right_;
};

}  // namespace henkit
