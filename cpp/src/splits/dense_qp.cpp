#include "splits/dense_qp.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "henkit/common/lists.hpp"
#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

/// A constraint is met if it misses by less than this share of the size of its terms.
constexpr double qp_round_off = 1e-14;
/// A unit normal that stands out of the span of the active ones by less than this depends on them.
constexpr double least_independence = 1e-10;
/// Each step raises the dual objective, so only round-off can reach this many for each constraint.
constexpr int qp_steps_per_constraint = 20;

/// Over the length of `a`. Four sums do not wait for each other, which makes it several times as fast.
double dot(std::span<const double> a, std::span<const double> b) {
    std::array<double, 4> sums{};
    std::size_t i = 0;
    for (; i + sums.size() <= a.size(); i += sums.size())
        for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += a[i + k] * b[i + k];
    for (; i < a.size(); ++i) sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void add_multiple(std::vector<double>& sum, double factor, std::span<const double> term) {
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * term[i];
}

}  // namespace

bool DenseQp::reset(const Matrix<double>& hessian, std::span<const double> gradient) {
    lower_ = hessian;
    for (int i = 0; i < lower_.rows; ++i) {
        for (int j = 0; j <= i; ++j) {
            const double rest = lower_(i, j) - dot(lower_[i].first(j), lower_[j]);
            if (j == i && !(rest > 0)) return false;
            lower_(i, j) = j == i ? std::sqrt(rest) : rest / lower_(j, j);
        }
    }
    constraints_.clear();
    active_.clear();
    q_.clear();
    r_.clear();
    z_.assign(gradient.size(), 0);
    add_multiple(z_, -1, gradient);
    solve_lower(z_);
    write_solution();
    return true;
}

void DenseQp::solve_lower(std::vector<double>& v) const {
    for (int i = 0; i < lower_.rows; ++i) v[i] = (v[i] - dot(lower_[i].first(i), v)) / lower_(i, i);
}

void DenseQp::write_solution() {
    solution_ = z_;
    for (int i = lower_.rows - 1; i >= 0; --i) {
        solution_[i] /= lower_(i, i);
        for (int j = 0; j < i; ++j) solution_[j] -= lower_(i, j) * solution_[i];
    }
}

bool DenseQp::add(std::span<const double> normal, double least) {
    std::vector<double> scaled(normal.begin(), normal.end());
    solve_lower(scaled);
    const double length = std::sqrt(dot(scaled, scaled));
    if (!std::isfinite(length) || (length == 0 && least > 0)) return false;
    const double divisor = length > 0 ? length : 1;
    for (double& entry : scaled) entry /= divisor;
    constraints_.push_back({std::move(scaled), least / divisor, divisor});
    for (int step = 0; step < qp_steps_per_constraint * constraints(); ++step) {
        Watch::look();
        const int index = most_violated();
        if (index < 0) {
            write_solution();
            return true;
        }
        if (!activate(index)) return false;
    }
    return false;
}

int DenseQp::most_violated() const {
    int worst = -1;
    double most = 0;
    for (int index = 0; index < constraints(); ++index) {
        const Constraint& constraint = constraints_[index];
        if (constraint.active) continue;
        const double miss = constraint.least - dot(constraint.normal, z_);
        if (miss <= most) continue;
        double size = std::abs(constraint.least);
        for (std::size_t i = 0; i < z_.size(); ++i) size += std::abs(constraint.normal[i] * z_[i]);
        if (miss <= qp_round_off * size) continue;
        worst = index;
        most = miss;
    }
    return worst;
}

bool DenseQp::activate(int index) {
    Constraint& entering = constraints_[index];
    while (true) {
        // normal = Q inside + outside, by two passes of Gram-Schmidt.
        const int count = count_of(active_);
        std::vector<double> outside = entering.normal;
        std::vector<double> inside(count);
        for (int pass = 0; pass < 2; ++pass) {
            for (int k = 0; k < count; ++k) {
                const double part = dot(q_[k], outside);
                inside[k] += part;
                add_multiple(outside, -part, q_[k]);
            }
        }
        // The active multipliers fall at the rates R^-1 inside as the entering one rises.
        std::vector<double> rates = inside;
        for (int k = count - 1; k >= 0; --k) {
            rates[k] /= r_[k][k];
            for (int i = 0; i < k; ++i) rates[i] -= r_[k][i] * rates[k];
        }
        const double length = std::sqrt(dot(outside, outside));
        const bool independent = length > least_independence;
        double step =
            independent ? (entering.least - dot(entering.normal, z_)) / (length * length) : HUGE_VAL;
        int leaving = -1;
        for (int k = 0; k < count; ++k) {
            const double multiplier = constraints_[active_[k]].multiplier;
            if (rates[k] <= 0 || multiplier >= step * rates[k]) continue;
            step = multiplier / rates[k];
            leaving = k;
        }
        if (!std::isfinite(step)) return false;
        if (independent) add_multiple(z_, step, outside);
        entering.multiplier += step;
        for (int k = 0; k < count; ++k) {
            double& multiplier = constraints_[active_[k]].multiplier;
            multiplier = std::max(multiplier - step * rates[k], 0.0);
        }
        if (leaving >= 0) {
            drop(leaving);
            continue;
        }
        for (double& entry : outside) entry /= length;
        inside.push_back(length);
        q_.push_back(std::move(outside));
        r_.push_back(std::move(inside));
        active_.push_back(index);
        entering.active = true;
        return true;
    }
}

/// Givens rotations make R triangular again.
void DenseQp::drop(int position) {
    constraints_[active_[position]].active = false;
    constraints_[active_[position]].multiplier = 0;
    active_.erase(active_.begin() + position);
    r_.erase(r_.begin() + position);
    for (int k = position; k < count_of(r_); ++k) {
        const double length = std::hypot(r_[k][k], r_[k][k + 1]);
        const double cosine = r_[k][k] / length;
        const double sine = r_[k][k + 1] / length;
        const auto rotate = [&](double& a, double& b) {
            const double first = cosine * a + sine * b;
            b = cosine * b - sine * a;
            a = first;
        };
        for (int column = k; column < count_of(r_); ++column) rotate(r_[column][k], r_[column][k + 1]);
        for (std::size_t i = 0; i < z_.size(); ++i) rotate(q_[k][i], q_[k + 1][i]);
        r_[k].pop_back();
    }
    q_.pop_back();
}

}  // namespace henkit
