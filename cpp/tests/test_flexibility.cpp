#include <algorithm>

#include "flexibility/corners.hpp"
#include "henkit/operation/operate.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

/// Rows +-y + constant >= 0 in a single unknown y, which can be eliminated by hand.
struct OneUnknown final : Conditions {
    explicit OneUnknown(int count) {
        for (int row = 0; row < count; ++row) {
            pattern.push(row);
            value.push_back(row % 2 ? -1 : 1);
        }
        pattern.close();
        sense.assign(count, Sense::not_negative);
        limits.resize(count);
    }
    void load(std::span<const double>, const Mode&) override {}
    Role role_of(int) const override { return Role::constant; }
};

CornerProblem random_box(std::mt19937& random, int rows, int parameters) {
    const auto draw = [&] { return static_cast<double>(random()) / 0x1p32; };
    CornerProblem problem;
    for (int row = 0; row < rows; ++row) problem.slack.push_back(1 + draw());
    for (int i = 0; i < parameters; ++i) {
        problem.offsets.push_back({i % 4 == 3 ? 0 : -draw(), draw()});
        for (double& slope : problem.slopes.emplace_back(rows)) slope = 2 * draw() - 1;
    }
    return problem;
}

/// A y exists if each row with +y and each with -y have a sum that is not negative.
double gauge_by_elimination(const CornerProblem& problem) {
    double worst = 0;
    for (int up = 0; up < count_of(problem.slack); up += 2) {
        for (int down = 1; down < count_of(problem.slack); down += 2) {
            double loss = 0;
            for (int i = 0; i < count_of(problem.offsets); ++i) {
                const double slope = problem.slopes[i][up] + problem.slopes[i][down];
                loss -= std::min(slope * problem.offsets[i].low, slope * problem.offsets[i].high);
            }
            worst = std::max(worst, loss / (problem.slack[up] + problem.slack[down]));
        }
    }
    return worst;
}

FlexibilityProblem problem_of(const Network& net, std::initializer_list<const char*> names, double width) {
    FlexibilityProblem problem;
    for (const char* name : names) problem.slots.push_back(slot_of(net, name));
    problem.offsets.assign(names.size(), {-width, width});
    return problem;
}

bool is_operable(const Network& net, const std::vector<double>& parameters) {
    Basis start;
    return operate(net, parameters, {}, start, {.when = Reversal::if_needed}).feasible;
}

/// By `operate`, at the corners of the box and the middles of its sides.
bool box_is_operable(const Network& net, const FlexibilityProblem& problem, double factor) {
    for (int point = 0; point < 9; ++point) {
        std::vector<double> parameters = net.parameters;
        parameters[problem.slots[0]] += factor * (point % 3 - 1) * problem.offsets[0].high;
        parameters[problem.slots[1]] += factor * (point / 3 - 1) * problem.offsets[1].high;
        if (!is_operable(net, parameters)) return false;
    }
    return true;
}

}  // namespace

TEST_CASE("the worst corner equals that of an elimination") {
    std::mt19937 random(1);
    const OneUnknown conditions(6);
    for (int parameters : {1, 2, 5, 8, 18}) {
        CAPTURE(parameters);
        const CornerProblem problem = random_box(random, 6, parameters);
        const double gauge = gauge_by_elimination(problem);
        SearchClock clock({});
        const WorstCorner worst = worst_corner(conditions, problem, {}, clock);
        CHECK(near(worst.gauge, gauge, 1e-9));
        CHECK(near(worst.bound, gauge, 1e-8));

        SearchClock hasty({.nodes = 0});
        const WorstCorner early = worst_corner(conditions, problem, {}, hasty);
        CHECK(early.gauge <= gauge + 1e-9);
        CHECK(early.bound >= gauge - 1e-9);
    }
}

TEST_CASE("a corner without slack has an infinite gauge, and one that can be followed has none") {
    const OneUnknown conditions(2);
    SearchClock clock({});
    CHECK(worst_corner(conditions, {{0, 0}, {{1, 1}}, {{-1, 1}}}, {}, clock).gauge == HUGE_VAL);
    CHECK(worst_corner(conditions, {{0, 0}, {{1, -1}}, {{-1, 1}}}, {}, clock).bound == 0);
}

TEST_CASE("an affine rule bounds the gauge, and is exact for two rows") {
    std::mt19937 random(2);
    for (int rows : {2, 2, 4, 6, 8}) {
        const CornerProblem problem = random_box(random, rows, 3);
        const double gauge = gauge_by_elimination(problem);
        const double bound =
            gauge_of_affine_rule(OneUnknown(rows), problem, std::vector<double>(3), {{0, 1, 2}}, {});
        CHECK(bound >= gauge - 1e-9);
        CHECK(bound <= (rows == 2 ? 1 : 2) * gauge + 1e-9);
    }
}

TEST_CASE("the flexibility of the four streams") {
    const Network net(four_streams());
    FlexibilityProblem problem = problem_of(net, {"H1.supply", "H2.supply", "C1.supply", "C2.supply"}, 10);
    problem.offsets[3] = {-5, 5};
    const Flexibility linear = flexibility_index(net, problem, {}, {});
    CHECK(linear.status.proved);
    CHECK(near(linear.index, 2.4286, 5e-5));

    problem = problem_of(net, {"H1.mcp"}, 10);
    problem.min_approach = 5;
    const Flexibility curved = flexibility_index(net, problem, {}, {});
    CHECK(!curved.status.proved);
    CHECK(curved.index > 0);
    CHECK(curved.index < 5);
}

TEST_CASE("a plant can be operated within its proved index, and not beyond") {
    std::mt19937 random(3);
    int indices = 0;
    for (int round = 0; round < 12; ++round) {
        CAPTURE(round);
        const Network net(random_network(random, 2, 4));
        const FlexibilityProblem problem = problem_of(net, {"H0.supply", "C1.supply"}, 10);
        const Flexibility found = flexibility_index(net, problem, {}, {});
        REQUIRE((found.violation == 0) == is_operable(net, net.parameters));
        if (found.violation > 0) continue;
        ++indices;
        CHECK(found.status.proved);
        CHECK(box_is_operable(net, problem, 0.999 * found.index));
        REQUIRE(!found.beyond.empty());
        CHECK(!is_operable(net, found.beyond));
    }
    CHECK(indices >= 6);
}

TEST_CASE("the local search finds where a flow ends operation, and claims no proof") {
    const Network net(four_streams());
    const FlexibilityProblem problem = problem_of(net, {"H1.mcp", "C2.supply"}, 5);
    const Flexibility found = flexibility_index(net, problem, {}, {.nodes = 1000});
    CHECK(!found.status.proved);
    CHECK(found.status.bound == 0);
    CHECK(box_is_operable(net, problem, 0.999 * found.index));
    CHECK(!box_is_operable(net, problem, 1.001 * found.index));
}

TEST_CASE("the index ends where a rising fraction leaves nothing to the last branch") {
    std::mt19937 random(4);
    Description plant = random_network(random, 1, 2);
    for (auto& stream : plant.streams) stream.target.reset();
    const Network net(plant);
    const int fraction = slot_of(net, "S0.fraction1");
    const Flexibility found = flexibility_index(net, {{fraction}, {{0, 0.2}}}, {}, {.nodes = 100});
    CHECK(near(found.index, 0.6 / 0.2, 1e-12));
    REQUIRE(found.limits.size() == 1);
    CHECK(found.limits[0].kind == Limit::Kind::range_end);
    CHECK(found.limits[0].index == fraction + 1);
}

TEST_CASE("too many branches cannot move") {
    std::mt19937 random(5);
    const Network net(random_network(random, max_moving_branches / 2 + 1, 0));
    FlexibilityProblem problem = problem_of(net, {"H0.supply"}, 1);
    problem.move_splits = true;
    CHECK(refuses([&] { flexibility_index(net, problem, {}, {}); }, "at most 200 can move"));
}
