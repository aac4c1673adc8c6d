#include <algorithm>
#include <numeric>

#include "henkit/pairing/chains.hpp"
#include "henkit/pairing/ssd.hpp"
#include "henkit/pairing/structural.hpp"
#include "pairing/assignment.hpp"
#include "pairing/disjunctions.hpp"
#include "support.hpp"

using namespace henkit;

TEST_CASE("the four streams of Lersbamrungsuk (2008)") {
    const Network net(four_streams());
    const Matrix<double> orders = Paths(net, {{0, 1, 2, 3}}).orders;
    Matrix<std::int8_t> table(5, 6);
    table.entries = {0, 0,  0, -1, 0, -1, 0, 0, 0,  -1, -1, 0, -1, 0, 0,
                     0, -1, 0, -1, 0, 0,  0, 0, -1, 0,  0,  1, 0,  0, -1};
    const SplitRangeResult result = pair_split_range(table, orders, 10);
    CHECK(result.status.proved);
    CHECK(result.relative_order == 5);
    CHECK(result.structures.size() == 2);
}

/// Where no input has two limits, chains add nothing to problem P2.
TEST_CASE("random tables") {
    std::mt19937 random(4);
    int found = 0, chained = 0;
    for (int round = 0; round < 3000; ++round) {
        Matrix<std::int8_t> table(1 + static_cast<int>(random() % 3), 2 + static_cast<int>(random() % 5));
        Matrix<double> orders(1 + static_cast<int>(random() % table.columns), table.columns);
        const bool one_limit = round % 2 == 0;
        for (auto& entry : table.entries) entry = random() % 2 ? 0 : one_limit || random() % 2 ? -1 : 1;
        for (double& order : orders.entries)
            order = random() % 5 ? static_cast<double>(random() % 4) : HUGE_VAL;
        const SplitRangeResult plain = pair_split_range(table, orders, 5);
        const LoopsResult loops = pair_loops(table, orders);
        CHECK(plain.structures.empty() == (plain.conflict.kind != Conflict::Kind::absent));
        if (one_limit) {
            CHECK(loops.found == !plain.structures.empty());
            CHECK(loops.status.bound == plain.relative_order);
        }
        found += loops.found;
        for (const Loop& loop : loops.loops) chained += loop.handovers.size() > 1;
    }
    CHECK(found > 100);
    CHECK(chained > 0);
}

/// With a utility on every stream, each criterion has a pairing that is as good as can be.
TEST_CASE("structural") {
    std::mt19937 random(5);
    const Network net(random_network(random, 3, 9));
    std::vector<int> streams(6), units(15);
    std::iota(streams.begin(), streams.end(), 0);
    std::iota(units.begin(), units.end(), 0);
    const Paths paths(net, streams);
    const std::array priority{Criterion::decoupling_index, Criterion::relative_order,
                              Criterion::opposing_effects};
    const StructuralResult result = pair_by_structure(net, streams, paths, units, priority);
    CHECK(result.status.proved);
    CHECK(result.scores[0] == 6);
    CHECK(near(result.scores[2], 0, 1e-12));
    CHECK(!pair_by_structure(net, streams, paths, std::span(units).first(9), priority).stranded.empty());
}

/// One more column to choose from never makes the best choice worse.
TEST_CASE("ssd") {
    std::mt19937 random(6);
    Matrix<double> all(4, 12), disturbances(4, 2, 0.5);
    for (double& gain : all.entries) gain = std::normal_distribution()(random);
    double before = HUGE_VAL;
    for (int columns = 3; columns <= all.columns; ++columns) {
        Matrix<double> some(all.rows, columns);
        for (int row = 0; row < all.rows; ++row) std::copy_n(all[row].begin(), columns, some[row].begin());
        const SsdResult result = pair_by_ssd(some, disturbances, {-HUGE_VAL, HUGE_VAL});
        CHECK(result.inputs.empty() == (columns < 4));
        if (columns < 4) continue;
        CHECK(result.ssd <= before * (1 + 1e-12));
        before = result.ssd;
    }
}

/// The least sum over all ways of giving each row a column.
static double least_by_enumeration(const Matrix<double>& cost) {
    std::vector<int> columns(cost.columns);
    std::iota(columns.begin(), columns.end(), 0);
    double least = HUGE_VAL;
    do {
        double sum = 0;
        for (int row = 0; row < cost.rows; ++row) sum += cost(row, columns[row]);
        least = std::min(least, sum);
    } while (std::ranges::next_permutation(columns).found);
    return least;
}

TEST_CASE("assignments with ties and forbidden pairs are the least, also after costs have risen") {
    std::mt19937 random(7);
    int refused = 0;
    for (int round = 0; round < 60; ++round) {
        Matrix<double> cost(4, 4 + round % 2);
        for (double& entry : cost.entries)
            entry = random() % 5 < 2 ? HUGE_VAL : static_cast<double>(random() % 3);
        Assignment assignment(cost.rows, cost.columns);
        if (!assignment.solve(cost)) {
            const std::vector<int>& rows = assignment.crowded();
            int columns = 0;
            for (int c = 0; c < cost.columns; ++c)
                columns += std::ranges::any_of(rows, [&](int row) { return cost(row, c) < HUGE_VAL; });
            CHECK(columns < count_of(rows));
            ++refused;
            continue;
        }
        CHECK(assignment.total() == least_by_enumeration(cost));
        if (cost.rows < cost.columns) continue;
        cost(0, assignment.column_of(0)) += 2;
        REQUIRE(assignment.solve(cost));
        CHECK(assignment.total() == least_by_enumeration(cost));
    }
    CHECK(refused > 0);
}

TEST_CASE("refused pairings are followed by all others, the best first") {
    Matrix<double> orders(3, 3);
    orders.entries = {1, 2, 4, 3, 1, 9, 5, 7, 1};
    const Matrix<std::int8_t> all_free(1, 3);
    int asked = 0;
    const auto refuse = [&](const SplitRange&, SearchClock&) {
        ++asked;
        return std::optional(std::vector{0});
    };
    const SplitRangeResult nothing = pair_split_range(all_free, orders, 1, {}, refuse);
    CHECK(asked == 6);
    CHECK(nothing.structures.empty());
    CHECK(nothing.status.proved);
    const auto not_first = [](const SplitRange& structure, SearchClock&) {
        return structure.primaries[0] == 0 ? std::optional(std::vector{0}) : std::nullopt;
    };
    CHECK(pair_split_range(all_free, orders, 1, {}, not_first).relative_order == 6);
    const SearchStatus cut_short = pair_split_range(all_free, orders, 1, {.nodes = 1}, refuse).status;
    CHECK(!cut_short.proved);
    CHECK(cut_short.bound == 3);
}

TEST_CASE("with many outputs only the loops at fault are paired anew, which proves nothing") {
    Matrix<double> orders(13, 13, 2);
    for (int i = 0; i < 13; ++i) orders(i, i) = 1;
    const auto not_first = [](const std::vector<Loop>& loops, SearchClock&) {
        return loops[0].primary == 0 ? std::optional(std::vector{0}) : std::nullopt;
    };
    const LoopsResult result = pair_loops(Matrix<std::int8_t>(1, 13), orders, {}, not_first);
    REQUIRE(result.found);
    CHECK(result.loops[0].primary != 0);
    CHECK(!result.status.proved);
    CHECK(result.status.bound == 13);
}

TEST_CASE("the least SSD is that of enumeration, with dependent columns too") {
    std::mt19937 random(8);
    for (int round = 0; round < 10; ++round) {
        Matrix<double> g(2, 7);
        for (double& gain : g.entries) gain = std::normal_distribution()(random);
        for (int row : {0, 1}) {
            g(row, 5) = 3 * g(row, 0);
            g(row, 6) = 0;
        }
        double least = HUGE_VAL;
        for (int a = 0; a < g.columns; ++a)
            for (int b = 0; b < a; ++b) {
                // The inverse is the adjugate over the determinant, and the disturbance is (1, 0).
                const double determinant = g(0, a) * g(1, b) - g(0, b) * g(1, a);
                const double sum =
                    g(0, a) * g(0, a) + g(0, b) * g(0, b) + 2 * (g(1, a) * g(1, a) + g(1, b) * g(1, b));
                if (determinant != 0) least = std::min(least, sum / (determinant * determinant));
            }
        Matrix<double> disturbance(2, 1);
        disturbance(0, 0) = 1;
        CHECK(near(pair_by_ssd(g, disturbance, {-HUGE_VAL, HUGE_VAL}).ssd, least, 1e-12 * least));
    }
}

/// Minimise x + 2 y with x + y >= 1 in the unit square, where each of the two is at most 0.2 or from 0.5 to
/// 0.6.
TEST_CASE("the search over clauses finds the least, or says that it gave up") {
    Lp lp;
    lp.rows = 1;
    lp.pattern = {{0, 1, 2}, {0, 0}};
    lp.value = {1, 1};
    lp.cost = {1, 2};
    lp.lower = {0, 0, 1};
    lp.upper = {1, 1, HUGE_VAL};
    ClauseSearch search(lp);
    for (int j : {0, 1}) search.clauses.push_back({Conjunction{{j, 0, 0.2}}, Conjunction{{j, 0.5, 0.6}}});
    search.tolerance = 1e-9;
    search.nodes_left = 100;
    SearchClock clock({});
    const auto best = search.solve({}, HUGE_VAL, true, clock);
    REQUIRE(best);
    CHECK(near((*best)[0] + 2 * (*best)[1], 1.5, 1e-12));
    CHECK(!search.solve({}, 1.4, true, clock));
    CHECK(!search.solve({{0, 0, 0.3}}, HUGE_VAL, true, clock));
    CHECK(!search.gave_up);
    search.nodes_left = 1;
    CHECK(!search.solve({}, HUGE_VAL, true, clock));
    CHECK(search.gave_up);
}
