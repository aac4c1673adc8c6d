#include "splits/newton.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace henkit {
namespace {

/// Newton's method squares the error of a last step this short, which leaves round-off.
constexpr double short_step = 3e-7;
/// Round-off: of a fraction, and of a merit and the objective as shares of their size.
constexpr double shortest_step = 1e-13;
constexpr double residual_tolerance = 1e-13;
constexpr double objective_tolerance = 1e-12;
/// A search usually takes fewer than ten.
constexpr int max_rounds = 400;
/// A step has overshot if the slope at its end is below minus this share of that at its start.
constexpr double overshoot_share = 0.5;
/// It is then cut to the secant's zero, within these shares; or to the third if only the objective fell.
constexpr double least_cut = 0.25;
constexpr double most_cut = 0.7;
constexpr double plain_cut = 0.3;
/// The damping starts at this share of the problem's scale, and grows until it swamps any Jacobian.
constexpr double first_damping = 1e-3;
constexpr double damping_growth = 4;
constexpr int max_dampings = 60;
/// The forward difference is this share of a fraction, beside which the merits change, plus the least one.
constexpr double relative_difference = 1e-6;

double probe_for(double fraction) { return least_fraction + relative_difference * fraction; }

bool at_bound(double fraction) { return fraction <= 2 * least_fraction; }

/// Moves to a share of the step, and returns the largest change of a fraction.
double take(SplitNewton::Search& search, double length) {
    double longest = 0;
    for (std::size_t b = 0; b < search.x.size(); ++b) {
        search.x[b] = std::max(search.from[b] + length * search.step[b], least_fraction);
        longest = std::max(longest, std::abs(length * search.step[b]));
    }
    search.length = length;
    return longest;
}

}  // namespace

SplitNewton::SplitNewton(std::vector<int> first)
    : first_(std::move(first)),
      free_(first_.back() - count_of(first_) + 1),
      directions_(free_),
      dry_(free_),
      residuals_(free_),
      slopes_(static_cast<std::size_t>(free_) * free_),
      system_(static_cast<std::size_t>(free_) * (free_ + 1)),
      move_(free_) {}

void SplitNewton::begin(Search& search, std::span<const double> fractions) const {
    search.x.assign(fractions.begin(), fractions.end());
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto own = std::span(search.x).subspan(first_[s], first_[s + 1] - first_[s]);
        double added = 0;
        for (double& fraction : own)
            if (fraction < least_fraction) {
                added += least_fraction - fraction;
                fraction = least_fraction;
            }
        *std::ranges::max_element(own) -= added;
    }
    search.length = 0;
    search.rounds = 0;
}

void SplitNewton::choose_directions(std::span<const double> x) {
    auto next = directions_.begin();
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto reference = std::max_element(x.begin() + first_[s], x.begin() + first_[s + 1]) - x.begin();
        for (int b = first_[s]; b < first_[s + 1]; ++b)
            if (b != reference) {
                *next = {b, static_cast<int>(reference)};
                ++next;
            }
    }
}

void SplitNewton::write_points(const Search& search, double* out, std::size_t stride) {
    choose_directions(search.x);
    for (int b = 0; b < first_.back(); ++b) std::fill_n(out + b * stride, points(), search.x[b]);
    for (int d = 0; d < free_; ++d) {
        const auto [branch, reference] = directions_[d];
        out[branch * stride + d + 1] += probe_for(search.x[branch]);
        out[reference * stride + d + 1] -= probe_for(search.x[branch]);
    }
}

/// Sets the residuals and minus their Jacobian. False unless they are finite.
bool SplitNewton::linearise(std::span<const double> x, const double* merits, std::size_t stride) {
    for (int i = 0; i < free_; ++i) {
        const double* own = merits + directions_[i].branch * stride;
        const double* other = merits + directions_[i].reference * stride;
        residuals_[i] = own[0] - other[0];
        for (int j = 0; j < free_; ++j) {
            const double slope =
                (residuals_[i] - (own[j + 1] - other[j + 1])) / probe_for(x[directions_[j].branch]);
            if (!std::isfinite(slope)) return false;
            slopes_[i * free_ + j] = slope;
        }
    }
    return true;
}

SplitNewton::Status SplitNewton::advance(Search& search, const double* merits, std::size_t stride,
                                         double value) {
    auto& x = search.x;
    choose_directions(x);
    if (!linearise(x, merits, stride)) return Status::not_finite;
    ++search.rounds;
    if (search.rounds > max_rounds) return Status::iteration_limit;
    double size = std::abs(value);
    double largest = 0;
    double steepest = 0;
    double slope = 0;
    for (int i = 0; i < free_; ++i) {
        const auto [branch, reference] = directions_[i];
        size = std::max({size, std::abs(merits[branch * stride]), std::abs(merits[reference * stride])});
        if (residuals_[i] > 0 || !at_bound(x[branch])) largest = std::max(largest, std::abs(residuals_[i]));
        if (search.length > 0) slope += residuals_[i] * search.step[branch];
        steepest = std::max(steepest, std::abs(slopes_[i * free_ + i]));
    }
    const bool fell = value < search.value - objective_tolerance * size;
    if (search.length > 0 && (slope < -overshoot_share * search.slope || fell)) {
        const double cut =
            slope < 0 ? std::clamp(search.slope / (search.slope - slope), least_cut, most_cut) : plain_cut;
        // A step that shrinks to nothing has met a kink, across which the residual changes its sign.
        return take(search, search.length * cut) < shortest_step ? finish(search) : Status::running;
    }
    if (largest <= residual_tolerance * size) return finish(search);

    search.from = x;
    search.value = value;
    double damping = 0;
    for (int attempt = 0; !solve_step(x, damping); ++attempt) {
        if (attempt == max_dampings) return Status::no_ascent;
        damping = std::max(damping_growth * damping,
                           first_damping * std::min(largest, steepest > 0 ? steepest : largest));
    }
    const double length = fill_step(search);
    search.slope = std::inner_product(residuals_.begin(), residuals_.end(), move_.begin(), 0.0);
    const double moved = take(search, length);
    // Beside a small fraction the merits change quickly, so its steps count in proportion to it.
    bool close = damping == 0 && length == 1;
    for (int i = 0; i < free_ && close; ++i)
        close = std::abs(move_[i]) <= short_step * std::sqrt(search.from[directions_[i].branch]);
    return close || (moved < shortest_step && length == 1) ? finish(search) : Status::running;
}

/// Newton's step in `move_`, with the branches that it would empty left dry. False unless it rises.
bool SplitNewton::solve_step(std::span<const double> x, double damping) {
    const auto room = [&](int i) { return least_fraction - x[directions_[i].branch]; };
    for (int i = 0; i < free_; ++i) dry_[i] = residuals_[i] <= 0 && room(i) >= -least_fraction;
    for (bool emptied = true; emptied;) {
        moving_.clear();
        for (int i = 0; i < free_; ++i) {
            move_[i] = dry_[i] ? room(i) : 0;
            if (!dry_[i]) moving_.push_back(i);
        }
        const int size = count_of(moving_);
        for (int r = 0; r < size; ++r) {
            const double* slopes = &slopes_[moving_[r] * free_];
            double* row = &system_[r * (size + 1)];
            for (int c = 0; c < size; ++c) row[c] = slopes[moving_[c]];
            row[r] += damping;
            row[size] = residuals_[moving_[r]] - std::inner_product(move_.begin(), move_.end(), slopes, 0.0);
        }
        if (!eliminate(size)) return false;
        emptied = false;
        for (int r = 0; r < size; ++r) {
            const int i = moving_[r];
            move_[i] = system_[r * (size + 1) + size];
            if (move_[i] < room(i)) {
                dry_[i] = true;
                emptied = true;
            }
        }
    }
    return std::inner_product(residuals_.begin(), residuals_.end(), move_.begin(), 0.0) > 0;
}

/// Without row exchanges, since a pivot that is not positive shows merits that rise with the flow.
bool SplitNewton::eliminate(int size) {
    const auto row = [&](int r) { return &system_[r * (size + 1)]; };
    for (int p = 0; p < size; ++p) {
        if (!(row(p)[p] > 0)) return false;
        for (int r = p + 1; r < size; ++r)
            if (const double factor = row(r)[p] / row(p)[p]; factor != 0)
                for (int c = p + 1; c <= size; ++c) row(r)[c] -= factor * row(p)[c];
    }
    for (int p = size - 1; p >= 0; --p) {
        for (int c = p + 1; c < size; ++c) row(p)[size] -= row(p)[c] * row(c)[size];
        row(p)[size] /= row(p)[p];
    }
    return true;
}

/// Spreads the move over all branches, and returns the share of it that the references can pay for.
double SplitNewton::fill_step(Search& search) const {
    search.step.assign(search.x.size(), 0);
    for (int i = 0; i < free_; ++i) {
        search.step[directions_[i].branch] = move_[i];
        search.step[directions_[i].reference] -= move_[i];
    }
    double length = 1;
    for (const Direction& direction : directions_)
        if (const double step = search.step[direction.reference]; step < 0)
            length = std::min(length, (least_fraction - search.x[direction.reference]) / step);
    return length;
}

/// Empties the branches that are at their bound.
SplitNewton::Status SplitNewton::finish(Search& search) const {
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto own = std::span(search.x).subspan(first_[s], first_[s + 1] - first_[s]);
        double sum = 0;
        for (double& fraction : own) {
            if (at_bound(fraction)) fraction = 0;
            sum += fraction;
        }
        for (double& fraction : own) fraction /= sum;
    }
    return Status::converged;
}

}  // namespace henkit
