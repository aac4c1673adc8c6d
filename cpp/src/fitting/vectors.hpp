/// Short dense vectors, in loops that compilers vectorise without changing the order of any sum.
#pragma once

namespace henkit {

/// to += factor * from
inline void add_scaled(double* to, double factor, const double* from, int count) {
    for (int i = 0; i < count; ++i) to[i] += factor * from[i];
}

inline double dot_product(const double* a, const double* b, int count) {
    constexpr int width = 4;
    double sums[width] = {};
    int i = 0;
    for (; i + width <= count; i += width)
        for (int lane = 0; lane < width; ++lane) sums[lane] += a[i + lane] * b[i + lane];
    for (; i < count; ++i) sums[0] += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/// to += the sum of factors[k] * row k, for `terms` rows that lie `stride` apart. It takes four at a time,
/// which saves most loads and stores of `to`.
inline void add_combination(double* to, const double* factors, const double* rows, int stride, int terms,
                            int count) {
    int k = 0;
    for (; k + 4 <= terms; k += 4) {
        const double* row = rows + k * stride;
        const double f[4] = {factors[k], factors[k + 1], factors[k + 2], factors[k + 3]};
        if (f[0] == 0 && f[1] == 0 && f[2] == 0 && f[3] == 0) continue;
        for (int i = 0; i < count; ++i)
            to[i] += (f[0] * row[i] + f[1] * row[stride + i]) +
                     (f[2] * row[2 * stride + i] + f[3] * row[3 * stride + i]);
    }
    for (; k < terms; ++k) add_scaled(to, factors[k], rows + k * stride, count);
}

}  // namespace henkit
