/// The effectiveness of whole arrays of NTU and ratio.
#pragma once

#include <cstddef>
#include <cstdint>

#include "steady/lane_laws.hpp"

namespace henkit {
namespace {

HENKIT_INLINE void prefetch_entry(const double* values, std::size_t index) {
    prefetch(
        reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(values) + index * sizeof(double)));
}

bool effectiveness_of(Law law, const double* ntu, std::size_t ntu_step, const double* ratio,
                      std::size_t ratio_step, std::size_t count, double* out) {
    using Values = Pack<4>;
    constexpr std::size_t length = Values::lanes;
    Vector::batch_bool_type inside(true);
    alignas(64) double last_ntu[length] = {}, last_ratio[length] = {}, last_out[length];
    for (std::size_t i = 0; i < count; i += length) {
        const bool whole = i + length <= count;
        for (std::size_t j = i; !whole && j < count; ++j) {
            last_ntu[j - i] = ntu[j * ntu_step];
            last_ratio[j - i] = ratio[j * ratio_step];
        }
        // The long formula leaves the processor no room to run ahead to the next loads by itself.
        for (std::size_t j = i + 8 * length; j < i + 9 * length; j += 64 / sizeof(double)) {
            prefetch_entry(ntu, j * ntu_step);
            prefetch_entry(ratio, j * ratio_step);
            prefetch_entry(out, j);
        }
        const Values n = !whole ? Values::load(last_ntu) : ntu_step ? Values::load(ntu + i) : Values(*ntu);
        const Values r = !whole       ? Values::load(last_ratio)
                         : ratio_step ? Values::load(ratio + i)
                                      : Values(*ratio);
        // The other laws get copies, so that these can stay in registers.
        const Values result = law.arrangement == Arrangement::counterflow
                                  ? min(counterflow(n, r, max(Values(1) - r, Values(1e-30))), Values(1))
                                  : any_effectiveness(law.arrangement, law.shells, Values(n), Values(r));
        for (int p = 0; p < Values::size; ++p)
            inside =
                inside & (n.part[p] >= Vector(0.0)) & (r.part[p] >= Vector(0.0)) & (r.part[p] <= Vector(1.0));
        result.store(whole ? out + i : last_out);
        for (std::size_t j = i; !whole && j < count; ++j) out[j] = last_out[j - i];
    }
    return xsimd::all(inside);
}

}  // namespace
}  // namespace henkit
