// The linear solvers of a rating and the tape, each alone.
#include <algorithm>

#include "steady/gauss_seidel.hpp"
#include "steady/one_lane.hpp"
#include "steady/program.hpp"
#include "steady/schedule.hpp"
#include "steady/solution.hpp"
#include "steady/workspace.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

using Status = SteadySolution::Status;

/// x = offset + W x, by Gauss-Jordan elimination with row exchanges, in long double.
std::vector<double> dense_solution(const Lists<int>& upstream, const Rows<double>& rows) {
    const int count = upstream.size();
    std::vector matrix(count, std::vector<long double>(count + 1));
    for (int row = 0; row < count; ++row) {
        matrix[row][row] = 1;
        matrix[row][count] = rows.offset[row];
        for (int edge = upstream.start[row]; edge < upstream.start[row + 1]; ++edge)
            matrix[row][upstream.items[edge]] -= rows.weight[edge];
    }
    for (int column = 0; column < count; ++column) {
        const auto size = [&](const auto& row) { return std::abs(row[column]); };
        std::swap(matrix[column], *std::ranges::max_element(matrix.begin() + column, matrix.end(), {}, size));
        for (int row = 0; row < count; ++row) {
            const long double factor = matrix[row][column] / matrix[column][column];
            for (int c = column; row != column && factor != 0 && c <= count; ++c)
                matrix[row][c] -= factor * matrix[column][c];
        }
    }
    std::vector<double> x;
    for (int row = 0; row < count; ++row)
        x.push_back(static_cast<double>(matrix[row][count] / matrix[row][row]));
    return x;
}

/// Two equal exchangers in counter-current series, between equal flows.
Description two_in_series(double ua) {
    return {.streams = {{"H", Side::hot, 100, 1, {"A", "B"}}, {"C", Side::cold, 0, 1, {"B", "A"}}},
            .exchangers = {{"A", ua}, {"B", ua}},
            .utility_units = {},
            .splits = {},
            .utilities = {}};
}

/// x0 = 1 + weight x1 and x1 = weight x0. Returns x0, or NaN if the passes give up.
double iterated_pair(double weight, int most_passes) {
    const int start[]{0, 1, 2};
    const int sources[]{1, 0};
    const double coefficients[]{1, weight, 0, weight};
    double x[2];
    double scratch[6];
    GaussSeidel<OneLane> iteration({2, start, sources, nullptr, most_passes}, coefficients, x, scratch, 1);
    return iteration.solve(nullptr) == 0 ? x[0] : std::nan("");
}

/// A tape with its inputs, run for one scenario.
struct Recording {
    Tape::Value load() {
        const int column = loads++;
        return tape.record(Op::load, 1, {}, {-1e30, 1e30, HUGE_VAL}, {column, 0});
    }
    void store(Tape::Value value) { tape.record(Op::store, 0, {value}, {}, {stores++, 0}); }

    std::vector<double> run(std::vector<double> inputs) {
        const Kernel& kernel = chosen_kernel();
        const Program program(tape, kernel.width);
        std::vector<double> outputs(stores);
        std::vector<double*> arrays;
        for (const auto& [index, writes] : program.transfers)
            arrays.push_back(&(writes ? outputs : inputs)[index]);
        const auto registers = workspace_of<double>(program.registers * kernel.width);
        Block block = program.block(program.segments[0], registers.get(), nullptr);
        block.arrays = arrays.data();
        block.count = 1;
        flags = {};
        kernel.run_one(block, flags);
        return outputs;
    }

    Tape tape;
    int loads = 0;
    int stores = 0;
    LaneFlags flags;
};

/// Of every kind of arithmetic, with sums long enough to take several instructions.
template <class Value>
Value mixture(const std::vector<Value>& x) {
    Sum<Value> sum;
    for (std::size_t i = 0; i < x.size(); ++i) {
        sum.add(x[i], x[(i + 1) % x.size()]);
        sum.add(Value(0.5 + static_cast<double>(i)), x[i] - Value(2.0) * x[0]);
    }
    const Value total = sum.take(reciprocal(x[1]));
    return total * part(x[2], x[3]) + inverse_power(Value(3.0) * x[4], 0.8) + above(x[0], 1) * x[5];
}

}  // namespace

TEST_CASE("the elimination gives the dense solution") {
    std::mt19937 random(5);
    for (int trial = 0; trial < 10; ++trial) {
        const Network net(random_network(random, 3, 2 + 2 * trial));
        const Plan plan(net);
        SteadySolution solution(net, plan);
        REQUIRE(solution.solve(net.parameters) == Status::solved);
        const std::vector<double> expected = dense_solution(plan.unknowns.upstream, solution.equations.rows);
        for (int row = 0; row < count_of(expected); ++row)
            CHECK(near(solution.equations.rows.x[row], expected[row], 1e-11));
    }
}

TEST_CASE("the elimination keeps its digits in a loop that is all but singular") {
    for (double ua : {1.0, 1e4, 1e8, 1e12, 1e20, HUGE_VAL}) {
        CAPTURE(ua);
        const Network net(two_in_series(ua));
        const Plan plan(net);
        SteadySolution solution(net, plan);
        REQUIRE(solution.solve(net.parameters) == Status::solved);
        const double loss = 100 / (1 + 2 * ua);
        CHECK(near(solution.equations.rows.x[net.exchangers[0].pass[0].outlet], 50 + loss / 2, 1e-9));
    }
}

TEST_CASE("a closed loop that exchanges nothing is singular, and says so") {
    Description loop = two_in_series(1);
    loop.streams[1].after = "C";
    const Network net(loop);
    const Plan plan(net);
    SteadySolution solution(net, plan);
    REQUIRE(solution.solve(net.parameters) == Status::solved);
    CHECK(near(solution.equations.rows.x[net.streams[1].pass.outlet], 100, 1e-11));
    std::vector<double> idle = net.parameters;
    for (const auto& exchanger : net.exchangers) idle[exchanger.ua] = 0;
    CHECK(solution.solve(idle) == Status::unanchored);
}

TEST_CASE("the passes converge, or give up on a loop that stalls or grows") {
    CHECK(near(iterated_pair(0.5, 100), 1 / 0.75, 1e-12));
    CHECK(near(iterated_pair(0.99, 10'000), 1 / (1 - 0.99 * 0.99), 1e-10));
    CHECK(std::isnan(iterated_pair(0.99, 100)));
    CHECK(std::isnan(iterated_pair(1, 10'000)));
    CHECK(std::isnan(iterated_pair(1.5, 10'000)));
}

TEST_CASE("a tape gives what plain numbers give, and its adjoint their differences") {
    Recording recording;
    std::vector<Tape::Value> loaded;
    for (int i = 0; i < 6; ++i) loaded.push_back(recording.load());
    recording.tape.timing = Tape::Timing::at_once;
    const Tape::Value result = mixture(loaded);
    recording.store(result);
    for (Tape::Value slope : recording.tape.slopes(result, loaded)) recording.store(slope);

    const std::vector<double> x{1.5, 2.25, 0.75, 3, 0.4, 7};
    const std::vector<double> found = recording.run(x);
    CHECK(near(found[0], mixture(x), 1e-12));
    for (std::size_t i = 0; i < x.size(); ++i) {
        std::vector<double> up = x;
        std::vector<double> down = x;
        up[i] += 1e-6;
        down[i] -= 1e-6;
        CHECK(near(found[1 + i], (mixture(up) - mixture(down)) / 2e-6, 1e-6));
    }
    CHECK(recording.flags.irregular == 0);
    recording.run({1.5, 0, 0.75, 3, 0.4, 7});  // no flow, so no derivative
    CHECK(recording.flags.irregular != 0);
}

TEST_CASE("a tape of constants records nothing") {
    std::vector<Tape::Value> constants;
    const std::vector<double> x{1.5, 2.25, 0.75, 3, 0.4, 7};
    for (double value : x) constants.emplace_back(value);
    const Tape::Value result = mixture(constants);
    CHECK_FALSE(result.varies());
    CHECK(near(result.number, mixture(x), 1e-12));
}

TEST_CASE("a loop of a tape repeats until it settles, and flags one that cycles") {
    Recording recording;
    const Tape::Value factor = recording.load();
    recording.tape.timing = Tape::Timing::in_order;
    recording.tape.phase = body_phase;
    const Tape::Value estimate = recording.tape.record(Op::assume, 1, {}, {0.0});
    const Tape::Value next = Tape::Value(1) + factor * factor * factor * estimate;
    recording.tape.record(Op::follow, 0, {estimate, next}, {1e-12, 0});
    recording.tape.phase = phases_per_loop;
    recording.tape.timing = Tape::Timing::at_once;
    recording.store(next * factor);

    CHECK(near(recording.run({0.2})[0], 0.2 / (1 - 0.008), 1e-13));
    CHECK(recording.flags.irregular == 0);
    recording.run({-1});
    CHECK(recording.flags.irregular != 0);
}
