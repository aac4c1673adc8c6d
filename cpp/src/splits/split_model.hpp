/// The least cost near one set of fractions, and the step that this model proposes.
///
/// With its rows shifted by a move d of the fractions (force_slopes.hpp), the operating LP has the optimum
/// phi(d). That is convex and piecewise linear, with a kink wherever the basis changes, and it has no value
/// where the targets cannot be met. The step solves
///
///     minimise  phi(d) + d . B d / 2   subject to   |d| <= radius,
///
/// where B stands for the curvature. The method is that of Benders (1962). Only bounds change with d, so a
/// few dual simplex steps give phi(d). Their reduced costs give a cut below phi, or their proof of
/// infeasibility one that d violates. A small QP over the cuts gives the next d. So a step lands on a kink,
/// and then follows it.
#pragma once

#include <cmath>
#include <optional>

#include "henkit/operation/optimizer.hpp"
#include "splits/dense_qp.hpp"
#include "splits/force_slopes.hpp"

namespace henkit {

/// A set of fractions with the solution of its LP; before it is solved, with a guess at that.
struct SplitPoint {
    std::vector<double> fractions;
    std::vector<double> nodes{};  ///< temperatures, or with curves reduced enthalpies
    Mode mode{};
    Basis basis{};
    std::vector<double> values{};  ///< of the LP's variables; empty unless it is solved
    double cost = HUGE_VAL;        ///< or the shortfall
    Matrix<double> curvature{};    ///< B; empty if nothing is known
    /// Of the last step from here; see SplitStep.
    std::vector<double> prices{};
    bool settled = false;  ///< a descent has come to rest here
};

struct SplitStep {
    std::vector<double> move;
    double length = 0;  ///< the largest change of a fraction
    double saving = 0;  ///< that the model expects
    /// The multiplier of each variable's bounds, with duties in their own units, and the gradient of the cost
    /// that they give. On a kink they are the blend of both sides that keeps the step on it.
    std::vector<double> prices{};
    std::vector<double> gradient{};
    std::vector<double> values{};  ///< of the LP's variables after the move
    Mode mode{};
};

/// A workspace, which keeps references to its arguments.
class SplitModel {
  public:
    SplitModel(Optimizer& optimizer, const Branches& branches) : optimizer_(optimizer), branches_(branches) {}

    /// Linearises at a point, whose fractions the parameters have. Everything below is about that point.
    void take(std::span<const double> parameters, const SplitPoint& point);
    /// Sets a mode in which the point is feasible too.
    void set_mode(const SplitPoint& point, const Mode& mode);

    /// Nothing if the LP or the QP fails. It stops early if no step can save more than `negligible`.
    std::optional<SplitStep> step(const SplitPoint& point, double radius, double negligible);
    /// The shortest move, as B measures it, after which the model can be operated; nothing if there is none.
    std::optional<SplitStep> correction(const SplitPoint& point, double radius);
    /// The fractions after a step, with the nodes that it predicts.
    SplitPoint after(const SplitPoint& point, const SplitStep& step) const;

    /// A first B for a solved point.
    Matrix<double> guessed_curvature(const SplitPoint& point);
    /// The gradient at a solved point with the prices of the step that led there. Only those of the nonbasic
    /// variables are worked out anew, so it belongs to the same blend, and its change shows the curvature.
    std::vector<double> gradient_with(const SplitPoint& point, std::span<const double> prices);
    /// Prices as reduced costs of the LP.
    std::vector<double> in_lp_units(std::span<const double> prices) const;

  private:
    /// The change of the LP's optimum, or of its miss, with each variable's bounds.
    struct Cut {
        int constraint;
        std::vector<double> rates;
        bool of_cost;
    };

    std::optional<SplitStep> cut_and_solve(const SplitPoint& point, double radius,
                                           std::optional<double> negligible);
    bool start_qp(const SplitPoint& point);
    Simplex::Status solve_shifted(std::span<const double> move);
    bool add_cut(const SplitPoint& point, std::span<const double> move, Cut cut, double level);
    bool keep_within_limits(const SplitPoint& point, double radius);
    void blend_prices(const SplitPoint& point, SplitStep& step) const;
    std::vector<double> gradient_of(const SplitPoint& point, std::span<const double> rates,
                                    double factor) const;

    Optimizer& optimizer_;
    const Branches& branches_;
    std::vector<ForceSlope> slopes_;
    std::vector<double> sizes_;  ///< what one unit of each variable is in duty, or else 1
    std::vector<Cut> cuts_;
    std::vector<char> limited_;  ///< for each branch, whether the QP has its lower limit, and its upper one
    DenseQp qp_;
    std::vector<double> lower_, upper_;
};

}  // namespace henkit
