// Without a backend, so every solve here starts cold in the kernel's own simplex.
#include <memory>
#include <numeric>
#include <set>

#include "henkit/operation/operate.hpp"
#include "henkit/operation/regions.hpp"
#include "henkit/optima/optimal_sweep.hpp"
#include "henkit/steady/rater.hpp"
#include "operation/certificate.hpp"
#include "operation/driving_forces.hpp"
#include "operation/feasible_mode.hpp"
#include "support.hpp"

using namespace henkit;

static Box box_of(const Network& net, std::initializer_list<const char*> names, double width) {
    Box box;
    for (const char* name : names) {
        box.slots.push_back(slot_of(net, name));
        box.ranges.push_back(
            {net.parameters[box.slots.back()] - width, net.parameters[box.slots.back()] + width});
    }
    return box;
}

TEST_CASE("the four streams of Lersbamrungsuk (2008)") {
    const Network net(four_streams());
    Basis start;
    const Operation best = operate(net, net.parameters, {}, start);
    CHECK(best.feasible);
    CHECK(near(best.state[net.cost_slot()], 3, 1e-10));
    CHECK(near(best.state[slot_of(net, "E3.hot_bypass")], 0.7295, 5e-5));
    CHECK(degrees_of_freedom(net) == 2);
    Box box = box_of(net, {"H1.supply", "H2.supply", "C1.supply", "C2.supply"}, 10);
    box.ranges[3] = {15, 25};
    CHECK(find_regions(net, box, {}, start, 100)->regions.size() == 5);
}

/// Returns how many of its scenarios could be operated.
static int sweep_regions_and_rating_agree(std::mt19937& random, bool flows) {
    const Network net(random_network(random, 2, 5));
    const Plan plan(net);
    const Box box =
        flows ? box_of(net, {"H0.mcp", "E1.ua"}, 0.9) : box_of(net, {"H0.supply", "C1.supply"}, 40);
    const std::size_t count = 300;
    std::vector<std::vector<double>> values;
    std::vector<Column> columns;
    for (Range range : box.ranges) {
        for (double& value : values.emplace_back(count))
            value = std::uniform_real_distribution(range.low, range.high)(random);
        columns.push_back({reinterpret_cast<const char*>(values.back().data())});
    }
    const SweepLayout layout{net.parameters, box.slots, {net.cost_slot(), slot_of(net, "E0.hot_bypass")}};
    std::vector<double> results(2 * count), state(net.slots());
    const auto ok = std::make_unique<bool[]>(count);
    Basis start;
    sweep_optimum(net, layout, columns, count, {results.data(), count, ok.get()}, {}, start, {.threads = 2});
    const auto map = find_regions(net, box, {}, start, 1000);
    CHECK(map.has_value() != flows);
    int operable = 0;
    for (std::size_t s = 0; s < count; s += 15) {
        CHECK(layout.read(net, columns, s, state));
        Operation best = operate(net, state, {}, start);
        CHECK(best.feasible == ok[s]);
        if (map) {
            const Region& region = map->regions[map->locate({{values[0][s], values[1][s]}})];
            CHECK((best.feasible ? region.law && region.law->activity == best.activity : !region.law));
        }
        if (!best.feasible) continue;
        ++operable;
        CHECK(near(results[s], best.state[net.cost_slot()], 1e-5));
        CHECK(near(results[count + s], best.state[layout.outputs[1]], 1e-6));
        Rater(net, plan).rate(best.state);
        for (const auto& stream : net.streams)
            CHECK(near(best.state[net.temperature_slot(stream.pass.outlet)], state[stream.target], 1e-6));
    }
    return operable;
}

TEST_CASE("sweeps, regions and ratings agree") {
    std::mt19937 random(3);
    int operable = 0;
    for (int round = 0; round < 24; ++round)
        operable += sweep_regions_and_rating_agree(random, round % 4 == 0);
    CHECK(operable > 100);
    CHECK(operable < 24 * 20);
}

/// Supplies that overlap, so that many units can be reversed, and one heater with a limit.
static Network crossed_network(std::mt19937& random, double max_duty) {
    Description net = random_network(random, 2, 6);
    for (auto& stream : net.streams) {
        stream.supply = static_cast<double>((stream.side == Side::hot ? 120 : 100) + random() % 100);
        stream.target = stream.supply + sign_of(stream.side) * static_cast<double>(20 + random() % 60);
    }
    for (auto& exchanger : net.exchangers) exchanger.ua /= 2;
    net.utility_units[1].max_duty = max_duty;
    return Network(net);
}

static std::vector<Mode> subsets_of(const std::vector<int>& choices) {
    std::vector<Mode> modes(std::size_t{1} << choices.size());
    for (int bits = 0; bits < count_of(modes); ++bits)
        for (int i = 0; i < count_of(choices); ++i)
            if (bits >> i & 1) modes[bits].push_back(choices[i]);
    return modes;
}

/// The least cost of all modes; infinite if none is feasible.
static double least_by_enumeration(Optimizer& optimizer) {
    std::vector<int> choices(optimizer.model.choices.size());
    std::iota(choices.begin(), choices.end(), 0);
    double least = HUGE_VAL;
    for (const Mode& mode : subsets_of(choices))
        if (optimizer.solve_in(mode)) least = std::min(least, optimizer.objective());
    return least;
}

TEST_CASE("the search over modes equals their enumeration, and claims no more when it is stopped") {
    std::mt19937 random(4);
    const Backend no_backend;
    int infeasible = 0, only_reversed = 0, cheaper_reversed = 0, unfinished = 0;
    for (int round = 0; round < 60; ++round) {
        CAPTURE(round);
        const Network net = crossed_network(random, 50 * (round + 1));
        Optimizer optimizer(net, no_backend);
        optimizer.load(net.parameters);
        optimizer.break_ties = false;
        const double least = least_by_enumeration(optimizer);
        const double forward = optimizer.solve_in({}) ? optimizer.objective() : HUGE_VAL;
        infeasible += least == HUGE_VAL;
        only_reversed += least < forward && forward == HUGE_VAL;
        cheaper_reversed += least < forward - 1e-6 && forward < HUGE_VAL;

        optimizer.break_ties = round % 2;
        ModeSearch search(optimizer);
        if (forward < HUGE_VAL) CHECK(forward - search.forward_doubt() <= least + 1e-7);
        const ModeResult found = search.run({});
        CHECK(found.finished);
        REQUIRE(found.feasible == (least < HUGE_VAL));
        if (found.feasible) CHECK(near(optimizer.objective(), least, 1e-7));

        const ModeResult hasty = search.run({.nodes = 0});
        unfinished += !hasty.finished;
        if (hasty.finished) CHECK(hasty.feasible == found.feasible);
        if (hasty.feasible) CHECK(optimizer.objective() - hasty.doubt <= least + 1e-7);
    }
    for (int cases : {infeasible, only_reversed, cheaper_reversed, unfinished}) CHECK(cases >= 3);
}

TEST_CASE("the certificate proves the best mode, and beats every dearer one") {
    std::mt19937 random(5);
    const Backend no_backend;
    int proved = 0, beaten = 0;
    for (int round = 0; round < 40; ++round) {
        CAPTURE(round);
        const Network net = crossed_network(random, HUGE_VAL);
        Optimizer optimizer(net, no_backend);
        OperatingLp& model = optimizer.model;
        optimizer.load(net.parameters);
        optimizer.break_ties = false;
        const double least = least_by_enumeration(optimizer);
        const std::vector<Range> forces = driving_force_ranges(model, net.parameters, net.parameters);
        const std::vector<int> open = open_choices(model, forces);
        ChoiceLp relaxed(model);
        for (const Mode& mode : subsets_of(open)) {
            if (!optimizer.solve_in(mode)) continue;
            const double cost = optimizer.objective();
            const Basis basis = optimizer.simplex.basis();
            const auto is_cheaper = [&](const std::vector<int>& flips) {
                return optimizer.solve_in(flipped(mode, flips)) && optimizer.objective() < cost - 1e-7;
            };
            relaxed.load(forces);
            SearchClock clock({});
            const Certificate found = certify(relaxed, {basis, mode, false, is_cheaper, false}, clock);
            CHECK(found.beaten == (least < cost - 1e-7));
            CHECK(found.doubt == 0);
            ++(found.beaten ? beaten : proved);
        }
    }
    CHECK(proved >= 10);
    CHECK(beaten >= 10);
}

TEST_CASE("backjumping passes over no feasible mode") {
    std::mt19937 random(6);
    const Backend no_backend;
    int several = 0;
    for (int round = 0; round < 20; ++round) {
        CAPTURE(round);
        const Network net = crossed_network(random, 100 * (round + 1));
        Optimizer optimizer(net, no_backend);
        optimizer.load(net.parameters);
        optimizer.break_ties = false;
        ChoiceLp relaxed(optimizer.model);
        relaxed.load(driving_force_ranges(optimizer.model, net.parameters, net.parameters));
        std::set<Mode> feasible, offered;
        for (const Mode& mode : subsets_of(relaxed.open))
            if (optimizer.solve_in(mode)) feasible.insert(mode);
        several += feasible.size() > 1;
        const auto refuse = [&](const Mode& mode) {
            offered.insert(mode);
            return false;
        };
        SearchClock clock({});
        CHECK(find_feasible_mode(relaxed, {}, clock, refuse).verdict == FeasibleMode::Verdict::none_exists);
        CHECK(offered == feasible);
        const FeasibleMode first =
            find_feasible_mode(relaxed, relaxed.open, clock, [](const Mode&) { return true; });
        CHECK((first.verdict == FeasibleMode::Verdict::found) == !feasible.empty());
        CHECK((feasible.empty() || feasible.contains(first.mode)));
    }
    CHECK(several >= 3);
}

TEST_CASE("a cost without a lower bound is refused") {
    Description net = four_streams();
    net.streams[1].target.reset();
    net.utility_units[1].price = -1;
    const Network plant(net);
    Basis start;
    CHECK(refuses([&] { operate(plant, plant.parameters, {}, start); }, "no lower bound"));
}

TEST_CASE("the crash basis is regular, and runs every exchanger in full") {
    std::mt19937 random(11);
    const Network network(random_network(random, 6, 40));
    const Backend backend;
    Optimizer optimizer(network, backend);
    optimizer.load(network.parameters);
    const Basis crash = crash_basis(optimizer.model);
    optimizer.simplex.set_basis(crash);
    optimizer.simplex.evaluate();
    for (std::size_t j = 0; j < crash.size(); ++j)
        CHECK((optimizer.simplex.basis()[j] == BasisStatus::basic) == (crash[j] == BasisStatus::basic));
    for (int e = 0; e < count_of(network.exchangers); ++e) CHECK(crash[e] == BasisStatus::basic);
}

/// No plant is known to stall, so the matrix is replaced by one whose entries span 2^60.
TEST_CASE("steps that stall from the crash basis start again from the rows, without the backend") {
    int rescued = 0;
    for (int seed = 0; seed < 600; ++seed) {
        CAPTURE(seed);
        std::mt19937 random(seed);
        const Network network(random_network(random, 3, 10));
        int asked = 0;
        const Backend backend{[&](const Lp&) {
            ++asked;
            return std::nullopt;
        }};
        Optimizer optimizer(network, backend);
        optimizer.load(network.parameters);
        Lp& lp = optimizer.model.lp;
        for (double& entry : lp.value) entry = std::ldexp(entry, static_cast<int>(random() % 60));
        const auto stalls = [&](const Basis& basis) {
            optimizer.simplex.set_basis(basis);
            return optimizer.simplex.solve(true) == Simplex::Status::stalled;
        };
        if (!stalls(crash_basis(optimizer.model)) || stalls(cold_basis(lp, {}))) continue;
        optimizer.simplex.set_basis(crash_basis(optimizer.model));
        CHECK_NOTHROW(optimizer.solve());
        CHECK(asked == 0);
        ++rescued;
    }
    CHECK(rescued > 0);
}
