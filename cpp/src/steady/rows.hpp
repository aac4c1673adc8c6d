#pragma once

#include <span>
#include <vector>

#include "henkit/steady/unknowns.hpp"
#include "steady/flows.hpp"

namespace henkit {

/// Each unknown has one row, `x = offset + sum(weight * x[source])`.
template <class Value>
struct Rows {
    explicit Rows(const Lists<int>& upstream)
        : weight(upstream.items.size()), offset(upstream.size()), leak(upstream.size()), x(upstream.size()) {}

    std::vector<Value> weight;  ///< for each edge of `upstream`
    std::vector<Value> offset;
    std::vector<Value> leak;  ///< one less the sum of a row's weights, found without that subtraction
    std::vector<Value> x;
};

/// What the equations of all units read and write.
template <class Value>
struct Scenario {
    /// Keeps references to both.
    Scenario(const Network& network, const Unknowns& numbering)
        : net(network), unknowns(numbering), flows(network), rows(numbering.upstream) {}

    Value* weights_of(int unknown) { return &rows.weight[unknowns.upstream.start[unknown]]; }

    /// The vapour fraction with which a stream begins, if that is at a change of phase.
    Value vapour_of(const Network::Stream& stream) const {
        return stream.vapour == none ? Value(0.0) : parameters[stream.vapour];
    }
    /// A stream's unknown at a temperature, and the reverse. Both are the identity without a curve.
    Local<Value> enthalpy(const Network::Stream& stream, Value temperature, Value vapour) const {
        if (stream.fluid == none) return {temperature, Value(1.0)};
        return enthalpy_on(net.curve_of(stream), temperature, vapour);
    }
    Local<Value> temperature(const Network::Stream& stream, Value enthalpy) const {
        if (stream.fluid == none) return {enthalpy, Value(1.0)};
        return temperature_on(net.curve_of(stream), enthalpy);
    }

    CurvedLaw curved_law(const Network::Exchanger& exchanger) const {
        return {exchanger.law, net.curve_of(net.stream_of(exchanger.pass[0])),
                net.curve_of(net.stream_of(exchanger.pass[1]))};
    }

    const Network& net;
    const Unknowns& unknowns;
    std::span<const Value> parameters;
    Flows<Value> flows;
    Rows<Value> rows;
};

}  // namespace henkit
