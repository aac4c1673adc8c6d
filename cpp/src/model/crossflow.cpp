// The exact series for unmixed crossflow is E[min(X, Y)] / b for independent Poisson counts X and Y
// with means a = ntu and b = ratio * ntu. Summed over the values of Y it has only positive terms, needs
// no division by b, and only some 20 sqrt(b) of its terms matter.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "model/formulas.hpp"

namespace henkit {
namespace {

struct Sums {
    double value = 0, by_a = 0, by_b = 0;
};

/// The Poisson probability of `count`, which is zero or large enough for Stirling's series.
double poisson(double mean, double count) {
    if (count == 0) return std::exp(-mean);
    const double inverse = 1 / count, square = inverse * inverse;
    const double stirling = inverse * (1.0 / 12 - square * (1.0 / 360 - square / 1260));
    const double excess = (mean - count) / count;
    return std::exp(count * (std::log1p(excess) - excess) - stirling) /
           std::sqrt(2 * std::numbers::pi * count);
}

Sums series(double a, double b) {
    const double reach = 9 * std::sqrt(b);
    const double first = b - reach > 100 ? std::floor(b - reach) : 0, last = b + reach + 25;
    double x_is = poisson(a, first), x_at_most = x_is;
    double x_above = first == 0 ? -std::expm1(-a) : 1;
    double capped = first + x_above;  // E[min(X, j + 1)]
    double y_is = poisson(b, first), y_total = 0;
    Sums sums;
    for (double j = first; j < last && y_is > 0; ++j) {
        const double inverse = 1 / (j + 1), term = capped * inverse;
        y_total += y_is;
        sums.value += y_is * term;
        sums.by_a += y_is * x_at_most * inverse;
        x_is *= a * inverse;
        x_at_most += x_is;
        x_above -= x_is;
        capped += x_above;
        sums.by_b += y_is * (x_above - term) / (j + 2);
        y_is *= b * inverse;
    }
    return {sums.value / y_total, sums.by_a / y_total, sums.by_b / y_total};
}

/// For large means Y - X is normal; the error of the effectiveness falls as b^(-3/2).
Sums normal_limit(double a, double b) {
    const double spread = std::sqrt(a + b), z = (b - a) / spread;
    const double density = std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi);
    const double share = std::erfc(-z / std::numbers::sqrt2) / 2;
    const double lost = (spread * density + (b - a) * share) / b, widening = density / (2 * spread);
    return {1 - lost, (share - widening) / b, (lost - share - widening) / b};
}

}  // namespace

double unmixed_crossflow(double ntu, double ratio, double* by_ntu, double* by_ratio) {
    if (!(ntu >= 0 && ntu <= huge_ntu && ratio >= 0 && ratio <= 1))
        return std::numeric_limits<double>::quiet_NaN();
    const double b = ratio * ntu;
    const Sums sums = b > 1e7 ? normal_limit(ntu, b) : series(ntu, b);
    if (by_ntu) *by_ntu = sums.by_a + ratio * sums.by_b;
    if (by_ratio) *by_ratio = ntu * sums.by_b;
    return std::min(sums.value, 1.0);
}

}  // namespace henkit
