#include "steady/single_run.hpp"

#include <algorithm>

#include "steady/recording.hpp"
#include "steady/workspace.hpp"

namespace henkit {

std::unique_ptr<SingleRun> SingleRun::make(const Network& network, const Plan& plan,
                                           const SweepLayout& layout) {
    if (!plan.tangles.empty()) return nullptr;
    const Plan* chosen = &plan;
    Tape tape = record_rating(network, chosen, layout);
    return tape.usable ? std::make_unique<SingleRun>(std::move(tape), layout) : nullptr;
}

SingleRun::SingleRun(Tape tape, const SweepLayout& layout)
    : kernel_(chosen_kernel()),
      program_(std::move(tape), kernel_.width),
      inputs_(layout.inputs.size()),
      outputs_(layout.outputs.size()),
      registers_(workspace_of<double>((program_.registers + program_.carried) * kernel_.width)) {
    for (const auto& [index, stores] : program_.transfers)
        arrays_.push_back(&(stores ? outputs_ : inputs_)[index]);
}

bool SingleRun::rate(std::span<const double> values, std::span<double> results) {
    std::ranges::copy(values, inputs_.begin());
    double* registers = registers_.get();
    Block block =
        program_.block(program_.segments[0], registers, registers + program_.registers * kernel_.width);
    block.arrays = arrays_.data();
    block.count = 1;
    LaneFlags flags;
    kernel_.run_one(block, flags);
    if (flags.bad || flags.irregular) return false;
    std::copy_n(outputs_.begin(), results.size(), results.begin());
    return true;
}

}  // namespace henkit
