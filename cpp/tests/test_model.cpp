#include "henkit/model/exchanger.hpp"
#include "support.hpp"

using namespace henkit;

TEST_CASE("laws") {
    CHECK(near(effectiveness({}, 2, 1), 2.0 / 3, 1e-15));
    CHECK(near(log_mean(100.1, 60.1, 40.3, 80.3), 19.8, 1e-13));
    for (const char* name :
         {"counterflow", "parallel", "crossflow", "crossflow_mixed", "crossflow_cmin_mixed",
          "crossflow_cmax_mixed", "shell_and_tube", "arithmetic"}) {
        const Law law = make_law(name, std::string(name) == "shell_and_tube" ? 3 : 1);
        for (double ratio : {0.0, 0.4, 1.0}) {
            CHECK(near(ntu_for(law, effectiveness(law, 1.7, ratio), ratio), 1.7, 1e-12));
            CHECK(std::isfinite(effectiveness_slopes(law, HUGE_VAL, ratio).by_ratio));
        }
        const double bypass = bypass_for(law, 30, 20, 25, true, 4);
        CHECK(near(conductance(law, 30, flow_through(20, bypass), 25), 4, 1e-12));
        const double slope = (conductance(law, 30, 20, 25.001) - conductance(law, 30, 20, 24.999)) / 0.002;
        CHECK(near(conductance_slopes(law, 30, 20, 25).by_cold_flow, slope, 1e-8));
    }
}

TEST_CASE("names") {
    std::mt19937 random(1);
    const Network net(random_network(random, 3, 8));
    for (const std::string& name : all_names(net)) {
        const int slot = slot_of(net, name);
        CHECK(slot != none);
        CHECK((!is_parameter(net, slot) || name_of(net, slot) == name));
    }
    for (const char* name :
         {"", ".", "H0", "H0.", "S0.fraction", "S0.fraction0", "S0.fraction3", "S0.fraction99999999999"})
        CHECK(slot_of(net, name) == none);
}

TEST_CASE("refusals") {
    Description twice = four_streams(), negative = four_streams();
    twice.streams[1].path.emplace_back("E1");
    negative.streams[0].mcp = -1;
    CHECK(refuses([&] { Network{twice}; }, "hot.H2.path: E1 is named twice"));
    CHECK(refuses([&] { Network{negative}; }, "hot.H1.mcp: must be 0 or more"));
}
