#include "splits/force_slopes.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit {

std::array<SideSlopes, 2> exchanger_slopes(const OperatingLp& model, int index,
                                           std::span<const double> nodes) {
    const Network& net = model.network;
    const auto& exchanger = net.exchangers[index];
    const std::array flows{model.flow_in(index, 0), model.flow_in(index, 1)};
    const std::array inlets{nodes[exchanger.pass[0].inlet], nodes[exchanger.pass[1].inlet]};
    const double ua = model.closed_ua(index);
    const double scale = model.scale[index];
    CurvedSlopes duty{};
    if (net.is_curved(exchanger)) {
        const auto inflow = [&](int side) {
            return CurvedSide{net.curve_of(net.stream_of(exchanger.pass[side])), flows[side], inlets[side]};
        };
        duty = curved_duty(exchanger.law, ua, inflow(0), inflow(1));
    } else {
        const Line line = net.line_of(index, model.parameters);
        const double force = inlets[0] - line(inlets[1]);
        const ConductanceSlopes k = conductance_slopes(exchanger.law, ua, flows[0], flows[1]);
        duty = {scale * force,          k.by_ua * force, k.by_hot_flow * force,
                k.by_cold_flow * force, scale,           -scale * line.slope};
    }
    const auto of_side = [&](int side, double by_flow, double by_inlet) {
        // A film makes the UA follow the flow: C dUA/dC = UA * its share of the resistance * its exponent.
        const double film =
            film_share(net, index, model.parameters, flows, side) * exchanger.films[side].exponent;
        const double through_film = film > 0 ? duty.by_size * ua * film : 0;
        return SideSlopes{(flows[side] * by_flow + through_film) / scale, by_inlet / scale};
    };
    return {of_side(0, duty.by_hot_flow, duty.by_hot_inlet),
            of_side(1, duty.by_cold_flow, duty.by_cold_inlet)};
}

SideSlopes utility_slopes(const OperatingLp& model, int unit, std::span<const double> nodes) {
    const Network& net = model.network;
    const auto& utility = net.utility_units[unit - count_of(net.exchangers)];
    const double sign = sign_of(utility.side);
    const double inlet = nodes[utility.pass.inlet];
    const double flow = model.capacity[utility.pass.flow];
    const double ua = utility.ua == none ? HUGE_VAL : model.parameters[utility.ua];
    if (net.stream_of(utility.pass).fluid != none) {
        // Qmax is homogeneous in the flow and the UA, so C dQmax/dC = Qmax - UA dQmax/dUA.
        const OperatingLp::Tangent& tangent = model.tangents[unit];
        const double through_ua = ua < HUGE_VAL ? ua * tangent.by_ua : 0;
        return {tangent.at(tangent.inlets) - through_ua, -sign * tangent.weights[index_of(utility.side)]};
    }
    const double force = sign * (net.limit_of(utility, model.parameters, flow).potential - inlet);
    const double elasticity =
        flow * conductance_slopes({}, ua, flow, HUGE_VAL).by_hot_flow / model.scale[unit];
    // In the LP of the shortfall a `min_duty` may need more than the force that there is.
    const double least = model.min_duty(unit) / model.scale[unit];
    return {elasticity * (least > 0 ? std::max(force, least) : force), -sign};
}

void force_slopes(const OperatingLp& model, const Branches& branches, std::span<const double> nodes,
                  std::vector<ForceSlope>& slopes) {
    const Network& net = model.network;
    const auto follows_fractions = [&](const Network::Pass& pass) {
        return net.flows[pass.flow].parent != none && model.capacity[pass.flow] < HUGE_VAL;
    };
    const auto add = [&](int row, const Network::Pass& pass, SideSlopes side) {
        if (!follows_fractions(pass)) return;
        for (int flow = pass.flow; net.flows[flow].parent != none; flow = net.flows[flow].parent) {
            const int branch = branches.of(net.flows[flow]);
            const double rise = nodes[pass.inlet] - nodes[net.splits[branches[branch].split].pass.inlet];
            const double fraction = model.parameters[branches[branch].slot];
            slopes.push_back({row, branch, (side.by_log_flow - rise * side.by_inlet) / fraction});
        }
    };
    slopes.clear();
    for (const auto& transfer : model.transfer_limits) {
        const int unit = transfer.column;
        if (model.scale[unit] == 0) continue;
        if (unit >= count_of(net.exchangers)) {
            const Network::Pass& pass = net.utility_units[unit - count_of(net.exchangers)].pass;
            if (follows_fractions(pass)) add(transfer.row, pass, utility_slopes(model, unit, nodes));
        } else if (const auto& passes = net.exchangers[unit].pass;
                   std::ranges::any_of(passes, follows_fractions)) {
            const std::array sides = exchanger_slopes(model, unit, nodes);
            for (int side = 0; side < 2; ++side) add(transfer.row, passes[side], sides[side]);
        }
    }
}

}  // namespace henkit
