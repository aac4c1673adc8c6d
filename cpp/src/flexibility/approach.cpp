// Equations 5 and 6 of Braccia et al. (2018) on any network. The unknowns are the duties, each over its
// stream's flow, and the temperatures along the streams outside their splits.
#include <algorithm>
#include <cmath>

#include "flexibility/conditions.hpp"
#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

class Approach final : public Conditions {
    using Kind = Limit::Kind;
    using NodeKind = Network::Node::Kind;

  public:
    Approach(const Network& network, double min_approach)
        : net_(network),
          approach_(min_approach),
          exchangers_(count_of(network.exchangers)),
          units_(exchangers_ + count_of(network.utility_units)),
          before_(network.nodes.size()),
          after_(network.nodes.size()),
          flows_(units_) {
        for (int s = 0; s < count_of(network.streams); ++s)
            if (network.streams[s].fluid != none)
                throw InputError(
                    network.place_of({Network::Item::Kind::stream, s}),
                    "has a heat capacity that varies, so the least approach may lie inside a unit, "
                    "and min_approach holds only its ends; leave it out to use the installed sizes");
        number_temperatures();
        emit(network.parameters);
        Lists<int> by_entry;
        for (int column : columns_) {
            by_entry.push(column);
            by_entry.close();
        }
        const Lists<int> entries = inverted(by_entry, unknowns_);
        positions_.resize(columns_.size());
        pattern.start = entries.start;
        for (int entry : entries.items) {
            positions_[entry] = count_of(pattern.items);
            pattern.push(rows_[entry]);
        }
        value.resize(columns_.size());
        Approach::load(network.parameters, {});
    }

    void load(std::span<const double> state, const Mode&) override {
        emit(state);
        for (std::size_t e = 0; e < entries_.size(); ++e) value[positions_[e]] = entries_[e];
    }

    Role role_of(int slot) const override {
        const Field field = net_.fields[slot];
        if (field == Field::mcp || field == Field::slope || field == Field::flow ||
            field == Field::flow_share)
            return Role::matrix;
        return field <= Field::target_high || field == Field::max_duty || field == Field::intercept ||
                       field == Field::latent_duty || field == Field::change || field == Field::min_duty
                   ? Role::constant
                   : Role::ignored;
    }

  private:
    int unit_of(const Network::Node& node) const {
        return node.kind == NodeKind::exchanger ? node.unit : exchangers_ + node.unit;
    }
    bool on_branch(int node) const { return net_.flows[net_.nodes[node].flow].parent != none; }

    /// Every node of a split spans the whole split.
    void number_temperatures() {
        unknowns_ = units_;
        for (int node = 0, first = 0; node < count_of(net_.nodes); ++node) {
            const Network::Node& here = net_.nodes[node];
            if (on_branch(node)) {
                const int inlet =
                    here.kind == NodeKind::mixer ? net_.splits[here.unit].pass.inlet : net_.upstream[node][0];
                if (net_.nodes[inlet].flow == here.flow)
                    throw InputError(
                        net_.place_of(net_.owners[net_.flows[here.flow].slot]),
                        "has units in series on a branch; with min_approach a branch holds one at most");
                continue;
            }
            for (; first <= node; ++first) {
                before_[first] = unknowns_ - 1;
                after_[first] = unknowns_;
            }
            ++unknowns_;
        }
    }

    void row(Limit limit, Sense kind, double offset, std::initializer_list<std::pair<int, double>> terms) {
        const bool present = std::isfinite(offset);
        limits.push_back(limit);
        sense.push_back(present ? kind : Sense::absent);
        constant.push_back(present ? offset : 0);
        for (const auto& [column, factor] : terms) term(column, factor);
    }
    void term(int column, double factor) {
        rows_.push_back(rows() - 1);
        columns_.push_back(column);
        entries_.push_back(factor);
    }

    /// The same rows and entries in the same order for every state.
    void emit(std::span<const double> state) {
        limits.clear();
        sense.clear();
        constant.clear();
        missable.clear();
        rows_.clear();
        columns_.clear();
        entries_.clear();
        net_.capacities(state, capacities_);
        const auto mcp = [&](int flow) {
            return capacities_[net_.streams[net_.flows[flow].stream].pass.flow];
        };
        std::ranges::fill(flows_, HUGE_VAL);
        for (const Network::Node& node : net_.nodes)
            if (node.kind == NodeKind::exchanger || node.kind == NodeKind::utility_unit)
                flows_[unit_of(node)] = std::min(flows_[unit_of(node)], mcp(node.flow));
        for (double& flow : flows_) flow = flow < HUGE_VAL ? flow : 1;
        scale = 0;
        for (int s = 0; s < count_of(net_.streams); ++s) emit_stream(s, state);
        scale = scale > 0 ? scale : 1;
        for (int unit = 0; unit < units_; ++unit) emit_unit(unit, state);
    }

    void emit_stream(int index, std::span<const double> state) {
        const auto& stream = net_.streams[index];
        const double mcp = capacities_[stream.pass.flow];
        const double supply = state[stream.after == none ? stream.supply : stream.change];
        scale = std::max(scale, std::abs(supply));
        row({Kind::balance, none}, Sense::zero, -supply, {{after_[stream.pass.inlet], 1}});
        if (stream.after != none) term(after_[net_.streams[stream.after].pass.outlet], -1);
        for (int at = stream.pass.inlet + 1; at <= stream.pass.outlet; ++at) {
            const Network::Node& node = net_.nodes[at];
            if (!on_branch(at - 1))
                row({Kind::balance, none}, Sense::zero, 0, {{before_[at], 1}, {after_[at], -1}});
            if (node.kind != NodeKind::mixer)
                term(unit_of(node), mcp > 0 ? sign_of(node.side) * flows_[unit_of(node)] / mcp : 0);
        }
        const Range target = net_.target_of(index, state);
        const int outlet = after_[stream.pass.outlet];
        if (stream.banded) {
            row({Kind::band_low, index}, Sense::not_negative, -target.low, {{outlet, 1}});
            row({Kind::band_high, index}, Sense::not_negative, target.high, {{outlet, -1}});
        } else {
            missable.push_back(rows());
            row({Kind::target, index}, Sense::zero, -target.low, {{outlet, 1}});
        }
        if (stream.duty != none) emit_latent_heat(index, state);
    }

    /// What the units leave of it, over the largest of their flows.
    void emit_latent_heat(int index, std::span<const double> state) {
        const auto& stream = net_.streams[index];
        const auto nodes =
            std::span(net_.nodes).subspan(stream.pass.inlet + 1, stream.pass.outlet - stream.pass.inlet);
        double flow = 0;
        for (const Network::Node& node : nodes)
            if (node.kind != NodeKind::mixer) flow = std::max(flow, flows_[unit_of(node)]);
        if (flow == 0) flow = 1;
        const bool spent = stream.banded || !std::isnan(state[stream.target]);
        missable.push_back(rows());
        row({Kind::latent_heat, index}, spent ? Sense::zero : Sense::not_negative,
            net_.latent_duty(index, state) / flow, {});
        for (const Network::Node& node : nodes)
            if (node.kind != NodeKind::mixer)
                term(unit_of(node), (node.side == stream.side ? -1 : 1) * flows_[unit_of(node)] / flow);
    }

    void emit_unit(int unit, std::span<const double> state) {
        const Sense kind = flows_[unit] > 0 ? Sense::not_negative : Sense::absent;
        const int least = unit < exchangers_ ? none : net_.utility_units[unit - exchangers_].min_duty;
        row({Kind::no_duty, unit}, kind, least == none ? 0 : -state[least] / flows_[unit], {{unit, 1}});
        if (unit < exchangers_) {
            const int hot = net_.exchangers[unit].pass[0].outlet, cold = net_.exchangers[unit].pass[1].outlet;
            // The approach is in the cold side's terms.
            const auto [slope, intercept] = net_.line_of(unit, state);
            const double offset = -approach_ - intercept / slope;
            row({Kind::hot_end, unit}, kind, offset, {{before_[hot], 1 / slope}, {after_[cold], -1}});
            row({Kind::cold_end, unit}, kind, offset, {{after_[hot], 1 / slope}, {before_[cold], -1}});
            return;
        }
        const auto& utility_unit = net_.utility_units[unit - exchangers_];
        row({Kind::max_duty, unit}, kind, state[utility_unit.max_duty] / flows_[unit], {{unit, -1}});
        if (net_.medium == Medium::mass)
            row({Kind::full_duty, unit}, kind, 0, {{after_[utility_unit.pass.outlet], 1}});
        if (utility_unit.utility == none) return;
        const auto& medium = net_.utilities[utility_unit.utility];
        const double sign = sign_of(utility_unit.side), supply = state[medium.supply];
        const bool cooler = utility_unit.side == Side::hot;
        row({cooler ? Kind::hot_end : Kind::cold_end, unit}, kind, sign * (supply + medium.glide) - approach_,
            {{before_[utility_unit.pass.outlet], -sign}});
        row({cooler ? Kind::cold_end : Kind::hot_end, unit}, kind, sign * supply - approach_,
            {{after_[utility_unit.pass.outlet], -sign}});
    }

    const Network& net_;
    double approach_;
    int exchangers_, units_, unknowns_ = 0;
    std::vector<int> before_, after_;  ///< the unknown temperatures on both sides of each node's unit
    std::vector<double> flows_;        ///< duty = flow * unknown, for each unit
    std::vector<int> rows_, columns_, positions_;
    std::vector<double> entries_, capacities_;
};

}  // namespace

std::unique_ptr<Conditions> approach_conditions(const Network& network, double min_approach) {
    return std::make_unique<Approach>(network, min_approach);
}

}  // namespace henkit
