/// How the fractions enter the operating LP.
///
/// While all duties stay, the fractions change no temperature outside their split, no outlet and no cost.
/// They move only the transfer limits Q <= Qmax(flows, inlets) of the units on the branches. For a branch
/// with the fraction x that holds one side of a unit, at any depth,
///
///     x dQmax/dx = C dQmax/dC - (T - T0) dQmax/dT,
///
/// where C and T are that side's flow and inlet, and T0 is the inlet of the branch's split. The LP's row is
/// (Qmax - Q) / K, so to first order a move of the fractions shifts the bounds of these rows, and nothing
/// else.
#pragma once

#include "henkit/operation/operating_lp.hpp"
#include "splits/branches.hpp"

namespace henkit {

/// C dQmax/dC and dQmax/dT of one side of a unit, both over its conductance K.
struct SideSlopes {
    double by_log_flow = 0;
    double by_inlet = 0;
};

/// For a unit of a loaded LP that can have a duty, and `nodes` as for `force_slopes`.
std::array<SideSlopes, 2> exchanger_slopes(const OperatingLp& model, int index,
                                           std::span<const double> nodes);
SideSlopes utility_slopes(const OperatingLp& model, int unit, std::span<const double> nodes);

/// The rise of a row of the LP, as a variable, with the fraction of a branch.
struct ForceSlope {
    int row;
    int branch;
    double slope;
};

/// For a loaded LP and the value of each node; with curves, those at which its tangents were taken.
void force_slopes(const OperatingLp& model, const Branches& branches, std::span<const double> nodes,
                  std::vector<ForceSlope>& slopes);

}  // namespace henkit
