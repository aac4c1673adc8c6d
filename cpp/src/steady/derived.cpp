#include "henkit/steady/derived.hpp"

#include <numeric>

#include "steady/equations.hpp"

namespace henkit {

double effective_ua(const Network& network, int exchanger, std::span<const double> parameters,
                    double hot_flow, double cold_flow) {
    return size_at(network, network.exchangers[exchanger], parameters, hot_flow, cold_flow);
}

double film_share(const Network& network, int exchanger, std::span<const double> parameters,
                  std::array<double, 2> flows, int side) {
    const Network::Film& film = network.exchangers[exchanger].films[side];
    if (film.share == 0 || film.exponent == 0) return 0;
    const double ua = effective_ua(network, exchanger, parameters, flows[0], flows[1]);
    if (ua == 0 || ua == HUGE_VAL) return 0;
    // At half the flow that part of the resistance is 2^exponent times as large.
    flows[side] /= 2;
    return (ua / effective_ua(network, exchanger, parameters, flows[0], flows[1]) - 1) /
           (std::exp2(film.exponent) - 1);
}

struct DerivedResults::Workspace {
    explicit Workspace(const Network& network) : unknowns(network), equations(network, unknowns) {}

    void take(std::span<const double> state) {
        const Network& net = equations.net;
        equations.parameters = state;
        equations.flows.take(state);
        for (int node = 0; node < count_of(net.nodes); ++node)
            equations.rows.x[node] = net.potential_at(node, state)(state[net.enthalpy_slot(node)]);
    }

    Unknowns unknowns;
    Equations<double> equations;
};

DerivedResults::DerivedResults(const Network& network, std::span<const int> slots) : slots_(slots) {
    if (std::ranges::any_of(slots, [&](int slot) { return slot >= network.slots(); }))
        workspace_ = std::make_unique<Workspace>(network);
}

DerivedResults::~DerivedResults() = default;

void DerivedResults::read(std::span<const double> state, double* out, std::size_t stride) {
    if (workspace_) workspace_->take(state);
    const auto duty_of = [&](int exchanger) { return state[workspace_->equations.net.duty_slot(exchanger)]; };
    for (int slot : slots_) {
        *out = slot < count_of(state) ? state[slot] : workspace_->equations.derived(slot, duty_of);
        out += stride;
    }
}

std::vector<double> with_derived(const Network& network, std::span<const double> state) {
    std::vector<int> slots(network.slots_with_derived());
    std::iota(slots.begin(), slots.end(), 0);
    std::vector<double> values(slots.size());
    DerivedResults(network, slots).read(state, values.data());
    return values;
}

}  // namespace henkit
