// The shortest decimal within a double's rounding interval (Steele and White, 1990). `std::to_chars` finds
// the same for any double. For those of ordinary size 128 bits hold the interval exactly, which is much
// quicker.
#include "common/decimal.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "common/portable.hpp"

namespace henkit {
namespace {

constexpr double least_plain = 1e-5, most_plain = 1e15;

#ifdef HENKIT_HAS_UINT128
constexpr int mantissa_bits = 52, exponent_bias = 1023;
constexpr std::uint64_t hidden_bit = std::uint64_t{1} << mantissa_bits;

constexpr std::uint64_t eight = 100'000'000, zeros = 0x30303030'30303030;

constexpr auto powers_of_five = [] {
    std::array<std::uint64_t, 24> powers{1};
    for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 5 * powers[k - 1];
    return powers;
}();

/// `digits / 10^places`, which is below 10^whole_digits.
struct Decimal {
    std::uint64_t digits;
    int places, whole_digits;
};

/// Of m 2^(e - 52), which is of plain size and no power of two.
///
/// All between (2m - 1) 2^(e - 53) and (2m + 1) 2^(e - 53) read back as it. Times 10^k, with k such that
/// there are 17 or 18 digits, those ends are (2m +- 1) 5^k / 2^s. They are more than 1 apart, and never
/// whole.
Decimal shortest_decimal(std::uint64_t m, int e) {
    const int k = 16 - (e * 1233 >> 12);  // 1233 / 2^12 is log10(2)
    const int s = mantissa_bits + 1 - e - k;
    const Uint128 middle = Uint128{2 * m} * powers_of_five[k];
    // The candidates are low + 1 to high.
    const auto low = static_cast<std::uint64_t>((middle - powers_of_five[k]) >> s);
    const auto high = static_cast<std::uint64_t>((middle + powers_of_five[k]) >> s);
    // Twice the number, so that its last bit says whether the rest is at least a half.
    const auto twice = static_cast<std::uint64_t>(middle >> (s - 1));
    const bool exact = Uint128{twice} << (s - 1) == middle;
    // There are fewer than 100 candidates, so at most one ends in 00. Else the nearest that ends in 0 is the
    // shortest, and else the nearest of all. A tie goes to the even one.
    const auto nearest = [](std::uint64_t doubled, bool is_exact) {
        const std::uint64_t breaks_tie_up = is_exact ? doubled / 2 % 2 : 1;
        return doubled / 2 + doubled % 2 * breaks_tie_up;
    };
    const std::uint64_t tens = nearest(twice / 10, exact & (twice % 10 == 0));
    std::uint64_t digits = nearest(twice, exact);
    digits = high / 10 > low / 10 ? 10 * tens : digits;
    digits = high / 100 > low / 100 ? high / 100 * 100 : digits;
    return {digits, k, 17 - k + (digits >= eight * eight * 10)};
}

/// Eight digits as text, all worked out side by side in the bytes of one word, the first in the lowest.
std::uint64_t eight_digits(std::uint64_t number) {
    const std::uint64_t fours = number / 10'000 | number % 10'000 << 32;
    const std::uint64_t hundreds = (fours * 10'486 >> 20) & 0x7f'0000007f;  // 10,486 / 2^20 divides by 100
    const std::uint64_t pairs = hundreds | (fours - 100 * hundreds) << 16;
    const std::uint64_t tens = (pairs * 103 >> 10) & 0x000f'000f'000f'000f;  // 103 / 2^10 divides by 10
    return (tens | (pairs - 10 * tens) << 8) + zeros;
}

char* write_with_point(char* text, Decimal decimal) {
    constexpr int width = 24;
    const std::uint64_t words[] = {eight_digits(decimal.digits / eight / eight),
                                   eight_digits(decimal.digits / eight % eight),
                                   eight_digits(decimal.digits % eight)};
    // Copies of a fixed length are the quickest, so there is room to read past the digits.
    char padded[2 * width] = {};
    std::memcpy(padded, words, width);
    const char* point = padded + width - decimal.places;
    const int before = std::max(decimal.whole_digits, 1);
    std::memcpy(text, point - before, width);
    text += before;
    *text = '.';
    std::memcpy(text + 1, point, width);
    int last_zeros = std::countl_zero(words[2] - zeros) / 8;
    if (last_zeros == 8) last_zeros += std::countl_zero(words[1] - zeros) / 8;
    if (last_zeros == 16) last_zeros += std::countl_zero(words[0] - zeros) / 8;
    return last_zeros >= decimal.places ? text : text + 1 + decimal.places - last_zeros;
}
#endif

}  // namespace

char* write_decimal(char* text, double value) {
    const double size = std::abs(value);
    if (size != 0 && !(size >= least_plain && size < most_plain))
        return std::to_chars(text, text + decimal_room, value, std::chars_format::scientific).ptr;
#ifdef HENKIT_HAS_UINT128
    const auto bits = std::bit_cast<std::uint64_t>(size);
    // A power of two is nearer to the double below it than to that above.
    if (std::endian::native == std::endian::little && bits % hidden_bit != 0) {
        if (value < 0) *text++ = '-';
        const int exponent = static_cast<int>(bits >> mantissa_bits) - exponent_bias;
        return write_with_point(text, shortest_decimal(hidden_bit + bits % hidden_bit, exponent));
    }
#endif
    return std::to_chars(text, text + decimal_room, value, std::chars_format::fixed).ptr;
}

}  // namespace henkit
