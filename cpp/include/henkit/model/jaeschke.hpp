/// The Jäschke temperature of a branch (Jäschke and Skogestad, 2014): what more flow through it is worth,
/// from temperatures alone.
#pragma once

#include <cmath>
#include <span>
#include <string>

#include "henkit/model/network.hpp"

namespace henkit {

/// 1 / x, or 0 where x is within the threshold of 0. A missing measurement stays one.
inline double inverse_beyond(double x, double threshold) { return std::abs(x) <= threshold ? 0 : 1 / x; }

/// Takes a branch's exchangers in order. With temperatures above the split's inlet, each contributes
/// a = (out - in) (out + in - S) / (partner - in), where S is the sum of all earlier a. The paper's
/// equation 18 has only the last a there, which is wrong from the third exchanger on.
template <class Value>
struct JaeschkeSumOf {
    Value inlet;       ///< of the split
    double threshold;  ///< a driving force up to this size contributes nothing
    Value total{0.0};

    void add(Value outlet, Value partner_inlet, Value value) {
        const Value after = outlet - inlet;
        const Value force = partner_inlet - inlet - before_;
        const Value share =
            (after - before_) * (after + before_ - earlier_) * inverse_beyond(force, threshold);
        total = total + value * share;
        earlier_ = earlier_ + share;
        before_ = after;
    }

    Value before_{0.0};
    Value earlier_{0.0};
};

/// The sum for a branch of a network. `temperature` takes a node, and `parameter` a slot.
template <class Temperature, class Parameter>
auto jaeschke_temperature(const Network& network, int branch, Temperature temperature, Parameter parameter) {
    JaeschkeSumOf<decltype(temperature(0))> sum{temperature(network.jaeschke_inlets[branch]),
                                                network.jaeschke_threshold};
    for (const auto& step : network.jaeschke_steps[branch])
        sum.add(temperature(step.outlet), temperature(step.partner_inlet),
                parameter(network.exchangers[step.exchanger].value));
    return sum.total;
}

/// Each branch's steps, or else why the method does not cover the split.
struct JaeschkeCover {
    Lists<Network::JaeschkeStep> branches;
    std::string objection;
};
JaeschkeCover jaeschke_cover(const Network& network, int split);

}  // namespace henkit
