// The lanes of an optimal sweep by themselves, so that the scalar solver cannot stand in for them unseen.
#include <algorithm>

#include "henkit/model/exchanger.hpp"
#include "henkit/operation/operate.hpp"
#include "optima/bypasses.hpp"
#include "optima/optima_in_lanes.hpp"
#include "support.hpp"

using namespace henkit;
using Verdict = OptimaInLanes::Verdict;

namespace {

struct Outcomes {
    int optimal = 0;
    int infeasible = 0;
    int undecided = 0;
    int reversed = 0;
};

/// One block in which every supply, flow, UA and price varies by a fifth.
void compare_block(const Network& net, bool ties, std::mt19937& random, Outcomes& outcomes) {
    constexpr int count = 27;
    SweepLayout layout{net.parameters, {}, {net.cost_slot()}};
    std::vector<std::vector<double>> values;
    std::vector<Column> columns;
    for (int slot = 0; slot < count_of(net.parameters); ++slot) {
        const Field field = net.fields[slot];
        if (field != Field::supply && field != Field::mcp && field != Field::ua && field != Field::price)
            continue;
        layout.inputs.push_back(slot);
        for (double& value : values.emplace_back(count))
            value = net.parameters[slot] * std::uniform_real_distribution(0.8, 1.2)(random);
        columns.push_back({reinterpret_cast<const char*>(values.back().data())});
    }
    for (int e = 0; ties && e < count_of(net.exchangers); ++e)
        layout.outputs.insert(layout.outputs.end(), {net.duty_slot(e), net.exchangers[e].bypass[0]});

    const Backend none_given;
    Optimizer nominal(net, none_given);
    nominal.load(net.parameters);
    nominal.start_cold();
    const auto plan =
        OptimaPlan::make(nominal.model, nominal.simplex.basis(), {}, layout, Reversal::if_cheaper, ties);
    REQUIRE(plan);
    OptimaInLanes lanes(*plan, {});
    std::vector<double> results(layout.outputs.size() * count);
    lanes.solve(columns, 0, count);
    lanes.write({results.data(), count, nullptr});

    std::vector<double> state(net.slots());
    Basis start;
    for (int s = 0; s < count; ++s) {
        outcomes.undecided += lanes.verdict(s) == Verdict::undecided;
        if (lanes.verdict(s) == Verdict::undecided) continue;
        layout.read(net, columns, s, state);
        const Operation best = operate(net, state, none_given, start);
        REQUIRE(best.feasible == (lanes.verdict(s) == Verdict::optimal));
        ++(best.feasible ? outcomes.optimal : outcomes.infeasible);
        if (!best.feasible) continue;
        outcomes.reversed += std::ranges::count(best.activity.inlets, -1) > 0;
        for (std::size_t o = 0; o < layout.outputs.size(); ++o)
            CHECK(near(results[o * count + s], best.state[layout.outputs[o]], 1e-6));
    }
}

}  // namespace

TEST_CASE("the lanes find what a single call finds, and leave hardly any scenario") {
    std::mt19937 random(5);
    Outcomes outcomes;
    for (int plant = 0; plant < 10; ++plant)
        compare_block(Network(random_network(random, 2 + plant % 2, 4 + plant)), plant % 3 == 0, random,
                      outcomes);
    CHECK(outcomes.optimal > 150);
    CHECK(outcomes.infeasible > 5);
    CHECK(outcomes.reversed > 20);
    CHECK(outcomes.undecided <= 2);
}

TEST_CASE("bypass fractions give the wanted conductance, at any NTU") {
    constexpr int count = 70;
    for (const char* arrangement : {"counterflow", "parallel", "shell_and_tube", "crossflow_hot_mixed"}) {
        for (double ua : {0.01, 20.0, 3000.0}) {
            const Law law = make_law(arrangement, 1);
            const double hot = 30;
            const double cold = 12;
            const double closed = conductance(law, ua, hot, cold);
            std::vector<double> used(count);
            std::vector<double> unused(count);
            std::vector<double> fractions(count);
            for (int s = 0; s < count; ++s) {
                used[s] = s;
                unused[s] = count - 1 - s;
            }
            find_bypasses(law, Side::hot, {&closed, &ua, &hot, &cold, 0}, used.data(), unused.data(), count,
                          1e-9, fractions.data());
            for (int s = 0; s < count; ++s)
                CHECK(near(conductance(law, ua, hot * (1 - fractions[s]), cold) / closed, s / (count - 1.0),
                           1e-9));
        }
    }
}
