// Threads share a network and a plan. The preset `sanitize` builds this under ThreadSanitizer.
#include <cstring>
#include <latch>
#include <thread>

#include "c_api.hpp"

constexpr int threads = 4;
constexpr size_t scenarios = 3000;

/// All that one thread computes. It is the first to ask for what the shared handles make lazily.
static std::vector<double> work(const henkit_network* network, const Planned& planned, int turn) {
    const char* const* names = nullptr;
    size_t count = 0;
    OK(henkit_network_names(network, HENKIT_PARAMETERS, &names, &count));

    std::vector<double> values, found(planned.outputs * scenarios);
    for (double nominal : planned.nominal)
        for (size_t s = 0; s < scenarios; ++s) values.push_back(s % 100 == 0 ? 0 : nominal + turn + 1e-3 * s);
    bool ok[scenarios];
    OK(henkit_sweep(planned.plan, 2, values.data(), values.size(), found.data(), found.size(), ok,
                    scenarios));

    henkit_workspace* workspace = nullptr;
    OK(henkit_workspace_create(planned.plan, &workspace));
    std::vector<double> point = planned.nominal, results(planned.outputs),
                        gains(planned.inputs * planned.outputs);
    for (int round = 0; round < 20; ++round) {
        point[0] = -1 - turn;
        CHECK(henkit_rate(workspace, point.data(), point.size(), results.data(), results.size()) ==
              HENKIT_BAD_INPUT);
        point[0] = 1 + turn + round;
        OK(henkit_gains(workspace, point.data(), point.size(), results.data(), results.size(), gains.data(),
                        gains.size()));
        found.insert(found.end(), gains.begin(), gains.end());
        OK(henkit_rate(workspace, point.data(), point.size(), results.data(), results.size()));
        found.insert(found.end(), results.begin(), results.end());
        CHECK(std::string(henkit_message()).ends_with("not " + std::to_string(-1 - turn)));
    }
    henkit_workspace_free(workspace);
    return found;
}

TEST_CASE("threads share a network and a plan") {
    std::mt19937 random(7);
    henkit_network* network = built(random_network(random, 4, 60), false);
    const Planned planned(network, {"*.mcp", "H?.supply"}, {"*.outlet", "cost"});
    std::vector<std::vector<double>> found(threads);
    {
        std::latch start(threads);
        std::vector<std::jthread> running;
        for (int turn = 0; turn < threads; ++turn)
            running.emplace_back([&, turn] {
                start.arrive_and_wait();
                found[turn] = work(network, planned, turn);
            });
    }
    CHECK(*henkit_message() == 0);
    for (int turn = 0; turn < threads; ++turn) CHECK(found[turn] == work(network, planned, turn));
    henkit_network_free(network);
}
