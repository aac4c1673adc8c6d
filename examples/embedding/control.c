/* The optimal settings for measured disturbances, from a law that Python saved:
 *
 *     henkit regions examples/loop.toml -o loop.law
 *     control loop.law 45
 */
#include <henkit.h>
#include <stdio.h>
#include <stdlib.h>

static void check(int status) {
    if (status == HENKIT_OK) return;
    fprintf(stderr, "%s\n", henkit_message());
    exit(status);
}

int main(int argc, char** argv) {
    henkit_explicit_law* law;
    const char* const* names;
    size_t count;
    int region;
    check(henkit_law_load(argv[1], &law));
    check(henkit_law_outputs(law, &names, &count));

    double measured[argc], settings[count];
    for (int i = 2; i < argc; ++i) measured[i - 2] = atof(argv[i]);
    check(henkit_law_evaluate(law, measured, (size_t)(argc - 2), settings, count, &region));
    for (size_t i = 0; i < count; ++i) printf("%s %.12g\n", names[i], settings[i]);
    henkit_law_free(law);
    return 0;
}
