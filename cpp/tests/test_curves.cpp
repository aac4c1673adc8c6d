// Heat capacities that vary: the curves, one exchanger on them, and loops in the lanes.
#include <memory>

#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/steady/evaluator.hpp"
#include "henkit/steady/simd.hpp"
#include "henkit/steady/sweep.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

const Description::Points water{{20, 84}, {100, 419}, {100, 2676}, {200, 2875}};
const Description::Points oil{{50, 1.8}, {120, 3.5}, {300, 2.4}};

CurvedSide side_at(const Fluid& fluid, double flow, double temperature, double vapour = 1) {
    return {fluid.curve(), flow * fluid.reference_cp(),
            enthalpy_at(fluid.curve(), temperature, vapour).value};
}

}  // namespace

TEST_CASE("temperature and enthalpy are inverses, with the integral of cp between them") {
    const Fluid smooth = Fluid::with_cp(oil);
    const auto heat = [&](double t) {
        return smooth.reference_cp() * enthalpy_at(smooth.curve(), t, 0).value;
    };
    CHECK(near(heat(400) - heat(0), 50 * 1.8 + 70 * 2.65 + 180 * 2.95 + 100 * 2.4, 1e-10));
    const Fluid boiling = Fluid::with_enthalpy(water);
    for (const Fluid* fluid : {&smooth, &boiling})
        for (double t = -30; t < 400; t += 10)
            CHECK(near(temperature_at(fluid->curve(), enthalpy_at(fluid->curve(), t, 0.3).value).value, t,
                       1e-11));
    CHECK(near(enthalpy_at(boiling.curve(), 100, 0.3).by_vapour * boiling.reference_cp(), 2257, 1e-9));
}

TEST_CASE("wet steam is a side at one temperature") {
    const Fluid steam = Fluid::with_enthalpy(water);
    const CurvedSlopes duty = curved_duty({}, 30, side_at(steam, 5, 100), {straight_curve, 20, 10});
    CHECK(near(duty.value, 20 * 90 * -std::expm1(-1.5), 1e-9));
    CHECK(near(duty.by_hot_inlet, 0, 1e-9));
}

TEST_CASE("an infinite UA reaches the pinch, also inside, and no further") {
    const Fluid steam = Fluid::with_enthalpy(water);
    const CurvedSide hot = side_at(steam, 1, 200);
    const CurvedSide cold{straight_curve, 10, 20};
    for (double ua : {1e4, 1e12, HUGE_VAL}) {
        const double duty = curved_duty({}, ua, hot, cold).value;
        CHECK(near(duty, 199 + 10 * 80, 1e-6));
        CHECK(near(least_approach({}, duty, hot, cold).value, 0, 1e-7));
    }
    const Fluid bowed = Fluid::with_cp({{0, 1}, {300, 5}});
    const CurvedSide taker = side_at(bowed, 1, 0);
    const CurvedSide giver{straight_curve, 3, 300};
    CHECK(near(curved_duty({}, HUGE_VAL, giver, taker).value, 3 * 150 + 2 * 150, 1e-8));
}

TEST_CASE("the derivatives of a duty are its differences") {
    const Fluid fluids[]{Fluid::with_enthalpy(water), Fluid::with_cp(oil)};
    const Law laws[]{{}, {Arrangement::parallel}, {Arrangement::shell_and_tube, 2}, {Arrangement::crossflow}};
    std::mt19937 random(3);
    std::uniform_real_distribution<double> share(0.05, 1);
    for (int trial = 0; trial < 120; ++trial) {
        CAPTURE(trial);
        double ua = std::pow(1000, share(random));
        CurvedSide hot = side_at(fluids[trial % 2], 3 * share(random), 280 * share(random));
        CurvedSide cold = side_at(fluids[trial / 2 % 2], 6 * share(random), 200 * share(random));
        const Law law = laws[trial / 4 % 4];
        const CurvedSlopes duty = curved_duty(law, ua, hot, cold);
        const auto check = [&](double& argument, double slope) {
            const double step = 1e-6 * std::abs(argument);
            argument += step;
            const double above = curved_duty(law, ua, hot, cold).value;
            argument -= 2 * step;
            const double below = curved_duty(law, ua, hot, cold).value;
            argument += step;
            CHECK(near(slope * step, (above - below) / 2, 3e-10 * std::abs(duty.value)));
        };
        check(ua, duty.by_size);
        check(hot.capacity, duty.by_hot_flow);
        check(cold.capacity, duty.by_cold_flow);
        check(hot.inlet, duty.by_hot_inlet);
        check(cold.inlet, duty.by_cold_inlet);
    }
}

TEST_CASE("loops on curves, in the lanes of every instruction set and one at a time") {
    std::mt19937 random(8);
    Description plant = random_network(random, 2, 7);
    for (auto& stream : plant.streams) {
        stream.flow = *stream.mcp / 2.5;
        stream.mcp.reset();
        (stream.name == "H1" ? stream.enthalpy : stream.cp_points) = stream.name == "H1" ? water : oil;
    }
    for (auto& unit : plant.utility_units) unit.holds_target = true;
    plant.exchangers[0].hot_film = {0.4};
    const Network net(plant);
    const Plan plan(net);
    SweepLayout layout{net.parameters, {slot_of(net, "H0.flow"), slot_of(net, "C1.supply")}, {}};
    for (const char* name :
         {"H1.outlet_vapour", "E0.approach", "E0.effective_ua", "E3.duty", "S0.mixed", "cost"})
        layout.outputs.push_back(slot_of(net, name));
    constexpr std::size_t count = 35;
    std::vector<double> flows;
    std::vector<double> supplies;
    for (std::size_t s = 0; s < count; ++s) {
        flows.push_back(0.5 * static_cast<double>(s));
        supplies.push_back(static_cast<double>(random() % 250));
    }
    const Column columns[]{{reinterpret_cast<const char*>(flows.data())},
                           {reinterpret_cast<const char*>(supplies.data())}};
    Rater rater(net, plan);
    DerivedResults reader(net, layout.outputs);
    std::vector<double> state(net.slots());
    std::vector<double> expected(layout.outputs.size() * count);
    for (std::size_t s = 0; s < count; ++s) {
        REQUIRE(layout.read(net, columns, s, state));
        rater.rate(state);
        reader.read(state, &expected[s], count);
    }
    for (const std::string& name : instruction_sets()) {
        CAPTURE(name);
        setenv("HENKIT_SIMD", name.c_str(), 1);
        std::vector<double> swept(expected.size());
        const auto ok = std::make_unique<bool[]>(count);
        CHECK(RatingSweep(net, plan, layout)
                  .run(columns, count, {swept.data(), count, ok.get()})
                  .rated_singly == 0);
        for (std::size_t i = 0; i < swept.size(); ++i) CHECK(near(swept[i], expected[i], 1e-5));
        std::vector<double> single(layout.outputs.size());
        Evaluator(net, plan, layout.inputs, layout.outputs).rate({{flows[9], supplies[9]}}, single);
        for (std::size_t o = 0; o < single.size(); ++o) CHECK(near(single[o], expected[o * count + 9], 1e-5));
    }
}
