#include "henkit/operation/regions.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "operation/explorer.hpp"

namespace henkit {
namespace {

/// Positive where the first law is better than the second: in cost, or else by the rule for ties.
std::optional<Affine> advantage(const Lp& lp, const Box& box, const BasisLaw& first, const BasisLaw& second) {
    Affine gain(box.size() + 1);
    const auto add = [&](int column, double weight) {
        const Affine a = first.variable(column), b = second.variable(column);
        for (std::size_t t = 0; t < gain.size(); ++t) gain[t] += weight * (b[t] - a[t]);
    };
    for (int column = 0; column < lp.columns(); ++column)
        if (lp.cost[column] != 0) add(column, lp.cost[column]);
    for (int column = 0;; ++column) {
        const Range range = box.extent(gain);
        if (std::max(-range.low, range.high) > 2 * lp.tolerance) return gain;
        if (column == count_of(lp.tie)) return std::nullopt;
        std::ranges::fill(gain, 0.0);
        add(column, lp.tie[column]);
    }
}

/// Gives `rival` those parts of the pieces where it is feasible and better.
void overlay(std::vector<Piece>& pieces, const Piece& rival, const Lp& lp, const Cube& cube) {
    std::vector<Piece> result;
    for (Piece& piece : pieces) {
        Polytope claimed = rival.shape;
        const auto gain = piece.law ? advantage(lp, cube.box, *rival.law, *piece.law) : std::nullopt;
        if (gain) claimed.cut(cube.on_cube(*gain));
        Polytope won = piece.shape.intersection(claimed);
        if ((piece.law && !gain) || !won.inner_ball()) {
            result.push_back(std::move(piece));
            continue;
        }
        won.reduce();
        for (Polytope& kept : piece.shape.minus(claimed))
            result.push_back({std::move(kept), piece.law, piece.activity});
        result.push_back({std::move(won), rival.law, rival.activity});
    }
    pieces = std::move(result);
}

/// Joins pieces of one law that the overlays cut apart.
void join(std::vector<Piece>& pieces) {
    for (bool changed = true; std::exchange(changed, false);) {
        for (std::size_t a = 0; a < pieces.size(); ++a) {
            for (std::size_t b = pieces.size() - 1; b > a; --b) {
                auto both =
                    pieces[a].law == pieces[b].law ? pieces[a].shape.merged(pieces[b].shape) : std::nullopt;
                if (!both) continue;
                pieces[a].shape = std::move(*both);
                pieces.erase(pieces.begin() + static_cast<std::ptrdiff_t>(b));
                changed = true;
            }
        }
    }
}

}  // namespace

std::optional<RegionMap> find_regions(const Network& network, const Box& box, const Backend& backend,
                                      Basis& start, int max_regions, const Poll& poll) {
    Optimizer optimizer(network, backend);
    optimizer.load(network.parameters);
    if (!std::ranges::all_of(box.slots, [&](int slot) { return optimizer.model.bound_of(slot).has_value(); }))
        return std::nullopt;
    optimizer.start_from(start);
    const Cube cube(box);
    BoxReversals reversals(optimizer, box.corner(network.parameters, false),
                           box.corner(network.parameters, true));
    Poller poller(poll);
    const auto explore = [&](const Mode& mode) {
        return Explorer(optimizer, cube, reversals, mode, max_regions, poller).explore();
    };

    std::vector<Piece> pieces, open;
    for (Piece& piece : explore({})) (piece.law || piece.final ? pieces : open).push_back(std::move(piece));
    if (!open.empty()) {
        const auto& modes = reversals.modes(optimizer);
        if (!modes) return std::nullopt;
        for (const Mode& mode : *modes) {
            for (const Piece& rival : explore(mode)) {
                if (rival.law) overlay(open, rival, optimizer.model.lp, cube);
                if (count_of(open) > max_regions) return std::nullopt;
                poller(pieces.size());
            }
            join(open);
        }
        pieces.insert(pieces.end(), open.begin(), open.end());
    }
    std::ranges::stable_partition(pieces, [](const Piece& piece) { return piece.law != nullptr; });

    RegionMap map{box, {}};
    for (Piece& piece : pieces) {
        const auto ball = piece.shape.inner_ball();
        if (!ball) continue;
        Region& region = map.regions.emplace_back(
            Region{{}, cube.to_box(ball->centre), piece.law, std::move(piece.activity)});
        for (const Affine& side : piece.shape.sides()) region.sides.push_back(cube.on_box(side));
    }
    return map;
}

int RegionMap::locate(std::span<const double> point) const {
    int best = none;
    double deepest = -HUGE_VAL;
    for (int r = 0; r < count_of(regions) && deepest < 0; ++r) {
        // A point on the edge of the infeasible part can still be operated.
        const double edge = regions[r].law ? 0 : 1e-9;
        double depth = HUGE_VAL;
        for (auto side = regions[r].sides.begin(); side != regions[r].sides.end() && depth > deepest; ++side)
            depth = std::min(depth, value_at(*side, point) - edge);
        if (depth > deepest) best = r, deepest = depth;
    }
    return best;
}

std::vector<std::vector<double>> RegionMap::states(const Network& network, int region) const {
    OperatingLp model(network, OperatingLp::Goal::cost);
    model.load(network.parameters);
    return regions[region].law->states(model, box);
}

}  // namespace henkit
