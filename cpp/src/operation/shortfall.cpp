#include "henkit/operation/shortfall.hpp"

#include <cmath>
#include <memory>
#include <numeric>

#include "common/parallel.hpp"
#include "henkit/operation/reversals.hpp"

namespace henkit {

std::vector<double> sweep_shortfall(const Network& network, const SweepLayout& layout,
                                    std::span<const Column> columns, std::size_t count,
                                    const Backend& backend, int threads, const Poll& poll) {
    layout.check(network);
    SweepLayout idle = layout;
    for (const auto& unit : network.utility_units) idle.base[unit.duty] = 0;
    std::vector<double> sums(count, std::nan(""));
    for_chunks(count, 1 + 5000 / network.slots(), threads, poll, [&] {
        const auto nearest = std::make_shared<Optimizer>(network, backend, OperatingLp::Goal::shortfall);
        nearest->break_ties = false;
        return [&, nearest, state = layout.base](std::size_t first, std::size_t last) mutable {
            for (std::size_t s = first; s < last; ++s) {
                if (!idle.read(network, columns, s, state)) continue;
                nearest->load(state);
                if (!search_reversals(*nearest, nearest->solve(), false)) continue;
                const auto& cost = nearest->model.lp.cost;
                sums[s] =
                    std::inner_product(cost.begin(), cost.end(), nearest->simplex.values().begin(), 0.0);
            }
        };
    });
    return sums;
}

}  // namespace henkit
