/// How the least cost changes with the flows, which stand in the LP's matrix and so have no reduced cost.
///
/// By the envelope theorem it is the change of the constraints while all duties stay, times their prices. A
/// flow C changes the transfer limits Qmax of its units, and the rise Q / C of its temperature in each. With
/// the *worth* w = d cost / dT of each node, which one pass up each stream collects from the rows' prices,
///
///     C d cost / dC = the sum over its units of  -price * (C dQmax/dC) / K  -  w_out * (T_out - T_in).
///
/// The chain rule takes that to the parameters that set the flows.
#pragma once

#include "henkit/operation/optimizer.hpp"

namespace henkit {

/// Whether `add_flow_slopes` covers this kind of parameter.
bool has_flow_slope(Field field);

/// For an optimizer at its solution, and the state there. `slopes` has an entry for each parameter. That of a
/// flow or a fraction of 0 is NaN: units start to work there, of which the LP knows nothing.
void add_flow_slopes(const Optimizer& optimizer, std::span<const double> state, std::span<double> slopes);

}  // namespace henkit
