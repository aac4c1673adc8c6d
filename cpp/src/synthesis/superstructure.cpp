#include "henkit/synthesis/superstructure.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// Below this square of ln(a / b) the exact mean's derivatives lose digits, and its series is good to
/// rounding.
constexpr double series_limit = 1e-4;
/// A difference that is meant to equal the minimum approach may miss it by this share.
constexpr double approach_round_off = 1e-12;

}  // namespace

MeanSlopes mean_of(Mean mean, double first, double second) {
    if (mean == Mean::chen) {
        const double sum = first + second, part = first / sum;
        return {std::cbrt(first * second * sum / 2), (1 + part) / 3, part * (1 - part) / 3};
    }
    if (mean == Mean::paterson) {
        const double root = std::sqrt(first * second), value = (4 * root + first + second) / 6;
        const double share = (2 * root + first) / (6 * value);
        return {value, share, (root + first) / (6 * value) - share * share};
    }
    const double t = std::log(first / second), square = t * t, gap = first - second;
    if (square < series_limit)
        return {std::sqrt(first * second) * (1 + square / 24 + square * square / 1920),
                0.5 + t / 12 - t * square / 720, 1.0 / 12 - square / 240};
    return {gap / t, first / gap - 1 / t, 1 / square - first * second / (gap * gap)};
}

double Superstructure::force(int period, int hot, int cold) const {
    const Period& now = periods[period];
    return now.streams[hot].supply - now.contacts(hot, cold).line(now.streams[cold].supply);
}

bool Superstructure::may_meet(int hot, int cold) const {
    if (streams[hot].side != Side::hot || streams[cold].side != Side::cold ||
        rules(hot, cold) == Rule::forbidden || (is_utility(hot) && is_utility(cold)) ||
        load_between(hot, cold) <= 0)
        return false;
    for (int p = 0; p < count_of(periods); ++p) {
        const Condition &giver = periods[p].streams[hot], &taker = periods[p].streams[cold];
        const double glide = is_utility(hot)    ? giver.supply - giver.target
                             : is_utility(cold) ? taker.target - taker.supply
                                                : 0;
        const double least = periods[p].contacts(hot, cold).approach, most = force(p, hot, cold) - glide;
        if (most <= 0 || most < least * (1 - approach_round_off)) return false;
        if (streams[cold].role == Role::solvent && (taker.flow <= 0 || taker.target <= taker.supply))
            return false;
    }
    return true;
}

bool Superstructure::finishes(int utility, int stream) const {
    const bool heats = streams[utility].side == Side::hot;
    return std::ranges::all_of(periods, [&](const Period& now) {
        const double gap = (heats ? 1 : -1) * (now.streams[utility].supply - now.streams[stream].target);
        return gap > 0 &&
               gap >= (heats ? now.contacts(utility, stream) : now.contacts(stream, utility)).approach *
                          (1 - approach_round_off);
    });
}

bool Superstructure::precedes(int utility, int other) const {
    const auto key = [&](int index) {
        return std::pair(-sign_of(streams[index].side) * periods[0].streams[index].supply, index);
    };
    return key(utility) < key(other);
}

double Superstructure::load_between(int hot, int cold) const {
    double most = 0;
    for (const Period& now : periods) {
        const auto load = [&](int s) {
            return streams[s].role == Role::process ? now.streams[s].load : unlimited;
        };
        most = std::max(most, std::min(load(hot), load(cold)));
    }
    return most;
}

Structure Design::structure() const {
    Structure found;
    for (const Sized& sized : units) found.push_back(sized.unit);
    std::ranges::sort(found);
    return found;
}

}  // namespace henkit
