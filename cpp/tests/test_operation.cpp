// Without a backend, so every solve here starts cold in the kernel's own simplex.
#include <memory>

#include "henkit/operation/operate.hpp"
#include "henkit/operation/optimal_sweep.hpp"
#include "henkit/operation/regions.hpp"
#include "henkit/steady/rater.hpp"
#include "support.hpp"

using namespace henkit;

static Box box_of(const Network& net, std::initializer_list<const char*> names, double width) {
    Box box;
    for (const char* name : names) {
        box.slots.push_back(slot_of(net, name));
        box.ranges.push_back(
            {net.parameters[box.slots.back()] - width, net.parameters[box.slots.back()] + width});
    }
    return box;
}

TEST_CASE("the four streams of Lersbamrungsuk (2008)") {
    const Network net(four_streams());
    Basis start;
    const Operation best = operate(net, net.parameters, {}, start);
    CHECK(best.feasible);
    CHECK(near(best.state[net.cost_slot()], 3, 1e-10));
    CHECK(near(best.state[slot_of(net, "E3.hot_bypass")], 0.7295, 5e-5));
    CHECK(degrees_of_freedom(net) == 2);
    Box box = box_of(net, {"H1.supply", "H2.supply", "C1.supply", "C2.supply"}, 10);
    box.ranges[3] = {15, 25};
    CHECK(find_regions(net, box, {}, start, 100)->regions.size() == 5);
}

/// Returns how many of its scenarios could be operated.
static int sweep_regions_and_rating_agree(std::mt19937& random, bool flows) {
    const Network net(random_network(random, 2, 5));
    const Plan plan(net);
    const Box box =
        flows ? box_of(net, {"H0.mcp", "E1.ua"}, 0.9) : box_of(net, {"H0.supply", "C1.supply"}, 40);
    const std::size_t count = 300;
    std::vector<std::vector<double>> values;
    std::vector<Column> columns;
    for (Range range : box.ranges) {
        for (double& value : values.emplace_back(count))
            value = std::uniform_real_distribution(range.low, range.high)(random);
        columns.push_back({reinterpret_cast<const char*>(values.back().data())});
    }
    const SweepLayout layout{net.parameters, box.slots, {net.cost_slot(), slot_of(net, "E0.hot_bypass")}};
    std::vector<double> results(2 * count), state(net.slots());
    const auto ok = std::make_unique<bool[]>(count);
    Basis start;
    sweep_optimum(net, layout, columns, count, {results.data(), count, ok.get()}, {}, start, {.threads = 2});
    const auto map = find_regions(net, box, {}, start, 1000);
    CHECK(map.has_value() != flows);
    int operable = 0;
    for (std::size_t s = 0; s < count; s += 15) {
        CHECK(layout.read(net, columns, s, state));
        Operation best = operate(net, state, {}, start);
        CHECK(best.feasible == ok[s]);
        if (map) {
            const Region& region = map->regions[map->locate({{values[0][s], values[1][s]}})];
            CHECK((best.feasible ? region.law && region.law->activity == best.activity : !region.law));
        }
        if (!best.feasible) continue;
        ++operable;
        CHECK(near(results[s], best.state[net.cost_slot()], 1e-5));
        CHECK(near(results[count + s], best.state[layout.outputs[1]], 1e-6));
        Rater(net, plan).rate(best.state);
        for (const auto& stream : net.streams)
            CHECK(near(best.state[net.temperature_slot(stream.pass.outlet)], state[stream.target], 1e-6));
    }
    return operable;
}

TEST_CASE("sweeps, regions and ratings agree") {
    std::mt19937 random(3);
    int operable = 0;
    for (int round = 0; round < 24; ++round)
        operable += sweep_regions_and_rating_agree(random, round % 4 == 0);
    CHECK(operable > 100);
    CHECK(operable < 24 * 20);
}
