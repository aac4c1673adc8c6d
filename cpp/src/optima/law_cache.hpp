#pragma once

#include <vector>

#include "henkit/operation/affine.hpp"
#include "henkit/steady/scenarios.hpp"

namespace henkit {

/// The affine laws that one thread of an optimal sweep has found so far. It tests and evaluates them
/// across a block of scenarios at a time, in loops that vectorise. The laws cover only a part of the box,
/// so a scenario takes a law only if it lies inside, and not the nearest as with `locate`.
class LawCache {
  public:
    static constexpr int block = 256;

    /// Keeps references. The box holds all finite, valid values of the layout's inputs.
    LawCache(const OperatingLp& model, const SweepLayout& layout, const Box& box);

    /// Reads a block, and finds the law of each scenario that a known one covers.
    void begin(std::span<const Column> columns, std::size_t first, int count);
    bool covers(int scenario) const { return law_of_[scenario] != none; }
    /// Whether a law found at this scenario would be worth keeping.
    bool wants(int scenario) const;
    /// Keeps a law for where none of the `borders` is negative, and applies it to the rest of the block.
    void add(const BasisLaw& law, bool feasible, const std::vector<Affine>& borders);
    /// Writes the outputs of the covered scenarios.
    void finish(const SweepOutput& output);

  private:
    struct Entry {
        std::vector<Affine> limits;  ///< with the tolerance added
        bool feasible;
        std::size_t hits = 0;
    };
    void claim(int law);
    void evaluate(std::size_t function, std::span<double> out) const;
    void evaluate_valve(std::size_t function, int slot, std::span<double> out) const;
    void keep_within_limits(int slot, std::span<double> duties) const;

    const OperatingLp& model_;
    const SweepLayout& layout_;
    const Box& box_;
    double tolerance_;
    std::size_t capacity_;
    std::vector<Entry> laws_;
    std::vector<int> by_hits_;
    /// For each output the function of every law; a bypass has two, the force used and unused.
    std::vector<std::vector<double>> functions_;
    std::vector<char> constant_;

    std::size_t first_ = 0;
    int count_ = 0;
    std::vector<double> values_, waiting_values_;  ///< by input, then by scenario
    std::vector<int> law_of_, waiting_, covered_;
};

}  // namespace henkit
