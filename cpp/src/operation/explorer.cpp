#include "operation/explorer.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"
#include "operation/certificate.hpp"

namespace henkit {
namespace {

/// Each attempt that finds no region cuts some of the domain away, so this only ends a search gone wrong.
constexpr int max_seed_attempts = 10'000;
/// A point is looked up in this many of the latest regions, which is cheaper than a solve.
constexpr int max_looked_up = 2000;
/// Of a step beyond a facet, in the cube. The first is far above the LP's tolerance, and skips few regions.
constexpr double first_step = 1e-5, longest_step = 0.5;

/// From -1 to 1, without a pattern that a boundary could share. The factors are arbitrary.
double jitter(int attempt, int axis) { return std::sin(12.9898 * attempt + 78.233 * axis); }

/// The first function less the second, unless that is negligible all over the box.
std::optional<Affine> difference(const Lp& lp, const Box& box, Affine function, const Affine& less) {
    for (std::size_t t = 0; t < function.size(); ++t) function[t] -= less[t];
    const Range range = box.extent(function);
    if (std::max(-range.low, range.high) <= cost_gap * lp.tolerance) return std::nullopt;
    return function;
}

}  // namespace

std::optional<Affine> saving(const Lp& lp, const Box& box, const BasisLaw& first, const BasisLaw& second) {
    return difference(lp, box, second.cost, first.cost);
}

std::optional<Affine> advantage(const Lp& lp, const Box& box, const BasisLaw& first, const BasisLaw& second) {
    if (auto saved = saving(lp, box, first, second)) return saved;
    for (int column = 0; column < count_of(lp.tie); ++column)
        if (auto less = difference(lp, box, second.variable(column), first.variable(column)))
            return lp.tie[column] > 0 ? less : negated(*less);
    return std::nullopt;
}

Polytope region_of(const BasisLaw& law, const Cube& cube, Polytope domain) {
    for (const Affine& limit : law.limits) domain.cut(cube.on_cube(limit));
    return domain;
}

TooManyRegions::TooManyRegions(int max_regions)
    : InputError("disturbances", "the ranges hold more than " + std::to_string(max_regions) +
                                     " regions; use fewer or narrower ranges, or raise max_regions") {}

Explorer::Explorer(Optimizer& optimizer, const Cube& cube, const Polytope& domain, const Mode& mode,
                   int max_regions)
    : optimizer_(optimizer),
      cube_(cube),
      domain_(domain),
      mode_(mode),
      max_regions_(max_regions),
      parameters_(optimizer.model.parameters),
      uncut_(domain) {}

std::vector<Piece> Explorer::explore_below(const BasisLaw* incumbent) {
    incumbent_ = incumbent;
    seed();
    for (int region = 0; region < count_of(regions_); ++region) {
        const auto centres = regions_[region].shape.reduce();
        for (int side = 0; side < count_of(centres); ++side)
            cross(region, Affine(regions_[region].shape.sides()[side]), centres[side]);
    }
    return std::move(regions_);
}

std::vector<Piece> Explorer::explore() {
    std::vector<Piece> pieces = explore_below(nullptr);
    Polytope rest = domain_;
    for (const Affine& cut : cuts_) {
        Polytope piece = rest;
        piece.cut(cut);
        rest.cut(negated(cut));
        if (!piece.inner_ball()) continue;
        piece.reduce();
        pieces.push_back({std::move(piece)});
    }
    return pieces;
}

int Explorer::visit(const std::vector<double>& point) {
    Watch::look();
    for (int region = count_of(regions_) - 1; region >= std::max(count_of(regions_) - max_looked_up, 0);
         --region)
        if (regions_[region].shape.holds(point, Polytope::least_radius)) return region;
    const std::vector<double> values = cube_.to_box(point);
    for (int i = 0; i < count_of(values); ++i) parameters_[cube_.box.slots[i]] = values[i];
    optimizer_.model.load_bounds(parameters_);
    const bool feasible = optimizer_.solve_in(mode_);
    if (pinches_bounds(optimizer_.model, cube_.box)) return none;
    auto law = std::make_shared<const BasisLaw>(optimizer_, cube_.box, feasible);
    if (!feasible) {
        if (uncut_.depth(point) >= 0) {
            cuts_.push_back(cube_.on_cube(law->limits[0]));
            uncut_.cut(negated(cuts_.back()));
        }
        return outside;
    }
    const auto [entry, fresh] = known_.emplace(std::string(law->tight.begin(), law->tight.end()), none);
    const auto unless_cut_off = [&](int found) {
        return incumbent_ && uncut_.depth(point) < 0 ? outside : found;
    };
    if (!fresh) return unless_cut_off(entry->second);
    Polytope shape = region_of(*law, cube_, domain_);
    if (const auto saved =
            incumbent_ ? saving(optimizer_.model.lp, cube_.box, *law, *incumbent_) : std::nullopt) {
        shape.cut(cube_.on_cube(*saved));
        uncut_.cut(cube_.on_cube(*saved));
    }
    if (!shape.inner_ball()) return unless_cut_off(none);
    if (count_of(regions_) == max_regions_) throw TooManyRegions(max_regions_);
    regions_.push_back({std::move(shape), law});
    entry->second = count_of(regions_) - 1;
    return entry->second;
}

/// Finds a first region: at the nominal point, or else at the centre of what no cut has ruled out.
void Explorer::seed() {
    std::vector<double> point = cube_.nearest(optimizer_.model.network.parameters);
    if (domain_.depth(point) > 0 && visit(point) >= 0) return;
    for (int attempt = 1; attempt <= max_seed_attempts; ++attempt) {
        const auto ball = uncut_.inner_ball();
        if (!ball) return;
        // Off centre by an irregular amount, since a centre often lies on a boundary.
        for (int d = 0; d < cube_.dimension(); ++d)
            point[d] = ball->centre[d] + ball->radius * jitter(attempt, d) / (1 + cube_.dimension());
        if (visit(point) >= 0) return;
        // What is left lies within the solver's tolerance of the edge of the feasible part.
        if (ball->radius < first_step && uncut_.depth(point) >= 0) return;
    }
    throw Unsolved("no first region could be found");
}

void Explorer::cross(int region, const Affine& side, const std::vector<double>& centre) {
    if (uncut_.depth(centre) < Polytope::least_radius / 2) return;  // nothing lies beyond this side
    const double to_border = domain_.depth(centre);
    const auto beyond = [&](double step) {
        std::vector<double> point = centre;
        for (int d = 0; d < cube_.dimension(); ++d)
            point[d] = std::clamp(point[d] - std::min(step, to_border / 2) * side[d + 1], -1.0, 1.0);
        return visit(point);
    };
    // Longer steps if the solver's tolerance hides the facet, shorter ones if a thin region was skipped.
    int found = beyond(first_step);
    for (double step = 10 * first_step; step < longest_step && (found == region || found == none); step *= 10)
        found = beyond(step);
    for (double step = first_step / 10; step > Polytope::least_radius && found != region && found != none;
         step /= 5) {
        const double gap = found == outside ? uncut_.depth(centre) : -regions_[found].shape.depth(centre);
        if (gap < Polytope::least_radius) break;
        found = beyond(step);
    }
}

}  // namespace henkit
