/// Forward differentiation by a few arguments, for the law of one exchanger.
#pragma once

#include <array>

namespace henkit {

/// A number with its derivatives by `count` arguments.
template <int count>
struct Gradient {
    double value = 0;
    std::array<double, count> by{};

    Gradient() = default;
    explicit Gradient(double constant) : value(constant) {}
    /// A function of one argument alone.
    Gradient(double number, int argument, double slope = 1) : value(number) { by[argument] = slope; }

    /// A function of this, from its result and its derivative.
    Gradient chain(double result, double slope) const {
        Gradient made(result);
        for (int i = 0; i < count; ++i) made.by[i] = slope * by[i];
        return made;
    }

    friend Gradient operator+(Gradient a, const Gradient& b) {
        a.value += b.value;
        for (int i = 0; i < count; ++i) a.by[i] += b.by[i];
        return a;
    }
    friend Gradient operator-(const Gradient& a, const Gradient& b) { return a + b.chain(-b.value, -1); }
    friend Gradient operator*(const Gradient& a, const Gradient& b) {
        return a.chain(a.value * b.value, b.value) + b.chain(0, a.value);
    }
    friend Gradient operator/(const Gradient& a, const Gradient& b) {
        const double quotient = a.value / b.value;
        return a.chain(quotient, 1 / b.value) + b.chain(0, -quotient / b.value);
    }
};

/// These let one template serve plain numbers and gradients.
inline double number_of(double x) { return x; }
inline double function_of(double, double result, double) { return result; }

template <int count>
double number_of(const Gradient<count>& x) {
    return x.value;
}
template <int count>
Gradient<count> function_of(const Gradient<count>& x, double result, double slope) {
    return x.chain(result, slope);
}

}  // namespace henkit
