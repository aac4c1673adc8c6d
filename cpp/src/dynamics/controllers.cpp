/// The equations of a System's controllers and actuators, each beside its derivatives.
#include <algorithm>
#include <cmath>

#include "dynamics/sinks.hpp"
#include "dynamics/system.hpp"

namespace henkit {
namespace {

/// Outside the range of its duty a guard lets go this steeply, so that it does not slow the other stages.
constexpr double guard_release = 10;

}  // namespace

template <class Sink>
void System::find_levels(Sink& sink) {
    for (const Link& link : links_) {
        if (link.after == none) continue;
        const Link& before = links_[link.after];
        const double slope = link.ratio / before.ratio;
        x[link.level] = x[link.limit(link.leaves)] + slope * (x[before.level] - x[before.limit(link.at)]);
        sink(link.level, link.limit(link.leaves), 1);
        sink(link.level, before.level, slope);
        sink(link.level, before.limit(link.at), -slope);
    }
    for (const Link& link : links_) {
        if (link.others == none) continue;
        int taken = link.limit(link.leaves);
        for (int user : drives_[link.drive].users)
            if (const int level = links_[user].level;
                level != link.level && link.leaves * (x[taken] - x[level]) > 0)
                taken = level;
        if (const int far = link.limit(-link.leaves); link.leaves * (x[far] - x[taken]) > 0) taken = far;
        x[link.others] = x[taken];
        note(taken);
        for (int user : drives_[link.drive].users)
            if (const int level = links_[user].level; level != link.level)
                sink(link.others, level, taken == level);
        for (int limit : {link.low, link.high}) sink(link.others, limit, taken == limit);
    }
    // A shared input is handed over where the other controllers have put it, not at its limit. So a
    // controller that loses the selection is back on its own input at once, and has nothing to unwind.
    for (const Link& link : links_) {
        if (link.shifted == link.level) continue;
        x[link.shifted] = x[link.level];
        sink(link.shifted, link.level, 1);
        for (int s : link.yields_to) {
            const Link& shared = links_[s];
            const double slope = link.ratio / shared.ratio;
            x[link.shifted] -= slope * (x[shared.others] - x[shared.limit(shared.leaves)]);
            sink(link.shifted, shared.others, -slope);
            sink(link.shifted, shared.limit(shared.leaves), slope);
        }
    }
}

template <class Sink>
void System::sense(int c, double* rates, Sink& sink) {
    const Loop& loop = loops[c];
    if (loop.sensed == loop.signal) return;
    const double speed = 1 / equipment_.controllers[c].sensor_lag;
    rates[loop.sensed - first_state] = speed * (x[loop.signal] - x[loop.sensed]);
    sink(loop.sensed, loop.signal, speed);
    sink(loop.sensed, loop.sensed, -speed);
}

/// The rate of a controller's integral: that which its error asks for, unless a guard allows less. A guard
/// only holds back a rising duty while that acts, and turns it round no faster than it would rise.
template <class Sink>
double System::guarded_rate(int c, Sink& sink) {
    struct Term {
        double rate;
        std::array<int, 2> by;  ///< it is `slope` times the first variable less the second
        double slope;
    };
    const Loop& loop = loops[c];
    const auto term = [&](int first, int second, double slope) {
        return Term{slope * (x[first] - (second == none ? 0 : x[second])), {first, second}, slope};
    };
    const Term asked = term(loop.error, none, links_[loop.first_stage].rate);
    Term chosen = asked;
    for (const Guard& guard : guards_[c]) {
        const Link& link = links_[loop.first_stage + guard.stage];
        const Link& helper = links_[loops[guard.helper].first_stage + guard.helper_stage];
        const double tracking = guard_release / (link.ratio * equipment_.tracking_time);
        const std::array allowed{
            term(helper.limit(guard.at), helper.shifted, guard.at * guard.rate / link.ratio),
            term(loop.error, none, -asked.slope), term(link.low, link.shifted, tracking),
            term(link.shifted, link.high, tracking)};
        const Term most =
            std::ranges::max(allowed, {}, [&](const Term& own) { return link.ratio * own.rate; });
        if (link.ratio * most.rate < link.ratio * chosen.rate) chosen = most;
    }
    // Every variable that may count has an entry, and the first with the right name gets the derivative.
    std::array<int, 2> by = chosen.by;
    const auto tell = [&](int variable) {
        const double sign = variable == by[0] ? 1 : variable == by[1] ? -1 : 0;
        sink(loop.integral, variable, sign * chosen.slope);
        if (sign != 0) by[sign < 0] = none;
    };
    tell(loop.error);
    for (const Guard& guard : guards_[c]) {
        const Link& link = links_[loop.first_stage + guard.stage];
        const Link& helper = links_[loops[guard.helper].first_stage + guard.helper_stage];
        for (int variable : {helper.limit(guard.at), helper.shifted, link.low, link.high, link.shifted})
            tell(variable);
    }
    note(chosen.by[0]);
    return chosen.rate;
}

template <class Sink>
void System::control(int c, double* rates, Sink& sink) {
    const Controller& controller = equipment_.controllers[c];
    const Loop& loop = loops[c];
    const std::span links(links_.data() + loop.first_stage, controller.stages.size());
    const Link& first = links[0];
    double set_point = loop.set_point;
    if (first.drive == none) {
        set_point = std::clamp(x[first.shifted], x[first.low], x[first.high]);
        note(set_point == x[first.shifted]);
        sink(loop.error, first.shifted, set_point == x[first.shifted]);
    }
    x[loop.error] = set_point - x[loop.reading];
    sink(loop.error, loop.reading, -1);

    double rate = guarded_rate(c, sink);
    for (const Link& link : links)
        for (int at : {-1, 1}) {
            if (!limited_ || !link.last[at > 0]) continue;
            const double beyond = x[link.shifted] - x[link.limit(at)];
            const double pull = at * beyond > 0 ? 1 / (link.ratio * equipment_.tracking_time) : 0;
            rate -= pull * beyond;
            note(pull != 0);
            sink(loop.integral, link.shifted, -pull);
            sink(loop.integral, link.limit(at), pull);
        }
    rates[loop.integral - first_state] = rate;
}

template <class Sink>
void System::actuate(int a, double* rates, Sink& sink) {
    const Actuator& actuator = equipment_.actuators[a];
    Drive& drive = drives_[a];
    const Link* chosen = nullptr;
    double command = actuator.held ? actuator.held * HUGE_VAL : drive.setting;
    if (drive.command != none) command = x[drive.command];
    for (int user : drive.users) {
        const Link& link = links_[user];
        const double signal = x[link.shifted] + link.gain * x[loops[link.controller].error];
        if (!chosen || link.leaves * (command - signal) > 0) {
            chosen = &link;
            command = signal;
        }
    }
    const bool below = limited_ && command < x[drive.low];
    // A utility may allow less than the least duty.
    command = std::max(command, x[drive.low]);
    const bool above = limited_ && command > x[drive.high];
    command = std::min(command, x[drive.high]);
    note(above ? 1 : below ? 0 : 2 + (chosen ? chosen->controller : 0));
    const double speed = 1 / actuator.lag;
    double slope = below || above ? 0 : speed;
    if (chosen && net_.fields[actuator.slot] == Field::bypass) {
        slope *= drive.characteristic.slope(command);
        command = drive.characteristic.fraction(command);
    } else if (drive.command != none && net_.fields[actuator.slot] == Field::bypass) {
        const auto [fraction, by_signal] = drive.valve.fraction(command);
        slope *= by_signal;
        command = fraction;
    }
    rates[drive.position - first_state] = speed * (command - x[drive.position]);
    sink(drive.position, drive.position, -speed);
    sink(drive.position, drive.high, above ? speed : 0);
    if (drive.command != none) sink(drive.position, drive.command, slope);
    for (int user : drive.users) {
        const Link& link = links_[user];
        sink(drive.position, link.shifted, &link == chosen ? slope : 0);
        sink(drive.position, loops[link.controller].error, &link == chosen ? slope * link.gain : 0);
    }
}

template <class Sink>
void System::regulate(double* rates, Sink& sink) {
    find_levels(sink);
    for (int c = 0; c < count_of(loops); ++c) sense(c, rates, sink);
    for (int c = 0; c < count_of(loops); ++c)
        if (!equipment_.controllers[c].trims) control(c, rates, sink);
    if (!handles_.empty()) trim(rates, sink);
    for (int a = 0; a < count_of(drives_); ++a) actuate(a, rates, sink);
}

template void System::regulate(double*, NoDerivatives&);
template void System::regulate(double*, Derivatives&);
template void System::regulate(double*, DerivativePattern&);

}  // namespace henkit
