/* The time of one call from C: calls NETWORK.json [LAW]. Each line has a name, seconds and a checksum. */
#define _POSIX_C_SOURCE 199309L
#include <henkit.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static henkit_workspace* workspace;
static henkit_optimizer* optimizer;
static henkit_optimum optimum;
static henkit_explicit_law* law;
static size_t inputs, outputs;
static double *values, *results, *gains;

static void check(int status) {
    if (status == HENKIT_OK) return;
    fprintf(stderr, "%s\n", henkit_message());
    exit(1);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void rate(void) { check(henkit_rate(workspace, values, inputs, results, outputs)); }

static void differentiate(void) {
    check(henkit_gains(workspace, values, inputs, results, outputs, gains, inputs * outputs));
}

static void operate(void) {
    check(henkit_operate(optimizer, values, inputs, results, outputs, gains, inputs, NULL, 0, &optimum));
}

static void evaluate(void) {
    int region;
    check(henkit_law_evaluate(law, values, inputs, results, outputs, &region));
}

/* The best of 15 rounds of 5 ms or more, as the Python side measures it. */
static void measure(const char* name, void (*call)(void), const double* answer, size_t count) {
    double best = 1e9, sum = 0;
    for (long round = 0, calls = 1; round < 15;) {
        double seconds = -now();
        for (long i = 0; i < calls; ++i) call();
        seconds += now();
        if (round == 0 && seconds < 5e-3) {
            calls *= 2;
            continue;
        }
        if (seconds / (double)calls < best) best = seconds / (double)calls;
        ++round;
    }
    for (size_t i = 0; i < count; ++i) sum += answer[i];
    printf("%s %.4g %.17g\n", name, best, sum);
}

int main(int argc, char** argv) {
    const char *from = "*.ua", *to = "*.outlet", *const * names;
    henkit_network* network;
    henkit_plan* plan;
    check(henkit_network_load(argv[1], &network));
    check(henkit_plan_create(network, &from, 1, &to, 1, &plan));
    check(henkit_workspace_create(plan, &workspace));
    check(henkit_plan_outputs(plan, &names, &outputs));
    check(henkit_plan_inputs(plan, &names, &inputs));
    values = calloc(inputs, sizeof(double));
    results = calloc(outputs, sizeof(double));
    gains = calloc(inputs * outputs, sizeof(double));
    for (size_t i = 0; i < inputs; ++i) check(henkit_network_value(network, names[i], &values[i]));
    measure("rate", rate, results, outputs);
    measure("gains", differentiate, gains, inputs * outputs);
    check(henkit_optimizer_create(plan, &optimizer));
    measure("operate", operate, &optimum.cost, 1);
    if (argc < 3) return 0;

    check(henkit_law_load(argv[2], &law));
    check(henkit_law_outputs(law, &names, &outputs));
    check(henkit_law_inputs(law, &names, &inputs));
    values = realloc(values, inputs * sizeof(double));
    results = realloc(results, outputs * sizeof(double));
    for (size_t i = 0; i < inputs; ++i) check(henkit_network_value(network, names[i], &values[i]));
    measure("law", evaluate, &results[outputs - 1], 1);
    return 0;
}
