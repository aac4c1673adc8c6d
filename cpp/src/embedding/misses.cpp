#include "embedding/misses.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

constexpr int misses_named = 8, digits_shown = 5;
/// A miss below these shares of the largest miss, or of the largest outlet, is the LP's round-off.
constexpr double least_miss = 1e-6, outlet_round_off = 1e-9;

std::string rounded(double value) {
    if (value == 0) return "0";
    const double places = digits_shown - 1 - std::floor(std::log10(std::abs(value)));
    const double power = std::pow(10.0, std::abs(places));
    return number_text(places > 0 ? std::round(value * power) / power : std::round(value / power) * power);
}

double outlet_in(const Network& net, const Operation& failure, int stream) {
    return failure.state[net.temperature_slot(net.streams[stream].pass.outlet)];
}

}  // namespace

std::vector<std::pair<int, double>> shortfalls_of(const Network& net, const Operation& failure) {
    std::vector<std::pair<int, double>> misses;
    double round_off = 0;
    for (int s = 0; !failure.state.empty() && s < count_of(net.streams); ++s) {
        const Range target = net.target_of(s, failure.state);
        const double outlet = outlet_in(net, failure, s);
        const double miss = std::clamp(outlet, target.low, target.high) - outlet;
        misses.emplace_back(s, miss);
        round_off = std::max(round_off, least_miss * std::abs(miss));
        if (!failure.unspent.empty()) round_off = std::max(round_off, outlet_round_off * std::abs(outlet));
    }
    std::erase_if(misses, [&](const auto& miss) { return std::abs(miss.second) <= round_off; });
    std::ranges::stable_sort(misses, {}, [](const auto& miss) { return -std::abs(miss.second); });
    return misses;
}

std::string misses_in_words(const Network& net, const Operation& failure,
                            std::span<const std::pair<int, double>> shortfalls) {
    std::vector<std::string> sentences;
    for (int slot : failure.breaches) {
        const std::string& name = net.name_of(net.owners[slot]);
        sentences.push_back(net.fields[slot] == Field::min_duty
                                ? name + " cannot deliver its min_duty with its utility"
                                : "the closed loop of " + name + " cannot balance its heat");
    }
    for (const auto& [stream, miss] : shortfalls) {
        const double outlet = outlet_in(net, failure, stream);
        sentences.push_back(net.streams[stream].name + " leaves at " + rounded(outlet) + ", " +
                            rounded(std::abs(miss)) + (miss > 0 ? " below" : " above") + " its target of " +
                            rounded(outlet + miss));
    }
    for (const auto& [stream, heat] : failure.unspent)
        sentences.push_back(net.streams[stream].name + " has " + rounded(heat) + " of its latent heat left");

    std::string text = failure.proved ? "the targets cannot be met"
                                      : "no way to meet the targets was found (that is no proof)";
    const char* separator = failure.breaches.empty() ? ". At best " : ". Even without them ";
    for (int i = 0; i < std::min(count_of(sentences), misses_named); ++i) {
        text += separator + sentences[i];
        separator = "; ";
    }
    if (count_of(sentences) > misses_named)
        text += "; and " + std::to_string(count_of(sentences) - misses_named) + " more";
    return text;
}

}  // namespace henkit
