/* Rates a network and prints the gains of two outlets: rate four_streams.json */
#include <henkit.h>
#include <stdio.h>

int main(int argc, char** argv) {
    const char *inputs[] = {"H1.supply", "E1.ua"}, *outputs[] = {"H1.outlet", "C1.outlet"};
    double values[] = {95, 70}, results[2], gains[2][2];
    henkit_network* network = NULL;
    henkit_plan* plan = NULL;
    henkit_workspace* workspace = NULL;

    int failed = henkit_network_load(argc > 1 ? argv[1] : "four_streams.json", &network) ||
                 henkit_plan_create(network, inputs, 2, outputs, 2, &plan) ||
                 henkit_workspace_create(plan, &workspace) ||
                 henkit_gains(workspace, values, 2, results, 2, &gains[0][0], 4);
    if (failed) fprintf(stderr, "%s\n", henkit_message());
    for (int i = 0; !failed && i < 2; ++i)
        printf("%s %.12g %.12g %.12g\n", outputs[i], results[i], gains[i][0], gains[i][1]);

    henkit_workspace_free(workspace);
    henkit_plan_free(plan);
    henkit_network_free(network);
    return failed;
}
