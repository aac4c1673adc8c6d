/// The fast way of an optimal sweep, for any inputs.
///
/// For a block of scenarios, one program in the lanes fills in the LP and solves it in the StartingBasis.
/// Each scenario then goes from there to its own optimum, by a TableauSearch. A second program makes the
/// outputs. With curves these three steps are repeated on the tangents at the last solution, from the nominal
/// one, until nothing moves; see successive_lp.hpp. A scenario's result depends on its own values alone, to
/// the last bit.
///
/// A scenario that has not the form of the nominal one, or that the search gives up, stays *undecided*.
#pragma once

#include <memory>

#include "optima/block_program.hpp"
#include "optima/result_tape.hpp"
#include "optima/tableau_search.hpp"

namespace henkit {

/// What all threads share.
struct OptimaPlan {
    /// From the LP of the nominal scenario in its forward mode, and the basis and, with curves, the
    /// enthalpies of its optimum. Null if the lanes cannot take this sweep.
    static std::unique_ptr<const OptimaPlan> make(const OperatingLp& nominal, const Basis& basis,
                                                  std::span<const double> enthalpies,
                                                  const SweepLayout& layout, Reversal when, bool break_ties);

    StartingBasis start;
    bool break_ties = false;
    std::vector<double> first_estimates;  ///< with curves
    int estimated_nodes = 0;
    BlockRows rows;
    /// The first keeps the coefficients of the steps and then the sheet.
    BlockProgram sheets, results;
    std::vector<Window> varying;  ///< the parts of the sheet that differ between scenarios
    /// The variables that the results are made from.
    std::vector<int> reported;
    ResultForm form;
};

/// A workspace, one a thread.
class OptimaInLanes {
  public:
    using Verdict = TableauSearch::Verdict;

    /// Keeps a reference.
    OptimaInLanes(const OptimaPlan& plan, const ReversalSettings& settings);

    /// Up to `block_lanes` scenarios.
    void solve(std::span<const Column> columns, std::size_t first, int count);
    Verdict verdict(int lane) const { return verdicts_[lane]; }

    /// If the plan's form is `complete`: writes the outputs of the block, which are void but for the optima.
    void write(const SweepOutput& output);
    /// Otherwise: an optimum's variables, as the LP numbers them, with NaN for those that are fixed.
    std::vector<double> variables(int lane) const;
    /// And with curves, its reduced enthalpies.
    std::vector<double> enthalpies(int lane) const;

  private:
    double* row(int index) const { return block_.data() + std::ptrdiff_t{block_lanes} * index; }
    void read_inputs(std::span<const Column> columns);
    void transpose(Window cells, int first_lane);
    std::uint32_t search(std::uint32_t lanes);
    std::uint32_t follow_estimates(std::uint32_t lanes);

    const OptimaPlan& plan_;
    const Lines block_, sheets_;
    BlockRunner fill_sheets_, make_results_;
    StartingTableau source_;
    TableauSearch search_;
    const DenseKernel& kernel_;
    std::vector<const double*> inputs_;
    std::array<Verdict, block_lanes> verdicts_{};
    std::size_t first_ = 0;
    int count_ = 0;
};

}  // namespace henkit
