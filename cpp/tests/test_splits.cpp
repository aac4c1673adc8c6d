#include "henkit/flexibility/index.hpp"
#include "henkit/splits/balance.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

TEST_CASE("the optimum beats isothermal mixing") {
    std::mt19937 random(3);
    const Network net(random_network(random, 3, 9));
    const Plan plan(net);
    const std::vector<double> supplies{150, 200, std::nan("")};
    const Column column{reinterpret_cast<const char*>(supplies.data())};
    const SweepLayout layout{net.parameters, {slot_of(net, "H0.supply")}, {net.value_slot()}};
    double values[2][3];
    bool ok[3];
    for (int i : {0, 1}) {
        sweep_balanced(net, plan, layout, i == 0 ? Balance::optimal : Balance::isothermal,
                       std::vector{0, 1, 2}, {&column, 1}, 3, {values[i], 3, ok}, 2);
        CHECK(ok[0]);
        CHECK(ok[1]);
        CHECK(!ok[2]);
    }
    CHECK(values[0][0] >= values[1][0]);
    CHECK(values[0][1] >= values[1][1]);
}

TEST_CASE("flexibility of four streams") {
    const Network net(four_streams());
    FlexibilityProblem problem;
    for (const char* name : {"H1.supply", "H2.supply", "C1.supply", "C2.supply"})
        problem.slots.push_back(slot_of(net, name));
    problem.offsets = {{-10, 10}, {-10, 10}, {-10, 10}, {-5, 5}};
    const Flexibility linear = flexibility_index(net, problem, {}, {});
    CHECK(linear.status.proved);
    CHECK(near(linear.index, 2.4286, 5e-5));
    problem.slots = {slot_of(net, "H1.mcp")};
    problem.offsets = {{-10, 10}};
    problem.min_approach = 5;
    const Flexibility curved = flexibility_index(net, problem, {}, {});
    CHECK(!curved.status.proved);
    CHECK(curved.index > 0);
    CHECK(curved.index < 5);
}

}  // namespace
