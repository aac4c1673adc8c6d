#include "operation/polytope.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

/// Two polytopes may share a facet if the terms of their sides are this near to opposite.
constexpr double same_plane = 1e-6;

}  // namespace

Affine negated(Affine function) {
    for (double& term : function) term = -term;
    return function;
}

void Polytope::cut(Affine function) {
    double length = 0, reach = 0;
    for (int i = 1; i <= dimension_; ++i)
        length = std::hypot(length, function[i]), reach += std::abs(function[i]);
    if (function[0] - reach >= -1e-12 * length) return;
    if (function[0] + reach <= 0) {
        empty_ = true;
        return;
    }
    for (double& term : function) term /= length;
    for (Affine& side : sides_) {
        const auto close = [](double a, double b) { return std::abs(a - b) < 1e-10; };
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

/// The LP of Chebyshev: every side is at least a radius away, measured within `on_side` if there is one.
std::optional<Polytope::Ball> Polytope::largest_ball(int on_side) const {
    if (empty_) return std::nullopt;
    Watch::look();
    std::vector<Affine> rows = sides_;
    for (int i = 1; i <= dimension_; ++i) {
        for (double sign : {-1.0, 1.0}) {
            Affine& face = rows.emplace_back(dimension_ + 1);
            face[0] = 1, face[i] = sign;
        }
    }
    const auto within = [&](const Affine& row) {
        if (on_side == none) return 1.0;
        double along = 0, square = 0;
        for (int i = 1; i <= dimension_; ++i) along += row[i] * rows[on_side][i];
        for (int i = 1; i <= dimension_; ++i) square += std::pow(row[i] - along * rows[on_side][i], 2);
        return std::sqrt(square);
    };
    Lp lp;
    lp.rows = count_of(rows);
    for (int column = 0; column <= dimension_; ++column) {
        const bool radius = column == dimension_;
        for (int r = 0; r < lp.rows; ++r) {
            const double value = radius ? -within(rows[r]) : rows[r][column + 1];
            if (std::abs(value) < 1e-14) continue;
            lp.pattern.push(r);
            lp.value.push_back(value);
        }
        lp.pattern.close();
        lp.cost.push_back(radius ? -1 : 0);
        lp.lower.push_back(radius ? 0 : -HUGE_VAL);
        lp.upper.push_back(radius ? 1 : HUGE_VAL);
    }
    for (int r = 0; r < lp.rows; ++r) {
        lp.lower.push_back(-rows[r][0]);
        lp.upper.push_back(r == on_side ? -rows[r][0] : HUGE_VAL);
    }
    Simplex simplex(lp);
    const Simplex::Status status = simplex.solve(false);
    if (status == Simplex::Status::infeasible) return std::nullopt;
    if (status != Simplex::Status::optimal) throw Unsolved("the centre of a region could not be found");
    const auto& x = simplex.values();
    if (x[dimension_] < least_radius) return std::nullopt;
    return Ball{{x.begin(), x.begin() + dimension_}, x[dimension_]};
}

std::optional<Polytope::Ball> Polytope::inner_ball() const { return largest_ball(none); }

std::vector<std::vector<double>> Polytope::reduce() {
    std::vector<std::vector<double>> centres;
    for (int side = 0; side < count_of(sides_);) {
        if (auto ball = largest_ball(side)) {
            centres.push_back(std::move(ball->centre));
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

/// The union is convex if it fills the envelope: the sides of each that the other keeps to
/// (Bemporad, Fukuda and Torrisi, 2001).
std::optional<Polytope> Polytope::merged(const Polytope& other) const {
    const auto faces = [&](const Affine& side) {
        return std::ranges::any_of(other.sides_, [&](const Affine& opposite) {
            return std::ranges::equal(side, opposite,
                                      [](double a, double b) { return std::abs(a + b) < same_plane; });
        });
    };
    if (std::ranges::none_of(sides_, faces)) return std::nullopt;
    Polytope envelope(dimension_);
    for (const auto& [own, partner] : {std::pair(this, &other), std::pair(&other, this)}) {
        for (const Affine& side : own->sides_) {
            Polytope beyond = *partner;
            beyond.cut(negated(side));
            if (!beyond.inner_ball()) envelope.cut(side);
        }
    }
    for (const Polytope& piece : envelope.minus(*this))
        if (!piece.minus(other).empty()) return std::nullopt;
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
    for (bool changed = true; std::exchange(changed, false);) {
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

double Polytope::depth(std::span<const double> point) const {
    double nearest = empty_ ? -HUGE_VAL : HUGE_VAL;
    for (const Affine& side : sides_) nearest = std::min(nearest, value_at(side, point));
    return nearest;
}

}  // namespace henkit
