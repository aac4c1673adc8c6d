#include "operation/explorer.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "henkit/common/errors.hpp"

namespace henkit {

Cube::Cube(const Box& whole) : box(whole) {
    for (int i = 0; i < box.size(); ++i) {
        middle_.push_back((box.ranges[i].low + box.ranges[i].high) / 2);
        half_.push_back((box.ranges[i].high - box.ranges[i].low) / 2);
        if (half_[i] > 0) axes_.push_back(i);
    }
}

std::vector<double> Cube::to_box(std::span<const double> point) const {
    std::vector<double> values = middle_;
    for (int d = 0; d < dimension(); ++d) values[axes_[d]] += half_[axes_[d]] * point[d];
    return values;
}

std::vector<double> Cube::nearest(std::span<const double> parameters) const {
    std::vector<double> point;
    for (int i : axes_)
        point.push_back(std::clamp((parameters[box.slots[i]] - middle_[i]) / half_[i], -1.0, 1.0));
    return point;
}

Affine Cube::on_cube(const Affine& function) const {
    Affine result{value_at(function, middle_)};
    for (int i : axes_) result.push_back(function[i + 1] * half_[i]);
    return result;
}

Affine Cube::on_box(const Affine& function) const {
    Affine result(box.size() + 1);
    result[0] = function[0];
    for (int d = 0; d < dimension(); ++d) {
        const int i = axes_[d];
        result[i + 1] = std::abs(function[d + 1]) < 1e-13 ? 0 : function[d + 1] / half_[i];
        result[0] -= result[i + 1] * middle_[i];
    }
    return result;
}

Explorer::Explorer(Optimizer& optimizer, const Cube& cube, const BoxReversals& reversals, Mode mode,
                   int max_regions, Poller& poll)
    : optimizer_(optimizer),
      cube_(cube),
      reversals_(reversals),
      mode_(std::move(mode)),
      max_regions_(max_regions),
      poll_(poll),
      parameters_(optimizer.model.network.parameters),
      uncut_(cube.dimension()) {}

std::vector<Piece> Explorer::explore() {
    seed();
    for (int region = 0; region < count_of(regions_); ++region) {
        const auto centres = regions_[region].shape.reduce();
        for (int side = 0; side < count_of(centres); ++side)
            cross(region, Affine(regions_[region].shape.sides()[side]), centres[side]);
        poll_(region + 1);
    }
    std::ranges::stable_partition(cuts_, &Cut::final);
    Polytope rest(cube_.dimension());
    for (const Cut& cut : cuts_) {
        Polytope piece = rest;
        piece.cut(cut.beyond);
        rest.cut(negated(cut.beyond));
        if (!piece.inner_ball()) continue;
        piece.reduce();
        regions_.push_back({.shape = std::move(piece), .final = cut.final});
    }
    return std::move(regions_);
}

int Explorer::visit(const std::vector<double>& point) {
    const std::vector<double> values = cube_.to_box(point);
    for (int i = 0; i < count_of(values); ++i) parameters_[cube_.box.slots[i]] = values[i];
    optimizer_.model.load_bounds(parameters_);
    for (int gate : mode_) optimizer_.idle(gate);
    const bool feasible = optimizer_.solve();
    auto law = std::make_shared<const BasisLaw>(optimizer_, cube_.box, feasible);
    if (!feasible) {
        if (uncut_.depth(point) >= 0) {
            cuts_.push_back({cube_.on_cube(law->limits[0]), reversals_.proof_is_final(optimizer_)});
            uncut_.cut(negated(cuts_.back().beyond));
        }
        return infeasible;
    }
    const auto [entry, fresh] = known_.emplace(std::string(law->tight.begin(), law->tight.end()), none);
    if (!fresh) return entry->second;
    Polytope shape(cube_.dimension());
    for (const Affine& limit : law->limits) shape.cut(cube_.on_cube(limit));
    if (!shape.inner_ball()) return none;
    if (count_of(regions_) == max_regions_)
        throw InputError("disturbances", "the ranges hold more than " + std::to_string(max_regions_) +
                                             " regions; use fewer or narrower ranges, or raise max_regions");
    regions_.push_back({std::move(shape), law, optimizer_.model.activity(law->tight)});
    return entry->second = count_of(regions_) - 1;
}

/// Finds a first region: at the nominal point, or else at the centre of what no cut has ruled out.
void Explorer::seed() {
    std::vector<double> point = cube_.nearest(optimizer_.model.network.parameters);
    for (int attempt = 1; visit(point) < 0; ++attempt) {
        const auto ball = uncut_.inner_ball();
        if (!ball) return;
        if (attempt > 10'000) throw std::runtime_error("no first region could be found");
        // Off centre by an irregular amount, since a centre often lies on a boundary.
        for (int d = 0; d < cube_.dimension(); ++d)
            point[d] = ball->centre[d] +
                       ball->radius * std::sin(12.9898 * attempt + 78.233 * d) / (1 + cube_.dimension());
        poll_(0);
    }
}

void Explorer::cross(int region, const Affine& side, const std::vector<double>& centre) {
    const auto beyond = [&](double step) {
        std::vector<double> point = centre;
        for (int d = 0; d < cube_.dimension(); ++d)
            point[d] = std::clamp(point[d] - step * side[d + 1], -1.0, 1.0);
        return visit(point);
    };
    // Longer steps if the solver's tolerance hides the facet, shorter ones if a thin region was skipped.
    int found = beyond(1e-5);
    for (double step = 1e-4; step < 0.5 && (found == region || found == none); step *= 10)
        found = beyond(step);
    for (double step = 1e-6; step > Polytope::least_radius && found != region && found != none; step /= 5) {
        const double gap = found == infeasible ? uncut_.depth(centre) : -regions_[found].shape.depth(centre);
        if (gap < Polytope::least_radius) break;
        found = beyond(step);
    }
}

}  // namespace henkit
