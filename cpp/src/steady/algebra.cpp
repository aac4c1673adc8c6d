#include "steady/algebra.hpp"

#include <bit>

#include "steady/kernel.hpp"

namespace henkit {

CurvedSlopes curved_result(CurvedFunction function, const CurvedLaw& law, double size,
                           std::array<double, 2> capacity, std::array<double, 2> inlet) {
    return function(law.law, size, {law.hot, capacity[0], inlet[0]}, {law.cold, capacity[1], inlet[1]});
}

Tangent<double> tangent_at(const CurvedSlopes& duty, std::array<double, 2> inlet) {
    return {duty.by_hot_inlet, duty.by_hot_inlet + duty.by_cold_inlet,
            duty.value - duty.by_hot_inlet * inlet[0] - duty.by_cold_inlet * inlet[1]};
}

namespace {

/// Calls `visit(lane, result, inlets)`. A lane with bad values is void already, and gets zeros.
template <class Visit>
void for_curved_lanes(CurvedFunction function, const CurvedLaw& law, const double* const* operands,
                      std::uint32_t lanes, Visit visit) {
    for (; lanes != 0; lanes &= lanes - 1) {
        const int lane = std::countr_zero(lanes);
        const double size = operands[0][lane];
        const std::array capacity{1 / operands[1][lane], 1 / operands[2][lane]};
        const std::array inlet{operands[3][lane], operands[4][lane]};
        const bool sound = !std::isnan(size) && capacity[0] >= 0 && capacity[1] >= 0 &&
                           std::isfinite(inlet[0] + inlet[1]) && (function != curved_duty || size >= 0);
        visit(lane, sound ? curved_result(function, law, size, capacity, inlet) : CurvedSlopes{}, inlet);
    }
}

}  // namespace

void tangents_in_lanes(const CurvedLaw& law, const double* const* operands, double* const* results,
                       std::uint32_t lanes) {
    for_curved_lanes(curved_duty, law, operands, lanes, [&](int lane, const CurvedSlopes& duty, auto inlet) {
        const Tangent<double> tangent = tangent_at(duty, inlet);
        results[0][lane] = tangent.conductance;
        results[1][lane] = tangent.skew;
        results[2][lane] = tangent.fixed;
    });
}

void approaches_in_lanes(const CurvedLaw& law, const double* const* operands, double* result,
                         std::uint32_t lanes) {
    for_curved_lanes(least_approach, law, operands, lanes,
                     [&](int lane, const CurvedSlopes& approach, auto) { result[lane] = approach.value; });
}

}  // namespace henkit
