#include <algorithm>

#include "fitting/row_problem.hpp"
#include "henkit/fitting/chain.hpp"
#include "support.hpp"

using namespace henkit;

TEST_CASE("a row's step is the least within the ranges, also with too few readings and like columns") {
    const Network network(four_streams());
    std::mt19937 random(1);
    const auto draw = [&] { return 2.0 * random() / random.max() - 1; };
    for (int trial = 0; trial < 1000; ++trial) {
        FitLayout layout;
        layout.own = 2 + trial % 7;
        for (int i = 0; i < layout.own; ++i) layout.unknowns.push_back({i, {-1, 1}});
        layout.readings.assign(1 + trial % 9, network.cost_slot());
        RowProblem problem(network, layout);
        for (int j = 0; j < problem.gains.rows; ++j) {
            const double common = draw();
            for (double& gain : problem.gains[j]) gain = (common + 0.1 * draw()) * std::exp(draw());
            problem.weights[j] = 1;
            problem.misfit[j] = 5 * draw();
        }
        problem.move_to(std::vector<double>(layout.own));
        problem.factor(least_damping);
        CHECK(problem.solve() >= 0);
        // In a box, a convex sum is least where no single unknown can lower it.
        for (int i = 0; i < layout.own; ++i) {
            double pull = 0;
            for (int j = 0; j < problem.gains.rows; ++j) pull += problem.gains(j, i) * problem.left[j];
            CHECK(near(std::clamp(problem.target[i] + pull, -1.0, 1.0), problem.target[i], 1e-4));
        }
    }
}

TEST_CASE("a chain gives the solution and the inverse of its equations, across a cut and a stiff link") {
    constexpr int rows = 5;
    constexpr int size = 2;
    constexpr int all = rows * size;
    const std::vector<double> weights{1, 3, 0, 1e6, 2, 0.5, 4, 0, 0, 0};
    Matrix<double> whole(all, all);
    std::vector<double> blocks;
    for (int row = 0; row < rows; ++row) blocks.insert(blocks.end(), {2.0 + row, 1, 1, 1.0 + row % 2});
    for (int i = 0; i < all; ++i) {
        for (int j = 0; j < size; ++j) whole(i, i / size * size + j) += blocks[i * size + j];
        if (i + size >= all) continue;
        for (int a : {i, i + size})
            for (int b : {i, i + size}) whole(a, b) += a == b ? weights[i] : -weights[i];
    }
    Matrix<double> inverse(all, all);
    for (int i = 0; i < all; ++i) inverse(i, i) = 1;
    std::vector<double> changes(all);
    solve_chain({rows, size, all, blocks, weights, inverse.entries, changes}, {});
    for (int i = 0; i < all; ++i) {
        for (int j = 0; j < all; ++j) {
            double product = 0;
            for (int k = 0; k < all; ++k) product += whole(i, k) * inverse(k, j);
            CHECK(near(product, i == j, 1e-9));
        }
        for (int j = 0; j < size; ++j)
            CHECK(near(blocks[i * size + j], inverse(i, i / size * size + j), 1e-12));
        if (const int next = i + size; next < all)
            CHECK(near(changes[i], inverse(i, i) + inverse(next, next) - 2 * inverse(i, next), 1e-12));
    }
}
