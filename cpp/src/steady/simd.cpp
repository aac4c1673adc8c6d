#include "henkit/steady/simd.hpp"

#include <algorithm>
#include <cstdlib>

#include "henkit/common/errors.hpp"
#include "henkit/common/poll.hpp"
#include "henkit/model/exchanger.hpp"
#include "steady/kernel.hpp"

namespace henkit {

namespace {

/// In the order of InstructionSet.
constexpr const char* set_names[] = {"baseline", "avx2", "avx512"};

}  // namespace

std::vector<std::string> instruction_sets() {
    return {set_names, set_names + static_cast<int>(widest_set()) + 1};
}

InstructionSet chosen_set() {
    const char* forced = std::getenv("HENKIT_SIMD");
    if (!forced || !*forced) return widest_set();
    const std::vector<std::string> sets = instruction_sets();
    if (const auto found = std::ranges::find(sets, forced); found != sets.end())
        return static_cast<InstructionSet>(found - sets.begin());
    std::string known;
    for (const std::string& name : sets) known += (known.empty() ? "" : ", ") + name;
    throw InputError("HENKIT_SIMD",
                     "must be one that this processor has (" + known + "), not '" + forced + "'");
}

std::string instruction_set() { return set_names[static_cast<int>(chosen_set())]; }

void poll_thread() { Watch::look(); }

const Kernel& chosen_kernel() { return HENKIT_OF_CHOSEN_SET(kernel); }

void effectiveness(Law law, std::span<const double> ntu, std::span<const double> ratio,
                   std::span<double> out) {
    check_operating_point(law, 0, 0);
    for (const auto& argument : {ntu, ratio})
        if (argument.size() != 1 && argument.size() != out.size())
            throw InputError("", "ntu and ratio differ in length");
    const std::size_t ntu_step = ntu.size() > 1, ratio_step = ratio.size() > 1;
    if (chosen_kernel().effectiveness(law, ntu.data(), ntu_step, ratio.data(), ratio_step, out.size(),
                                      out.data()))
        return;
    for (std::size_t i = 0; i < out.size(); ++i)
        check_operating_point(law, ntu[i * ntu_step], ratio[i * ratio_step]);
}

}  // namespace henkit
