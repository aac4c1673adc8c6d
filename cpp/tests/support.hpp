/// What every test includes: doctest, two comparisons and two networks.
#pragma once

#define DOCTEST_CONFIG_SUPER_FAST_ASSERTS  // for the time to compile
#include <doctest/doctest.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>

#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"

/// A comparison within an absolute tolerance. A failed check prints both numbers in full.
struct Nearness {
    double a, b, tolerance;
    operator bool() const { return std::abs(a - b) <= tolerance; }
};

inline Nearness near(double a, double b, double tolerance) { return {a, b, tolerance}; }

inline doctest::String toString(const Nearness& pair) {
    char text[96];
    std::snprintf(text, sizeof text, "%.17g is within %g of %.17g", pair.a, pair.tolerance, pair.b);
    return text;
}

/// Whether the call throws an InputError that names the cause.
template <class Call>
bool refuses(Call call, const char* cause) {
    try {
        call();
    } catch (const henkit::InputError& error) {
        return std::string(error.what()).find(cause) != std::string::npos;
    }
    return false;
}

/// Case 1.3 of Lersbamrungsuk (2008).
inline henkit::Description four_streams() {
    using henkit::Side;
    return {.streams = {{"H1", Side::hot, 90, 50, {"E1", "E2", "CU1"}, 40},
                        {"H2", Side::hot, 130, 20, {"E3", "CU2"}, 100},
                        {"C1", Side::cold, 30, 40, {"E1", "E3", "HU1"}, 80},
                        {"C2", Side::cold, 20, 40, {"E2"}, 40}},
            .exchangers = {{"E1", 80}, {"E2", 50, "counterflow", 1, henkit::Valve::cold}, {"E3", 20}},
            .utility_units = {{"CU1", Side::hot, 0, 0.02},
                              {"CU2", Side::hot, 0, 0.01},
                              {"HU1", Side::cold, 0, 0.05}},
            .splits = {},
            .utilities = {}};
}

/// Exchangers anywhere on the paths, so with feedback; a split on each cold stream; utilities at the ends.
inline henkit::Description random_network(std::mt19937& random, int pairs, int exchangers) {
    using henkit::Side;
    const auto between = [&](double low, double high) {
        return std::uniform_real_distribution(low, high)(random);
    };
    const char* arrangements[]{"counterflow", "counterflow",         "parallel",
                               "crossflow",   "crossflow_hot_mixed", "shell_and_tube"};
    henkit::Description net;
    for (int i = 0; i < pairs; ++i) {
        const std::string n = std::to_string(i);
        net.streams.push_back(
            {"H" + n, Side::hot, between(120, 300), between(5, 50), {"CU" + n}, between(60, 125)});
        net.streams.push_back(
            {"C" + n, Side::cold, between(20, 150), between(5, 50), {"S" + n, "HU" + n}, between(155, 250)});
        net.splits.push_back({"S" + n, {{}, {}}, {{0.4, 0.6}}});
        net.utility_units.push_back({"CU" + n, Side::hot, between(0, 50), between(0.1, 1)});
        net.utility_units.push_back({"HU" + n, Side::cold, between(0, 50), between(1, 5)});
    }
    for (int e = 0; e < exchangers; ++e) {
        net.exchangers.push_back({"E" + std::to_string(e), between(1, 40), arrangements[random() % 6]});
        auto& hot = net.streams[2 * (random() % pairs)].path;
        auto& cold = net.splits[random() % pairs].branches[random() % 2];
        hot.insert(hot.begin() + static_cast<int>(random() % hot.size()), net.exchangers.back().name);
        cold.insert(cold.begin() + static_cast<int>(random() % (cold.size() + 1)),
                    net.exchangers.back().name);
    }
    return net;
}
