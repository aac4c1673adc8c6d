#pragma once

#include <array>

namespace henkit {

/// A value with its first and second derivatives by four arguments.
struct Jet {
    static constexpr int arguments = 4;

    Jet(double constant = 0) : value(constant) {}
    Jet(double given, int argument) : value(given) { by[argument] = 1; }

    /// Adds weight * (a' b'^T + b' a'^T) to the second derivatives.
    void add_product(const Jet& a, const Jet& b, double weight) {
        for (int i = 0; i < arguments; ++i)
            for (int j = 0; j < arguments; ++j)
                by_both[i][j] += weight * (a.by[i] * b.by[j] + b.by[i] * a.by[j]);
    }
    /// Adds weight * the derivatives of a.
    void add_slopes(const Jet& a, double weight) {
        for (int i = 0; i < arguments; ++i) {
            by[i] += weight * a.by[i];
            for (int j = 0; j < arguments; ++j) by_both[i][j] += weight * a.by_both[i][j];
        }
    }

    double value;
    std::array<double, arguments> by{};
    std::array<std::array<double, arguments>, arguments> by_both{};
};

/// f(x), from f and its two derivatives there.
inline double composed(double, double f, double, double) { return f; }
inline Jet composed(const Jet& x, double f, double slope, double curvature) {
    Jet result(f);
    result.add_slopes(x, slope);
    if (curvature != 0) result.add_product(x, x, curvature / 2);
    return result;
}

inline Jet operator+(Jet a, const Jet& b) {
    a.value += b.value;
    a.add_slopes(b, 1);
    return a;
}

inline Jet operator-(Jet a, const Jet& b) {
    a.value -= b.value;
    a.add_slopes(b, -1);
    return a;
}

inline Jet operator*(const Jet& a, const Jet& b) {
    Jet result(a.value * b.value);
    result.add_slopes(a, b.value);
    result.add_slopes(b, a.value);
    result.add_product(a, b, 1);
    return result;
}

/// From a = q b, differentiated twice.
inline Jet operator/(const Jet& a, const Jet& b) {
    Jet quotient(a.value / b.value);
    quotient.add_slopes(a, 1 / b.value);
    quotient.add_slopes(b, -quotient.value / b.value);
    quotient.add_product(quotient, b, -1 / b.value);
    return quotient;
}

}  // namespace henkit
