#include "henkit/operation/regions.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "operation/driving_forces.hpp"
#include "operation/rivals.hpp"

namespace henkit {
namespace {

/// Each law that is the best somewhere is given its whole region, and keeps what no rival wins. Every point
/// belongs to a law of the first mode or to an infeasible piece, and passes only to better laws, so the
/// parts that are kept leave no gap.
class Mapper {
  public:
    Mapper(Optimizer& optimizer, const Cube& cube, int max_regions, std::size_t& done)
        : optimizer_(optimizer),
          cube_(cube),
          rivals_(optimizer, cube, true, max_regions),
          max_regions_(max_regions),
          done_(done) {}

    std::vector<Piece> map(Reversal reversal, const Mode& first) {
        const Polytope whole(cube_.dimension());
        std::vector<Piece> pieces = Explorer(optimizer_, cube_, whole, first, max_regions_).explore();
        if (!rivals_.possible()) return pieces;
        if (reversal == Reversal::if_cheaper) {
            settle(std::move(pieces), whole);
        } else {
            for (Piece& piece : pieces) {
                if (piece.law) keep(piece.law, piece.shape);
                if (!piece.law) settle({piece}, piece.shape);
            }
        }
        part_ties();
        pieces.clear();
        for (Holding& holding : holdings_) {
            if (reversal == Reversal::if_needed) join(holding.parts);
            for (Polytope& part : holding.parts) pieces.push_back({std::move(part), holding.law});
        }
        return pieces;
    }

  private:
    using Law = std::shared_ptr<const BasisLaw>;
    using Key = std::pair<Mode, std::vector<std::uint8_t>>;
    struct Holding {
        Law law;
        std::vector<Polytope> parts{};
    };

    static Key key_of(const Law& law) { return law ? Key{law->mode, law->tight} : Key{}; }

    void keep(const Law& law, Polytope part) {
        const auto [entry, fresh] = index_.emplace(key_of(law), holdings_.size());
        if (fresh) holdings_.push_back({law});
        holdings_[entry->second].parts.push_back(std::move(part));
        if (law && ++done_ > static_cast<std::size_t>(max_regions_)) throw TooManyRegions(max_regions_);
    }

    /// `waiting` covers the domain.
    void settle(std::vector<Piece> waiting, const Polytope& domain) {
        std::set<Key> seen;
        for (const Piece& piece : waiting) seen.insert(key_of(piece.law));
        for (std::size_t i = 0; i < waiting.size(); ++i) {
            std::vector<Law> winners;
            for (Polytope& part : rivals_.defend(waiting[i], winners)) keep(waiting[i].law, std::move(part));
            for (const Law& law : winners) {
                if (!seen.insert(key_of(law)).second) continue;
                waiting.push_back({region_of(*law, cube_, domain), law});
                waiting.back().shape.reduce();
            }
        }
    }

    /// Laws of different modes can both be the cheapest only if their costs are the same function.
    void part_ties() {
        const Lp& lp = optimizer_.model.lp;
        for (auto a = holdings_.begin(); a != holdings_.end(); ++a) {
            for (auto b = a + 1; a->law && b != holdings_.end(); ++b) {
                if (!b->law || a->law->mode == b->law->mode) continue;
                if (saving(lp, cube_.box, *a->law, *b->law)) continue;
                const std::optional<Affine> gain = advantage(lp, cube_.box, *a->law, *b->law);
                take(*b, *a, gain);
                if (gain) take(*a, *b, negated(*gain));
            }
        }
    }

    /// Takes from one law what the other has too, where the gain is positive.
    void take(Holding& loser, const Holding& winner, const std::optional<Affine>& gain) {
        for (Polytope claim : winner.parts) {
            if (gain) claim.cut(cube_.on_cube(*gain));
            loser.parts = minus(loser.parts, claim);
        }
    }

    Optimizer& optimizer_;
    const Cube& cube_;
    Rivals rivals_;
    int max_regions_;
    std::size_t& done_;
    std::vector<Holding> holdings_;  ///< the infeasible pieces are one, without a law
    std::map<Key, std::size_t> index_;
};

/// Of the search for the mode that is explored first, which need not be the best.
constexpr std::size_t first_mode_nodes = 1000;

/// Whether the laws can cover the ranges of the `min_duty` values. They cannot where one may pass its
/// `max_duty`, or where a unit might idle at 0 and must run just above: the cost then jumps.
bool covers_min_duties(OperatingLp& model, const Box& box) {
    const Network& net = model.network;
    if (net.extension.empty()) return true;
    const std::vector<double> low = box.corner(net.parameters, false);
    const std::vector<double> high = box.corner(net.parameters, true);
    for (const auto& unit : net.utility_units)
        if (high[unit.min_duty] > low[unit.max_duty]) return false;
    model.load_bounds(low);
    const std::vector<int> open = open_choices(model, driving_force_ranges(model, low, high));
    model.load_bounds(high);
    const bool same = std::ranges::all_of(open, [&](int choice) { return model.offers(choice); });
    model.load_bounds(net.parameters);
    return same;
}

}  // namespace

std::optional<RegionMap> find_regions(const Network& network, const Box& box, const Backend& backend,
                                      Basis& start, int max_regions, Reversal reversal, const Poll& poll) {
    if (network.has_curves()) return std::nullopt;
    std::size_t done = 0;
    Poller poller(poll);
    const Watch watch([&] { poller(done); });
    Optimizer optimizer(network, backend);
    optimizer.load(network.parameters);
    if (!std::ranges::all_of(box.slots, [&](int slot) { return optimizer.model.bound_of(slot).has_value(); }))
        return std::nullopt;
    if (!covers_min_duties(optimizer.model, box)) return std::nullopt;
    const Cube cube(box);
    RegionMap map{box, {}};
    try {
        optimizer.start_from(start);
        Mode first;
        if (reversal == Reversal::if_cheaper &&
            ModeSearch(optimizer).run({.nodes = first_mode_nodes}).feasible)
            first = optimizer.model.mode();
        optimizer.model.load_bounds(box.corner(network.parameters, false));
        std::erase_if(first, [&](int choice) { return !optimizer.model.offers(choice); });
        for (const Piece& piece : Mapper(optimizer, cube, max_regions, done).map(reversal, first)) {
            const auto ball = piece.shape.inner_ball();
            if (!ball) continue;
            Region& region = map.regions.emplace_back(Region{{}, cube.to_box(ball->centre), piece.law});
            for (const Affine& side : piece.shape.sides()) region.sides.push_back(cube.on_box(side));
        }
    } catch (const Unsolved&) {
        return std::nullopt;
    }
    std::ranges::stable_partition(map.regions, [](const Region& region) { return region.law != nullptr; });
    if (map.regions.empty()) return std::nullopt;
    const auto nominal = map.regions.begin() + map.locate(cube.to_box(cube.nearest(network.parameters)));
    if (nominal->law) std::rotate(map.regions.begin(), nominal, nominal + 1);
    return map;
}

int RegionMap::locate(std::span<const double> point) const {
    const auto infeasible =
        std::ranges::partition_point(regions, [](const Region& region) { return region.law != nullptr; });
    return henkit::locate(regions, static_cast<int>(infeasible - regions.begin()), point);
}

std::vector<std::vector<double>> RegionMap::states(const Network& network, int region) const {
    OperatingLp model(network, OperatingLp::Goal::cost);
    model.load(network.parameters);
    return regions[region].law->states(model, box);
}

}  // namespace henkit
