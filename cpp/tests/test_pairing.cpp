#include <algorithm>
#include <numeric>

#include "henkit/pairing/chains.hpp"
#include "henkit/pairing/ssd.hpp"
#include "henkit/pairing/structural.hpp"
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
