#include "henkit/dynamics/respond.hpp"
#include "henkit/dynamics/tuning.hpp"
#include "henkit/steady/rater.hpp"
#include "support.hpp"

using namespace henkit;

namespace {

Equipment equipment_of(const Network& net) {
    Equipment equipment;
    equipment.residence_times.assign(net.exchangers.size(), 30);
    equipment.cells.assign(net.exchangers.size(), 4);
    equipment.span = 100;
    equipment.tracking_time = 30;
    for (const auto& unit : net.utility_units) equipment.actuators.push_back({unit.duty, 10});
    return equipment;
}

Recording recording_of(const Network& net, const char* name) {
    Recording recording;
    recording.slots = {slot_of(net, name)};
    return recording;
}

TEST_CASE("open loops settle at the rating") {
    std::mt19937 random(5);
    const Network net(random_network(random, 2, 5));
    const Plan plan(net);
    const int supply = slot_of(net, "H0.supply"), flow = slot_of(net, "C1.mcp");
    const std::vector<Run> runs{{{{10, {{supply, 310}}}}, {0, 20, 9000}},
                                {{{10, {{flow, 4}}}}, {0, 20, 9000}}};
    const Recording recording = recording_of(net, "C1.outlet");
    const auto found = respond(net, plan, equipment_of(net), net.parameters, runs, recording, 2);
    for (int run : {0, 1}) {
        std::vector<double> state = net.parameters;
        state.resize(net.slots());
        const auto [slot, value] = runs[run].steps[0].changes[0];
        state[slot] = value;
        Rater(net, plan).rate(state);
        CHECK(near(found[run].table.entries.back(), state[recording.slots[0]], 1e-3));
        CHECK(!near(found[run].table.entries.front(), state[recording.slots[0]], 1e-2));
    }
}

TEST_CASE("a tuned loop returns to its target") {
    const Network net(four_streams());
    const Plan plan(net);
    std::vector<double> start = net.parameters;
    const int bypass = slot_of(net, "E2.cold_bypass");
    start[bypass] = 0.1;
    Equipment equipment = equipment_of(net);
    equipment.actuators.insert(equipment.actuators.begin(), {bypass, 5});
    equipment.controllers = {{.stream = 3, .sensor_lag = 3, .dead_time = 2, .stages = {{.actuator = 0}}}};
    tune(net, plan, equipment, start, {});
    const std::vector<Run> runs{{{{100, {{slot_of(net, "H1.supply"), 95}}}}, {0, 6000}}};
    const auto found = respond(net, plan, equipment, start, runs, recording_of(net, "C2.outlet"));
    CHECK(near(found[0].table.entries.back(), 40, 1e-3));
}

}  // namespace
