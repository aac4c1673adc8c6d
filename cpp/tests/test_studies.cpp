#include <algorithm>
#include <memory>
#include <numeric>

#include "henkit/steady/simd.hpp"
#include "henkit/studies/study.hpp"
#include "support.hpp"

using namespace henkit;
using namespace henkit::studies;
using Kind = Distribution::Kind;

namespace {

/// Some of its flows are negative.
Sampler sampler_of(Points points) {
    Matrix<double> weights(2, 2);
    weights.entries = {1, 0, 0.6, 0.8};
    return {
        std::move(points),
        {distribution_of(Kind::truncated_normal, 90, 5, -1, 2), distribution_of(Kind::normal, 20, 15, 0, 0),
         distribution_of(Kind::lognormal, 0, 70, 1, 0), distribution_of(Kind::triangular, 10, 20, 0.3, 0)},
        {{0, 1}, weights}};
}

void tiles_equal_arrays(const Sampler& sampler, std::uint64_t first, std::size_t count) {
    const Network net(four_streams());
    const Plan plan(net);
    const auto slot = [&](const char* name) { return slot_of(net, name); };
    const RatingSweep sweep(net, plan,
                            {net.parameters,
                             {slot("H1.supply"), slot("H1.mcp"), slot("E1.ua"), slot("C1.supply")},
                             {slot("H1.outlet"), slot("C1.outlet")}});
    const SummaryLayout layout{.outputs = 1,
                               .by_replicate = true,
                               .kept_failures = 5,
                               .binnings = {{40, 0.25, 6, {40}}},
                               .targets = {{1, -1, -1, 50, 60, 0}, {1, 0, -1, 0, 60, 0}}};

    std::vector<double> inputs(4 * count), outputs(2 * count);
    sampler.draw(first, count, inputs.data(), count, 2);
    std::vector<Column> columns;
    for (std::size_t i = 0; i < 4; ++i)
        columns.push_back({reinterpret_cast<const char*>(&inputs[i * count])});
    const auto ok = std::make_unique<bool[]>(count);
    sweep.run(columns, count, {outputs.data(), count, ok.get()});
    std::vector<std::uint8_t> statuses(count);
    for (std::size_t s = 0; s < count; ++s) statuses[s] = ok[s] ? 0 : 1;
    Summary expected(layout);
    expected.add({outputs.data(), 2, count, statuses.data(), first, count}, 2);

    const Summary found = sample_ratings(sweep, sampler, layout, first, count).at(0);
    const OutputSummary& own = found.outputs[0];
    CHECK(found.statuses == expected.statuses);
    CHECK(found.failures == expected.failures);
    CHECK(found.misses == expected.misses);
    CHECK(own.squares.limbs() == expected.outputs[0].squares.limbs());
    CHECK(own.extreme_scenarios == expected.outputs[0].extreme_scenarios);
    CHECK(own.bins == expected.outputs[0].bins);
    CHECK(std::accumulate(own.bins.begin(), own.bins.end(), std::uint64_t{0}) == found.statuses[0]);
}

}  // namespace

TEST_CASE("an exact sum loses nothing, from the least double to the largest") {
    ExactSum sum, rest;
    for (double term : {1.7e308, 5e-324, -0.1, 1.7e308, -1.7e308, 1e-300, -1.7e308, -1e-300}) sum.add(term);
    for (double term : {-0.05, 5e-324, -0.05}) rest.add(term);
    CHECK(sum.limbs() == rest.limbs());
    rest.add(0.1);
    CHECK(rest.limbs() == ExactSum::Limbs{1});
}

TEST_CASE("a study in tiles equals one through arrays, from any scenario on") {
    Matrix<std::uint64_t> directions(4, 20), shifts(4, replicates);
    std::mt19937_64 random(1);
    for (auto* table : {&directions, &shifts})
        std::ranges::generate(table->entries, [&] { return random() >> 11; });
    for (const std::string& name : instruction_sets()) {
        CAPTURE(name);
        setenv("HENKIT_SIMD", name.c_str(), 1);
        for (const Points& points : {Points(SplitMixPoints{{1, 2, 3, 4}}), Points(PcgPoints{{1, 2}, {3, 4}}),
                                     Points(SobolPoints{directions, shifts})}) {
            tiles_equal_arrays(sampler_of(points), 0, 1500);
            tiles_equal_arrays(sampler_of(points), 1000, 1);
            tiles_equal_arrays(sampler_of(points), 77, 700);
        }
    }
}
