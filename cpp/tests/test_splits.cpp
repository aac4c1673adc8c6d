#include <functional>

#include "henkit/splits/balance.hpp"
#include "splits/newton.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

using Fractions = std::vector<double>;
using Status = SplitNewton::Status;

struct Balanced {
    Status status;
    Fractions x;
    int rounds;
};

/// `merit` takes a branch and its fraction.
Balanced balance(const std::vector<int>& first, const Fractions& start,
                 const std::function<double(int, double)>& merit) {
    SplitNewton newton(first);
    SplitNewton::Search search;
    newton.begin(search, start);
    const int points = newton.points();
    std::vector<double> table(start.size() * points);
    Status status = Status::running;
    while (status == Status::running) {
        newton.write_points(search, table.data(), points);
        for (int i = 0; i < count_of(table); ++i) table[i] = merit(i / points, table[i]);
        status = newton.advance(search, table.data(), points, 0);
    }
    return {status, search.x, search.rounds};
}

void check_balance(const Balanced& found, const Fractions& exact, double tolerance) {
    REQUIRE(found.status == Status::converged);
    for (int b = 0; b < count_of(exact); ++b) CHECK(near(found.x[b], exact[b], tolerance));
}

TEST_CASE("Newton's method balances two splits in a few rounds") {
    const Balanced found =
        balance({0, 3, 5}, {0.3, 0.3, 0.4, 0.9, 0.1}, [](int b, double x) { return (b + 1) / x; });
    check_balance(found, {1.0 / 6, 2.0 / 6, 3.0 / 6, 4.0 / 9, 5.0 / 9}, 1e-12);
    CHECK(found.rounds < 12);
}

TEST_CASE("a branch that falls short gets no flow, and a dry one that does not gets some") {
    const Balanced found =
        balance({0, 3}, {1, 0, 0}, [](int b, double x) { return (b == 0 ? 0 : 2 + 0.2 * b) - x; });
    check_balance(found, {0, 0.4, 0.6}, 1e-8);
    CHECK(found.x[0] == 0);
}

TEST_CASE("damping deals with a singular Jacobian, and with merits that rise with the flow") {
    check_balance(balance({0, 2}, {0.7, 0.3}, [](int b, double) { return b; }), {0, 1}, 0);
    check_balance(balance({0, 2}, {0.6, 0.4}, [](int, double x) { return x; }), {1, 0}, 0);
    check_balance(balance({0, 2}, {0.7, 0.3}, [](int, double) { return 1; }), {0.7, 0.3}, 1e-15);
}

TEST_CASE("backtracking ends the cycle of plain Newton steps") {
    const auto cycling = [](int b, double x) { return b == 0 ? -std::atan(50 * (x - 0.3)) : 0; };
    check_balance(balance({0, 2}, {0.8, 0.2}, cycling), {0.3, 0.7}, 1e-10);
}

TEST_CASE("Newton's method says why it fails") {
    CHECK(balance({0, 2}, {0.5, 0.5}, [](int, double) { return std::nan(""); }).status == Status::not_finite);
    // The balance moves on in every round, of four merits.
    int calls = 0;
    const auto restless = [&](int b, double x) {
        const int round = calls / 4;
        ++calls;
        return b == 0 ? 0.1 + 1e-3 * round - x : 0;
    };
    CHECK(balance({0, 2}, {0.05, 0.95}, restless).status == Status::iteration_limit);
    // A rise that no damping in proportion to the residual outweighs.
    const auto steep = [](int b, double x) { return b == 0 ? 1e-60 + (x - 0.25) : 0; };
    CHECK(balance({0, 2}, {0.25, 0.75}, steep).status == Status::no_ascent);
}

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

}  // namespace
