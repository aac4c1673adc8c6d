#include "splits/branches.hpp"

#include <algorithm>
#include <numeric>

namespace henkit {

Branches::Branches(const Network& network) : of_slot_(network.parameters.size(), none) {
    for (int s = 0; s < count_of(network.splits); ++s) {
        const Network::Split& split = network.splits[s];
        for (int slot = split.first_fraction; slot < split.first_fraction + split.branches; ++slot) {
            of_slot_[slot] = size();
            all_.push_back({s, slot, least_open_fraction});
        }
        first_.push_back(size());
    }
    const auto for_branches_around = [&](const Network::Pass& pass, auto change) {
        for (int flow = pass.flow; network.flows[flow].parent != none; flow = network.flows[flow].parent)
            change(all_[of(network.flows[flow])]);
    };
    for (const auto& unit : network.utility_units)
        if (!network.is_limited(unit))
            for_branches_around(unit.pass, [](Branch& branch) { branch.least = least_heated_fraction; });
    const auto in_loop = [&](const Network::Pass& pass) { return network.stream_of(pass).in_closed_loop; };
    for (const auto& exchanger : network.exchangers) {
        if (std::ranges::none_of(exchanger.pass, in_loop)) continue;
        for (const auto& pass : exchanger.pass)
            for_branches_around(pass, [](Branch& branch) { branch.stays_open = true; });
    }
}

std::vector<double> Branches::read(std::span<const double> parameters) const {
    std::vector<double> fractions;
    for (const Branch& branch : all_) fractions.push_back(parameters[branch.slot]);
    return fractions;
}

void Branches::write(std::span<const double> fractions, std::span<double> parameters) const {
    for (int b = 0; b < size(); ++b) parameters[all_[b].slot] = fractions[b];
}

void Branches::normalise(std::span<double> fractions) const {
    for (int s = 0; s < splits(); ++s) {
        const std::span own = fractions.subspan(first_[s], first_[s + 1] - first_[s]);
        const double sum = std::accumulate(own.begin(), own.end(), 0.0);
        for (double& fraction : own) fraction /= sum;
        own.back() = last_share(std::accumulate(own.begin(), own.end() - 1, 0.0));
    }
}

void Branches::centre(std::span<const double> fractions, std::span<double> vector) const {
    for (int s = 0; s < splits(); ++s) {
        double sum = 0;
        int open = 0;
        for (int b = first_[s]; b < first_[s + 1]; ++b) {
            if (fractions[b] == 0) continue;
            sum += vector[b];
            ++open;
        }
        for (int b = first_[s]; b < first_[s + 1]; ++b)
            vector[b] = fractions[b] == 0 ? 0 : vector[b] - sum / open;
    }
}

}  // namespace henkit
