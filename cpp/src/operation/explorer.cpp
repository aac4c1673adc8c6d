#include "operation/explorer.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/poll.hpp"

namespace henkit {
namespace {

constexpr int max_seed_attempts = 10'000;
/// A point is looked up in this many of the latest regions, which is cheaper than a solve.
constexpr int max_looked_up = 2000;
/// The first step beyond a facet, in the cube.
constexpr double first_step = 1e-5;

}  // namespace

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

std::vector<Piece> Explorer::explore() {
    seed();
    for (int region = 0; region < count_of(regions_); ++region) {
        const auto centres = regions_[region].shape.reduce();
        for (int side = 0; side < count_of(centres); ++side)
            cross(region, Affine(regions_[region].shape.sides()[side]), centres[side]);
    }
    Polytope rest = domain_;
    for (const Affine& cut : cuts_) {
        Polytope piece = rest;
        piece.cut(cut);
        rest.cut(negated(cut));
        if (!piece.inner_ball()) continue;
        piece.reduce();
        regions_.push_back({std::move(piece)});
    }
    return std::move(regions_);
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
        return infeasible;
    }
    const auto [entry, fresh] = known_.emplace(std::string(law->tight.begin(), law->tight.end()), none);
    if (!fresh) return entry->second;
    Polytope shape = region_of(*law, cube_, domain_);
    if (!shape.inner_ball()) return none;
    if (count_of(regions_) == max_regions_) throw TooManyRegions(max_regions_);
    regions_.push_back({std::move(shape), law});
    return entry->second = count_of(regions_) - 1;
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
            point[d] = ball->centre[d] +
                       ball->radius * std::sin(12.9898 * attempt + 78.233 * d) / (1 + cube_.dimension());
        if (visit(point) >= 0) return;
        // What is left lies within the solver's tolerance of the edge of the feasible part.
        if (ball->radius < first_step && uncut_.depth(point) >= 0) return;
    }
    throw Unsolved("no first region could be found");
}

void Explorer::cross(int region, const Affine& side, const std::vector<double>& centre) {
    const double room = domain_.depth(centre);
    if (room < Polytope::least_radius / 2) return;  // the side is the domain's own
    const auto beyond = [&](double step) {
        std::vector<double> point = centre;
        for (int d = 0; d < cube_.dimension(); ++d)
            point[d] = std::clamp(point[d] - std::min(step, room / 2) * side[d + 1], -1.0, 1.0);
        return visit(point);
    };
    // Longer steps if the solver's tolerance hides the facet, shorter ones if a thin region was skipped.
    int found = beyond(first_step);
    for (double step = 10 * first_step; step < 0.5 && (found == region || found == none); step *= 10)
        found = beyond(step);
    for (double step = first_step / 10; step > Polytope::least_radius && found != region && found != none;
         step /= 5) {
        const double gap = found == infeasible ? uncut_.depth(centre) : -regions_[found].shape.depth(centre);
        if (gap < Polytope::least_radius) break;
        found = beyond(step);
    }
}

}  // namespace henkit
