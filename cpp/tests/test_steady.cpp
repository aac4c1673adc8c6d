#include <memory>

#include "henkit/steady/evaluator.hpp"
#include "henkit/steady/gains.hpp"
#include "henkit/steady/rater.hpp"
#include "henkit/steady/simd.hpp"
#include "henkit/steady/sweep.hpp"
#include "support.hpp"

using namespace henkit;

TEST_CASE("the four streams of Lersbamrungsuk (2008)") {
    const Network net(four_streams());
    const Plan plan(net);
    std::vector<double> state = net.parameters;
    state.resize(net.slots());
    Rater(net, plan).rate(state);
    CHECK(near(state[slot_of(net, "H1.outlet")], 39.03460, 5e-6));
    CHECK(near(state[slot_of(net, "C1.outlet")], 88.84701, 5e-6));
}

/// Every third heater and cooler has a utility, and the first two hot streams condense.
static Description with_limits(Description net) {
    net.utilities = {{"water", Side::cold, 110}, {"steam", Side::hot, 170}};
    for (std::size_t i = 0; i < net.utility_units.size(); i += 3) {
        net.utility_units[i].utility = net.utility_units[i].side == Side::hot ? "water" : "steam";
        net.utility_units[i].duty *= 20;
    }
    for (int stream : {0, 2}) {
        net.streams[stream].mcp = HUGE_VAL;
        net.streams[stream].duty = 2000;
    }
    return net;
}

static void sweep_equals_single_ratings(std::mt19937& random, std::size_t count) {
    Description plain = count == 33   ? random_network(random, 100, 1000)
                        : count == 65 ? random_network(random, 60, 150)
                                      : random_network(random, 4, 25);
    for (auto& exchanger : plain.exchangers) exchanger.ua *= count == 33 ? 0.1 : 1;  // so that passes pay
    const Network net(count % 2 ? with_limits(plain) : plain);
    const Plan plan(net);
    CHECK((count != 33 || !plan.tangles.empty()));
    SweepLayout layout{net.parameters, {}, {}};
    std::vector<std::vector<double>> values;
    std::vector<Column> columns;
    for (int slot = 0; slot < net.slots(); ++slot) {
        if (slot >= count_of(net.parameters)) layout.outputs.push_back(slot);
        if (!is_parameter(net, slot) || !std::isfinite(net.parameters[slot]) || random() % 2) continue;
        layout.inputs.push_back(slot);
        for (double& value : values.emplace_back(count))
            value = random() % (count == 33 ? 90'000 : 900) == 0 ? -1
                    : random() % 900 == 0
                        ? 0
                        : net.parameters[slot] * (0.5 + static_cast<double>(random() % 1000) / 1000);
        columns.push_back({reinterpret_cast<const char*>(values.back().data())});
    }
    std::vector<double> results(layout.outputs.size() * count), state(net.slots());
    const auto ok = std::make_unique<bool[]>(count);
    RatingSweep(net, plan, layout).run(columns, count, {results.data(), count, ok.get()}, 3);
    Rater rater(net, plan);
    Evaluator evaluator(net, plan, layout.inputs, layout.outputs);
    std::vector<double> point(values.size()), single(layout.outputs.size());
    for (std::size_t s = 0; s < count; ++s) {
        CHECK(ok[s] == layout.read(net, columns, s, state));
        if (ok[s]) rater.rate(state);
        for (std::size_t o = 0; o < layout.outputs.size(); ++o)
            CHECK((ok[s] ? near(results[o * count + s], state[layout.outputs[o]], 1e-8)
                         : std::isnan(results[o * count + s])));
        if (!ok[s] || s >= 8) continue;
        for (std::size_t i = 0; i < point.size(); ++i) point[i] = values[i][s];
        evaluator.rate(point, single);
        for (std::size_t o = 0; o < single.size(); ++o)
            CHECK(near(single[o], state[layout.outputs[o]], 1e-8));
    }
}

/// Each output is a weighted mean of the supplies, whichever way the gains are solved.
static void gains_by_supplies_sum_to_one(std::mt19937& random, std::size_t outputs) {
    const Network net(random_network(random, 4, 25));
    std::vector<int> inputs, temperatures;
    for (int slot = 0; slot < count_of(net.parameters); ++slot)
        if (is_parameter(net, slot) && (outputs < 10 || net.fields[slot] == Field::supply))
            inputs.push_back(slot);
    while (temperatures.size() < outputs)
        temperatures.push_back(net.temperature_slot(static_cast<int>(random() % net.nodes.size())));
    const Gains found = gains(net, Plan(net), net.parameters, inputs, temperatures);
    CHECK(found.by_rows == (outputs < 10));
    std::vector<double> sums(outputs);
    for (int line = 0, entry = 0; line < found.pattern.size(); ++line) {
        for (int other : found.pattern[line]) {
            const double gain = found.values[entry++];
            if (net.fields[inputs[found.by_rows ? other : line]] == Field::supply)
                sums[found.by_rows ? line : other] += gain;
        }
    }
    for (double sum : sums) CHECK(near(sum, 1, 1e-12));
}

static void many_effectivenesses() {
    for (std::size_t count = 0; count < 70; ++count) {
        std::vector<double> ntu(count, 2), out(count);
        effectiveness({}, ntu, {{1.0}}, out);
        for (double value : out) CHECK(near(value, 2.0 / 3, 1e-15));
    }
}

TEST_CASE("sweeps and gains on every instruction set") {
    for (const std::string& name : instruction_sets()) {
        CAPTURE(name);
        setenv("HENKIT_SIMD", name.c_str(), 1);
        std::mt19937 random(2);
        for (std::size_t count : {0, 1, 31, 33, 64, 65, 2500}) sweep_equals_single_ratings(random, count);
        many_effectivenesses();
        for (std::size_t outputs : {3, 40}) gains_by_supplies_sum_to_one(random, outputs);
    }
}
