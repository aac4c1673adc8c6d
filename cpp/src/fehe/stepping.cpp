#include "henkit/fehe/stepping.hpp"

#include <numeric>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

using Vector = std::vector<double>;

/// A step of a small system costs no more than a look at the clock.
constexpr std::size_t steps_between_polls = 256;

/// A value, and its rate of change times the step.
struct Knot {
    double value, slope;
};

/// The cubic through two knots, a share of the way from the first.
double hermite(Knot a, Knot b, double share) {
    const double rise = b.value - a.value;
    const double rest = 1 - share;
    return a.value + share * (rise + rest * (rest * (a.slope - rise) - share * (b.slope - rise)));
}

double dot(std::span<const double> row, const Vector& values) {
    return std::inner_product(row.begin(), row.end(), values.begin(), 0.0);
}

}  // namespace

DelayedRun run_delayed(const DelayedSystem& system, std::span<const double> times, const Poll& poll) {
    const int n = system.rates.rows;
    if (system.rates.columns != n + 2 || std::ssize(system.source) != n ||
        std::ssize(system.watched) != n + 2 || !(system.step > 0) || system.delay < 1)
        throw InputError("", "the parts of the delayed system do not fit together");

    struct Term {
        int row, column;
        double weight;
    };
    std::vector<Term> terms;
    for (int row = 0; row < n; ++row)
        for (int column = 0; column < n + 2; ++column)
            if (const double rate = system.rates(row, column); rate != 0)
                terms.push_back({row, column, rate * system.step});
    const auto slopes = [&](const Vector& point, Vector& result) {
        result.assign(n, 0.0);
        for (const Term& term : terms) result[term.row] += term.weight * point[term.column];
    };

    DelayedRun run{Matrix<double>(static_cast<int>(times.size()), n + 2), {}};
    Vector now(n + 2);
    Vector k1;
    Vector k2;
    Vector k3;
    Vector k4;
    now.back() = 1;
    Vector next = now;
    slopes(now, k1);
    run.trace.push_back(dot(system.watched, now));
    std::vector<Knot> past;
    Poller poller(poll);
    for (int sample = 0; sample < run.points.rows;) {
        const std::size_t k = past.size();
        if (k % steps_between_polls == 0) poller(k);
        past.push_back({dot(system.source, now), dot(system.source, k1)});
        const auto delayed = [&](double share) {
            return k < system.delay ? 0.0
                                    : hermite(past[k - system.delay], past[k - system.delay + 1], share);
        };
        const auto stage = [&](const Vector& direction, double share, Vector& result) {
            for (int i = 0; i < n; ++i) next[i] = now[i] + share * direction[i];
            next[n] = delayed(share);
            slopes(next, result);
        };
        stage(k1, 0.5, k2);
        stage(k2, 0.5, k3);
        stage(k3, 1, k4);
        for (int i = 0; i < n; ++i) k2[i] = (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) / 6;
        stage(k2, 1, k4);
        run.trace.push_back(dot(system.watched, next));

        for (; sample < run.points.rows; ++sample) {
            const double share = times[sample] / system.step - static_cast<double>(k);
            if (share > 1) break;
            const std::span<double> point = run.points[sample];
            for (int i = 0; i < n; ++i) point[i] = hermite({now[i], k1[i]}, {next[i], k4[i]}, share);
            point[n] = delayed(share);
            point[n + 1] = 1;
        }
        now.swap(next);
        k1.swap(k4);
    }
    return run;
}

}  // namespace henkit
