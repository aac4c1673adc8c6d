#include "fitting/row_solver.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// Ordinary rows take 2 to 5. Under a gross error convergence is only linear.
constexpr int most_fit_steps = 100;
/// Steps with the network's own gains go on while each leaves at most this share of chi-square.
constexpr double useful_share = 0.8;
constexpr int most_rough_steps = 8;
/// A fall by this share of chi-square counts as none, which matters only under a gross error.
constexpr double negligible_share = 1e-8;
/// Where sigmas are generous, a step that chi-square hardly feels may still be long. It is not the last if it
/// is longer than this many sizes times the root of the tolerance, unless so many such came in a row.
constexpr double last_length = 0.1;
constexpr int most_idle_steps = 4;
/// Up to this damping a step is nearly Newton's in all that the readings fix.
constexpr double mild_damping = 1;
/// A row that stalls at a corner of the model, such as a unit at its limit, or crawls along a valley, counts
/// as solved if the gains there promise no larger fall than this: it is within one standard error of the
/// minimum.
constexpr double fall_at_a_corner = 1;
constexpr double share_at_a_corner = 1e-4;
/// Shares of the promised fall, under which the damping rises and over which it falls.
constexpr double poor_share = 0.25;
constexpr double good_share = 0.75;
constexpr double damping_rise = 4;
constexpr double damping_fall = 10;

bool all_finite(std::span<const double> values) {
    return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

}  // namespace

RowSolver::RowSolver(const Network& network, const Plan& plan, const FitLayout& layout)
    : problem(network, layout),
      model(network, plan, layout),
      rating(model.rating_size()),
      nominal_gains_(problem.gains),
      tried_(rating.size()) {
    std::vector<double> nominal;
    for (const FitUnknown& unknown : layout.unknowns) nominal.push_back(network.parameters[unknown.slot]);
    const bool found = model.rate(nominal, rating) && model.differentiate(nominal, rating, nominal_gains_);
    if (!found || !all_finite(nominal_gains_.entries)) nominal_gains_ = {};
}

RowStatus RowSolver::solve(std::span<const double> readings, std::span<const double> sigmas,
                           std::span<double> unknowns, double tolerance, bool cold) {
    readings_ = readings;
    point_ = unknowns;
    for (int j = 0; j < count_of(readings); ++j)
        problem.weights[j] = std::isnan(readings[j]) ? 0 : 1 / sigmas[j];
    problem.clip(point_);
    const double sum = try_point(point_);
    if (!std::isfinite(sum)) return RowStatus::unrated;
    accept(point_, sum);
    if (cold && nominal_gains_.rows > 0) approach();
    return descend(tolerance);
}

double RowSolver::try_point(std::span<const double> point) {
    if (!model.rate(point, tried_)) return std::nan("");
    double sum = 0;
    for (int j = 0; j < count_of(readings_); ++j) {
        const double misfit = problem.weights[j] == 0 ? 0 : problem.weights[j] * (readings_[j] - tried_[j]);
        sum += misfit * misfit;
    }
    return sum;
}

void RowSolver::accept(std::span<const double> point, double sum) {
    if (point.data() != point_.data()) std::ranges::copy(point, point_.begin());
    rating = tried_;
    chi_square = sum;
    for (int j = 0; j < count_of(readings_); ++j)
        problem.misfit[j] = problem.weights[j] == 0 ? 0 : problem.weights[j] * (readings_[j] - rating[j]);
    problem.move_to(point_);
}

bool RowSolver::linearise() {
    if (!model.differentiate(point_, rating, problem.gains)) return false;
    for (int j = 0; j < problem.gains.rows; ++j)
        if (problem.weights[j] != 0 && !all_finite(problem.gains[j])) return false;
    return true;
}

/// A rating costs a small part of its gains, so the first steps all use the gains of the network as it came.
void RowSolver::approach() {
    problem.gains = nominal_gains_;
    problem.factor(mild_damping);
    for (int count = 0; count < most_rough_steps; ++count) {
        problem.solve_again();
        const double before = chi_square;
        const double sum = try_point(problem.target);
        if (sum < before) accept(problem.target, sum);
        if (!(sum < useful_share * before)) return;
    }
}

double RowSolver::squared_length() const {
    double squares = 0;
    for (int i = 0; i < count_of(problem.step); ++i) {
        const double length = problem.step[i] / problem.sizes[i];
        squares += length * length;
    }
    return squares;
}

double RowSolver::solved_under(double damping) {
    problem.factor(damping);
    return problem.solve();
}

/// Takes the last step, whose chi-square is `sum`, without new gains.
RowStatus RowSolver::finish(double damping, double sum) {
    end_ = problem.target;
    const bool stalled = damping > mild_damping &&
                         solved_under(mild_damping) > fall_at_a_corner + share_at_a_corner * chi_square;
    if (damping > least_damping) solved_under(least_damping);
    if (sum < chi_square) {
        std::ranges::copy(end_, point_.begin());
        rating = tried_;
        chi_square = sum;
    }
    return stalled ? RowStatus::unconverged : RowStatus::ok;
}

RowStatus RowSolver::descend(double tolerance) {
    double damping = least_damping;
    int idle = 0;
    if (!linearise()) return RowStatus::unrated;
    for (int count = 0; count < most_fit_steps; ++count) {
        Watch::look();
        const double promised = solved_under(damping);
        const double length = squared_length();
        const bool small = std::abs(promised) <= tolerance + negligible_share * chi_square;
        idle = small ? idle + 1 : 0;
        const bool last =
            small && (length <= last_length * last_length * tolerance || idle > most_idle_steps);
        const double before = chi_square;
        const double sum = length == 0 ? before : try_point(problem.target);
        const bool better = sum < before;
        if (last) return finish(damping, sum);
        if (better) {
            accept(problem.target, sum);
            if (!linearise()) return RowStatus::unrated;
        }
        if (better && before - sum >= good_share * promised) {
            damping = std::max(damping / damping_fall, least_damping);
        } else if (!better || before - sum < poor_share * promised) {
            // The curvature along the step, which as damping halves it.
            damping = std::max(damping * damping_rise, std::abs(promised) / length);
        }
    }
    const bool crawls = solved_under(mild_damping) <= fall_at_a_corner;
    solved_under(least_damping);
    return crawls ? RowStatus::ok : RowStatus::unconverged;
}

}  // namespace henkit
