/// The effectiveness of each arrangement, once, for numbers, derivatives and SIMD lanes.
///
/// Every formula is built on decay(x) = (1 - exp(-x)) / x, which is smooth through x = 0, so none
/// cancels at a ratio of 0 or 1 or at a small NTU. `Math` supplies Value, decay, sqrt and unmixed.
#pragma once

#include "henkit/model/law.hpp"

namespace henkit {

/// Stands in for an infinite NTU: every formula has reached its limit, and none overflows.
inline constexpr double huge_ntu = 1e100;

/// Crossflow with both sides unmixed, by the exact series. NaN for arguments out of range.
double unmixed_crossflow(double ntu, double ratio, double* by_ntu = nullptr, double* by_ratio = nullptr);

/// Equal shells in counterflow series. With w = e / (1 - ratio e) for one shell, the train has
/// g = w (1 + p + ... + p^(shells - 1)), p = 1 - (1 - ratio) w, summed here by doubling.
template <class Math, class T = typename Math::Value>
T shells_in_series(int shells, T ntu, T ratio) {
    const T one(1.0), each = ntu / T(static_cast<double>(shells));
    const T root = Math::sqrt(one + ratio * ratio);
    const T gain = each * Math::decay(each * root);
    T step = (gain + gain) / (T(2.0) + (one - ratio - root) * gain);
    T factor = one - (one - ratio) * step, sum(0.0);
    for (int left = shells; left > 0; left /= 2) {
        if (left % 2 == 1) sum = step + factor * sum;
        step = step + factor * step;
        factor = factor * factor;
    }
    return sum / (one + ratio * sum);
}

/// For a law that names no hot or cold side, and ntu <= huge_ntu.
template <class Math, class T = typename Math::Value>
T effectiveness_formula(Arrangement arrangement, int shells, T ntu, T ratio) {
    const T one(1.0);
    switch (arrangement) {
        case Arrangement::parallel:
            return ntu * Math::decay(ntu * (one + ratio));
        case Arrangement::crossflow:
            return Math::unmixed(ntu, ratio);
        case Arrangement::crossflow_mixed:
            return ntu / (one / Math::decay(ntu) + one / Math::decay(ratio * ntu) - one);
        case Arrangement::crossflow_cmin_mixed: {
            const T reduced = ntu * Math::decay(ratio * ntu);
            return reduced * Math::decay(reduced);
        }
        case Arrangement::crossflow_cmax_mixed: {
            const T reduced = ntu * Math::decay(ntu);
            return reduced * Math::decay(ratio * reduced);
        }
        case Arrangement::shell_and_tube:
            return shells_in_series<Math>(shells, ntu, ratio);
        case Arrangement::arithmetic:
            return ntu / (one + T(0.5) * ntu * (one + ratio));
        default: {
            const T gain = ntu * Math::decay(ntu * (one - ratio));
            return gain / (one + ratio * gain);
        }
    }
}

}  // namespace henkit
