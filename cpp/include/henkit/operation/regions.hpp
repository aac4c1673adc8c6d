/// The multiparametric LP of optimal operation: for all parameters p in a box, at once,
///
///     minimise c . x   subject to   [A, -I] x = 0,   lower(p) <= x <= upper(p),
///
/// with bounds that are affine in p. The optimum is affine on each of a number of polyhedra, the critical
/// regions (Gal and Nedoma, 1972). explorer.hpp finds those of one mode, and rivals.hpp compares the modes.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/operation/affine.hpp"
#include "henkit/operation/reversals.hpp"

namespace henkit {

/// A convex part of a box of parameters, in the parameters' own units.
struct Region {
    std::vector<Affine> sides;  ///< none is negative inside; each gives the distance in half ranges
    std::vector<double> centre;
    std::shared_ptr<const BasisLaw> law;  ///< null where the plant cannot be operated
};

/// The whole box without gaps or overlaps; the operable regions come first.
struct RegionMap {
    Box box;
    std::vector<Region> regions;

    /// The index of the region that holds a point of the box.
    int locate(std::span<const double> point) const;
    /// A region's law for the whole state: the constant, and then the slope by each parameter.
    std::vector<std::vector<double>> states(const Network& network, int region) const;
};

/// Maps optimal operation over the box. Returns nothing if the regions need not be polyhedra, because a
/// parameter is no bound of the LP or the network has curves, or if the best mode of some region cannot be
/// settled. Throws InputError past `max_regions`. `start` is as for `operate`.
std::optional<RegionMap> find_regions(const Network& network, const Box& box, const Backend& backend,
                                      Basis& start, int max_regions, Reversal reversal = Reversal::if_cheaper,
                                      const Poll& poll = {});

}  // namespace henkit
