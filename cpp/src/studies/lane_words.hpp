/// Unsigned words of 64 bits in the lanes.
#pragma once

#include <bit>

#include "steady/lanes.hpp"
#include "studies/kernel.hpp"

namespace henkit::studies {
namespace {

/// The bits of a Vector.
using Bits = xsimd::batch<std::uint64_t, Arch>;

HENKIT_INLINE Bits bits_of(Vector x) { return std::bit_cast<Bits>(x); }
HENKIT_INLINE Vector from_bits(Bits x) { return std::bit_cast<Vector>(x); }

constexpr std::uint64_t low_half = 0xffff'ffff;
constexpr std::uint64_t bits_of_one = 0x3ff0'0000'0000'0000;

// The generators multiply `Words`. Narrower instruction sets do that faster one word at a time.
#if defined(HENKIT_KERNEL_avx512) || defined(HENKIT_KERNEL_avx2)
using Words = Bits;
constexpr int word_lanes = width;

HENKIT_INLINE Words load_words(const std::uint64_t* from) { return Words::load_unaligned(from); }
HENKIT_INLINE Vector as_real(Words x) { return from_bits(x); }
HENKIT_INLINE void store_real(Vector x, double* to) { x.store_unaligned(to); }

/// The whole product of the low halves.
HENKIT_INLINE Words half_product(Words a, Words b) {
#if defined(HENKIT_KERNEL_avx512)
    return _mm512_mul_epu32(a, b);
#else
    return _mm256_mul_epu32(a, b);
#endif
}

/// Modulo 2^64.
HENKIT_INLINE Words product(Words a, Words b) {
#if defined(HENKIT_KERNEL_avx512)
    return _mm512_mullo_epi64(a, b);
#else
    return half_product(a, b) + ((half_product(a >> 32, b) + half_product(a, b >> 32)) << 32);
#endif
}

HENKIT_INLINE Words rotated_right(Words x, Words count) {
#if defined(HENKIT_KERNEL_avx512)
    return _mm512_rorv_epi64(x, count);
#else
    return _mm256_or_si256(_mm256_srlv_epi64(x, count), _mm256_sllv_epi64(x, Words(64) - count));
#endif
}
#else
using Words = std::uint64_t;
constexpr int word_lanes = 1;

HENKIT_INLINE Words load_words(const std::uint64_t* from) { return *from; }
HENKIT_INLINE double as_real(Words x) { return std::bit_cast<double>(x); }
HENKIT_INLINE void store_real(double x, double* to) { *to = x; }
HENKIT_INLINE Words half_product(Words a, Words b) { return (a & low_half) * (b & low_half); }
HENKIT_INLINE Words product(Words a, Words b) { return a * b; }
HENKIT_INLINE Words rotated_right(Words x, Words count) { return std::rotr(x, static_cast<int>(count)); }
#endif

}  // namespace
}  // namespace henkit::studies
