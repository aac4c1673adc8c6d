// The barrier's elements on curves.
#include <cmath>

#include "synthesis/barrier.hpp"

namespace henkit {

void Barrier::add(const Element& element, const CurvedUnit& unit, const std::array<int, 4>& ends) {
    add(element);
    elements_.back().curved = count_of(curved_);
    curved_.push_back({unit, ends});
}

CurvedUnit::Ends Barrier::ends_of(const Curved& curved) const {
    return {value(curved.ends[0]), value(curved.ends[1]), value(curved.ends[2]), value(curved.ends[3])};
}

double Barrier::change_of(const Curved& curved, const CurvedUnit::Ends& slopes) const {
    double change = 0;
    for (int i = 0; i < Jet::arguments; ++i) change += slopes[i] * forms_[curved.ends[i]].change;
    return change;
}

bool Barrier::evaluate_curves(Priced& element) {
    Curved& curved = curved_[element.curved];
    const auto measures = curved.unit.at(ends_of(curved));
    if (!measures) return false;
    element.denominator.value = 1 / measures->inverse_mean;
    for (int section = 0; section < CurvedUnit::sections; ++section)
        curved.rooms[section].slack = measures->rooms[section];
    return true;
}

/// What `assemble` leaves out: the terms of L = ln duty + ln(1 / mean) that have one of the four ends, and
/// those of the rooms s, which are (z / s) s' s'^T - z s".
void Barrier::assemble_curves(const Priced& element, const Weights& weights) {
    Curved& curved = curved_[element.curved];
    const auto [inverse_mean, rooms] = curved.unit.slopes_at(ends_of(curved));
    const double mean = 1 / inverse_mean.value;
    const Jet logarithm = composed(inverse_mean, -std::log(mean), mean, -mean * mean);
    curved.slopes = logarithm.by;
    Jet lagrangian;
    lagrangian.add_slopes(logarithm, weights.weight);
    lagrangian.add_product(logarithm, logarithm, weights.along / 2);
    Jet logs;
    for (int section = 0; section < CurvedUnit::sections; ++section) {
        Room& room = curved.rooms[section];
        room.slopes = rooms[section].by;
        logs.add_slopes(rooms[section], 1 / room.slack);
        lagrangian.add_slopes(rooms[section], -room.dual);
        lagrangian.add_product(rooms[section], rooms[section], room.dual / room.slack / 2);
    }
    for (int i = 0; i < Jet::arguments; ++i) {
        const int end = curved.ends[i];
        const double by_cost = weights.slope * logarithm.by[i];
        if (element.ceiling == none) {
            gather(by_cost_, end, by_cost);
        } else {
            gather(by_logs_, end, -by_cost / element.slack);
            outer(end, element.ceiling, -weights.dual_per_slack * by_cost);
        }
        gather(by_logs_, end, logs.by[i]);
        if (!quotients_.empty()) gather(by_duals_, end, lagrangian.by[i]);
        outer(end, element.forms[0], weights.along * logarithm.by[i] * element.slopes[0]);
        outer(end, end, lagrangian.by_both[i][i] / 2);
        for (int j = 0; j < i; ++j) outer(end, curved.ends[j], lagrangian.by_both[i][j]);
    }
}

}  // namespace henkit
