#include "henkit/operation/holding.hpp"

#include <cmath>

#include "henkit/operation/reversals.hpp"

namespace henkit {
namespace {

double cost_of(const Optimizer& optimizer) {
    double cost = 0;
    for (int j = 0; j < optimizer.model.lp.columns(); ++j)
        cost += optimizer.model.lp.cost[j] * optimizer.simplex.values()[j];
    return cost;
}

void saturate(Optimizer& optimizer, std::span<const std::int8_t> limits) {
    OperatingLp& model = optimizer.model;
    Lp& lp = model.lp;
    const int units = count_of(model.scale), exchangers = count_of(model.network.exchangers);
    for (int unit = 0; unit < units; ++unit) {
        const int duty = unit < exchangers ? -limits[unit] : limits[unit], gate = model.gate_of[unit];
        if (duty < 0) {
            lp.upper[unit] = 0;
            if (gate != none) optimizer.idle(gate);
        } else if (duty > 0) {
            // A utility with both a UA and a max_duty stops at the one that it meets first.
            const auto& x = optimizer.simplex.values();
            const bool by_force = gate != none && x[unit] + x[model.gates[gate].row] < lp.upper[unit];
            if (by_force) lp.upper[model.gates[gate].row] = 0;
            if (!by_force && std::isfinite(lp.upper[unit])) lp.lower[unit] = lp.upper[unit];
        }
    }
    for (int s = 0; s < count_of(model.outlet_rows); ++s) {
        const int row = model.outlet_rows[s];
        if (limits[units + s] < 0) lp.upper[row] = lp.lower[row];
        if (limits[units + s] > 0) lp.lower[row] = lp.upper[row];
    }
}

}  // namespace

std::vector<bool> holds_optimum(const Network& network, std::span<const int> slots,
                                const Matrix<double>& points, const Matrix<std::int8_t>& limits,
                                const Backend& backend, Basis& start, const Poll& poll) {
    Optimizer optimizer(network, backend);
    optimizer.break_ties = false;
    std::vector<double> state = network.parameters;
    for (const auto& unit : network.utility_units) state[unit.duty] = 0;
    optimizer.load(state);
    optimizer.start_from(start);
    Poller poller(poll);
    std::vector<bool> holds(points.rows);
    for (int scenario = 0; scenario < points.rows; ++scenario) {
        poller(scenario);
        for (int i = 0; i < points.columns; ++i) state[slots[i]] = points(scenario, i);
        if (!network.complete(state)) continue;
        optimizer.load(state);
        if (!ModeSearch(optimizer).run({}).feasible) continue;
        const double least = cost_of(optimizer);
        optimizer.model.load_bounds(state);
        saturate(optimizer, limits[scenario]);
        for (double& cost : optimizer.model.lp.cost) cost = -cost;
        holds[scenario] =
            optimizer.simplex.solve(false) == Simplex::Status::optimal &&
            -cost_of(optimizer) <= least + 1e3 * optimizer.model.lp.tolerance + 1e-10 * std::abs(least);
    }
    return holds;
}

}  // namespace henkit
