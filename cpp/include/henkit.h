/* henkit: heat and mass exchanger networks. The C interface, in C99.
 *
 * These rules hold for every function:
 * - If it can fail, it returns a status. Then henkit_message() has the place and the cause, and the results
 *   mean nothing unless the function says otherwise.
 * - An array is followed by its size, which is checked. A matrix is stored by rows. Positions start at 0.
 * - No pointer may be null, except that of an array of size 0 and the argument of a _free function.
 * - Text is UTF-8. Nothing of the caller's is kept, and results must not overlap arguments.
 * - A handle comes through the last argument, is null after a failure, and ends with its _free function.
 *   Handles may be freed in any order. Lists of names belong to the handle that gave them.
 * - Any number of threads may use a handle that is passed as const. Others need one thread at a time.
 * - The caller's floating-point traps, flags and rounding mode neither matter nor change.
 *
 * Later releases add functions and constants, and change none. They may reword messages, and networks may
 * get more parameters and results: ask for the size of a list, and of a plan made from patterns.
 */
#ifndef HENKIT_H
#define HENKIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

/* ---- Versions and errors */

/* Rises with each release that adds to this header. */
#define HENKIT_API_LEVEL 3

/* The release, such as "0.1.0", and the API level of the library that is running. */
const char* henkit_version(void);
int henkit_api_level(void);

/* The statuses. Treat any other as a failure. */
enum {
    HENKIT_OK = 0,
    HENKIT_BAD_CALL = 1,   /* a null pointer, a wrong size, an unknown constant, calls out of order */
    HENKIT_BAD_INPUT = 2,  /* a file, a name or a value that cannot be used */
    HENKIT_INFEASIBLE = 3, /* what was asked for cannot be met */
    HENKIT_TIMED_OUT = 4,  /* a search neither found an answer nor ruled one out */
    HENKIT_OUT_OF_MEMORY = 5,
    HENKIT_INTERNAL_ERROR = 6,
    HENKIT_UNSOLVED = 7 /* optimal operation failed on good input; from API level 3 */
};

/* Of the last call that failed on this thread, until the next one fails. Never null. */
const char* henkit_message(void);

/* ---- One exchanger */

/* The effectiveness at `count` points. `arrangement` and `shells` are as in a file; `ratio` is Cmin/Cmax. */
int henkit_effectiveness(const char* arrangement, int shells, const double* ntu, const double* ratio,
                         double* effectiveness, size_t count);

/* ---- Networks: checked, analysed and immutable */

typedef struct henkit_network henkit_network;

/* From the JSON form of a network file, on disk or in memory. */
int henkit_network_load(const char* path, henkit_network** network);
int henkit_network_parse(const char* json, size_t length, henkit_network** network);
void henkit_network_free(henkit_network* network);

/* A parameter such as "E1.ua", or a result such as "H1.outlet" at the network's own parameters. */
int henkit_network_value(const henkit_network* network, const char* name, double* value);

enum {
    HENKIT_PARAMETERS = 0,  /* what can be an input of a plan */
    HENKIT_RESULTS = 1,     /* all other names */
    HENKIT_MANIPULATED = 2, /* the bypass or the duty that adjusts each unit, where one does */
    HENKIT_CONTROLLED = 3   /* the outlets that have a target, and a flow that is neither 0 nor infinite */
};
/* One of those lists, in the order of the file. */
int henkit_network_names(const henkit_network* network, int which, const char* const** names, size_t* count);

/* The position of a name in any list. */
int henkit_find(const char* const* names, size_t count, const char* name, size_t* position);

/* ---- Networks by calls, with the tables and keys of a file */

typedef struct henkit_builder henkit_builder;

int henkit_builder_create(henkit_builder** builder);
void henkit_builder_free(henkit_builder* builder);

/* Begins an entry, such as "H1" in the table "hot". The next six give keys of the last entry begun. */
int henkit_builder_add(henkit_builder* builder, const char* table, const char* name);
/* A key such as "hot_film.share" or "equilibrium.R1.slope" reaches into the tables of an entry. */
int henkit_builder_number(henkit_builder* builder, const char* key, double value);
int henkit_builder_numbers(henkit_builder* builder, const char* key, const double* values, size_t count);
/* For "cp" and "enthalpy". This and the next are there from API level 2. */
int henkit_builder_points(henkit_builder* builder, const char* key, const double* temperatures,
                          const double* values, size_t count);
/* For "holds_target". */
int henkit_builder_flag(henkit_builder* builder, const char* key, bool value);
/* Also for a number with its unit, such as "600 t/h". */
int henkit_builder_text(henkit_builder* builder, const char* key, const char* text);
/* For "path", and for "branches", to which each call adds one branch. */
int henkit_builder_names(henkit_builder* builder, const char* key, const char* const* names, size_t count);

/* Checks all entries, as for a file. */
int henkit_network_build(const henkit_builder* builder, henkit_network** network);

/* ---- Plans: a network with chosen inputs and outputs, to be shared between threads */

typedef struct henkit_plan henkit_plan;

/* Both lists hold names, or patterns such as "*.outlet", which add their matches that are not yet listed.
 * Inputs are parameters; the others keep the network's values. Outputs are parameters or results. */
int henkit_plan_create(const henkit_network* network, const char* const* inputs, size_t input_count,
                       const char* const* outputs, size_t output_count, henkit_plan** plan);
void henkit_plan_free(henkit_plan* plan);

/* The names with the patterns worked out, in the order of all arrays below. */
int henkit_plan_inputs(const henkit_plan* plan, const char* const** names, size_t* count);
int henkit_plan_outputs(const henkit_plan* plan, const char* const** names, size_t* count);

/* Rates many scenarios in the SIMD lanes, on up to `threads` threads, from 1 to 4096. Input i of scenario s
 * is inputs[i * scenarios + s], and likewise the outputs; the counts are those of the whole arrays. A
 * scenario with a value that is not allowed gets NaN and is not `ok`, which is no failure of the call. */
int henkit_sweep(const henkit_plan* plan, int threads, const double* inputs, size_t input_count,
                 double* outputs, size_t output_count, bool* ok, size_t scenarios);

/* ---- Workspaces: one for each thread. Rating and gains allocate nothing unless they fail. */

typedef struct henkit_workspace henkit_workspace;

int henkit_workspace_create(const henkit_plan* plan, henkit_workspace** workspace);
void henkit_workspace_free(henkit_workspace* workspace);

/* One steady state, whatever the calls before. After HENKIT_BAD_INPUT the outputs are NaN. */
int henkit_rate(henkit_workspace* workspace, const double* inputs, size_t input_count, double* outputs,
                size_t output_count);

/* The same, and the exact derivative of output i by input j in gains[i * input_count + j]. It is one-sided
 * at the end of a parameter's range. */
int henkit_gains(henkit_workspace* workspace, const double* inputs, size_t input_count, double* outputs,
                 size_t output_count, double* gains, size_t gain_count);

/* ---- Optimal operation: the bypass fractions and utility duties that meet all targets at the least cost.
 * It is there from API level 3. An optimizer is a workspace: one for each thread. */

typedef struct henkit_optimizer henkit_optimizer;

/* The plan's inputs must not be what the optimum chooses. Its outputs are read at the optimum. */
int henkit_optimizer_create(const henkit_plan* plan, henkit_optimizer** optimizer);
void henkit_optimizer_free(henkit_optimizer* optimizer);

enum {
    /* The seconds for one scenario's search, which then gives its best so far: at first 60. The LPs in hand
     * are finished, unless that takes more than twice the limit and a second. */
    HENKIT_TIME_LIMIT = 0,
    /* The nodes of each search over the units that stand idle with reversed inlets: at first infinite. Unlike
     * the time, it gives the same result on every run. */
    HENKIT_NODE_LIMIT = 1,
    /* At first 1: units stand idle so wherever that is cheaper. With 0, only if the targets need it. */
    HENKIT_REVERSE_IF_CHEAPER = 2,
    /* At first 0. With 1 the fractions of the splits are chosen too, and the optimum is local. */
    HENKIT_MOVE_SPLITS = 3
};
/* An option holds for all later calls. */
int henkit_optimizer_set(henkit_optimizer* optimizer, int option, double value);

/* What can sit on a limit: the list HENKIT_MANIPULATED, and then the outlets whose target is a band. */
int henkit_optimizer_limits(const henkit_optimizer* optimizer, const char* const** names, size_t* count);

typedef struct henkit_optimum {
    double cost;
    double bound; /* no operation costs less; it may be minus infinity */
    bool proved;  /* none is cheaper, or none exists. Never where heat capacities vary or splits move. */
    bool settled; /* there is a cost, and no search for the splits' fractions was cut short */
} henkit_optimum;

/* The cheapest operation of one scenario, whatever the calls before. Among equally cheap ones it has the most
 * duty on the first exchanger, then on the second, and so on.
 *
 * `prices` are the shadow prices: the derivative of the least cost by each input. On the border between two
 * regions it is that of one of them. It is NaN for a flow or a fraction of 0, for the size of a unit that can
 * have no duty, and for flows and fractions while the splits move.
 * `active` has an entry for each of henkit_optimizer_limits: negative at the lower limit, such as a closed
 * bypass, positive at the upper, and 0 between. Its size is 1; or 2 for a unit that is idle because its
 * inlets are reversed, and 3 for one that is idle with its inlets held equal. Either array may have the size
 * 0.
 *
 * A search that reaches a limit with an operation in hand is HENKIT_OK, and not `proved`. After
 * HENKIT_INFEASIBLE the message names the streams that miss their targets. After it, HENKIT_BAD_INPUT,
 * HENKIT_TIMED_OUT and HENKIT_UNSOLVED, the cost, outputs and prices are NaN and `active` is 0. */
int henkit_operate(henkit_optimizer* optimizer, const double* inputs, size_t input_count, double* outputs,
                   size_t output_count, double* prices, size_t price_count, int8_t* active,
                   size_t active_count, henkit_optimum* optimum);

/* henkit_operate for each of many scenarios, with the status that it would return. The arrays and the threads
 * are as for henkit_sweep. A scenario that fails is no failure of the call. */
int henkit_operate_each(henkit_optimizer* optimizer, int threads, const double* inputs, size_t input_count,
                        double* outputs, size_t output_count, double* prices, size_t price_count,
                        int8_t* active, size_t active_count, henkit_optimum* optima, int* statuses,
                        size_t scenarios);

/* The outputs alone, much faster, as hk.sweep(optimal=True) finds them. A scenario's status is HENKIT_OK; or
 * with NaN it is HENKIT_BAD_INPUT, HENKIT_INFEASIBLE or HENKIT_UNSOLVED. The last includes every search that
 * reached a limit. */
int henkit_optimal_sweep(henkit_optimizer* optimizer, int threads, const double* inputs, size_t input_count,
                         double* outputs, size_t output_count, int* statuses, size_t scenarios);

/* ---- Explicit laws of optimal operation, as hk.export(regions, "plant.law") saves them */

typedef struct henkit_explicit_law henkit_explicit_law;

int henkit_law_load(const char* path, henkit_explicit_law** law);
int henkit_law_parse(const char* json, size_t length, henkit_explicit_law** law);
void henkit_law_free(henkit_explicit_law* law);

/* The inputs are the disturbed parameters. The outputs are the bypasses and utility duties, then "cost". */
int henkit_law_inputs(const henkit_explicit_law* law, const char* const** names, size_t* count);
int henkit_law_outputs(const henkit_explicit_law* law, const char* const** names, size_t* count);
/* The range of each input. */
int henkit_law_ranges(const henkit_explicit_law* law, double* low, double* high, size_t input_count);

/* Allocates nothing unless it fails: with HENKIT_INFEASIBLE where the plant cannot be operated, and with
 * HENKIT_BAD_INPUT outside the ranges. Then the outputs are NaN and the region is -1. */
int henkit_law_evaluate(const henkit_explicit_law* law, const double* inputs, size_t input_count,
                        double* outputs, size_t output_count, int* region);

/* The outlets whose PI loops trim the law: none unless it was saved from a structure that has such loops. */
int henkit_law_loops(const henkit_explicit_law* law, const char* const** names, size_t* count);
int henkit_law_state_size(const henkit_explicit_law* law, size_t* size);
/* One sample of the law with its loops. `measured` has their outlets, and `elapsed` is the time since the
 * last call. `state` starts as zeros and stays as it is on failure. The rest is as for henkit_law_evaluate.
 */
int henkit_law_control(const henkit_explicit_law* law, const double* inputs, size_t input_count,
                       const double* measured, size_t loop_count, double elapsed, double* state,
                       size_t state_size, double* outputs, size_t output_count, int* region);

/* ---- The LP of optimal operation, for the caller's own model: the least cost . x within bounds on x, A x
 *
 * It is scaled for a solver's usual tolerances, and absent bounds are infinite. It keeps the driving force of
 * every adjustable exchanger from reversing. A cooler or heater whose stream is past its utility at the
 * optimum is held at no duty. Rely on no column or row but through henkit_lp_term. */

typedef struct henkit_lp henkit_lp;

/* It starts at the network's own parameters. The plan's inputs must not be what the LP chooses. */
int henkit_lp_create(const henkit_plan* plan, henkit_lp** lp);
void henkit_lp_free(henkit_lp* lp);

/* Moves it to other values of the plan's inputs. The sizes and the pattern of A never change. */
int henkit_lp_update(henkit_lp* lp, const double* inputs, size_t input_count);

int henkit_lp_size(const henkit_lp* lp, size_t* rows, size_t* columns, size_t* entries);
int henkit_lp_columns(const henkit_lp* lp, double* cost, double* lower, double* upper, size_t columns);
int henkit_lp_rows(const henkit_lp* lp, double* lower, double* upper, size_t rows);
/* A in compressed columns. There is one more start than there are columns. */
int henkit_lp_matrix(const henkit_lp* lp, int* starts, size_t start_count, int* rows, double* values,
                     size_t entries);

/* For the caller's own rows: a unit's duty, such as "E1.duty", is factor * x[column]. For the name "cost"
 * the column is -1, and the cost is factor * (cost . x). An update changes the factors. */
int henkit_lp_term(const henkit_lp* lp, const char* name, int* column, double* factor);

/* The plan's outputs at a solution: bypass fractions, duties, temperatures, the cost. An x that breaks a
 * bound by more than a solver would is HENKIT_BAD_INPUT, and gives NaN. */
int henkit_lp_solution(henkit_lp* lp, const double* x, size_t columns, double* outputs, size_t output_count);

/* ---- Pairing. A search stops after `seconds`, which may be infinite, with its best so far. */

typedef struct henkit_search {
    double objective;
    double bound; /* no answer has a lower objective */
    bool proved;  /* the search finished */
} henkit_search;

/* Gives each output a primary input, and a secondary (or -1) that takes over when that saturates, for the
 * least sum of relative orders. `table` is regions by inputs: 0 free, -1 at the lower limit, 1 at the upper.
 * `orders` is outputs by inputs, infinite where there is no path. */
int henkit_pair_split_range(const int8_t* table, size_t regions, size_t inputs, const double* orders,
                            size_t order_count, double seconds, int* primaries, int* secondaries,
                            size_t outputs, henkit_search* search);

/* Gives each row of `g` a column, for the least |Gs^-1|^2 + |Gs^-1 D|^2 of the chosen columns Gs, with all
 * relative gains from `rga_low` to `rga_high`. `d` is outputs by any number of disturbances. */
int henkit_pair_by_ssd(const double* g, size_t outputs, size_t inputs, const double* d, size_t d_count,
                       double rga_low, double rga_high, double seconds, int* paired, size_t paired_count,
                       henkit_search* search);

enum { HENKIT_RELATIVE_ORDER = 0, HENKIT_OPPOSING_EFFECTS = 1, HENKIT_DECOUPLING_INDEX = 2 };

/* Gives each output of the plan, a stream's outlet, one of its inputs, which are among HENKIT_MANIPULATED.
 * It minimises the criteria in `priority` one after another, and gives their `scores` in that order; those
 * left out follow in the order above. The objective is the first. */
int henkit_pair_by_structure(const henkit_plan* plan, const int* priority, double* scores, size_t criteria,
                             double seconds, int* paired, size_t paired_count, henkit_search* search);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif
#endif
