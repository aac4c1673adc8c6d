/// The part of a System that trims a law; henkit/pairing/trim.hpp has the method.
#include <algorithm>
#include <cmath>

#include "dynamics/sinks.hpp"
#include "dynamics/system.hpp"
#include "henkit/model/exchanger.hpp"

namespace henkit {
namespace {

std::pair<int, int> key_of_entry(const Trim::Entry& entry) { return {entry.handle, entry.by}; }

void keep_distinct(std::vector<Trim::Entry>& entries) {
    std::ranges::sort(entries, {}, key_of_entry);
    entries.erase(std::ranges::unique(entries, {}, key_of_entry).begin(), entries.end());
}

void copy_gains(const std::vector<Trim::Entry>& from, std::vector<Trim::Entry>& to) {
    for (Trim::Entry& entry : to) entry.gain = 0;
    for (const Trim::Entry& entry : from)
        std::ranges::lower_bound(to, key_of_entry(entry), {}, key_of_entry)->gain = entry.gain;
}

}  // namespace

/// The Jacobian keeps its pattern while the law changes regions, so it has the entries of all trims.
void System::lay_out_trims(std::span<const Trim> trims) {
    if (trims.empty()) return;
    for (const Trim& trim : trims) {
        trim_.moves.insert(trim_.moves.end(), trim.moves.begin(), trim.moves.end());
        trim_.reliefs.insert(trim_.reliefs.end(), trim.reliefs.begin(), trim.reliefs.end());
    }
    keep_distinct(trim_.moves);
    keep_distinct(trim_.reliefs);
    for (int actuator : equipment_.actuator_of_unit) {
        Handle& handle = handles_.emplace_back();
        if (actuator == none) continue;
        handle.drive = actuator;
        handle.low = drives_[actuator].low;
        handle.high = drives_[actuator].high;
        drives_[actuator].command = variable();
    }
    for (int c = 0; c < count_of(loops) && equipment_.controllers[c].trims; ++c) {
        Handle& handle = handles_.emplace_back();
        handle.low = variable();
        handle.high = variable();
    }
    for (Handle& handle : handles_) {
        if (handle.low == none) continue;
        for (int* own : {&handle.level, &handle.relieved, &handle.overflow[0], &handle.overflow[1],
                         &handle.excess[0], &handle.excess[1]})
            *own = variable();
    }
    select(trims[0]);
}

void System::select(const Trim& trim) {
    copy_gains(trim.moves, trim_.moves);
    copy_gains(trim.reliefs, trim_.reliefs);
    trim_.owners = trim.owners;
    trim_.pulls = trim.pulls;
    trim_.set_points = trim.set_points;
    trim_.reaches = trim.reaches;
    trim_.largest_errors = trim.largest_errors;
    trim_.speeds = trim.speeds;
}

void System::load_trims(std::span<const double> parameters) {
    const int units = count_of(equipment_.actuator_of_unit);
    for (int h = 0; h < count_of(handles_); ++h) {
        Handle& handle = handles_[h];
        if (h >= units) {
            const Range band = band_of(h - units, parameters);
            x[handle.low] = std::max(band.low, -max_magnitude);
            x[handle.high] = std::min(band.high, max_magnitude);
            // The law need not know the band, so a set point that it holds at an end stays at the true one.
            handle.base = trim_.owners[h] != none && band.low < band.high
                              ? trim_.set_points[h - units]
                              : std::clamp(trim_.set_points[h - units], x[handle.low], x[handle.high]);
        } else if (handle.drive != none) {
            Drive& drive = drives_[handle.drive];
            const int slot = equipment_.actuators[handle.drive].slot;
            handle.base = drive.setting;
            if (net_.fields[slot] != Field::bypass) continue;
            const int e = net_.owners[slot].index;
            const auto& exchanger = net_.exchangers[e];
            const auto flow = [&](int side) {
                return flow_through(capacity_[exchanger.pass[side].flow],
                                    exchanger.bypass[side] == slot ? 0 : x[exchanger.bypass[side]]);
            };
            drive.valve = {exchanger.law, x[exchanger.ua], flow(0), flow(1) * units_[e].per_slope,
                           exchanger.bypass[0] == slot};
            handle.base = drive.valve.signal(drive.setting);
        }
    }
}

template <class Sink>
void System::place_handles(Sink& sink) {
    for (const Handle& handle : handles_)
        if (handle.level != none) x[handle.level] = handle.base;
    for (const auto& [h, loop, gain] : trim_.moves) {
        x[handles_[h].level] += gain * x[loops[loop].integral];
        sink(handles_[h].level, loops[loop].integral, gain);
    }
    for (const Handle& handle : handles_) {
        if (handle.level == none) continue;
        x[handle.relieved] = x[handle.level];
        sink(handle.relieved, handle.level, 1);
        for (int end : {0, 1}) {
            const int limit = end ? handle.high : handle.low;
            const double outwards = x[handle.level] > x[limit] ? end : end - 1;
            x[handle.overflow[end]] = outwards * (x[handle.level] - x[limit]);
            sink(handle.overflow[end], handle.level, outwards);
            sink(handle.overflow[end], limit, -outwards);
        }
    }
    for (const auto& [h, source, gain] : trim_.reliefs) {
        const int overflow = handles_[source / 2].overflow[source % 2];
        x[handles_[h].relieved] += gain * x[overflow];
        sink(handles_[h].relieved, overflow, gain);
        note(gain != 0 && x[overflow] > 0);
    }
}

/// The excess is the overflow beyond that at which the last of its reliefs is spent.
template <class Sink>
void System::find_excesses(Sink& sink) {
    for (Handle& handle : handles_)
        for (int end : {0, 1})
            if (handle.level != none) {
                x[handle.excess[end]] = x[handle.overflow[end]];
                handle.last_relief[end] = nullptr;
            }
    const auto limit_for = [&](const Trim::Entry& relief) {
        return relief.gain > 0 ? handles_[relief.handle].high : handles_[relief.handle].low;
    };
    for (const Trim::Entry& relief : trim_.reliefs) {
        Handle& source = handles_[relief.by / 2];
        if (relief.gain == 0 || x[source.excess[relief.by % 2]] == 0) continue;
        const double beyond = (x[handles_[relief.handle].relieved] - x[limit_for(relief)]) / relief.gain;
        if (beyond >= x[source.excess[relief.by % 2]]) continue;
        x[source.excess[relief.by % 2]] = std::max(beyond, 0.0);
        source.last_relief[relief.by % 2] = &relief;
    }
    if constexpr (Sink::wanted) {
        for (const Handle& handle : handles_)
            for (int end : {0, 1})
                if (handle.level != none)
                    sink(handle.excess[end], handle.overflow[end], !handle.last_relief[end]);
        for (const Trim::Entry& relief : trim_.reliefs) {
            const Handle& source = handles_[relief.by / 2];
            const int excess = source.excess[relief.by % 2];
            const double slope =
                source.last_relief[relief.by % 2] == &relief && x[excess] > 0 ? 1 / relief.gain : 0;
            sink(excess, handles_[relief.handle].relieved, slope);
            sink(excess, handles_[relief.handle].high, relief.gain > 0 ? -slope : 0);
        }
    }
}

template <class Sink>
void System::trim(double* rates, Sink& sink) {
    place_handles(sink);
    find_excesses(sink);
    const int units = count_of(equipment_.actuator_of_unit);
    const double per_time = 1 / equipment_.tracking_time;
    for (int c = 0; c < count_of(handles_) - units; ++c) {
        const Loop& loop = loops[c];
        const Handle& handle = handles_[units + c];
        const double set_point = std::clamp(x[handle.relieved], x[handle.low], x[handle.high]);
        const bool floats = x[handle.low] < x[handle.high] && set_point == x[handle.relieved];
        const double error = set_point - x[loop.reading];
        x[loop.error] = std::clamp(error, -trim_.largest_errors[c], trim_.largest_errors[c]);
        const bool whole = x[loop.error] == error;
        note(floats + 2 * whole);
        sink(loop.error, handle.relieved, floats && whole);
        sink(loop.error, loop.reading, whole ? -1 : 0);
        const double rate = trim_.speeds[c] * equipment_.controllers[c].stages[0].rate;
        const double beyond =
            x[loop.integral] - std::clamp(x[loop.integral], -trim_.reaches[c], trim_.reaches[c]);
        rates[loop.integral - first_state] = rate * x[loop.error] - per_time * beyond;
        sink(loop.integral, loop.error, rate);
        sink(loop.integral, loop.integral, beyond != 0 ? -per_time : 0);
    }
    for (const Handle& handle : handles_) {
        if (handle.drive == none) continue;
        x[drives_[handle.drive].command] = x[handle.relieved];
        sink(drives_[handle.drive].command, handle.relieved, 1);
    }
    for (const auto& [h, c, gain] : trim_.moves) {
        const Loop& loop = loops[c];
        const Handle& handle = handles_[h];
        if (handle.drive != none) {
            const double proportional = gain * trim_.speeds[c] * equipment_.controllers[c].stages[0].gain;
            x[drives_[handle.drive].command] += proportional * x[loop.error];
            sink(drives_[handle.drive].command, loop.error, proportional);
        }
        for (int end : {0, 1}) {
            const double excess = x[handle.excess[end]];
            const double pull =
                trim_.owners[h] == c && excess > 0 ? (end ? per_time : -per_time) * trim_.pulls[h] : 0;
            rates[loop.integral - first_state] -= pull * excess;
            sink(loop.integral, handle.excess[end], -pull);
            note(pull != 0);
        }
    }
}

template void System::trim(double*, NoDerivatives&);
template void System::trim(double*, Derivatives&);
template void System::trim(double*, DerivativePattern&);

}  // namespace henkit
