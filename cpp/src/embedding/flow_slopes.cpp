#include "embedding/flow_slopes.hpp"

#include <cmath>

#include "splits/force_slopes.hpp"

namespace henkit {
namespace {

class FlowSlopes {
  public:
    FlowSlopes(const Optimizer& optimizer, std::span<const double> state, std::span<double> slopes)
        : model_(optimizer.model),
          net_(model_.network),
          reduced_(optimizer.simplex.reduced_costs()),
          state_(state),
          nodes_(state.subspan(net_.enthalpy_slot(0))),
          slopes_(slopes),
          worth_(net_.nodes.size()),
          by_log_flow_(net_.flows.size()) {}

    void add() {
        for (const auto& transfer : model_.transfer_limits) price_unit(transfer);
        for (int s = 0; s < count_of(net_.streams); ++s) price_ends(s);
        for (int node = count_of(net_.nodes) - 1; node >= 0; --node) pass_upstream(node);
        pass_to_parameters();
    }

  private:
    /// Of the value of a row: its rise is a fall of its bounds.
    double worth_of_row(int row) const { return -reduced_[row] * model_.cost_scale; }

    /// Returns the change of the cost with the logarithm of the flow inside the unit.
    double price_side(double worth, const Network::Pass& pass, SideSlopes side) {
        worth_[pass.inlet] += worth * side.by_inlet;
        const double by_log_flow = model_.capacity[pass.flow] < HUGE_VAL ? worth * side.by_log_flow : 0;
        by_log_flow_[pass.flow] += by_log_flow;
        return by_log_flow;
    }

    void price_unit(const OperatingLp::TransferLimit& transfer) {
        const int unit = transfer.column;
        const double worth = model_.scale[unit] == 0 ? 0 : worth_of_row(transfer.row);
        if (unit >= count_of(net_.exchangers)) {
            const auto& pass = net_.utility_units[unit - count_of(net_.exchangers)].pass;
            if (worth != 0) price_side(worth, pass, utility_slopes(model_, unit, nodes_));
            return;
        }
        const auto& exchanger = net_.exchangers[unit];
        std::array<double, 2> by_log_flow{};
        if (worth != 0) {
            const std::array sides = exchanger_slopes(model_, unit, nodes_);
            for (int side : {0, 1}) by_log_flow[side] = price_side(worth, exchanger.pass[side], sides[side]);
        }
        for (int side : {0, 1})
            slopes_[exchanger.bypass[side]] -=
                by_log_flow[side] / (1 - model_.parameters[exchanger.bypass[side]]);
        // The line's slope multiplies the lean inlet, and divides the lean flow.
        if (exchanger.slope != none)
            slopes_[exchanger.slope] -=
                worth * nodes_[exchanger.pass[1].inlet] + by_log_flow[1] / model_.parameters[exchanger.slope];
    }

    void price_ends(int index) {
        const auto& stream = net_.streams[index];
        worth_[stream.pass.outlet] += worth_of_row(model_.outlet_rows[index]);
        if (stream.after == none) return;
        const double inlet = reduced_[model_.bound_of(stream.change)->variable] * model_.cost_scale;
        const double weight = net_.has_curves() ? model_.tangents[model_.scale.size() + index].weights[0] : 1;
        worth_[net_.streams[stream.after].pass.outlet] += inlet * weight;
    }

    void pass_upstream(int index) {
        using Kind = Network::Node::Kind;
        const Network::Node& node = net_.nodes[index];
        const auto sources = net_.upstream[index];
        if (node.kind == Kind::supply) {
            price_vapour(net_.streams[node.unit]);
        } else if (node.kind == Kind::mixer) {
            for (int b = 0; b < count_of(sources); ++b) {
                const int fraction = net_.splits[node.unit].first_fraction + b;
                worth_[sources[b]] += worth_[index] * model_.parameters[fraction];
                slopes_[fraction] += worth_[index] * (nodes_[sources[b]] - nodes_[index]);
            }
        } else {
            worth_[sources[0]] += worth_[index];
            by_log_flow_[node.flow] -= worth_[index] * (nodes_[index] - nodes_[sources[0]]);
        }
    }

    void price_vapour(const Network::Stream& stream) {
        const bool carries = stream.after != none && net_.streams[stream.after].fluid == stream.fluid &&
                             model_.parameters[stream.change] == 0;
        if (stream.vapour == none || carries) return;
        const double temperature = state_[net_.temperature_slot(stream.pass.inlet)];
        slopes_[stream.vapour] +=
            worth_[stream.pass.inlet] *
            enthalpy_at(net_.curve_of(stream), temperature, model_.parameters[stream.vapour]).by_vapour;
    }

    /// Against the order of Network::capacities.
    void pass_to_parameters() {
        const auto pass_on = [&](int flow, int slot, int whole) {
            slopes_[slot] += by_log_flow_[flow] / model_.parameters[slot];
            if (whole != none) by_log_flow_[whole] += by_log_flow_[flow];
        };
        for (int flow = count_of(net_.flows) - 1; flow >= 0; --flow)
            if (net_.flows[flow].parent != none)
                pass_on(flow, net_.flows[flow].slot, net_.flows[flow].parent);
        for (auto s = net_.followers.rbegin(); s != net_.followers.rend(); ++s) {
            const auto& stream = net_.streams[*s];
            pass_on(stream.pass.flow, stream.flow_share, net_.streams[stream.after].pass.flow);
        }
        for (const auto& stream : net_.streams)
            if (stream.flow_share == none) pass_on(stream.pass.flow, stream.mcp, none);
        for (const auto& split : net_.splits) {
            const int last = split.first_fraction + split.branches - 1;
            for (int slot = split.first_fraction; slot < last; ++slot) slopes_[slot] -= slopes_[last];
        }
    }

    const OperatingLp& model_;
    const Network& net_;
    std::span<const double> reduced_, state_, nodes_;
    std::span<double> slopes_;
    std::vector<double> worth_, by_log_flow_;
};

}  // namespace

bool has_flow_slope(Field field) {
    return field == Field::mcp || field == Field::flow || field == Field::flow_share ||
           field == Field::fraction || field == Field::bypass || field == Field::slope ||
           field == Field::vapour;
}

void add_flow_slopes(const Optimizer& optimizer, std::span<const double> state, std::span<double> slopes) {
    FlowSlopes(optimizer, state, slopes).add();
}

}  // namespace henkit
