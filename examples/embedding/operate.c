/* The cheapest operation at one point, and then over a range of a supply: operate four_streams.json */
#include <henkit.h>
#include <stdio.h>
#include <stdlib.h>

enum { INPUTS = 2, OUTPUTS = 3, SCENARIOS = 4 };

static const char* inputs[INPUTS] = {"H1.supply", "C1.mcp"};
static const char* outputs[OUTPUTS] = {"E1.duty", "HU1.duty", "cost"};

static int one_point(henkit_optimizer* optimizer) {
    const double values[INPUTS] = {95, 42};
    double results[OUTPUTS], prices[INPUTS];
    const char* const* limits;
    size_t count;
    henkit_optimum optimum;
    if (henkit_optimizer_limits(optimizer, &limits, &count)) return 1;
    int8_t* active = malloc(count);

    int failed =
        henkit_operate(optimizer, values, INPUTS, results, OUTPUTS, prices, INPUTS, active, count, &optimum);
    if (!failed) {
        printf("%s %.12g\n", optimum.proved ? "proved" : "found", optimum.cost);
        for (int i = 0; i < OUTPUTS; ++i) printf("%s %.12g\n", outputs[i], results[i]);
        for (int i = 0; i < INPUTS; ++i) printf("price %s %.12g\n", inputs[i], prices[i]);
        for (size_t i = 0; i < count; ++i)
            if (active[i]) printf("%s %s\n", limits[i], active[i] < 0 ? "lower" : "upper");
    }
    free(active);
    return failed;
}

static int many_points(henkit_optimizer* optimizer) {
    const double values[INPUTS][SCENARIOS] = {{30, 80, 90, 100}, {42, 42, 42, 42}};
    double results[OUTPUTS][SCENARIOS];
    int statuses[SCENARIOS];
    if (henkit_optimal_sweep(optimizer, 2, &values[0][0], INPUTS * SCENARIOS, &results[0][0],
                             OUTPUTS * SCENARIOS, statuses, SCENARIOS))
        return 1;
    for (int s = 0; s < SCENARIOS; ++s) {
        if (statuses[s] == HENKIT_OK) {
            printf("at %g cost %.12g\n", values[0][s], results[OUTPUTS - 1][s]);
        } else {
            printf("at %g %s\n", values[0][s], statuses[s] == HENKIT_INFEASIBLE ? "infeasible" : "failed");
        }
    }
    return 0;
}

int main(int argc, char** argv) {
    henkit_network* network = NULL;
    henkit_plan* plan = NULL;
    henkit_optimizer* optimizer = NULL;

    int failed = henkit_network_load(argc > 1 ? argv[1] : "four_streams.json", &network) ||
                 henkit_plan_create(network, inputs, INPUTS, outputs, OUTPUTS, &plan) ||
                 henkit_optimizer_create(plan, &optimizer) ||
                 henkit_optimizer_set(optimizer, HENKIT_TIME_LIMIT, 0.5) || one_point(optimizer) ||
                 many_points(optimizer);
    if (failed) fprintf(stderr, "%s\n", henkit_message());

    henkit_optimizer_free(optimizer);
    henkit_plan_free(plan);
    henkit_network_free(network);
    return failed;
}
