/// Split-range loops of more than two inputs. An input that saturates at both of its limits needs a
/// different partner at each, so it stands in the middle of a chain.
#pragma once

#include "henkit/pairing/split_range.hpp"

namespace henkit {

/// When input `after` reaches its limit `at`, `input` leaves its limit `leaves`. Limits are -1 and 1.
struct Handover {
    int after, at, input, leaves;
};

struct Loop {
    int primary;
    std::vector<Handover> handovers;  ///< each after the one that brings its `after` into action
};

struct LoopsResult {
    bool found = false;
    std::vector<Loop> loops;  ///< one an output
    SearchStatus status;
    Conflict conflict;
};

/// Like `pair_split_range`, but it heeds which limit each input is at. It joins each input that has two
/// to a partner, into one that has a single limit, and solves problem P2 for what results. With an
/// `admission` it returns the best loops that are admitted.
///
/// The ways of joining are enumerated depth first. Without loops, `conflict` has the first reason that was
/// met. A search that is cut short returns its best so far, with `status.proved` false.
LoopsResult pair_loops(const Matrix<std::int8_t>& table, const Matrix<double>& orders,
                       const SearchLimits& limits = {}, const Admission<std::vector<Loop>>& admission = {});

}  // namespace henkit
