/// The arithmetic of GaussSeidel on a slice of a block, with corrections in single precision.
#pragma once

#include "steady/kernel.hpp"
#include "steady/lanes.hpp"

namespace henkit {
namespace {

struct SliceMath {
    static constexpr int lanes = slice_lanes;
    using Value = Pack<lanes / width>;
    using RoughNumber = float;
    using Floats = xsimd::batch<float, Arch>;
    static constexpr int count = lanes / Floats::size;

    struct Rough {
        Floats part[count];

        Rough() = default;
        HENKIT_INLINE explicit Rough(float value) { HENKIT_EACH_PART(index) part[index] = Floats(value); }
        HENKIT_INLINE Rough operator+(const Rough& b) const {
            return made([&](int i) { return part[i] + b.part[i]; });
        }
        HENKIT_INLINE Rough operator-(const Rough& b) const {
            return made([&](int i) { return part[i] - b.part[i]; });
        }
    };

    template <class Function>
    HENKIT_INLINE static Rough made(Function function) {
        Rough result;
        HENKIT_EACH_PART(index) result.part[index] = function(index);
        return result;
    }

    static void poll() { poll_thread(); }
    /// Whether single precision has room for the corrections of such unknowns.
    static bool in_range(float size, float residual) {
        return (size == 0 || size > 1e-20f) && size < 1e25f && residual < 1e25f;
    }

    HENKIT_INLINE static Value load(const double* from) { return Value::load(from); }
    HENKIT_INLINE static void store(double* to, const Value& value) { value.store(to); }
    HENKIT_INLINE static Value fma(const Value& a, const Value& b, const Value& c) {
        return henkit::fma(a, b, c);
    }

    HENKIT_INLINE static Rough load(const float* from) {
        return made([&](int i) { return Floats::load_unaligned(from + i * Floats::size); });
    }
    HENKIT_INLINE static void store(float* to, const Rough& value) {
        HENKIT_EACH_PART(index) value.part[index].store_unaligned(to + index * Floats::size);
    }
    HENKIT_INLINE static Rough fma(const Rough& a, const Rough& b, const Rough& c) {
        return made([&](int i) { return xsimd::fma(a.part[i], b.part[i], c.part[i]); });
    }
    HENKIT_INLINE static Rough abs(const Rough& a) {
        return made([&](int i) { return xsimd::abs(a.part[i]); });
    }
    HENKIT_INLINE static Rough max(const Rough& a, const Rough& b) {
        return made([&](int i) { return xsimd::max(a.part[i], b.part[i]); });
    }

    /// A vector of floats holds two of doubles.
    HENKIT_INLINE static Floats narrow(Vector low, Vector high) {
#if defined(HENKIT_KERNEL_avx512)
        return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1);
#elif defined(HENKIT_KERNEL_avx2)
        return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
#else
        double wide[2 * width];
        float values[2 * width];
        low.store_unaligned(wide);
        high.store_unaligned(wide + width);
        for (int lane = 0; lane < 2 * width; ++lane) values[lane] = static_cast<float>(wide[lane]);
        return Floats::load_unaligned(values);
#endif
    }
    HENKIT_INLINE static Rough narrow(const Value& value) {
        return made([&](int i) { return narrow(value.part[2 * i], value.part[2 * i + 1]); });
    }
    HENKIT_INLINE static void add_to(double* sums, const float* terms) {
        for (int lane = 0; lane < lanes; ++lane) sums[lane] += terms[lane];
    }
};

}  // namespace
}  // namespace henkit
