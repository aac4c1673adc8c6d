/// The engines of the responses in time, each alone: the sparse LU, the Jacobian, the stepper and the tuning.
#include <algorithm>

#include "dynamics/stepper.hpp"
#include "henkit/dynamics/tuning.hpp"
#include "henkit/fehe/stepping.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

using Vector = std::vector<double>;
using Entries = std::vector<std::pair<int, int>>;
constexpr double any_error = 1e12;  // a tolerance under which every step is as long as it may be

SparseLu lu_of(int size, const Entries& entries, const Vector& values) {
    SparseLu lu(size, entries);
    for (int i = 0; i < count_of(entries); ++i)
        lu.values[lu.index(entries[i].first, entries[i].second)] += values[i];
    return lu;
}

TEST_CASE("the sparse LU undoes a product, whatever the pattern") {
    std::mt19937 random(1);
    std::uniform_real_distribution uniform(-1.0, 1.0);
    for (int size = 0; size < 25; ++size) {
        Entries entries;
        Vector values;
        Vector x;
        for (int row = 0; row < size; ++row) {
            x.push_back(uniform(random));
            for (int i = 0; i < 4; ++i) {
                entries.emplace_back(row, i == 0 ? row : static_cast<int>(random() % size));
                values.push_back(i == 0 ? 4 : uniform(random));
            }
        }
        SparseLu lu = lu_of(size, entries, values);
        Vector b(size);
        for (int i = 0; i < count_of(entries); ++i)
            b[lu.place(entries[i].first)] += values[i] * x[entries[i].second];
        REQUIRE(lu.factor() == SparseLu::Status::regular);
        lu.solve(b.data());
        for (int i = 0; i < size; ++i) CHECK(near(b[lu.place(i)], x[i], 1e-14));
    }
}

TEST_CASE("an arrow matrix gets no fill") {
    Entries entries;
    for (int i = 1; i < 30; ++i) entries.insert(entries.end(), {{0, i}, {i, 0}});
    CHECK(SparseLu(30, entries).values.size() == entries.size() + 30);
}

TEST_CASE("the sparse LU reports a zero pivot") {
    const Entries full{{0, 0}, {0, 1}, {1, 0}, {1, 1}};
    CHECK(lu_of(2, full, {1, 2, 2, 4}).factor() == SparseLu::Status::singular);
    CHECK(lu_of(2, full, {0, 1, 1, 0}).factor() == SparseLu::Status::singular);  // it would need pivoting
    CHECK(lu_of(2, full, {1, 0, 0, std::nan("")}).factor() == SparseLu::Status::singular);
}

/// A network at rest with an actuator on each cooler and heater. `begin` must follow any change of the
/// equipment.
struct Plant {
    Plant(const Description& description, double lag)
        : net(description), plan(net), parameters(net.parameters) {
        equipment.residence_times.assign(net.exchangers.size(), 1);
        equipment.cells.assign(net.exchangers.size(), 2);
        equipment.span = 100;
        equipment.tracking_time = 100;
        for (const auto& unit : net.utility_units) equipment.actuators.push_back({unit.duty, lag});
    }

    void begin() {
        const Vector steady = steady_start(net, plan, equipment, parameters);
        system.emplace(net, equipment, steady);
        states = system->rest_at(steady);
    }
    /// Steps a parameter at time 0, and watches the outlet of the stream C.
    Stepper step(const char* name, double value, double tolerance) {
        begin();
        Vector stepped = parameters;
        stepped[slot_of(net, name)] = value;
        system->load(stepped);
        return {*system, equipment, states, {slot_of(net, "C.outlet")}, false, tolerance};
    }

    Network net;
    Plan plan;
    Vector parameters;
    Equipment equipment;
    std::optional<System> system;
    Vector states;
};

/// The outlet of C is its supply, 0, plus the heater's duty. Its target is 0.
Description heater() {
    Description net;
    net.streams = {{"C", Side::cold, 0, 1, {"HU"}, 0}};
    net.utility_units = {{"HU", Side::cold, 0}};
    return net;
}

/// Returns the number of steps.
int run_to(Stepper& stepper, double end) {
    int steps = 0;
    for (; stepper.time < end; ++steps) REQUIRE(stepper.advance(end) == Stepper::Status::accepted);
    return steps;
}

/// A bypass opens, which makes the equations nonlinear. A heater at rest with a short lag makes them stiff.
double outlet_after(int steps, double heater_lag) {
    Description net = heater();
    net.streams[0].path = {"E", "HU"};
    net.streams.push_back({"H", Side::hot, 100, 0.8, {"E"}});
    net.exchangers = {{"E", 1}};
    Plant plant(net, heater_lag);
    plant.equipment.actuators.push_back({slot_of(plant.net, "E.hot_bypass"), 1});
    Stepper stepper = plant.step("E.hot_bypass", 0.7, any_error);
    for (int i = 1; i <= steps; ++i) REQUIRE(run_to(stepper, 1.0 * i / steps) == 1);
    return stepper.now(0);
}

TEST_CASE("explicit steps have the order 5, and implicit ones the order 4") {
    const double exact = outlet_after(48, 1);
    const auto order = [&](double lag) {
        return std::log2(std::abs((outlet_after(8, lag) - exact) / (outlet_after(16, lag) - exact)));
    };
    CHECK(order(1) > 4.8);
    CHECK(near(order(1e-6), 4, 0.5));
}

TEST_CASE("a lag is followed within the tolerance, also between the steps") {
    for (double tolerance : {1e-4, 1e-9}) {
        Plant plant(heater(), 2);
        Stepper stepper = plant.step("HU.duty", 100, tolerance);
        while (stepper.time < 40) {
            REQUIRE(stepper.advance(40) == Stepper::Status::accepted);
            const double middle = (stepper.before + stepper.time) / 2;
            CHECK(near(stepper.now(0), -100 * std::expm1(-stepper.time / 2), 200 * tolerance));
            CHECK(near(stepper.curve(0)(0.5), -100 * std::expm1(-middle / 2), 2000 * tolerance));
        }
    }
}

TEST_CASE("a stiff lag takes few steps") {
    Plant plant(heater(), 1e-9);
    Stepper stepper = plant.step("HU.duty", 100, 1e-6);
    CHECK(run_to(stepper, 1e6) < 80);
    CHECK(near(stepper.now(0), 100, 1e-9));
}

TEST_CASE("explicit steps that a high gain stalls give way to implicit ones") {
    Plant plant(heater(), 1);
    plant.equipment.controllers = {{.stream = 0, .stages = {{.actuator = 0, .gain = 1e6, .rate = 1e6}}}};
    Stepper stepper = plant.step("C.target", 50, 1e-6);
    CHECK(run_to(stepper, 10) < 200);  // explicit ones would be 3 million
    CHECK(near(stepper.now(0), 50, 1e-4));
}

/// u' = 1 - u(t - 1) from rest gives u = t up to t = 1, and then t - (t - 1)^2 / 2.
TEST_CASE("a dead time follows the method of steps") {
    Plant plant(heater(), 1e-8);
    plant.equipment.controllers = {{.stream = 0, .dead_time = 1, .stages = {{.actuator = 0, .rate = 1}}}};
    Stepper stepper = plant.step("C.target", 1, 1e-10);
    run_to(stepper, 1);
    CHECK(near(stepper.now(0), 1, 1e-6));
    run_to(stepper, 2);
    CHECK(near(stepper.now(0), 1.5, 1e-6));
}

TEST_CASE("the stepper says why it cannot go on") {
    Plant plant(heater(), 1);
    Stepper undefined = plant.step("HU.duty", std::nan(""), 1e-3);
    CHECK(undefined.advance(1) == Stepper::Status::step_too_small);
    CHECK(undefined.time == 0);

    plant.equipment.controllers = {{.stream = 0, .stages = {{.actuator = 0, .rate = -1}}}};
    Stepper unstable = plant.step("C.target", -1, 1e-3);
    Stepper::Status status = Stepper::Status::accepted;
    while (status == Stepper::Status::accepted && unstable.time < 1000) status = unstable.advance(1000);
    CHECK(status == Stepper::Status::diverged);
}

void check_jacobian(System& system, const Vector& states) {
    const int count = system.state_count;
    const double shift = 0.5;
    const double difference = 1e-6;
    Vector rates(count);
    for (int column = 0; column < count; ++column) {
        // The column of `shift - Jacobian` by a central difference, for which `solve` must give a unit
        // vector.
        Vector b(count);
        b[column] = shift;
        for (double sign : {-1.0, 1.0}) {
            Vector moved = states;
            moved[column] += sign * difference;
            system.rates(moved.data(), rates.data());
            for (int row = 0; row < count; ++row) b[row] -= sign * rates[row] / (2 * difference);
        }
        system.linearise(states.data(), rates.data());
        REQUIRE(system.factor(shift) == SparseLu::Status::regular);
        system.solve(b.data());
        for (int row = 0; row < count; ++row) CHECK(near(b[row], row == column, 1e-4));
    }
}

TEST_CASE("the Jacobian is that of the rates, with a loop on Jäschke temperatures") {
    Description net;
    net.streams = {{"C", Side::cold, 20, 10, {"S", "HU"}, 150},
                   {"H1", Side::hot, 120, 7, {"E1"}},
                   {"H2", Side::hot, 200, 8, {"E2"}},
                   {"H3", Side::hot, 160, 9, {"E3"}}};
    net.exchangers = {{"E1", 4}, {"E2", 5, "crossflow"}, {"E3", 6}};
    net.utility_units = {{"HU", Side::cold, 300}};
    net.splits = {{"S", {{"E1", "E2"}, {"E3"}}, {{0.4, 0.6}}}};
    Plant plant(net, 2);
    plant.equipment.actuators.push_back({slot_of(plant.net, "S.fraction1"), 1});
    plant.equipment.controllers = {
        {.stream = 0, .sensor_lag = 1, .stages = {{.actuator = 0, .gain = 2, .rate = 1}}},
        {.stages = {{.actuator = 1, .gain = -1e-3, .rate = -1e-2}}}};
    plant.begin();
    check_jacobian(*plant.system, plant.states);
}

TEST_CASE("the Jacobian is that of the rates, with a trim whose heater is past its limit") {
    Description net = heater();
    net.streams[0].path = {"E", "HU"};
    net.streams.push_back({"H", Side::hot, 100, 0.8, {"E"}});
    net.exchangers = {{"E", 1, "counterflow", 1, Valve::hot, 0.3}};
    net.utility_units[0].duty = 1;
    Plant plant(net, 2);
    plant.equipment.actuators.push_back({slot_of(plant.net, "E.hot_bypass"), 1});
    plant.equipment.actuator_of_unit = {1, 0};
    plant.equipment.controllers = {{.stream = 0, .stages = {{.gain = 0.2, .rate = 0.1}}, .trims = true}};
    Trim trim{{}, {1, 1, 1}, {100}, {0}};
    trim.table = {.moves = {{0, 0, 0.3, -0.1}, {1, 0, 1, -1}, {0, 1, -0.8, 1}, {1, 1, 0.8, -0.8}},
                  .paces = {400, 0, 0},
                  .prices = {0.1, 0, 0},
                  .speeds = {1},
                  .owners = {none, 0, none},
                  .least_force = 2,
                  .largest_correction = 100,
                  .largest_error = 100,
                  .dead_zone = 1,
                  .tracking_gain = 0.1};
    const Vector steady = steady_start(plant.net, plant.plan, plant.equipment, plant.parameters);
    System system(plant.net, plant.equipment, steady, true, {&trim, 1});
    Vector states = system.rest_at(steady);
    const int correction = system.loops[0].integral - system.first_state;
    states[correction] = -5;
    states[correction + 1] = 0.5;  // the valve's relief
    check_jacobian(system, states);
}

TEST_CASE("a pure lag gets the settings of the SIMC rule") {
    for (double dead_time : {0.0, 30.0}) {
        Plant plant(heater(), 10);
        plant.parameters[slot_of(plant.net, "C.mcp")] = 4;
        plant.equipment.tracking_time = 1;
        plant.equipment.controllers = {{.stream = 0, .dead_time = dead_time, .stages = {{.actuator = 0}}}};
        tune(plant.net, plant.plan, plant.equipment, plant.parameters, {});
        const Stage& stage = plant.equipment.controllers[0].stages[0];
        const double closed = 2 * std::max(10.0, dead_time);
        CHECK(near(stage.rate * (closed + dead_time), 4, 0.2));
        CHECK(near(stage.gain / stage.rate, 10, 0.5));
    }
}

TEST_CASE("an input without effect gets a slow guess") {
    Description net = heater();
    net.streams.push_back({"D", Side::cold, 0, 1, {}, 0});
    Plant plant(net, 10);
    plant.equipment.controllers = {{.stream = 1, .stages = {{.actuator = 0}}}};
    tune(plant.net, plant.plan, plant.equipment, plant.parameters, {});
    const double rate = plant.equipment.controllers[0].stages[0].rate;
    CHECK(rate > 0);
    CHECK(rate < 1.0 / 40);
}

/// x' = 1 - x - x(t - 1) from rest gives x = 1 - exp(-t) up to t = 1, and then (t - 1/e) exp(1 - t).
TEST_CASE("the stepper of trains has the order 4 across a dead time") {
    Matrix<double> rates(1, 3);
    rates.entries = {-1, -1, 1};
    const double source[]{1};
    const double watched[]{1, 0, 0};
    const double times[]{2};
    const auto error = [&](std::size_t steps) {
        const DelayedRun run =
            run_delayed({rates, source, watched, 1.0 / static_cast<double>(steps), steps}, times, {});
        return run.points(0, 0) - (2 - std::exp(-1)) * std::exp(-1);
    };
    CHECK(near(std::log2(error(16) / error(32)), 4, 0.2));
    CHECK(refuses([&] { run_delayed({rates, source, watched, 0.1, 0}, times, {}); }, "do not fit"));
}

}  // namespace
