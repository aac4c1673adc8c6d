#include "henkit/steady/scenarios.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"

namespace henkit {

void SweepLayout::check(const Network& network) const {
    if (base.size() != network.parameters.size())
        throw InputError("", "the parameters belong to another network");
    std::vector<char> seen(base.size());
    for (int slot : inputs) {
        if (!is_parameter(network, slot))
            throw InputError("", "slot " + std::to_string(slot) + " is no parameter");
        if (std::exchange(seen[slot], true)) throw InputError(name_of(network, slot), "is given twice");
    }
    for (int slot : outputs)
        if (slot < 0 || slot >= network.slots_with_derived())
            throw InputError("", "there is no slot " + std::to_string(slot));
}

void SweepLayout::check_fixed(const Network& network, std::span<const int> slots) {
    for (int slot : slots) network.check_value(slot, base[slot]);
    // The varied parameters take the values that clash least with the others.
    for (int slot : inputs) {
        const Field field = network.fields[slot];
        if (field == Field::fraction || field == Field::duty || field == Field::min_duty) base[slot] = 0;
        if (field == Field::max_duty || field == Field::target_high) base[slot] = HUGE_VAL;
        if (field == Field::target_low) base[slot] = -HUGE_VAL;
        if ((field == Field::mcp || field == Field::ua) && base[slot] == HUGE_VAL) base[slot] = 1;
    }
    network.check(base);
}

bool SweepLayout::read(const Network& network, std::span<const Column> columns, std::size_t scenario,
                       std::span<double> state) const {
    std::ranges::copy(base, state.begin());
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        read_column(columns[i], scenario, 1, &state[inputs[i]]);
        if (!network.accepts(inputs[i], state[inputs[i]])) return false;
    }
    return network.complete(state);
}

void SweepLayout::write(DerivedResults& reader, std::span<const double> state, std::size_t scenario,
                        const SweepOutput& output) const {
    output.ok[scenario] = true;
    if (!outputs.empty()) reader.read(state, output.values + scenario, output.stride);
}

void SweepLayout::write_failure(std::size_t scenario, const SweepOutput& output) const {
    output.ok[scenario] = false;
    for (std::size_t i = 0; i < outputs.size(); ++i)
        output.values[i * output.stride + scenario] = std::nan("");
}

}  // namespace henkit
