// The contract of henkit.h. Its numbers are compared with Python's in tests/c_api/test_embedding.py.
#include <cfenv>
#include <cstring>
#include <new>
#include <tuple>

#include "c_api.hpp"

static std::size_t allocations = 0;
static long allowed = -1;  ///< if not negative, allocations fail after this many

void* operator new(std::size_t size) {
    if (allowed == 0) throw std::bad_alloc();
    ++allocations;
    if (allowed > 0) --allowed;
    return std::malloc(size);
}
void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
    ++allocations;
    return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

static bool says(int status, int wanted, const char* words) {
    return status == wanted && std::strstr(henkit_message(), words);
}

TEST_CASE("the library starts without a message") {
    CHECK(*henkit_message() == 0);
    CHECK(henkit_api_level() == HENKIT_API_LEVEL);
}

/// The first calls are at zeros, where the lists of the gains are shortest, and then must not grow.
static void rating_and_gains_allocate_nothing(std::mt19937& random, bool mass,
                                              std::vector<const char*> outputs) {
    henkit::Description description = random_network(random, 3, 1 + static_cast<int>(random() % 12));
    description.utility_units[0].ua = 0.1;
    henkit_network* network = built(description, mass);
    std::vector<const char*> inputs{"*.supply", "*_bypass", "*.fraction*", "?U?.duty", "*.price", "*.value"};
    inputs.insert(inputs.end(), {mass ? "*.flow" : "*.mcp", mass ? "E?*.[sk][ty]*" : "*.ua"});
    if (mass) inputs.insert(inputs.end(), {"*.slope", "*.intercept"});
    const Planned planned(network, inputs, outputs);
    std::vector<double> values(planned.inputs), results(planned.outputs),
        again = results, gains(planned.inputs * planned.outputs);
    henkit_workspace* workspace = nullptr;
    const std::size_t at_start = allocations;
    OK(henkit_workspace_create(planned.plan, &workspace));
    const std::size_t after_set_up = allocations;
    CHECK(after_set_up > at_start);
    for (unsigned round = 0; round <= 8; ++round) {
        for (size_t i = 0; i < planned.inputs; ++i)
            values[i] =
                random() % 8 < round || std::strstr(planned.names[i], "slope") ? planned.nominal[i] : 0;
        OK(henkit_gains(workspace, values.data(), values.size(), results.data(), results.size(), gains.data(),
                        gains.size()));
        OK(henkit_rate(workspace, values.data(), values.size(), again.data(), again.size()));
        CHECK(results == again);
    }
    CHECK(allocations == after_set_up);
    henkit_workspace_free(workspace);
    henkit_network_free(network);
}

/// The call succeeds as it is. It is refused with any one pointer null, and with any one size wrong.
template <class... Parameters>
static void is_strict(bool sizes_are_fixed, int (*function)(Parameters...),
                      std::type_identity_t<Parameters>... arguments) {
    std::tuple<Parameters...> changed(arguments...);
    const auto spoil = [&]<class T>(T& argument) {
        const T good = argument;
        if constexpr (std::is_pointer_v<T>) {
            argument = nullptr;
            CHECK(says(std::apply(function, changed), HENKIT_BAD_CALL, " is null"));
        } else if constexpr (std::is_same_v<T, size_t>) {
            for (size_t wrong : {static_cast<size_t>(-1), good - 1}) {
                argument = wrong;
                CHECK(says(std::apply(function, changed), HENKIT_BAD_CALL, "henkit_"));
                if (!sizes_are_fixed) break;
            }
        }
        argument = good;
    };
    std::apply([&](auto&... each) { (spoil(each), ...); }, changed);
    OK(function(arguments...));
}

TEST_CASE("networks are strict") {
    const char *inputs[]{"H1.supply", "E1.ua"}, *const *names;
    const double two[]{90, 0.5};
    double number = 0;
    size_t count = 0;
    henkit_builder* builder = nullptr;
    henkit_network* network = nullptr;
    is_strict(false, henkit_builder_create, &builder);
    CHECK(says(henkit_builder_number(builder, "ua", 1), HENKIT_BAD_CALL, "henkit_builder_add first"));
    is_strict(false, henkit_builder_add, builder, "hot", "H");
    is_strict(false, henkit_builder_number, builder, "supply", 90);
    is_strict(false, henkit_builder_text, builder, "mcp", "inf");
    OK(henkit_builder_names(builder, "path", nullptr, 0));
    is_strict(false, henkit_network_build, builder, &network);
    henkit_network_free(network);
    is_strict(false, henkit_builder_numbers, builder, "target", two, 2);
    CHECK(says(henkit_network_build(builder, &network), HENKIT_BAD_INPUT, "hot.H.target: a band"));
    CHECK(!network);
    is_strict(false, henkit_builder_names, builder, "path", inputs, 2);
    CHECK(says(henkit_network_build(builder, &network), HENKIT_BAD_INPUT, "hot.H.path: is given twice"));
    is_strict(false, henkit_builder_points, builder, "cp", two, two, 2);
    is_strict(false, henkit_builder_flag, builder, "holds_target", true);
    CHECK(says(henkit_builder_number(builder, "supply.x", 1), HENKIT_BAD_INPUT, "is no table"));
    CHECK(says(henkit_builder_add(builder, "warm", "W"), HENKIT_BAD_INPUT, "table: must be one of hot"));
    CHECK(henkit_builder_number(builder, "ua", 1) == HENKIT_BAD_CALL);
    henkit_builder_free(builder);

    const char json[] = R"({"hot": {"H": {"supply": 1, "mcp": 1, "path": []}}})";
    is_strict(false, henkit_network_parse, json, sizeof json - 1, &network);
    henkit_network_free(network);
    is_strict(false, henkit_network_load, "corpus/heat.json", &network);
    is_strict(false, henkit_network_value, network, "H1.outlet", &number);
    is_strict(false, henkit_network_names, network, HENKIT_RESULTS, &names, &count);
    CHECK(says(henkit_network_names(network, 4, &names, &count), HENKIT_BAD_CALL, "no list 4"));
    is_strict(false, henkit_find, inputs, 2, "E1.ua", &count);
    CHECK(count == 1);
    CHECK(says(henkit_find(inputs, 2, "E1.UA", &count), HENKIT_BAD_INPUT, "did you mean 'E1.ua'"));
    is_strict(false, henkit_effectiveness, "parallel", 1, two, two + 1, &number, 1);
    henkit_network_free(network);
}

TEST_CASE("plans are strict") {
    const char *inputs[]{"H1.supply", "E1.ua"}, *outputs[]{"H1.outlet", "C1.outlet", "cost"}, *const *names;
    double values[]{90, 80, 70, 60}, results[6], gains[6], factor = 0;
    bool ok[2];
    size_t count = 0, rows = 0, columns = 0, entries = 0;
    henkit_network* network = built(four_streams(), false);
    henkit_plan* plan = nullptr;
    henkit_workspace* workspace = nullptr;
    henkit_lp* lp = nullptr;
    is_strict(false, henkit_plan_create, network, inputs, 2, outputs, 3, &plan);
    henkit_network_free(network);  // what was made from it lives on
    is_strict(false, henkit_plan_inputs, plan, &names, &count);
    is_strict(false, henkit_plan_outputs, plan, &names, &count);
    is_strict(true, henkit_sweep, plan, 2, values, 4, results, 6, ok, 2);
    CHECK(says(henkit_sweep(plan, 0, values, 4, results, 6, ok, 2), HENKIT_BAD_CALL, "threads"));
    OK(henkit_sweep(plan, 1, nullptr, 0, nullptr, 0, nullptr, 0));
    is_strict(false, henkit_workspace_create, plan, &workspace);
    is_strict(false, henkit_lp_create, plan, &lp);
    henkit_plan_free(plan);

    is_strict(true, henkit_rate, workspace, values, 2, results, 3);
    is_strict(true, henkit_gains, workspace, values, 2, results, 3, gains, 6);
    values[1] = -1;
    CHECK(says(henkit_gains(workspace, values, 2, results, 3, gains, 6), HENKIT_BAD_INPUT,
               "exchangers.E1.ua: must"));
    CHECK(std::isnan(results[2]));
    CHECK(std::isnan(gains[5]));
    henkit_workspace_free(workspace);

    is_strict(true, henkit_lp_update, lp, values + 2, 2);
    is_strict(true, henkit_lp_size, lp, &rows, &columns, &entries);
    std::vector<double> cost(columns), low(columns), high(columns), row_low(rows), row_high(rows),
        matrix(entries);
    std::vector<int> starts(columns + 1), pattern(entries);
    is_strict(true, henkit_lp_columns, lp, cost.data(), low.data(), high.data(), columns);
    is_strict(true, henkit_lp_rows, lp, row_low.data(), row_high.data(), rows);
    is_strict(true, henkit_lp_matrix, lp, starts.data(), columns + 1, pattern.data(), matrix.data(), entries);
    is_strict(true, henkit_lp_term, lp, "HU1.duty", starts.data(), &factor);
    CHECK(says(henkit_lp_solution(lp, low.data(), columns, results, 3), HENKIT_BAD_INPUT,
               "x: is no solution: row"));
    CHECK(henkit_lp_solution(lp, nullptr, columns, results, 3) == HENKIT_BAD_CALL);
    CHECK(henkit_lp_solution(lp, low.data(), columns, results, 4) == HENKIT_BAD_CALL);
    henkit_lp_free(lp);
}

TEST_CASE("optimizers are strict") {
    henkit_network* network = built(four_streams(), false);
    henkit_optimizer* optimizer = nullptr;
    {
        const Planned planned(network, {"H1.supply", "E1.ua"}, {"E1.duty", "HU1.duty", "cost"});
        is_strict(false, henkit_optimizer_create, planned.plan, &optimizer);
    }
    henkit_network_free(network);  // what was made from it lives on
    const char* const* names = nullptr;
    size_t limits = 0;
    is_strict(false, henkit_optimizer_limits, optimizer, &names, &limits);
    REQUIRE(limits == 6);
    is_strict(false, henkit_optimizer_set, optimizer, HENKIT_NODE_LIMIT, HUGE_VAL);
    CHECK(says(henkit_optimizer_set(optimizer, 99, 1), HENKIT_BAD_CALL, "no option 99"));

    const double values[]{90, 80, 70, 60};
    double results[6], prices[4];
    int8_t active[12];
    henkit_optimum optima[2];
    int statuses[2];
    is_strict(true, henkit_operate, optimizer, values, 2, results, 3, prices, 2, active, 6, optima);
    OK(henkit_operate(optimizer, values, 2, results, 3, nullptr, 0, nullptr, 0, optima));
    CHECK(optima[0].proved);
    CHECK(optima[0].cost == results[2]);
    is_strict(true, henkit_operate_each, optimizer, 2, values, 4, results, 6, prices, 4, active, 12, optima,
              statuses, 2);
    is_strict(true, henkit_optimal_sweep, optimizer, 2, values, 4, results, 6, statuses, 2);
    CHECK(near(results[5], optima[1].cost, 1e-9));
    CHECK(says(henkit_optimal_sweep(optimizer, 0, values, 4, results, 6, statuses, 2), HENKIT_BAD_CALL,
               "threads"));
    OK(henkit_optimal_sweep(optimizer, 1, nullptr, 0, nullptr, 0, nullptr, 0));
    OK(henkit_operate_each(optimizer, 1, nullptr, 0, nullptr, 0, nullptr, 0, nullptr, 0, nullptr, nullptr,
                           0));
    henkit_optimizer_free(optimizer);
}

TEST_CASE("an optimizer outlasts a lack of memory at any point") {
    henkit_network* network = built(four_streams(), false);
    const Planned planned(network, {"H1.supply"}, {});
    const double supply = 82;
    std::vector<double> costs;
    for (int status = HENKIT_OUT_OF_MEMORY; status != HENKIT_OK;) {
        henkit_optimizer* optimizer = nullptr;
        henkit_optimum optimum;
        const auto operate = [&] {
            return henkit_operate(optimizer, &supply, 1, nullptr, 0, nullptr, 0, nullptr, 0, &optimum);
        };
        OK(henkit_optimizer_create(planned.plan, &optimizer));
        allowed = 5 * std::ssize(costs);
        status = operate();
        allowed = -1;
        REQUIRE((status == HENKIT_OK || status == HENKIT_OUT_OF_MEMORY));
        OK(operate());
        costs.push_back(optimum.cost);
        henkit_optimizer_free(optimizer);
    }
    CHECK(costs.size() > 10);
    CHECK(std::ranges::min(costs) == std::ranges::max(costs));
    henkit_network_free(network);
}

TEST_CASE("laws are strict and allocate nothing") {
    henkit_explicit_law* law = nullptr;
    const char* const* names = nullptr;
    size_t inputs = 0, outputs = 0;
    int region = 0;
    CHECK(henkit_law_parse(nullptr, 2, &law) == HENKIT_BAD_CALL);
    is_strict(false, henkit_law_load, "../../tests/data/format1/plant.law", &law);
    is_strict(false, henkit_law_inputs, law, &names, &inputs);
    is_strict(false, henkit_law_outputs, law, &names, &outputs);
    std::vector<double> low(inputs), high(inputs), settings(outputs);
    is_strict(true, henkit_law_ranges, law, low.data(), high.data(), inputs);
    const std::size_t before = allocations;
    OK(henkit_law_evaluate(law, low.data(), inputs, settings.data(), outputs, &region));
    CHECK(allocations == before);
    is_strict(true, henkit_law_evaluate, law, low.data(), inputs, settings.data(), outputs, &region);
    henkit_law_free(law);
}

TEST_CASE("searches are strict") {
    const int8_t table[]{0, 0, -1, 0, 1, 0};
    const double orders[]{1, 2, 3, 3, 1, 2}, d[]{1, 0.5};
    const int priority[]{HENKIT_DECOUPLING_INDEX, HENKIT_DECOUPLING_INDEX};
    int first[4], second[2];
    double scores[2];
    henkit_search search;
    OK(henkit_pair_split_range(table, 2, 3, orders, 6, 10, first, second, 2, &search));
    CHECK(search.proved);
    CHECK(search.objective == 2);
    CHECK(first[1] == 1);
    CHECK(second[0] == -1);
    CHECK(second[1] == 2);
    is_strict(false, henkit_pair_split_range, table, 2, 3, orders, 6, 10, first, second, 2, &search);
    CHECK(henkit_pair_split_range(table, 2, 3, orders, 5, 10, first, second, 2, &search) == HENKIT_BAD_CALL);
    is_strict(false, henkit_pair_by_ssd, orders, 2, 3, d, 2, 0.5, 4, 10, first, 2, &search);
    CHECK(henkit_pair_by_ssd(orders, 2, 3, d, 1, 0.5, 4, 10, first, 2, &search) == HENKIT_BAD_CALL);

    henkit_network* network = built(four_streams(), false);
    const Planned planned(network, {"E[13].hot_bypass", "E2.cold_bypass", "?U?.duty"}, {"*.outlet"});
    is_strict(false, henkit_pair_by_structure, planned.plan, priority, scores, 1, 10, first, 4, &search);
    CHECK(says(henkit_pair_by_structure(planned.plan, priority, scores, 2, 10, first, 4, &search),
               HENKIT_BAD_CALL, "twice"));
    henkit_network_free(network);
}

/// Under AddressSanitizer this also shows that a failed call leaks nothing.
TEST_CASE("a lack of memory is a status") {
    int failures = 0;
    for (int status = HENKIT_OUT_OF_MEMORY; status != HENKIT_OK; ++failures) {
        henkit_network* network = nullptr;
        allowed = 7L * failures;
        status = henkit_network_load("corpus/heat.json", &network);
        allowed = -1;
        CHECK((status == HENKIT_OK || (says(status, HENKIT_OUT_OF_MEMORY, "out of memory") && !network)));
        henkit_network_free(network);
    }
    CHECK(failures > 10);
}

TEST_CASE("the hosts arithmetic is left alone") {
    const auto outlet = [] {
        henkit_network* network = nullptr;
        double value = 0;
        OK(henkit_network_load("corpus/heat.json", &network));
        OK(henkit_network_value(network, "C1.outlet", &value));
        const Planned planned(network, {"C1.mcp"}, {"C1.outlet"});
        double flows[]{0, NAN, 3}, outlets[3];
        bool ok[3];
        OK(henkit_sweep(planned.plan, 2, flows, 3, outlets, 3, ok, 3));
        CHECK(ok[0]);
        CHECK(!ok[1]);
        CHECK(ok[2]);
        henkit_network_free(network);
        return std::pair(value, outlets[2]);
    };
    const auto usual = outlet();
    std::feclearexcept(FE_ALL_EXCEPT);
    std::fesetround(FE_UPWARD);
#if defined(__GLIBC__)
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
#endif
    CHECK(outlet() == usual);
    CHECK(!std::fetestexcept(FE_ALL_EXCEPT));
    CHECK(std::fegetround() == FE_UPWARD);
    std::fesetenv(FE_DFL_ENV);
}

TEST_CASE("rating and gains allocate nothing") {
    std::mt19937 random(5);
    for (int trial = 0; trial < 40; ++trial)
        rating_and_gains_allocate_nothing(random, trial % 2,
                                          trial % 4 < 2 ? std::vector{"cost", "value", "*.outlet"}
                                                        : std::vector{"*.[!t]*", "cost", "value"});
}
