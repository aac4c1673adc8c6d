#pragma once

#include <array>
#include <vector>

#include "optima/lazy_tableau.hpp"

namespace henkit {

/// A unit whose inlets may be reversed in this scenario. It works in one of two ways:
///
///     forward:    0 <= duty <= most_duty,   0 <= slack <= most_slack
///     reversed:   duty = 0,                 -reversal <= slack <= 0.
struct OpenChoice {
    int duty;  ///< variables of the tableau
    int slack;
    double most_duty;
    double most_slack;
    double reversal;
    bool reversed = false;
    /// The search is in a branch that keeps it as it is.
    bool frozen = false;
    bool drifted = false;  ///< it has changed its way on the way to a first solution
    /// The next of the choices with which it is paid for together, in a ring; null if it pays alone.
    OpenChoice* partner = nullptr;

    std::array<int, 2> variables() const { return {duty, slack}; }
    /// How far each of them can go from zero if the unit works the other way.
    std::array<double, 2> beyond() const {
        return {reversed ? most_duty : 0, reversed ? most_slack : -reversal};
    }
    void flip(LazyTableau& tableau) {
        reversed = !reversed;
        tableau.set_bounds(duty, 0, reversed ? 0 : most_duty);
        tableau.set_bounds(slack, reversed ? -reversal : 0, reversed ? 0 : most_slack);
    }
    /// For the end of a trial, which restores all else.
    void flip_back(LazyTableau& tableau) {
        reversed = !reversed;
        tableau.upper[duty] = reversed ? 0 : most_duty;
        tableau.lower[slack] = reversed ? -reversal : 0;
        tableau.upper[slack] = reversed ? 0 : most_slack;
    }
};

}  // namespace henkit
