#include "henkit/steady/simd.hpp"

#include <algorithm>
#include <cstdlib>

#include "henkit/common/errors.hpp"
#include "henkit/common/poll.hpp"
#include "henkit/model/exchanger.hpp"
#include "steady/kernel.hpp"

namespace henkit {

std::vector<std::string> instruction_sets() {
    std::vector<std::string> sets{"baseline"};
#if defined(HENKIT_X86_KERNELS)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.emplace_back("avx2");
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512cd") &&
        __builtin_cpu_supports("avx512dq"))
        sets.emplace_back("avx512");
#endif
    return sets;
}

std::string instruction_set() {
    static const std::vector<std::string> sets = instruction_sets();
    const char* forced = std::getenv("HENKIT_SIMD");
    if (!forced || !*forced) return sets.back();
    if (std::ranges::find(sets, forced) != sets.end()) return forced;
    std::string known;
    for (const std::string& name : sets) known += (known.empty() ? "" : ", ") + name;
    throw InputError("HENKIT_SIMD",
                     "must be one that this processor has (" + known + "), not '" + forced + "'");
}

void poll_thread() { Watch::look(); }

const Kernel& chosen_kernel() {
    [[maybe_unused]] const std::string name = instruction_set();
#if defined(HENKIT_X86_KERNELS)
    if (name == "avx512") return kernel_avx512;
    if (name == "avx2") return kernel_avx2;
#endif
    return kernel_baseline;
}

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
