/// The Jäschke temperature of a branch (Jäschke and Skogestad, 2014): what more flow through it is worth,
/// from temperatures alone.
#pragma once

#include <cmath>
#include <span>
#include <string>

#include "henkit/model/network.hpp"

namespace henkit {

/// Takes a branch's exchangers in order. With temperatures above the split's inlet, each contributes
/// a = (out - in) (out + in - S) / (partner - in), where S is the sum of all earlier a. The paper's
/// equation 18 has only the last a there, which is wrong from the third exchanger on.
struct JaeschkeSum {
    double inlet;      ///< of the split
    double threshold;  ///< a driving force up to this size contributes nothing
    double total = 0;

    void add(double outlet, double partner_inlet, double value) {
        const double after = outlet - inlet, force = partner_inlet - inlet - before_;
        const double share = std::abs(force) <= threshold
                                 ? 0 * after  // a missing measurement stays one
                                 : (after - before_) * (after + before_ - earlier_) / force;
        total += value * share, earlier_ += share, before_ = after;
    }

    double before_ = 0, earlier_ = 0;
};

/// Each branch's steps, or else why the method does not cover the split.
struct JaeschkeCover {
    Lists<Network::JaeschkeStep> branches;
    std::string objection;
};
JaeschkeCover jaeschke_cover(const Network& network, int split);

}  // namespace henkit
