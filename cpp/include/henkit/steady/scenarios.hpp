#pragma once

#include <span>
#include <vector>

#include "henkit/common/columns.hpp"
#include "henkit/steady/derived.hpp"

namespace henkit {

/// What a sweep varies and what it asks for, in slots.
struct SweepLayout {
    std::vector<double> base;  ///< all parameters; those that vary are ignored
    std::vector<int> inputs;   ///< the parameter that each column feeds
    std::vector<int> outputs;
    /// Inputs by which a rating sweep differentiates the first output, in rows after the outputs.
    std::vector<int> slopes{};

    /// Throws InputError for a slot that cannot be an input or output, or is an input twice.
    void check(const Network& network) const;

    /// Completes `base` after these slots were set for all scenarios. Throws InputError for a value that
    /// no scenario could make valid.
    void check_fixed(const Network& network, std::span<const int> slots);

    /// Puts one scenario's parameters into a state, and says whether they are valid.
    bool read(const Network& network, std::span<const Column> columns, std::size_t scenario,
              std::span<double> state) const;

    /// Writes one scenario's outputs, through a reader of them; or NaN.
    void write(DerivedResults& reader, std::span<const double> state, std::size_t scenario,
               const SweepOutput& output) const;
    void write_failure(std::size_t scenario, const SweepOutput& output) const;
};

}  // namespace henkit
