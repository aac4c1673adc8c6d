#include "henkit/operation/operate.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/operation/shortfall.hpp"
#include "henkit/operation/successive_lp.hpp"

namespace henkit {
namespace {

/// A smaller reduced cost is round-off, and is reported as no price. The largest cost of the LP is 1.
constexpr double least_shadow_price = 1e-13;

/// The driving force that a unit gains with its UA. Without curves, -d(Q / K)/dUA = (Q / K) (dK/dUA) / K.
double force_by_ua(const OperatingLp& model, std::span<const double> values, int unit) {
    const Network& net = model.network;
    const int index = unit - count_of(net.exchangers);
    if (index < 0 ? net.is_curved(net.exchangers[unit])
                  : net.stream_of(net.utility_units[index].pass).fluid != none)
        return model.tangents[unit].by_ua;
    const auto k = index < 0
                       ? conductance_slopes(net.exchangers[unit].law, model.closed_ua(unit),
                                            model.flow_in(unit, 0), model.flow_in(unit, 1))
                       : conductance_slopes({}, model.parameters[net.utility_units[index].ua],
                                            model.capacity[net.utility_units[index].pass.flow], HUGE_VAL);
    return values[unit] / k.value * k.by_ua;
}

/// The change of an exchanger's UA with its `ua`, `u`, `area` or `fouling`. Its resistance 1 / UA is a clean
/// part, which is inversely proportional to `ua` or to u * area, plus fouling / area.
double ua_slope(const OperatingLp& model, int index, int slot) {
    const auto& exchanger = model.network.exchangers[index];
    if (model.network.extension.empty()) return 1;
    const double ua = model.closed_ua(index);
    if (ua == HUGE_VAL) return 0;
    if (slot == exchanger.fouling)
        return model.parameters[exchanger.area] > 0 ? -ua * ua / model.parameters[exchanger.area] : 0;
    const bool fouls = exchanger.fouling != none && model.parameters[exchanger.fouling] > 0;
    const double fouled =
        fouls ? ua * model.parameters[exchanger.fouling] / model.parameters[exchanger.area] : 0;
    const double share = slot == exchanger.ua ? 1 - fouled : exchanger.per_area ? 1 : fouled;
    return share == 0 ? 0 : share * ua / model.parameters[slot];
}

}  // namespace

/// For a parameter that is a bound, the reduced cost of its variable. For a size, that of the transfer limit
/// times the driving force that is freed.
std::vector<std::pair<int, double>> shadow_prices(const OperatingLp& model, std::span<const double> values,
                                                  std::span<const double> reduced_costs) {
    const Network& net = model.network;
    const int exchangers = count_of(net.exchangers);
    const std::vector<std::uint8_t> tight = model.tight_at(values);
    const auto price = [&](int variable) {
        const double reduced = reduced_costs[variable];
        return std::abs(reduced) < least_shadow_price ? 0 : reduced * model.cost_scale;
    };
    // With curves a utility's supply acts through the tangents of its units.
    std::vector<double> through_tangents(net.parameters.size());
    for (int t = exchangers; net.has_curves() && t < count_of(model.transfer_limits); ++t) {
        const int unit = model.transfer_limits[t].column;
        through_tangents[net.potential_slot(net.utility_units[unit - exchangers])] +=
            price(model.offset_column(t)) * model.tangents[unit].by_parameter;
    }
    std::vector<std::pair<int, double>> prices;
    for (int slot = 0; slot < count_of(net.parameters); ++slot) {
        const Field field = net.fields[slot];
        const auto [kind, index] = net.owners[slot];
        const bool nameless = field == Field::intercept && net.streams[index].intercept != slot;
        if (nameless || !std::isfinite(model.parameters[slot])) continue;
        if (const auto bound = model.bound_of(slot)) {
            // A move limit may have held the variable instead. A fixed one is always held, although the last
            // tangents may have moved its bounds.
            const bool fixed = model.lp.lower[bound->variable] == model.lp.upper[bound->variable];
            const bool low = bound->lower && (fixed || (tight[bound->variable] & OperatingLp::on_lower));
            const bool high = bound->upper && (fixed || (tight[bound->variable] & OperatingLp::on_upper));
            const double both = price(bound->variable) * bound->factor;
            prices.emplace_back(slot, (low ? std::max(both, 0.0) : 0) + (high ? std::min(both, 0.0) : 0) +
                                          through_tangents[slot]);
        } else if (field == Field::ua || field == Field::area || field == Field::fouling) {
            const int unit = kind == Network::Item::Kind::exchanger ? index : exchangers + index;
            if (model.scale[unit] == 0) continue;
            const double freed =
                force_by_ua(model, values, unit) * (unit < exchangers ? ua_slope(model, index, slot) : 1);
            prices.emplace_back(
                slot, -price(model.transfer_limits[model.transfer_limit_of[unit]].row) * freed + 0.0);
        }
    }
    return prices;
}

namespace {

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

/// What the solution of the least shortfall says.
Operation failure_of(const Optimizer& nearest) {
    const OperatingLp& model = nearest.model;
    const Network& net = model.network;
    const double round_off = Simplex::leniency * model.lp.tolerance;
    Operation failure{.finished = true, .proved = !net.has_curves()};
    for (const auto& breach : model.breaches)
        if (nearest.simplex.values()[breach.column] > round_off) failure.breaches.push_back(breach.slot);
    if (!failure.breaches.empty()) return failure;
    failure.state = state_of(nearest);
    failure.unspent = unspent_heat(nearest);
    for (int s = 0; net.has_curves() && s < count_of(net.streams); ++s) {
        const auto& stream = net.streams[s];
        const Range wanted = model.outlet_range(s, model.parameters);
        const double outlet = failure.state[net.enthalpy_slot(stream.pass.outlet)];
        const double aim = std::clamp(outlet, wanted.low, wanted.high);
        const double gap = temperature_at(net.curve_of(stream), aim).value -
                           failure.state[net.temperature_slot(stream.pass.outlet)];
        if (stream.fluid != none && std::abs(aim - outlet) > round_off && std::abs(gap) <= phase_change_width)
            failure.unspent.emplace_back(s, std::abs(aim - outlet) * model.capacity[stream.pass.flow]);
    }
    return failure;
}

/// With the optimizer at its solution, and the most that another operation may save.
Operation success_of(const Optimizer& optimizer, double doubt) {
    const OperatingLp& model = optimizer.model;
    std::vector<double> state = state_of(optimizer);
    const double bound = state[model.network.cost_slot()] - doubt * model.cost_scale;
    return {
        .feasible = true,
        .finished = true,
        .proved = doubt == 0,
        .bound = bound,
        .state = std::move(state),
        .activity = model.activity(model.tight_at(optimizer.simplex.values())),
        .shadow_prices = shadow_prices(model, optimizer.simplex.values(), optimizer.simplex.reduced_costs())};
}

Operation operate_on_curves(CurvedSearch& search, std::span<const double> parameters, const Basis& start,
                            const ReversalSettings& reversals) {
    using Verdict = CurvedSearch::Verdict;
    const SearchClock clock({.seconds = reversals.seconds});
    const Verdict verdict = search.run_widely(parameters, reversals, start);
    if (verdict == Verdict::optimal) return success_of(search.cheapest, HUGE_VAL);
    if (verdict == Verdict::infeasible)
        return search.has_nearest() ? failure_of(search.nearest) : Operation{.finished = true};
    if (clock.seconds_left() < 0) return {};
    throw Unsolved(std::string("optimal operation is unsolved: ") +
                   (verdict == Verdict::operable ? "the targets can be met, but " : "") +
                   "the sequence of LPs on the curves does not converge");
}

}  // namespace

OperationSearch::OperationSearch(const Network& network, const Backend& backend)
    : optimizer(network, backend),
      modes_(optimizer),
      curved_(network.has_curves() ? std::make_unique<CurvedSearch>(optimizer) : nullptr) {}

OperationSearch::~OperationSearch() = default;

void OperationSearch::load(std::span<const double> parameters, Basis& start) {
    optimizer.load(parameters, guessed_enthalpies(optimizer.model.network, parameters));
    optimizer.start_from(start);
}

Operation OperationSearch::run(std::span<const double> parameters, const Basis& start,
                               const ReversalSettings& reversals, bool explain) {
    if (curved_) return operate_on_curves(*curved_, parameters, start, reversals);
    const ModeResult found = modes_.run(reversals);
    if (found.feasible) {
        const bool unchecked = reversals.when == Reversal::if_needed && optimizer.model.mode().empty();
        return success_of(optimizer, unchecked ? modes_.forward_doubt() : found.doubt);
    }
    if (!found.finished) return {};
    if (!explain) return {.finished = true, .proved = true};
    Optimizer nearest(optimizer.model.network, optimizer.backend, OperatingLp::Goal::shortfall);
    nearest.break_ties = false;
    nearest.load(parameters);
    nearest.start_cold();
    if (!ModeSearch(nearest).run(shortfall_settings(nearest.model)).feasible)
        return {.finished = true, .proved = true};
    return failure_of(nearest);
}

Operation operate(const Network& network, std::span<const double> parameters, const Backend& backend,
                  Basis& start, const ReversalSettings& reversals) {
    OperationSearch search(network, backend);
    search.load(parameters, start);
    return search.run(parameters, start, reversals);
}

std::vector<int> input_slots(const Network& network) {
    OperatingLp model(network, OperatingLp::Goal::cost);
    model.load(network.parameters, guessed_enthalpies(network, network.parameters));
    return input_slots(model);
}

std::vector<int> input_slots(const OperatingLp& loaded) {
    const Network& network = loaded.network;
    std::vector<int> slots;
    for (int e = 0; e < count_of(network.exchangers); ++e) {
        const std::optional<Side> side = loaded.valve_of(e);
        slots.push_back(side ? network.exchangers[e].bypass[index_of(*side)] : none);
    }
    for (const auto& unit : network.utility_units) slots.push_back(unit.duty);
    return slots;
}

}  // namespace henkit
