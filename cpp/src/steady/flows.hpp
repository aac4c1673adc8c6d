/// The flows of a network and the sizes that follow from them, over an algebra (see algebra.hpp). Nothing
/// here depends on a temperature.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "henkit/model/network.hpp"
#include "steady/algebra.hpp"

namespace henkit {

/// The resistance 1 / UA of an exchanger is
///     (1 - s_hot - s_cold + s_hot x_hot^-n_hot + s_cold x_cold^-n_cold) / clean UA + fouling / area,
/// where s is a film's share, n its exponent, and x the flow through that side over its reference.
template <class Value>
Value size_at(const Network& net, const Network::Exchanger& exchanger, std::span<const Value> parameters,
              Value hot_capacity, Value cold_capacity) {
    const Value given = parameters[exchanger.ua];
    const Value clean = exchanger.per_area ? part(given, parameters[exchanger.area]) : given;
    const bool fouls = exchanger.fouling != none && !is_always(parameters[exchanger.fouling], 0);
    if (!exchanger.has_film() && !fouls) return clean;
    Sum<Value> shares;
    shares.add(Value(1.0), Value(std::max(1 - exchanger.films[0].share - exchanger.films[1].share, 0.0)));
    for (int side : {0, 1}) {
        const Network::Film& film = exchanger.films[side];
        if (film.share == 0) continue;
        const Value per_reference(1 / (film.reference * net.stream_of(exchanger.pass[side]).heat_capacity));
        const Value relative = per_reference * (side == 0 ? hot_capacity : cold_capacity);
        shares.add(Value(film.share),
                   film.exponent == 0 ? Value(1.0) : inverse_power(relative, film.exponent));
    }
    const Value resistance = part(shares.take(), reciprocal(clean));
    if (!fouls) return reciprocal(resistance);
    return reciprocal(resistance +
                      part(parameters[exchanger.fouling], reciprocal(parameters[exchanger.area])));
}

template <class Value>
class Flows {
  public:
    using Sides = std::array<Flow<Value>, 2>;

    /// The rich potential `ratio * lean + shift` is in equilibrium.
    struct OwnLine {
        Value ratio{1.0};
        Value shift{0.0};
    };

    /// Keeps a reference.
    explicit Flows(const Network& network) : net_(network), flows_(network.flows.size()) {}

    /// The parameters must be complete, and must last.
    void take(std::span<const Value> parameters) {
        parameters_ = parameters;
        for (const auto& stream : net_.streams)
            if (stream.flow_share == none) set(stream, Value(stream.heat_capacity), parameters[stream.mcp]);
        for (int index : net_.followers) {
            const auto& stream = net_.streams[index];
            const auto& source = net_.streams[stream.after];
            set(stream, parameters[stream.flow_share] * Value(stream.heat_capacity / source.heat_capacity),
                flows_[source.pass.flow].capacity);
        }
        for (int index = 0; index < count_of(net_.flows); ++index)
            if (const Network::Flow& branch = net_.flows[index]; branch.parent != none)
                flows_[index] = scaled(flows_[branch.parent], parameters[branch.slot]);
    }

    /// Of a lean stream: divided by its slope.
    const Flow<Value>& of(const Network::Pass& pass) const { return flows_[pass.flow]; }

    /// The flow or the mcp, as a file would state it.
    Value stated(int flow) const {
        Value share(1.0);
        for (; net_.flows[flow].parent != none; flow = net_.flows[flow].parent)
            share = share * parameters_[net_.flows[flow].slot];
        const Network::Stream* stream = &net_.streams[net_.flows[flow].stream];
        for (; stream->flow_share != none; stream = &net_.streams[stream->after])
            share = share * parameters_[stream->flow_share];
        return part(share, parameters_[stream->mcp]);
    }

    /// 1 if anything flows, and else 0.
    Value passes(const Network::Pass& pass) const {
        if (net_.stream_of(pass).in_closed_loop) return above(stated(pass.flow), 0);
        return below(of(pass).reciprocal, HUGE_VAL);
    }

    /// 1 if the stream condenses or boils at one temperature, and else 0.
    Value is_infinite(const Network::Pass& pass) const {
        constexpr double beyond_finite = 1e300;
        const Network::Stream& stream = net_.stream_of(pass);
        if (stream.after != none || net_.fields[stream.mcp] == Field::flow) return Value(0.0);
        return above(of(pass).capacity, beyond_finite);
    }

    /// The change of a potential with the duty. Without flow it passes a unit unchanged.
    static Value response(const Flow<Value>& flow) {
        return part(below(flow.reciprocal, HUGE_VAL), flow.reciprocal);
    }

    bool has_own_line(const Network::Exchanger& column) const {
        return column.slope != none && column.slope != net_.stream_of(column.pass[1]).slope;
    }
    OwnLine own_line(const Network::Exchanger& column) const {
        if (!has_own_line(column)) return {};
        const auto& lean = net_.stream_of(column.pass[1]);
        const Value ratio = parameters_[column.slope] * reciprocal(parameters_[lean.slope]);
        return {ratio, parameters_[column.intercept] - ratio * parameters_[lean.intercept]};
    }

    /// What comes to an exchanger, as its law sees it.
    Sides arriving(const Network::Exchanger& exchanger) const {
        const Flow<Value>& cold = of(exchanger.pass[1]);
        return {of(exchanger.pass[0]),
                has_own_line(exchanger) ? steeper(cold, own_line(exchanger).ratio) : cold};
    }

    /// What its bypasses leave of that.
    Sides inside(const Network::Exchanger& exchanger, const Sides& whole, bool for_duty = true) const {
        const bool traced =
            for_duty && (exchanger.has_film() || (net_.has_curves() && net_.is_curved(exchanger)));
        const auto side = [&](int index) {
            const Value share = Value(1.0) - parameters_[exchanger.bypass[index]];
            return scaled(whole[index], traced ? with_trace(share) : share);
        };
        return {side(0), side(1)};
    }

    /// The UA, or the size of a column, with those flows inside.
    Value size(const Network::Exchanger& exchanger, const Sides& through) const {
        return size_at(net_, exchanger, parameters_, through[0].capacity, through[1].capacity);
    }

  private:
    /// A closed loop that stands still would have no temperatures. With a trace of flow it takes those of the
    /// streams that it meets, and gives them no heat.
    static constexpr double trace_of_circulation = 1e-60;

    void set(const Network::Stream& stream, Value factor, Value source) {
        Value capacity = part(factor, source);
        if (stream.in_closed_loop) capacity = capacity + Value(trace_of_circulation);
        const Flow<Value> flow{capacity, reciprocal(capacity)};
        flows_[stream.pass.flow] = stream.slope == none ? flow : steeper(flow, parameters_[stream.slope]);
    }

    static Flow<Value> scaled(const Flow<Value>& flow, Value fraction) {
        if (is_always(fraction, 1)) return flow;
        const Value capacity = part(flow.capacity, fraction);
        return {capacity, reciprocal(capacity)};
    }
    /// The same flow for a line that is `factor` times as steep.
    static Flow<Value> steeper(const Flow<Value>& flow, Value factor) {
        return {part(flow.capacity, reciprocal(factor)), part(flow.reciprocal, factor)};
    }

    const Network& net_;
    std::span<const Value> parameters_;
    std::vector<Flow<Value>> flows_;
};

}  // namespace henkit
