#include "optima/block_program.hpp"

#include <algorithm>
#include <map>

#include "steady/schedule.hpp"

namespace henkit {

BlockProgram::BlockProgram(Tape& tape, int first_optional, std::span<const Tape::Value> kept) {
    // Many are the same constant, or the same multiple of one value, and share a register.
    std::map<double, int> known_constants;
    std::map<std::pair<int, double>, int> known_multiples;
    std::vector<int> indices;
    for (Tape::Value value : kept) {
        if (!value.varies()) {
            const auto [known, fresh] = known_constants.try_emplace(value.number, count_of(constants));
            if (fresh) constants.push_back(value.number);
            indices.push_back(known->second);
            continue;
        }
        const int maker = tape.maker[value.id];
        const bool multiple = tape.maker_of(value).op == Op::affine && tape.constants[maker][0] == 0;
        const auto key = multiple ? std::pair(tape.operands[maker][0], tape.constants[maker][1])
                                  : std::pair(value.id, 1.0);
        const auto [known, fresh] = known_multiples.try_emplace(key, count_of(known_multiples));
        if (fresh) tape.record(Op::keep, 0, {value}, {}, {known->second, 0});
        indices.push_back(known->second);
    }
    drop_unread_loads(tape, first_optional);
    program = std::make_unique<Program>(std::move(tape), block_lanes, Program::Cutting::whole);
    for (std::size_t i = 0; i < kept.size(); ++i)
        places.push_back(kept[i].varies()
                             ? program->kept[indices[i]]
                             : static_cast<std::uint32_t>((program->registers + indices[i]) * block_lanes));
}

BlockRunner::BlockRunner(const BlockProgram& given, double* block)
    : program_(*given.program),
      kernel_(chosen_kernel()),
      registers_((program_.registers + given.constants.size()) * block_lanes) {
    double* next = registers_.data() + program_.registers * block_lanes;
    for (double constant : given.constants) next = std::fill_n(next, block_lanes, constant);
    for (const auto& [row, stores] : program_.transfers) {
        if (!stores) loads_.push_back(count_of(arrays_));
        arrays_.push_back(block + std::ptrdiff_t{block_lanes} * row);
    }
    ahead_.assign(arrays_.size(), reinterpret_cast<std::uintptr_t>(registers_.data()));
    arrays_.resize(arrays_.size() + near_lead, block);
}

void BlockRunner::read_from(std::span<const double* const> inputs) {
    for (int load : loads_) {
        const int row = program_.transfers[load].index;
        if (row >= count_of(inputs)) continue;
        arrays_[load] = const_cast<double*>(inputs[row]);
        ahead_[load] = reinterpret_cast<std::uintptr_t>(inputs[row] + block_lanes);
    }
}

std::uint32_t BlockRunner::run() {
    Block block = program_.block(program_.segments[0], registers_.data(), nullptr);
    block.arrays = arrays_.data();
    block.count = block_lanes;
    block.ahead = ahead_.data();
    LaneFlags flags;
    [[maybe_unused]] const FlushToZero flush;
    kernel_.run(block, flags);
    return flags.bad | flags.irregular | flags.diverged;
}

}  // namespace henkit
