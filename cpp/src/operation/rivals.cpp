#include "operation/rivals.hpp"

#include <algorithm>
#include <cmath>

#include "operation/certificate.hpp"
#include "operation/driving_forces.hpp"
#include "operation/feasible_mode.hpp"

namespace henkit {
namespace {

/// A rival that only touches a piece wins nothing, so the piece's sides are moved in for the proof: by the
/// least of these with which the tolerances of the LPs give a clear answer.
constexpr double insets[] = {1e-7, 1e-6, 1e-5, 1e-4};
/// What a rival leaves is dropped below this radius: two laws put their common border in slightly different
/// places.
constexpr double least_remainder = 1e-6;
/// Of one proof, and the proofs for one piece.
constexpr std::size_t max_nodes = 50'000;
constexpr int max_challenges = 2000;

}  // namespace

Rivals::Rivals(Optimizer& optimizer, const Cube& cube, bool ties, int max_regions)
    : optimizer_(optimizer), cube_(cube), ties_(ties), max_regions_(max_regions) {
    OperatingLp& model = optimizer.model;
    const std::vector<double> loaded = model.parameters;
    model.load_bounds(cube.box.corner(loaded, false));  // where the most units may idle
    forces_ = driving_force_ranges(model, cube.box.corner(model.parameters, false),
                                   cube.box.corner(model.parameters, true));
    possible_ = !open_choices(model, forces_).empty();
    model.load_bounds(loaded);
}

std::vector<Polytope> Rivals::defend(const Piece& piece,
                                     std::vector<std::shared_ptr<const BasisLaw>>& winners) {
    if (!possible_) return {piece.shape};
    winners_.clear();
    met_sliver_ = false;
    std::vector<Polytope> waiting{piece.shape}, kept;
    for (int challenges = 0; !waiting.empty(); ++challenges) {
        if (challenges == max_challenges) throw Unsolved("too many modes share a region");
        Piece part{std::move(waiting.back()), piece.law};
        waiting.pop_back();
        if (Remainder rest = challenge(part)) {
            waiting.insert(waiting.end(), rest->begin(), rest->end());
        } else {
            kept.push_back(std::move(part.shape));
        }
    }
    winners.insert(winners.end(), winners_.begin(), winners_.end());
    join(kept);
    return kept;
}

Rivals::Remainder Rivals::challenge(const Piece& piece) {
    Watch::look();
    OperatingLp& model = optimizer_.model;
    model.load_bounds(cube_.box.corner(model.parameters, true));
    const auto ball = piece.shape.inner_ball();
    if (!ball) return std::nullopt;
    ChoiceLp relaxed(model, cube_, piece.shape, ball->centre);
    for (double inset : insets) {
        if (inset >= ball->radius) {
            met_sliver_ = true;
            return std::nullopt;
        }
        model.load_bounds(cube_.box.corner(model.parameters, true));
        relaxed.load(forces_, inset);
        SearchClock clock({.nodes = max_nodes});
        Remainder rest;
        const auto wins = [&](const Mode& mode) {
            rest = contest(piece, mode);
            return rest.has_value();
        };
        const auto wins_as_promised = [&](const Mode& mode) {
            met_sliver_ = !wins(mode) || met_sliver_;
            return rest.has_value();
        };
        if (!piece.law) {
            relaxed.start_from(optimizer_.simplex.basis(), {});
            const FeasibleMode found = find_feasible_mode(relaxed, {}, clock, wins_as_promised);
            if (found.verdict == FeasibleMode::Verdict::none_exists) return std::nullopt;
        } else {
            const Mode& mode = piece.law->mode;
            const auto is_cheaper = [&](const std::vector<int>& flips) { return wins(flipped(mode, flips)); };
            const Certificate found =
                certify(relaxed, {piece.law->basis, mode, ties_, is_cheaper, false}, clock);
            met_sliver_ = met_sliver_ || found.listed;
            if (!found.beaten && found.doubt == 0) {
                for (const std::vector<int>& flips : tied_flips(found.tied))
                    if (wins(flipped(mode, flips))) break;
                return rest;
            }
        }
        if (rest) return rest;
        if (clock.stopped()) break;
    }
    throw Unsolved("the best mode of a region could not be proved");
}

Rivals::Remainder Rivals::contest(const Piece& piece, const Mode& mode) {
    const Lp& lp = optimizer_.model.lp;
    Explorer explorer(optimizer_, cube_, piece.shape, mode, max_regions_);
    std::vector<Polytope> claims;
    bool tied = false;
    for (Piece& rival : explorer.explore_below(piece.law.get())) {
        if (piece.law && !saving(lp, cube_.box, *rival.law, *piece.law)) {
            tied = true;
            const auto gain = advantage(lp, cube_.box, *rival.law, *piece.law);
            if (gain) rival.shape.cut(cube_.on_cube(*gain));
            if (!gain || !rival.shape.inner_ball()) continue;
        }
        claims.push_back(std::move(rival.shape));
        winners_.push_back(rival.law);
    }
    if (claims.empty()) return std::nullopt;
    if (!tied && explorer.covered().inner_ball()) claims = {explorer.covered()};
    std::vector<Polytope> rest{piece.shape};
    for (Polytope& claim : claims) {
        claim.reduce();
        rest = minus(rest, claim);
    }
    std::erase_if(rest, [](const Polytope& part) {
        const auto ball = part.inner_ball();
        return !ball || ball->radius < least_remainder;
    });
    join(rest);
    return rest;
}

}  // namespace henkit
