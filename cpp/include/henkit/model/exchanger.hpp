/// One exchanger: duty = conductance * (hot inlet - cold inlet), conductance = effectiveness * Cmin,
/// with ntu = UA / Cmin and ratio = Cmin / Cmax. Any consistent units work.
#pragma once

#include <string_view>

#include "henkit/model/law.hpp"

namespace henkit {

inline constexpr int max_shells = 1000;

/// The law of this name; throws InputError for an unknown one, or shells that it does not have.
Law make_law(std::string_view arrangement, long long shells);

/// Throws InputError unless ntu >= 0, 0 <= ratio <= 1, and the law needs no hot or cold side.
void check_operating_point(Law law, double ntu, double ratio);

/// The effectiveness for checked arguments; `ntu` may be infinite.
double effectiveness(Law law, double ntu, double ratio);

struct EffectivenessSlopes {
    double value, by_ntu, by_ratio;
};
EffectivenessSlopes effectiveness_slopes(Law law, double ntu, double ratio);

/// The least NTU that gives this effectiveness. Beyond the attainable limit, InputError states it.
double ntu_for(Law law, double effectiveness, double ratio);

/// The counterflow log-mean difference; throws InputError for crossed temperatures.
double log_mean(double hot_in, double hot_out, double cold_in, double cold_out);

/// Flows below this count as none, so that no reciprocal overflows.
inline constexpr double least_flow = 1e-90;

/// The conductance between two capacity flows, of which either may be zero or infinite.
double conductance(Law law, double ua, double hot_flow, double cold_flow);

/// The flow that a bypass fraction leaves in the exchanger.
inline double flow_through(double flow, double bypass) { return bypass >= 1 ? 0 : flow * (1 - bypass); }

struct ConductanceSlopes {
    double value, by_ua, by_hot_flow, by_cold_flow;
};
/// At zero flow or zero UA the slopes are one-sided.
ConductanceSlopes conductance_slopes(Law law, double ua, double hot_flow, double cold_flow);

/// The size of the packed column that does what these equilibrium stages do (Kremser), with its slopes.
ConductanceSlopes packed_equivalent(double stages, double hot_flow, double cold_flow);

/// The bypass fraction on one side, whose flow is finite, that leaves the wanted conductance.
double bypass_for(Law law, double ua, double hot_flow, double cold_flow, bool hot_side, double wanted);

}  // namespace henkit
