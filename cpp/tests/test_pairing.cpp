#include "check.hpp"
#include "henkit/pairing/chains.hpp"
#include "henkit/pairing/paths.hpp"

using namespace henkit;

static void published() {
    const Network net(four_streams());
    const Matrix<double> orders = Paths(net, {{0, 1, 2, 3}}).orders;
    Matrix<std::int8_t> table(5, 6);
    table.entries = {0, 0,  0, -1, 0, -1, 0, 0, 0,  -1, -1, 0, -1, 0, 0,
                     0, -1, 0, -1, 0, 0,  0, 0, -1, 0,  0,  1, 0,  0, -1};
    const SplitRangeResult result = pair_split_range(table, orders, 10);
    CHECK(result.status.proved && result.relative_order == 5 && result.structures.size() == 2);
}

/// Where no input has two limits, chains add nothing to problem P2.
static void random_tables() {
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
        if (one_limit)
            CHECK(loops.found == !plain.structures.empty() && loops.status.bound == plain.relative_order);
        found += loops.found;
        for (const Loop& loop : loops.loops) chained += loop.handovers.size() > 1;
    }
    CHECK(found > 100 && chained > 0);
}

int main() {
    published();
    random_tables();
}
