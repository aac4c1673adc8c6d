#include "henkit/synthesis/relaxation.hpp"
#include "henkit/synthesis/search.hpp"
#include "support.hpp"

using namespace henkit;

/// Yee and Grossmann (1990), as in examples/design_synheat.toml.
static Superstructure synheat() {
    using Role = Superstructure::Role;
    constexpr double any = Superstructure::unlimited;
    Superstructure problem;
    problem.streams = {{Side::hot, Role::process, 1},   {Side::hot, Role::process, 1},
                       {Side::cold, Role::process, 1},  {Side::cold, Role::process, 1},
                       {Side::hot, Role::utility, 0.2}, {Side::cold, Role::utility, 1}};
    problem.periods = {{1,
                        {{650, 370, 10, 2800, 0},
                         {590, 370, 20, 4400, 0},
                         {410, 650, 15, 3600, 0},
                         {350, 500, 13, 1950, 0},
                         {680, 680, any, 0, 80},
                         {300, 320, any, 0, 15}},
                        {6, 6}}};
    for (auto& contact : problem.periods[0].contacts.entries) contact = {{1, 0}, 10};
    problem.rules = {6, 6};
    problem.stages = 2;
    problem.mean = Mean::chen;
    problem.area_cost = problem.utility_cost = {5500, 150, 1};
    return problem;
}

TEST_CASE("the design of Yee and Grossmann (1990)") {
    StructureSearch search(synheat(), 0);
    search.run(2, 300, 2, Superstructure::unlimited);
    const Design best = search.best();
    CHECK(best.valid());
    CHECK(near(best.cost, 154995.48, 0.1));

    Relaxation relaxation(search.problem());
    relaxation.refine(best);
    std::vector<int> integers;
    const Lp milp = relaxation.build(best.cost, integers);
    CHECK(integers.size() >= best.units.size());
    CHECK(count_of(milp.lower) == milp.variables());
    for (int column : integers) {
        CHECK(milp.lower[column] >= 0);
        CHECK(milp.upper[column] <= 1);
    }
}
