/// Random networks for the tests of the C interface, built by its calls.
#pragma once

#include <algorithm>
#include <vector>

#include "henkit.h"
#include "support.hpp"

#define OK(...) succeeded((__VA_ARGS__), __FILE__, __LINE__)

/// A success does not enter doctest, so it neither allocates nor makes threads wait for each other.
inline void succeeded(int status, const char* file, int line) {
    if (status != HENKIT_OK) ADD_FAIL_AT(file, line, std::string(henkit_message()));
}

/// With `mass`, the same paths hold columns, and some have a line of their own.
inline henkit_network* built(const henkit::Description& from, bool mass) {
    henkit_builder* builder = nullptr;
    OK(henkit_builder_create(&builder));
    const auto number = [&](const char* key, double value) {
        OK(henkit_builder_number(builder, key, value));
    };
    const auto names = [&](const char* key, const std::vector<std::string>& texts) {
        std::vector<const char*> list;
        for (const std::string& text : texts) list.push_back(text.c_str());
        OK(henkit_builder_names(builder, key, list.data(), list.size()));
    };
    for (const auto& stream : from.streams) {
        const bool hot = stream.side == henkit::Side::hot;
        OK(henkit_builder_add(builder,
                              mass  ? hot ? "rich" : "lean"
                              : hot ? "hot"
                                    : "cold",
                              stream.name.c_str()));
        number("supply", stream.supply);
        number(mass ? "flow" : "mcp", *stream.mcp);
        number("target", *stream.target);
        names("path", stream.path);
        if (mass && !hot) {
            number("slope", 0.8);
            number("equilibrium.H0.slope", 1.2);
        }
    }
    for (const auto& unit : from.exchangers) {
        OK(henkit_builder_add(builder, "exchangers", unit.name.c_str()));
        number(!mass ? "ua" : unit.arrangement == "counterflow" ? "stages" : "kya", unit.ua);
        if (!mass) OK(henkit_builder_text(builder, "arrangement", unit.arrangement.c_str()));
        if (unit.valve == henkit::Valve::cold)
            OK(henkit_builder_text(builder, "bypass", mass ? "lean" : "cold"));
    }
    for (const auto& unit : from.utility_units) {
        const bool cooler = unit.side == henkit::Side::hot;
        OK(henkit_builder_add(builder,
                              mass     ? "regenerators"
                              : cooler ? "coolers"
                                       : "heaters",
                              unit.name.c_str()));
        number("duty", unit.duty);
        number("price", *unit.price);
        if (unit.ua && !mass) {
            number("ua", *unit.ua);
            OK(henkit_builder_text(builder, "utility", "water"));
        }
    }
    if (!mass) {
        OK(henkit_builder_add(builder, "utilities", "water"));
        OK(henkit_builder_text(builder, "side", "cold"));
        number("supply", 20);
    }
    for (const auto& split : from.splits) {
        OK(henkit_builder_add(builder, "splits", split.name.c_str()));
        for (const auto& branch : split.branches) names("branches", branch);
        OK(henkit_builder_numbers(builder, "fractions", split.fractions->data(), split.fractions->size()));
    }
    henkit_network* network = nullptr;
    OK(henkit_network_build(builder, &network));
    henkit_builder_free(builder);
    return network;
}

/// A plan with its sizes, and the network's own values of its inputs.
struct Planned {
    Planned(const henkit_network* network, std::vector<const char*> from, std::vector<const char*> to) {
        OK(henkit_plan_create(network, from.data(), from.size(), to.data(), to.size(), &plan));
        OK(henkit_plan_outputs(plan, &names, &outputs));
        OK(henkit_plan_inputs(plan, &names, &inputs));
        for (size_t i = 0; i < inputs; ++i)
            OK(henkit_network_value(network, names[i], &nominal.emplace_back()));
    }
    Planned(const Planned&) = delete;
    ~Planned() { henkit_plan_free(plan); }

    henkit_plan* plan = nullptr;
    const char* const* names = nullptr;  ///< of the inputs
    size_t inputs = 0, outputs = 0;
    std::vector<double> nominal;
};
