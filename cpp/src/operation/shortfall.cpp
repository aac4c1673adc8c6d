#include "henkit/operation/shortfall.hpp"

#include <cmath>
#include <memory>

#include "common/parallel.hpp"

namespace henkit {
namespace {

/// The search gets this many nodes, and as many more as visit so many variables of the LP in all.
constexpr std::size_t least_shortfall_nodes = 100, variables_visited = 3'000'000;
/// The scenarios of a chunk times the network's slots.
constexpr int shortfall_chunk = 5000;

}  // namespace

ReversalSettings shortfall_settings(const OperatingLp& model) {
    return {.nodes = least_shortfall_nodes + variables_visited / model.lp.variables()};
}

std::vector<double> sweep_shortfall(const Network& network, const SweepLayout& layout,
                                    std::span<const Column> columns, std::size_t count,
                                    const Backend& backend, int threads, const Poll& poll) {
    layout.check(network);
    SweepLayout idle = layout;
    for (const auto& unit : network.utility_units) idle.base[unit.duty] = 0;
    std::vector<double> sums(count, std::nan(""));
    for_chunks(count, 1 + shortfall_chunk / network.slots(), threads, poll, [&] {
        const auto nearest = std::make_shared<Optimizer>(network, backend, OperatingLp::Goal::shortfall);
        nearest->break_ties = false;
        const auto search = std::make_shared<ModeSearch>(*nearest);
        return [&, nearest, search, state = layout.base](std::size_t first, std::size_t last) mutable {
            for (std::size_t s = first; s < last; ++s) {
                if (!idle.read(network, columns, s, state)) continue;
                nearest->load(state);
                if (search->run(shortfall_settings(nearest->model)).feasible) sums[s] = nearest->objective();
            }
        };
    });
    return sums;
}

}  // namespace henkit
