#include <algorithm>
#include <numeric>
#include <utility>

#include "henkit/model/curved_exchanger.hpp"
#include "henkit/operation/simplex.hpp"
#include "henkit/synthesis/relaxation.hpp"
#include "henkit/synthesis/search.hpp"
#include "support.hpp"
#include "synthesis/pricing.hpp"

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
    problem.area_cost = {5500, 150, 1};
    problem.utility_cost = problem.area_cost;
    return problem;
}

/// Its first hot and last cold stream alone, in one stage. The match could take the cold stream's whole load.
static Superstructure one_match(double factor, double exponent) {
    Superstructure problem = synheat();
    const auto first = problem.periods[0].streams;
    problem.streams.erase(problem.streams.begin() + 1, problem.streams.begin() + 3);
    problem.periods = {{1, {first[0], first[3], first[4], first[5]}, {4, 4}}};
    for (auto& contact : problem.periods[0].contacts.entries) contact = {{1, 0}, 10};
    problem.rules = {4, 4};
    problem.stages = 1;
    problem.mean = Mean::exact;
    problem.area_cost = {500, factor, exponent};
    problem.utility_cost = problem.area_cost;
    return problem;
}

/// The least annual cost of `one_match`, by a scan of the match's duty.
static double least_by_scan(const Superstructure& problem) {
    const auto unit = [&](double duty, double resistance, double one_end, double other_end) {
        const auto& law = problem.area_cost;
        const double area = duty * resistance * std::log(one_end / other_end) / (one_end - other_end);
        return duty > 0 ? law.fixed + law.factor * std::pow(area, law.exponent) : 0;
    };
    double least = HUGE_VAL;
    for (double duty = 0; duty <= 1950; duty += 0.25) {
        const double hot = 650 - duty / 10, cold = 350 + duty / 13;
        least = std::min(least, unit(duty, 2, 650 - cold, hot - 350) + 80 * (1950 - duty) +
                                    15 * (2800 - duty) + unit(1950 - duty, 1.2, 680 - cold, 680 - 500) +
                                    unit(2800 - duty, 2, hot - 320, 370 - 300));
    }
    return least;
}

/// Factors and exponents.
constexpr std::pair<double, double> cost_laws[]{{150, 1}, {1500, 0.6}, {400, 1.6}, {20'000, 1}};

static int form_of(Barrier& program, double constant, int variable = none, double factor = 1) {
    program.begin(constant);
    if (variable != none) program.term(variable, factor);
    return program.end();
}

TEST_CASE("the slopes of the means equal differences") {
    for (Mean mean : {Mean::exact, Mean::chen, Mean::paterson}) {
        for (double end : {0.01, 0.9, 1.0, 1.0099, 1.0101, 30.0}) {
            const double step = 1e-4;
            const MeanSlopes at = mean_of(mean, end, 1), up = mean_of(mean, end * std::exp(step), 1),
                             down = mean_of(mean, end * std::exp(-step), 1);
            CHECK(near(at.share, std::log(up.value / down.value) / (2 * step), 1e-8));
            CHECK(near(at.curvature, (up.share - down.share) / (2 * step), 1e-7));
        }
    }
}

TEST_CASE("the barrier finds the minimum of x + 4 / x, however it is stated") {
    for (int way = 0; way < 8; ++way) {
        CAPTURE(way);
        const bool as_quotient = way & 1, under_ceiling = way & 2;
        const double floor = way & 4 ? 2.5 : 0;
        Barrier program;
        const int lifted = under_ceiling ? program.variable(0.1, false) : none;
        const int x = form_of(program, 0, program.variable(30, false));
        const int one = form_of(program, 1), four = form_of(program, 4);
        const int ceiling = under_ceiling ? form_of(program, 0, lifted) : none;
        program.set_floor(x, floor);
        program.add_price(x, 1);
        if (under_ceiling) program.add_price(ceiling, 1);
        std::array forms{four, none, x, x};
        if (as_quotient) forms = {form_of(program, 0, program.quotient(four, x)), none, one, one};
        program.add({forms, 1, 1, Mean::exact, ceiling, lifted});
        CHECK(program.solve(1e-10) == Barrier::Status::converged);
        CHECK(near(program.objective(), floor > 2 ? 4.1 : 4, 1e-8));
        CHECK(near(program.value(x), std::max(floor, 2.0), 1e-4));
    }
}

TEST_CASE("the barrier lowers a ceiling where there is no other constraint") {
    Barrier program;
    const int lifted = program.variable(10, false), ceiling = form_of(program, 0, lifted);
    program.add_price(ceiling, 1);
    const int two = form_of(program, 2);
    for (double duty : {1, 3})
        program.add({{form_of(program, duty), none, two, two}, 1, 1, Mean::exact, ceiling, lifted});
    CHECK(program.solve(1e-10) == Barrier::Status::converged);
    CHECK(near(program.objective(), 1.5, 1e-8));
}

TEST_CASE("the barrier's status on an interval") {
    Barrier program;
    const int variable = program.variable(50, true), x = form_of(program, 0, variable),
              one = form_of(program, 1);
    program.set_floor(x, 0);
    SUBCASE("a concave cost falls to an end") {
        program.set_floor(form_of(program, 1, variable, -1), 0);
        program.add({{x, none, one, one}, 1, 0.5, Mean::exact});
        program.add_price(x, -2);
        CHECK(program.solve(1e-10) == Barrier::Status::converged);
        CHECK(near(program.objective(), -1, 1e-8));
    }
    SUBCASE("a start beside a second floor is kept") {
        program.set_floor(x, 29);
        program.set_floor(form_of(program, 31, variable, -1), 0);
        program.add_price(x, 1.0 / 29);
        CHECK(program.solve(1e-10) == Barrier::Status::converged);
        CHECK(near(program.objective(), 1, 1e-8));
    }
    SUBCASE("a precision beyond the doubles is not reached") {
        program.set_floor(x, 1);
        program.add_price(x, 1);
        CHECK(program.solve(1e-40) == Barrier::Status::step_limit);
        CHECK(near(program.objective(), 1, 1e-12));
    }
    SUBCASE("a single point has no inside") {
        program.set_floor(form_of(program, 0, variable, -1), 0);
        CHECK(program.solve(1e-10) == Barrier::Status::no_start);
    }
    SUBCASE("without a minimum it does not converge, but stays inside") {
        SUBCASE("the barrier alone pushes on") { program.add({{one, none, x, x}, 1, 1e-3, Mean::exact}); }
        SUBCASE("the cost falls without end") { program.add_price(x, -1); }
        const Barrier::Status status = program.solve(1e-10);
        CHECK((status == Barrier::Status::step_limit || status == Barrier::Status::stalled));
        CHECK(program.value(x) > 50);
        CHECK(std::isfinite(program.objective()));
    }
}

TEST_CASE("a stream with one utility is priced alike in one period and in two equal ones") {
    Superstructure problem = one_match(150, 1);
    const Part part{{{Unit::at_the_end, 2, 1}}, {1}};
    const double cost = Sizer(problem).estimate(part).cost;
    problem.periods[0].weight = 0.5;
    problem.periods.push_back(problem.periods[0]);
    const Sizer::Outcome twice = Sizer(problem).estimate(part);
    CHECK(twice.converged);
    CHECK(near(twice.cost, cost, 1e-6 * cost));
}

TEST_CASE("with every seed the annealer finds the optimum of one match") {
    for (const auto& [factor, exponent] : cost_laws) {
        const Superstructure problem = one_match(factor, exponent);
        const double least = least_by_scan(problem);
        for (int seed = 0; seed < 8; ++seed) {
            StructureSearch search(problem, seed);
            search.run(2, 60, 1, Superstructure::unlimited);
            CHECK(search.best().valid());
            CHECK(near(search.best().cost, least, 1e-6 * least));
        }
    }
}

TEST_CASE("the annealer says which stream it cannot finish") {
    Superstructure problem = one_match(150, 1);
    problem.periods[0].streams[3] = {400, 400, Superstructure::unlimited, 0, 15};
    problem.rules(0, 1) = Superstructure::Rule::forbidden;
    StructureSearch search(problem, 0);
    search.run(1, 60, 1, Superstructure::unlimited);
    CHECK(!search.best().valid());
    CHECK(search.best().short_streams == std::vector{0});
}

/// Branch and bound, depth first. It lowers `least`, and keeps that solution in `best`.
static void solve_milp(Lp& lp, Simplex& simplex, const std::vector<int>& integers, double& least,
                       std::vector<double>& best) {
    const Simplex::Status status = simplex.solve(false);
    if (status == Simplex::Status::infeasible) return;
    REQUIRE(status == Simplex::Status::optimal);
    const std::vector<double>& x = simplex.values();
    const double cost = std::inner_product(lp.cost.begin(), lp.cost.end(), x.begin(), 0.0);
    if (cost >= least) return;
    const auto open = std::ranges::find_if(integers, [&](int j) { return x[j] * (1 - x[j]) > 1e-9; });
    if (open == integers.end()) {
        least = cost;
        best = x;
        return;
    }
    for (double value : {0, 1}) {
        lp.fix(*open, value);
        solve_milp(lp, simplex, integers, least, best);
    }
    lp.lower[*open] = 0;
}

TEST_CASE("the relaxation stays below the optimum, and refining takes it there") {
    for (const auto& [factor, exponent] : cost_laws) {
        CAPTURE(factor);
        const Superstructure problem = one_match(factor, exponent);
        const double least = least_by_scan(problem);
        Relaxation relaxation(problem);
        double bound = 0;
        for (bool refined = true; refined;) {
            std::vector<int> integers;
            Lp milp = relaxation.build(least, integers);
            Simplex simplex(milp);
            std::vector<double> solution;
            const double before = std::exchange(bound, HUGE_VAL);
            solve_milp(milp, simplex, integers, bound, solution);
            REQUIRE(bound <= 1 + 1e-9);
            CHECK(bound >= before - 1e-9);
            relaxation.refine(solution, 2e-3 * least, refined);
        }
        CHECK(bound > 0.99);
    }
}

TEST_CASE("every seed comes near the design of Yee and Grossmann (1990), and most find it") {
    const double published = 154995.48;
    int found = 0;
    for (int seed = 0; seed < 5; ++seed) {
        StructureSearch search(synheat(), seed);
        search.run(2, 300, 2, Superstructure::unlimited);
        CHECK(search.best().valid());
        CHECK(search.best().cost > published - 0.1);
        CHECK(search.best().cost < 1.05 * published);
        found += near(search.best().cost, published, 0.1);
    }
    CHECK(found >= 3);
}

TEST_CASE("a unit on curves has exact derivatives, and room just where it keeps the approach") {
    const Fluid steam = Fluid::with_enthalpy({{20, 0}, {150, 540}, {150, 900}, {300, 1200}});
    const Fluid oil = Fluid::with_cp({{0, 1}, {120, 3}, {300, 2}});
    const std::pair<Curve, Curve> pairs[]{
        {steam.curve(), oil.curve()}, {oil.curve(), oil.curve()}, {straight_curve, oil.curve()}};
    for (const auto& [hot, cold] : pairs) {
        const auto at = [](const Curve& curve, double t) { return enthalpy_at(curve, t, 0).value; };
        const CurvedUnit::Ends ends{at(hot, 190), at(hot, 70), at(cold, 15), at(cold, 135)};
        const double duty = ends[0] - ends[1];
        const double least =
            least_approach({}, duty, {hot, 1, ends[0]}, {cold, duty / (ends[3] - ends[2]), ends[2]}).value;
        CHECK(CurvedUnit{hot, cold, Mean::exact, least - 1e-9}.at(ends).has_value());
        CHECK(!CurvedUnit{hot, cold, Mean::exact, least + 1e-9}.at(ends).has_value());
        for (Mean mean : {Mean::exact, Mean::chen, Mean::paterson}) {
            const auto measures = [&](int end, double step) {
                CurvedUnit::Ends moved = ends;
                moved[end] += step;
                const auto [inverse_mean, rooms] = CurvedUnit{hot, cold, mean, least / 2}.slopes_at(moved);
                return std::array{inverse_mean * Jet(1e4), rooms[0], rooms[1], rooms[2]};
            };
            constexpr double step = 1e-4;
            for (int i = 0; i < Jet::arguments; ++i) {
                const auto below = measures(i, -step);
                const auto here = measures(i, 0);
                const auto above = measures(i, step);
                for (std::size_t m = 0; m < here.size(); ++m) {
                    CHECK(near(here[m].by[i], (above[m].value - below[m].value) / (2 * step), 1e-6));
                    for (int j = 0; j < Jet::arguments; ++j)
                        CHECK(near(here[m].by_both[i][j], (above[m].by[j] - below[m].by[j]) / (2 * step),
                                   1e-6));
                }
            }
        }
    }
}
