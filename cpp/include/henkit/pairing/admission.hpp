/// Whether split-range loops can hold their plant. Problem P2 asks only that the right inputs are free in
/// each region, not that each can do the job that it is given.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "henkit/model/network.hpp"
#include "henkit/pairing/chains.hpp"

namespace henkit {

/// What loops are made of, and where they are examined.
struct Examination {
    /// Of each input: a unit, or the number of units plus a stream whose outlet floats in its band.
    std::vector<int> inputs;
    /// Of each input: the limit, -1 or 1, at which it stays if no loop has it.
    std::vector<std::int8_t> held;
    std::vector<int> streams;  ///< of each output
    /// Of each stream: the end of its band, -1 or 1, at which a loop holds it unless it floats; else 0.
    std::vector<std::int8_t> ends;
    std::vector<int> slots;
    Matrix<double> points;  ///< scenarios by `slots`
    Matrix<double> optima;  ///< scenarios by `operation_slots`
};

struct Verdict {
    enum class Fault {
        absent,
        no_effect,        ///< the loops cannot be closed one after another: each input needs another loop
        wrong_direction,  ///< an input moves its output against its controller
        misses_target,    ///< the loops can come to rest with an outlet off its target
        costs_more,       ///< they can come to rest on target, but not at the optimum
        undecided,        ///< there are too many combinations of limits to rule that out
    };
    Fault fault = Fault::absent;
    int point = none;
    std::vector<int> outputs{};  ///< at fault
    std::vector<int> inputs{};   ///< likewise
};

/// Examines loops at the steady states of some scenarios. It is a workspace.
///
/// With `G` the gains from the acting inputs to the outputs, every gain of an input on its own output, with
/// some of the other loops closed, is a quotient of principal minors of `G`. Loops pass if they can be closed
/// one after another, if no such gain on the way has the wrong sign, and if they can rest nowhere else.
/// With curves all this is judged on the tangent at each optimum.
class Examiner {
  public:
    /// Keeps references to both.
    Examiner(const Network& network, const Examination& examination);
    ~Examiner();

    /// Whether the optimum of each scenario is the one resting point of the loops, and they can hold it.
    Verdict examine(const std::vector<Loop>& loops, SearchClock& clock);

    /// For loops that need not be optimal: whether they hold the targets in each scenario. `costs` gets the
    /// cost of the dearest resting point in each.
    Verdict measure(const std::vector<Loop>& loops, SearchClock& clock, std::vector<double>& costs);

  private:
    class Work;
    std::unique_ptr<Work> work_;
};

}  // namespace henkit
