/// The generators of sampler.hpp, a tile at a time. All instruction sets give the same bits.
#pragma once

#include "studies/lane_words.hpp"

namespace henkit::studies {
namespace {

/// k 2^-53, for k below 2^53.
HENKIT_INLINE void store_fraction(Words k, double* to) {
    constexpr std::uint64_t bits_of_half = 0x3fe0'0000'0000'0000;
    const auto leading = as_real((k >> 1) | Words(bits_of_one)) - 1.0;
    const auto last = as_real((k & Words(1)) | Words(bits_of_half)) - 0.5;
    store_real(leading + last, to);
}

/// The top 52 bits k of each number give (k + 1/2) 2^-52. That is never 0 or 1, and as near to either.
void splitmix_tile(std::uint64_t state, double* out) {
    static constexpr std::uint64_t steps[] = {1 * splitmix_step, 2 * splitmix_step, 3 * splitmix_step,
                                              4 * splitmix_step, 5 * splitmix_step, 6 * splitmix_step,
                                              7 * splitmix_step, 8 * splitmix_step};
    Words states = Words(state) + load_words(steps);
    for (int lane = 0; lane < tile; lane += word_lanes) {
        Words z = product(states ^ (states >> 30), Words(splitmix_factors[0]));
        z = product(z ^ (z >> 27), Words(splitmix_factors[1]));
        store_real(as_real(((z ^ (z >> 31)) >> 12) | Words(bits_of_one)) - (1 - 0x1p-53), out + lane);
        states = states + Words(word_lanes * splitmix_step);
    }
}

/// A lane's state is factor * state + term modulo 2^128, by long multiplication in digits of 32 bits. Its
/// output is the two words' exclusive or, rotated by the state's leading six bits (O'Neill, 2014).
void pcg_tile(std::uint64_t state_low, std::uint64_t state_high, const std::uint64_t* jumps, double* out) {
    const Words low(state_low);
    const Words high(state_high);
    const Words digit(low_half);
    for (int lane = 0; lane < tile; lane += word_lanes) {
        const Words factor = load_words(jumps + lane);
        const Words term = load_words(jumps + 2 * tile + lane);
        const Words units = half_product(factor, low) + (term & digit);
        const Words partial = half_product(factor, low >> 32) + (units >> 32) + (term >> 32);
        const Words second = half_product(factor >> 32, low) + (partial & digit);
        const Words carried = half_product(factor >> 32, low >> 32) + (partial >> 32) + (second >> 32);
        const Words new_low = (units & digit) | (second << 32);
        const Words new_high = carried + product(factor, high) +
                               product(load_words(jumps + tile + lane), low) +
                               load_words(jumps + 3 * tile + lane);
        store_fraction(rotated_right(new_high ^ new_low, new_high >> 58) >> 11, out + lane);
    }
}

void sobol_tile(std::uint64_t first, const std::uint64_t* differences, double* out) {
    for (int lane = 0; lane < tile; lane += word_lanes)
        store_fraction(Words(first) ^ load_words(differences + lane), out + lane);
}

}  // namespace
}  // namespace henkit::studies
