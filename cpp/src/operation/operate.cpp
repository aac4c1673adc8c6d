#include "henkit/operation/operate.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/model/exchanger.hpp"
#include "henkit/operation/shortfall.hpp"

namespace henkit {
namespace {

/// A smaller reduced cost is round-off, and is reported as no price. The largest cost of the LP is 1.
constexpr double least_shadow_price = 1e-13;

/// For a parameter that is a bound, the reduced cost of its variable. For a UA, that of the transfer limit
/// times the driving force that is freed: -d(Q / K)/dUA = (Q / K) (dK/dUA) / K.
std::vector<std::pair<int, double>> shadow_prices(const Optimizer& optimizer) {
    const OperatingLp& model = optimizer.model;
    const Network& net = model.network;
    const auto price = [&](int variable) {
        const double reduced = optimizer.simplex.reduced_costs()[variable];
        return std::abs(reduced) < least_shadow_price ? 0 : reduced * model.cost_scale;
    };
    std::vector<std::pair<int, double>> prices;
    for (int slot = 0; slot < count_of(net.parameters); ++slot) {
        const bool nameless =
            net.fields[slot] == Field::intercept && net.streams[net.owners[slot].index].intercept != slot;
        if (nameless || !std::isfinite(model.parameters[slot])) continue;
        if (const auto bound = model.bound_of(slot)) {
            const double both = price(bound->variable) * bound->factor;
            prices.emplace_back(
                slot, (bound->lower ? std::max(both, 0.0) : 0) + (bound->upper ? std::min(both, 0.0) : 0));
        } else if (net.fields[slot] == Field::ua) {
            const auto [kind, index] = net.owners[slot];
            const bool exchanger = kind == Network::Item::Kind::exchanger;
            const int unit = exchanger ? index : count_of(net.exchangers) + index;
            if (model.scale[unit] == 0) continue;
            const double ua = model.parameters[slot];
            const auto k = exchanger
                               ? conductance_slopes(net.exchangers[index].law, ua, model.flow_in(index, 0),
                                                    model.flow_in(index, 1))
                               : conductance_slopes(
                                     {}, ua, model.capacity[net.utility_units[index].pass.flow], HUGE_VAL);
            const double freed = optimizer.simplex.values()[unit] / k.value * k.by_ua;
            prices.emplace_back(
                slot, -price(model.transfer_limits[model.transfer_limit_of[unit]].row) * freed + 0.0);
        }
    }
    return prices;
}

std::vector<double> state_of(const Optimizer& optimizer) {
    const OperatingLp& model = optimizer.model;
    const auto& x = optimizer.simplex.values();
    std::vector<double> state(model.network.slots());
    model.write_solution(x, state);
    for (int e = 0; e < count_of(model.network.exchangers); ++e)
        for (int slot : model.network.exchangers[e].bypass)
            if (model.is_setting(slot))
                state[slot] = model.bypass(slot, x[e], x[model.transfer_limits[e].row]);
    return state;
}

std::vector<std::pair<int, double>> unspent_heat(const Optimizer& nearest) {
    const OperatingLp& model = nearest.model;
    std::vector<std::pair<int, double>> unspent;
    for (const auto& store : model.stores) {
        const double heat = model.network.latent_duty(store.stream, model.parameters);
        if (heat == HUGE_VAL || !model.must_be_spent(store)) continue;
        const double left = store.units.empty()
                                ? heat / store.scale
                                : nearest.simplex.values()[store.rows[store.units.size() - 1]];
        if (left > Simplex::leniency * model.lp.tolerance)
            unspent.emplace_back(store.stream, left * store.scale);
    }
    return unspent;
}

}  // namespace

Operation operate(const Network& network, std::span<const double> parameters, const Backend& backend,
                  Basis& start, const ReversalSettings& reversals) {
    Optimizer optimizer(network, backend);
    optimizer.load(parameters);
    optimizer.start_from(start);
    ModeSearch search(optimizer);
    ModeResult found = search.run(reversals);
    const OperatingLp& model = optimizer.model;
    if (found.feasible) {
        if (reversals.when == Reversal::if_needed && model.mode().empty())
            found.doubt = search.forward_doubt();
        std::vector<double> state = state_of(optimizer);
        const double bound = state[network.cost_slot()] - found.doubt * model.cost_scale;
        return {.feasible = true,
                .proved = found.doubt == 0,
                .bound = bound,
                .state = std::move(state),
                .activity = model.activity(model.tight_at(optimizer.simplex.values())),
                .shadow_prices = shadow_prices(optimizer)};
    }
    if (!found.finished) return {};
    Optimizer nearest(network, backend, OperatingLp::Goal::shortfall);
    nearest.break_ties = false;
    nearest.load(parameters);
    nearest.start_cold();
    if (!ModeSearch(nearest).run(shortfall_settings(nearest.model)).feasible) return {.proved = true};
    return {.proved = true, .state = state_of(nearest), .unspent = unspent_heat(nearest)};
}

std::vector<int> input_slots(const Network& network) {
    OperatingLp model(network, OperatingLp::Goal::cost);
    model.load(network.parameters);
    std::vector<int> slots;
    for (int e = 0; e < count_of(network.exchangers); ++e) {
        const std::optional<Side> side = model.valve_of(e);
        slots.push_back(side ? network.exchangers[e].bypass[index_of(*side)] : none);
    }
    for (const auto& unit : network.utility_units) slots.push_back(unit.duty);
    return slots;
}

int degrees_of_freedom(const Network& network) {
    // The exchangers' effect on the streams is an incidence matrix, whose rank is the size of a spanning
    // forest once all streams without a target or a utility count as one.
    const int streams = count_of(network.streams), outside = streams;
    const auto stream_of = [&](const Network::Pass& pass) { return network.flows[pass.flow].stream; };
    const auto finite = [&](int s) { return network.parameters[network.streams[s].mcp] < HUGE_VAL; };
    std::vector<int> root(streams + 1, outside);
    int freedom = 0;
    for (int s = 0; s < streams; ++s) {
        const Range target = network.target_of(s, network.parameters);
        if (finite(s) && (std::isfinite(target.low) || std::isfinite(target.high))) {
            root[s] = s;
            --freedom;
        }
    }
    for (const auto& unit : network.utility_units)
        if (const int s = stream_of(unit.pass); finite(s)) {
            root[s] = s;
            ++freedom;
        }
    const auto find = [&](int s) {
        while (root[s] != s) {
            root[s] = root[root[s]];
            s = root[s];
        }
        return s;
    };
    const std::vector<int> inputs = input_slots(network);
    for (int e = 0; e < count_of(network.exchangers); ++e) {
        const int hot = find(stream_of(network.exchangers[e].pass[0])),
                  cold = find(stream_of(network.exchangers[e].pass[1]));
        if (inputs[e] != none && hot != cold) {
            root[hot] = cold;
            ++freedom;
        }
    }
    return freedom;
}

}  // namespace henkit
