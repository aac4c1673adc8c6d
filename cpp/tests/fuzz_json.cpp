// The fuzzing target: any bytes are either refused as bad input, or give a network or a law that works.
// The preset `fuzz` links it with libFuzzer, and every other with the blind driver in fuzz_driver.cpp.
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "henkit.h"

int accepted = 0;

static bool passed(int status) {
    if (status == HENKIT_OK || status == HENKIT_BAD_INPUT || status == HENKIT_INFEASIBLE)
        return status == HENKIT_OK;
    std::fprintf(stderr, "status %d: %s\n", status, henkit_message());
    std::abort();
}

static void use(const henkit_network* network) {
    const char *pattern = "*.outlet", *const *names = nullptr;
    size_t inputs = 0, outputs = 0;
    henkit_plan* plan = nullptr;
    henkit_workspace* workspace = nullptr;
    passed(henkit_network_names(network, HENKIT_MANIPULATED, &names, &inputs));
    std::vector<double> values(inputs);
    for (size_t i = 0; i < inputs; ++i) passed(henkit_network_value(network, names[i], &values[i]));
    if (passed(henkit_plan_create(network, names, inputs, &pattern, 1, &plan))) {
        passed(henkit_plan_outputs(plan, &names, &outputs));
        std::vector<double> results(outputs), gains(inputs * outputs);
        passed(henkit_workspace_create(plan, &workspace));
        passed(henkit_gains(workspace, values.data(), inputs, results.data(), outputs, gains.data(),
                            gains.size()));
    }
    henkit_workspace_free(workspace);
    henkit_plan_free(plan);
}

static void use(const henkit_explicit_law* law) {
    const char* const* names = nullptr;
    size_t inputs = 0, outputs = 0;
    int region = 0;
    passed(henkit_law_inputs(law, &names, &inputs));
    passed(henkit_law_outputs(law, &names, &outputs));
    std::vector<double> low(inputs), high(inputs), settings(outputs);
    passed(henkit_law_ranges(law, low.data(), high.data(), inputs));
    for (const double* point : {low.data(), high.data()})
        passed(henkit_law_evaluate(law, point, inputs, settings.data(), outputs, &region));
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    const char* text = reinterpret_cast<const char*>(data);
    henkit_network* network = nullptr;
    henkit_explicit_law* law = nullptr;
    if (passed(henkit_network_parse(text, size, &network))) {
        use(network);
        ++accepted;
    } else if (passed(henkit_law_parse(text, size, &law))) {
        use(law);
        ++accepted;
    }
    henkit_network_free(network);
    henkit_law_free(law);
    return 0;
}
