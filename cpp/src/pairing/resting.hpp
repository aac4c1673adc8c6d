#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "henkit/operation/operating_lp.hpp"
#include "henkit/pairing/admission.hpp"
#include "pairing/disjunctions.hpp"
#include "pairing/stages.hpp"

namespace henkit {

/// The steady states at which loops stop moving. In each, a loop either has no error, with the inputs before
/// and after its acting one at their limits, or it has all its inputs at the limits that its error asks for.
///
/// These are clauses over the operating LP, which gets two more columns a stream for the misses of its
/// target. So the search covers every combination of limits, and rules out many at a time.
class RestingPoints {
  public:
    /// `directions` has the sign of each primary's gain, and `optimum` the variables of the loaded model.
    /// Keeps references to the model, the examination and the clock.
    RestingPoints(const OperatingLp& model, const Examination& examination,
                  const std::vector<std::vector<LoopStage>>& loops, const std::vector<int>& directions,
                  const std::vector<double>& optimum, SearchClock& clock);

    /// A stream that is off its target at some resting point, or none.
    int find_miss();
    /// The model's variables at a resting point on target that costs more than `floor` in the model's LP: at
    /// any, or at the dearest.
    std::optional<std::vector<double>> find_dearer(double floor, bool dearest);
    /// Whether a search was cut short, so that finding nothing proves nothing.
    bool undecided() const { return search_.gave_up; }

  private:
    /// The variable here of one of the model's.
    int own(int variable) const;
    /// The column by which a stream's outlet exceeds its target, for `side` 1, or falls short of it, for -1.
    int miss(int stream, int side) const;
    /// The ways in which an input can be at a limit.
    Clause at_limit(int input, int limit) const;
    /// The ways in which a loop's other inputs can stand while this stage acts.
    Clause come_to(const std::vector<LoopStage>& stages, int stage) const;
    void add_loop(int output, const std::vector<LoopStage>& stages, int direction);
    void add_unheld_streams();
    void add_units(const std::vector<double>& optimum);
    void allow_reversals(const std::vector<std::pair<int, int>>& units);

    const OperatingLp& model_;
    const Examination& examination_;
    SearchClock& clock_;
    double span_;
    Lp lp_;
    ClauseSearch search_;
    std::vector<int> users_;        ///< of each input: the number of loops that move it
    std::vector<Clause> selected_;  ///< of each shared input: it rests, or some loop has come to it
    std::vector<std::pair<int, Conjunction>> misses_;  ///< the ways in which a stream can rest off target
};

}  // namespace henkit
