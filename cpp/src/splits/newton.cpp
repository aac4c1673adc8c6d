#include "splits/newton.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace henkit {
namespace {

/// Newton's method squares the error of a last step this short.
constexpr double short_step = 3e-7, shortest_step = 1e-13;
constexpr int max_rounds = 400;

double probe_for(double fraction) { return 1e-9 + 1e-6 * fraction; }

}  // namespace

SplitNewton::SplitNewton(std::vector<int> first)
    : first_(std::move(first)),
      free_(first_.back() - count_of(first_) + 1),
      directions_(free_),
      dry_(free_),
      excess_(free_),
      slopes_(static_cast<std::size_t>(free_) * free_),
      system_(static_cast<std::size_t>(free_) * (free_ + 1)),
      move_(free_) {}

void SplitNewton::begin(Search& search, std::span<const double> fractions) const {
    search.x.assign(fractions.begin(), fractions.end());
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto own = std::span(search.x).subspan(first_[s], first_[s + 1] - first_[s]);
        double added = 0;
        for (double& fraction : own)
            if (fraction < least_fraction) added += least_fraction - fraction, fraction = least_fraction;
        *std::ranges::max_element(own) -= added;
    }
    search.length = 0, search.rounds = 0;
}

void SplitNewton::choose_directions(std::span<const double> x) {
    auto next = directions_.begin();
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto reference = std::max_element(x.begin() + first_[s], x.begin() + first_[s + 1]) - x.begin();
        for (int b = first_[s]; b < first_[s + 1]; ++b)
            if (b != reference) *next++ = {b, static_cast<int>(reference)};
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

SplitNewton::Outcome SplitNewton::advance(Search& search, const double* merits, std::size_t stride,
                                          double value) {
    auto& x = search.x;
    choose_directions(x);
    double size = std::abs(value), largest = 0, steepest = 0, rise = 0;
    for (int i = 0; i < free_; ++i) {
        const auto [branch, reference] = directions_[i];
        const double *own = merits + branch * stride, *other = merits + reference * stride;
        excess_[i] = own[0] - other[0];
        size = std::max({size, std::abs(own[0]), std::abs(other[0])});
        if (excess_[i] > 0 || x[branch] > 2 * least_fraction)
            largest = std::max(largest, std::abs(excess_[i]));
        if (search.length > 0) rise += excess_[i] * search.step[branch];
        for (int j = 0; j < free_; ++j) {
            const double slope = slopes_[i * free_ + j] =
                (excess_[i] - (own[j + 1] - other[j + 1])) / probe_for(x[directions_[j].branch]);
            if (!std::isfinite(slope)) return Outcome::failed;
            if (i == j) steepest = std::max(steepest, std::abs(slope));
        }
    }
    if (++search.rounds > max_rounds) return Outcome::failed;

    const auto take = [&](double length) {
        double longest = 0;
        for (std::size_t b = 0; b < x.size(); ++b) {
            x[b] = std::max(search.from[b] + length * search.step[b], least_fraction);
            longest = std::max(longest, std::abs(length * search.step[b]));
        }
        search.length = length;
        return longest;
    };
    const auto settled = [&] {
        settle(search);
        return Outcome::settled;
    };
    if (search.length > 0 && (rise < -0.5 * search.rise || value < search.value - 1e-12 * size)) {
        const double share = rise < 0 ? std::clamp(search.rise / (search.rise - rise), 0.25, 0.7) : 0.3;
        return take(search.length * share) < shortest_step ? settled() : Outcome::open;
    }
    if (largest <= 1e-13 * size) return settled();

    search.from = x, search.value = value;
    double damping = 0;
    for (int attempt = 0; !solve_step(x, damping); ++attempt) {
        if (attempt == 60) return Outcome::failed;
        damping = std::max(4 * damping, 1e-3 * std::min(largest, steepest > 0 ? steepest : largest));
    }
    const double length = fill_step(search);
    search.rise = std::inner_product(excess_.begin(), excess_.end(), move_.begin(), 0.0);
    const double moved = take(length);
    // Beside a small fraction the merits change quickly, so its steps count in proportion to it.
    bool close = damping == 0 && length == 1;
    for (int i = 0; i < free_ && close; ++i)
        close = std::abs(move_[i]) <= short_step * std::sqrt(search.from[directions_[i].branch]);
    return close || (moved < shortest_step && length == 1) ? settled() : Outcome::open;
}

/// Newton's step in `move_`, with the branches that it would empty left dry. False unless it rises.
bool SplitNewton::solve_step(std::span<const double> x, double damping) {
    const auto room = [&](int i) { return least_fraction - x[directions_[i].branch]; };
    for (int i = 0; i < free_; ++i) dry_[i] = excess_[i] <= 0 && room(i) >= -least_fraction;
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
            row[size] = excess_[moving_[r]] - std::inner_product(move_.begin(), move_.end(), slopes, 0.0);
        }
        if (!eliminate(size)) return false;
        emptied = false;
        for (int r = 0; r < size; ++r) {
            const int i = moving_[r];
            move_[i] = system_[r * (size + 1) + size];
            if (move_[i] < room(i)) dry_[i] = emptied = true;
        }
    }
    return std::inner_product(excess_.begin(), excess_.end(), move_.begin(), 0.0) > 0;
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

void SplitNewton::settle(Search& search) const {
    for (int s = 0; s + 1 < count_of(first_); ++s) {
        const auto own = std::span(search.x).subspan(first_[s], first_[s + 1] - first_[s]);
        double sum = 0;
        for (double& fraction : own) sum += fraction = fraction <= 2 * least_fraction ? 0 : fraction;
        for (double& fraction : own) fraction /= sum;
    }
}

}  // namespace henkit
