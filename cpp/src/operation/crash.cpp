// The first basis of the operating LP: the plant as it would run with no thought for the cost. Every bypass
// is closed, and the last cooler or heater of each stream holds its target. That is a rating, so it is as
// regular and as sparse as one. Heat recovery is free, so most exchangers of the optimum run like this, and
// the steps that mend the others do not grow in number faster than the network.
#include <cmath>

#include "henkit/operation/optimizer.hpp"

namespace henkit {

Basis crash_basis(const OperatingLp& model) {
    const Network& net = model.network;
    const Lp& lp = model.lp;
    const int exchangers = count_of(net.exchangers);
    Basis basis(lp.variables(), BasisStatus::lower);
    // The columns that stand for temperatures take the place of the rows that define them.
    for (int j = model.fixed_end(); j < lp.columns(); ++j)
        if (lp.lower[j] == -HUGE_VAL) basis[j] = BasisStatus::basic;
    for (const auto& transfer : model.transfer_limits) {
        const bool runs =
            transfer.column < exchangers && lp.lower[transfer.column] < lp.upper[transfer.column];
        basis[runs ? transfer.column : transfer.row] = BasisStatus::basic;
    }
    for (const auto& store : model.stores)
        for (int row : store.rows) basis[row] = BasisStatus::basic;
    for (int s = 0; s < count_of(net.streams); ++s) {
        const auto& pass = net.streams[s].pass;
        const int row = model.outlet_rows[s];
        int holder = row;
        for (int at = pass.outlet; at > pass.inlet && holder == row; --at) {
            const Network::Node& node = net.nodes[at];
            if (node.kind != Network::Node::Kind::utility_unit) continue;
            const int unit = exchangers + node.unit;
            const bool cools = node.side == Side::hot;
            const bool acts = lp.lower[unit] < lp.upper[unit] && model.capacity[node.flow] < HUGE_VAL;
            if (!acts || !std::isfinite(cools ? lp.upper[row] : lp.lower[row])) continue;
            holder = unit;
            basis[row] = cools ? BasisStatus::upper : BasisStatus::lower;
        }
        basis[holder] = BasisStatus::basic;
    }
    return basis;
}

}  // namespace henkit
