#include <numeric>

#include "henkit/splits/moving.hpp"
#include "splits/descent.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

using Vector = std::vector<double>;

double product(std::span<const double> a, std::span<const double> b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

double cost_at(const Network& net, std::span<const double> parameters) {
    Basis start;
    const Operation best = operate(net, parameters.first(net.parameters.size()), {}, start);
    return best.feasible ? best.state[net.cost_slot()] : HUGE_VAL;
}

/// Those of its kind that can be operated at their own fractions.
std::vector<Network> operable_networks(int count) {
    std::mt19937 random(5);
    std::vector<Network> found;
    while (count_of(found) < count) {
        Network net(random_network(random, 2, 7));
        if (cost_at(net, net.parameters) < HUGE_VAL) found.push_back(std::move(net));
    }
    return found;
}

}  // namespace

TEST_CASE("the dense QP meets the KKT conditions, with repeated and opposite constraints too") {
    std::mt19937 random(1);
    const auto drawn = [&](int size) {
        Vector v(size);
        for (double& entry : v) entry = static_cast<double>(random() % 2001) / 1000 - 1;
        return v;
    };
    for (int trial = 0; trial < 100; ++trial) {
        const int size = 1 + trial % 7;
        Matrix<double> hessian(size, size);
        for (int k = 0; k < size; ++k) {
            const Vector v = drawn(size);
            hessian(k, k) += 0.01;
            for (int i = 0; i < size * size; ++i) hessian.entries[i] += v[i / size] * v[i % size];
        }
        const Vector inside = drawn(size);
        Vector residual = drawn(size);
        DenseQp qp;
        REQUIRE(qp.reset(hessian, residual));
        std::vector<Vector> normals;
        Vector least;
        for (int k = 0; k < 3 * size; ++k) {
            normals.push_back(k % 5 == 4 ? normals.front() : drawn(size));
            if (k % 10 == 9)
                for (double& entry : normals.back()) entry = -entry;
            least.push_back(product(normals.back(), inside) - 1e-12 - (k % 3 == 2 ? 0.3 : 0));
            REQUIRE(qp.add(normals.back(), least.back()));
        }
        for (int k = 0; k < qp.constraints(); ++k) {
            const double slack = product(normals[k], qp.solution()) - least[k];
            CHECK(slack > -1e-10);
            CHECK(qp.multiplier(k) >= 0);
            CHECK(near(slack * qp.multiplier(k), 0, 1e-8));
            for (int i = 0; i < size; ++i) residual[i] -= qp.multiplier(k) * normals[k][i];
        }
        for (int i = 0; i < size; ++i) CHECK(near(residual[i] + product(hessian[i], qp.solution()), 0, 1e-8));
    }
}

TEST_CASE("the dense QP refuses what has no solution") {
    DenseQp qp;
    CHECK(!qp.reset(Matrix<double>(2, 2, 1), Vector{0, 0}));
    REQUIRE(qp.reset(Matrix<double>(1, 1, 1), Vector{0}));
    CHECK(qp.add(Vector{0}, -1));
    CHECK(qp.add(Vector{1}, 2));
    CHECK(!qp.add(Vector{-1}, -1));
}

TEST_CASE("the duals give the exact gradient of the least cost") {
    const Backend backend;
    int sloped = 0;
    for (const Network& net : operable_networks(20)) {
        const Branches branches(net);
        Optimizer optimizer(net, backend);
        SplitTask task{net.parameters, {}, SearchClock({})};
        SplitPoint point{branches.read(net.parameters)};
        REQUIRE(SplitDescent(optimizer, branches).solve(task, point));
        SplitModel model(optimizer, branches);
        model.take(net.parameters, point);
        const Vector gradient = model.gradient_with(point, Vector(point.values.size()));
        const auto cost_after = [&](double move) {
            Vector parameters = net.parameters;
            parameters[branches[0].slot] += move;
            parameters[branches[1].slot] -= move;
            return cost_at(net, parameters);
        };
        const double slope = (cost_after(1e-6) - cost_after(-1e-6)) / 2e-6;
        CHECK(near(gradient[0] - gradient[1], slope, 1e-7 * point.cost));
        sloped += std::abs(slope) > 1;
    }
    CHECK(sloped > 5);
}

TEST_CASE("moving the splits needs no backend, and a sweep agrees") {
    for (const Network& net : operable_networks(4)) {
        Basis start;
        const MovedSplits moved = operate_moving_splits(net, net.parameters, {}, start);
        const double cost = moved.operation.state[net.cost_slot()];
        CHECK(moved.settled);
        CHECK(!moved.operation.proved);
        CHECK(cost <= moved.given_cost);
        CHECK(near(cost_at(net, moved.operation.state), cost, 1e-9 * cost));

        const int slot = slot_of(net, "H0.supply");
        const Vector supplies{net.parameters[slot], std::nan("")};
        const Column column{reinterpret_cast<const char*>(supplies.data())};
        double costs[2];
        bool ok[2];
        Basis empty;
        sweep_moving_splits(net, {net.parameters, {slot}, {net.cost_slot()}}, {&column, 1}, 2, {costs, 2, ok},
                            {}, empty, {.threads = 2});
        CHECK(near(costs[0], cost, 1e-8 * cost));
        CHECK(!ok[1]);
    }
}
