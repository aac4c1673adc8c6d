#include "operation/polytope.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

/// Two polytopes share a plane if the terms of their sides are this near to opposite.
constexpr double same_plane = 1e-8;
/// Sides at a smaller angle are parallel, and a smaller slope is round-off.
constexpr double parallel = 1e-11, negligible_slope = 1e-14;
/// A side that cuts less than this off the cube is left out.
constexpr double least_cut = 1e-12;
/// Of two sides whose slopes differ by less, the tighter stays. Both would make the LP nearly singular.
constexpr double same_slope = 1e-10;
/// Of the ball's LP, so that its error is small beside the least radius.
constexpr double ball_tolerance = Polytope::least_radius / 100;

double dot(std::span<const double> a, std::span<const double> b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The LP of Chebyshev: the largest r <= 1 with side(x) >= r for all sides, whose slopes have length 1.
/// The radius may be negative, so x = 0 is feasible and primal steps do all the work. Dual steps would pivot
/// on the tiny slopes of far-away parameters, and stall.
std::optional<Polytope::Ball> largest_ball(const std::vector<Affine>& sides, int dimension) {
    Watch::look();
    Lp lp;
    lp.rows = count_of(sides);
    lp.tolerance = ball_tolerance;
    for (int column = 0; column <= dimension; ++column) {
        for (int row = 0; row < lp.rows; ++row) {
            const double value = column < dimension ? sides[row][column + 1] : -1;
            if (std::abs(value) < negligible_slope) continue;
            lp.pattern.push(row);
            lp.value.push_back(value);
        }
        lp.pattern.close();
    }
    lp.cost.assign(dimension + 1, 0);
    lp.cost[dimension] = -1;
    lp.lower.assign(lp.variables(), -HUGE_VAL);
    lp.upper.assign(lp.variables(), HUGE_VAL);
    lp.lower[dimension] = 0;
    lp.upper[dimension] = 1;
    for (int row = 0; row < lp.rows; ++row) {
        lp.lower[dimension] = std::min(lp.lower[dimension], sides[row][0]);
        lp.lower[lp.columns() + row] = -sides[row][0];
    }
    Simplex simplex(lp);
    const bool optimal = simplex.solve(false) == Simplex::Status::optimal;
    Polytope::Ball ball{{simplex.values().begin(), simplex.values().begin() + dimension}, 1};
    for (const Affine& side : sides) ball.radius = std::min(ball.radius, value_at(side, ball.centre));
    // Nearly equal sides can make the last steps go round; the ball before them is as good.
    if (ball.radius >= Polytope::least_radius) return ball;
    if (!optimal && !(std::abs(ball.radius - simplex.values()[dimension]) < Polytope::least_radius))
        throw Unsolved("the centre of a region could not be found");
    return std::nullopt;
}

}  // namespace

Affine negated(Affine function) {
    for (double& term : function) term = -term;
    return function;
}

void Polytope::cut(Affine function) {
    const auto slopes = std::span(function).subspan(1);
    const double length = std::sqrt(dot(slopes, slopes));
    double variation = 0;  // from the centre of the cube to a corner
    for (int i = 1; i <= dimension_; ++i) variation += std::abs(function[i]);
    if (function[0] - variation >= -least_cut * length) return;
    if (function[0] + variation <= 0) {
        empty_ = true;
        return;
    }
    for (double& term : function) term /= length;
    for (Affine& side : sides_) {
        const auto close = [](double a, double b) { return std::abs(a - b) < same_slope; };
        if (!std::equal(side.begin() + 1, side.end(), function.begin() + 1, close)) continue;
        side[0] = std::min(side[0], function[0]);
        return;
    }
    sides_.push_back(std::move(function));
}

Polytope Polytope::intersection(const Polytope& other) const {
    Polytope both = *this;
    both.empty_ = empty_ || other.empty_;
    for (const Affine& side : other.sides_) both.cut(side);
    return both;
}

std::vector<Affine> Polytope::sides_and_faces() const {
    std::vector<Affine> rows = sides_;
    for (int i = 1; i <= dimension_; ++i) {
        for (double sign : {-1.0, 1.0}) {
            Affine& face = rows.emplace_back(dimension_ + 1);
            face[0] = 1;
            face[i] = sign;
        }
    }
    return rows;
}

std::optional<Polytope::Ball> Polytope::inner_ball() const {
    return empty_ ? std::nullopt : largest_ball(sides_and_faces(), dimension_);
}

/// The other sides are written in coordinates of the side's plane, which makes the facet a polytope of one
/// dimension less. A Householder reflection that takes the normal to an axis gives those coordinates.
std::optional<std::vector<double>> Polytope::facet_centre(int side) const {
    if (empty_) return std::nullopt;
    const auto normal = std::span(sides_[side]).subspan(1);
    const auto axis =
        std::ranges::max_element(normal, {}, [](double term) { return std::abs(term); }) - normal.begin();
    std::vector<double> mirror(normal.begin(), normal.end()), origin;
    mirror[axis] += std::copysign(1.0, normal[axis]);
    const auto reflect = [&](std::span<double> vector) {
        const double along = 2 * dot(mirror, vector) / dot(mirror, mirror);
        for (int i = 0; i < dimension_; ++i) vector[i] -= along * mirror[i];
    };
    for (double term : normal) origin.push_back(-sides_[side][0] * term);

    // No point of the cube is farther than this from the origin of the plane.
    const double farthest = std::sqrt(dimension_);
    std::vector<Affine> rows;
    for (Affine& row : sides_and_faces()) {
        row[0] = value_at(row, origin);
        reflect(std::span(row).subspan(1));
        row.erase(row.begin() + 1 + axis);
        const double length = std::sqrt(dot(std::span(row).subspan(1), std::span(row).subspan(1)));
        if (row[0] < -farthest * length - parallel) return std::nullopt;
        if (length < parallel || row[0] > (farthest + 1) * length) continue;
        for (double& term : row) term /= length;
        rows.push_back(std::move(row));
    }
    std::optional<Ball> ball = largest_ball(rows, dimension_ - 1);
    if (!ball) return std::nullopt;
    std::vector<double>& centre = ball->centre;
    centre.insert(centre.begin() + axis, 0);
    reflect(centre);
    for (int i = 0; i < dimension_; ++i) centre[i] += origin[i];
    return centre;
}

std::vector<std::vector<double>> Polytope::reduce() {
    std::vector<std::vector<double>> centres;
    for (int side = 0; side < count_of(sides_);) {
        if (auto centre = facet_centre(side)) {
            centres.push_back(std::move(*centre));
            ++side;
        } else {
            sides_.erase(sides_.begin() + side);
        }
    }
    return centres;
}

std::vector<Polytope> Polytope::minus(const Polytope& other) const {
    if (!intersection(other).inner_ball()) return {*this};
    std::vector<Polytope> pieces;
    Polytope rest = *this;
    for (const Affine& side : other.sides_) {
        Polytope piece = rest;
        piece.cut(negated(side));
        if (!piece.inner_ball()) continue;
        piece.reduce();
        pieces.push_back(std::move(piece));
        rest.cut(side);
    }
    return pieces;
}

/// Two polytopes on either side of a plane have a convex union if each keeps to all other sides of the other
/// (Bemporad, Fukuda and Torrisi, 2001).
std::optional<Polytope> Polytope::merged(const Polytope& other) const {
    const auto separates = [](const Affine& side, const Polytope& partner) {
        return std::ranges::any_of(partner.sides_, [&](const Affine& opposite) {
            return std::ranges::equal(side, opposite,
                                      [](double a, double b) { return std::abs(a + b) < same_plane; });
        });
    };
    if (std::ranges::count_if(sides_, [&](const Affine& side) { return separates(side, other); }) != 1)
        return std::nullopt;
    Polytope envelope(dimension_);
    for (const auto& [one, partner] : {std::pair(this, &other), std::pair(&other, this)}) {
        for (const Affine& side : one->sides_) {
            if (separates(side, *partner)) continue;
            Polytope beyond = *partner;
            beyond.cut(negated(side));
            if (beyond.inner_ball()) return std::nullopt;
            envelope.cut(side);
        }
    }
    envelope.reduce();
    return envelope;
}

std::vector<Polytope> minus(const std::vector<Polytope>& parts, const Polytope& other) {
    std::vector<Polytope> left;
    for (const Polytope& part : parts)
        for (Polytope& outside : part.minus(other)) left.push_back(std::move(outside));
    return left;
}

void join(std::vector<Polytope>& parts) {
    for (bool changed = true; changed;) {
        changed = false;
        for (std::size_t a = 0; a < parts.size(); ++a) {
            for (std::size_t b = parts.size() - 1; b > a; --b) {
                auto both = parts[a].merged(parts[b]);
                if (!both) continue;
                parts[a] = std::move(*both);
                parts.erase(parts.begin() + static_cast<std::ptrdiff_t>(b));
                changed = true;
            }
        }
    }
}

bool Polytope::holds(std::span<const double> point, double depth) const {
    return !empty_ &&
           std::ranges::all_of(sides_, [&](const Affine& side) { return value_at(side, point) >= depth; });
}

double Polytope::depth(std::span<const double> point) const {
    double nearest = empty_ ? -HUGE_VAL : HUGE_VAL;
    for (const Affine& side : sides_) nearest = std::min(nearest, value_at(side, point));
    return nearest;
}

}  // namespace henkit
