/// The part of a System that trims a law; henkit/pairing/trim.hpp has the method.
#include <algorithm>
#include <cmath>

#include "dynamics/sinks.hpp"
#include "dynamics/system.hpp"

namespace henkit {
namespace {

using Move = TrimTable::Move;

std::pair<int, int> key_of_move(const Move& move) { return {move.input, move.handle}; }

/// The room that is violated, or none. Any bypass can be realised by rooms of one sign, negative ones if the
/// inlets are reversed. So of an exchanger's two, the one that is nearer to zero is at fault.
int violated_room(double down, double up, bool valve) {
    if (!valve) return down < 0 ? 0 : up < 0 ? 1 : none;
    return down * up >= 0 ? none : std::abs(up) < std::abs(down);
}

}  // namespace

/// The Jacobian keeps its pattern while the law changes regions, so it has the entries of all trims.
void System::lay_out_trims(std::span<const Trim> trims) {
    if (trims.empty()) return;
    std::vector<Move>& moves = trim_.table.moves;
    for (const Trim& trim : trims)
        moves.insert(moves.end(), trim.table.moves.begin(), trim.table.moves.end());
    std::ranges::sort(moves, {}, key_of_move);
    moves.erase(std::ranges::unique(moves, {}, key_of_move).begin(), moves.end());
    const int units = count_of(equipment_.actuator_of_unit);
    for (int h = 0; h < count_of(handles_); ++h) {
        Handle& handle = handles_[h];
        for (auto* pair : {&handle.rooms, &handle.violations, &handle.excesses})
            *pair = {variable(), variable()};
        handle.drive = h < units ? equipment_.actuator_of_unit[h] : none;
        if (handle.drive == none) continue;
        handle.valve = h < count_of(units_);
        if (!handle.valve) handle.high = drives_[handle.drive].high;
        drives_[handle.drive].command = variable();
    }
    const int inputs = 2 * count_of(handles_) - units;
    for (int input = 0; input <= inputs; ++input)
        first_move_.push_back(
            static_cast<int>(std::ranges::lower_bound(moves, input, {}, &Move::input) - moves.begin()));
    select(trims[0]);
}

void System::select(const Trim& trim) {
    std::vector<Move> moves = std::move(trim_.table.moves);
    for (Move& move : moves) move = {move.handle, move.input, 0, 0};
    for (const Move& move : trim.table.moves)
        *std::ranges::lower_bound(moves, key_of_move(move), {}, key_of_move) = move;
    trim_ = trim;
    trim_.table.moves = std::move(moves);
}

void System::load_trims(std::span<const double> parameters) {
    const int units = count_of(equipment_.actuator_of_unit);
    for (int h = 0; h < count_of(handles_); ++h) {
        Handle& handle = handles_[h];
        const double scale = trim_.scales[h];
        if (h >= units) {
            const Range band = band_of(h - units, parameters);
            const double low = std::max(band.low, -max_magnitude);
            const double high = std::min(band.high, max_magnitude);
            // The law need not know the band, so a set point that it holds at an end stays at the true one.
            const double wanted = trim_.set_points[h - units];
            handle.base =
                trim_.table.owners[h] != none && low < high ? wanted : std::clamp(wanted, low, high);
            handle.law_rooms = {(handle.base - low) / scale, (high - handle.base) / scale};
        } else if (handle.valve) {
            Drive& drive = drives_[handle.drive];
            const int slot = equipment_.actuators[handle.drive].slot;
            drive.valve = EvenValve(bypassed(slot));
            handle.base = drive.valve.signal(drive.setting);
            const double force = std::max(trim_.forces[h], trim_.table.least_force);
            handle.law_rooms = {(1 - handle.base) * force, handle.base * force};
        } else if (handle.drive != none) {
            handle.base = drives_[handle.drive].setting;
            const double per_scale = scale > 0 ? 1 / scale : 0;
            handle.law_rooms = {(handle.base - x[drives_[handle.drive].low]) * per_scale,
                                -handle.base * per_scale};
        }
    }
}

template <class Sink>
void System::find_rooms(Sink& sink) {
    const int units = count_of(equipment_.actuator_of_unit);
    const int count = count_of(handles_) - units;
    for (int h = 0; h < count_of(handles_); ++h) {
        const Handle& handle = handles_[h];
        for (int end : {0, 1}) x[handle.rooms[end]] = handle.law_rooms[end];
        if (handle.high == none) continue;
        // The limit of a duty is the plant's, which the law need not know.
        const double per_scale = trim_.scales[h] > 0 ? 1 / trim_.scales[h] : 0;
        x[handle.rooms[1]] += per_scale * x[handle.high];
        sink(handle.rooms[1], handle.high, per_scale);
    }
    for (const auto& [h, input, down, up] : trim_.table.moves) {
        const int state = input < count ? loops[input].integral : handles_[input - count].relief;
        const double per_scale = input < count ? 1 / trim_.scales[units + input] : 1;
        x[handles_[h].rooms[0]] += down * per_scale * x[state];
        x[handles_[h].rooms[1]] += up * per_scale * x[state];
        sink(handles_[h].rooms[0], state, down * per_scale);
        sink(handles_[h].rooms[1], state, up * per_scale);
    }
}

template <class Sink>
void System::find_violations(Sink& sink) {
    const double zone = trim_.table.dead_zone;
    for (const Handle& handle : handles_) {
        const int violated = violated_room(x[handle.rooms[0]], x[handle.rooms[1]], handle.valve);
        for (int end : {0, 1}) {
            const double violation = end == violated ? x[handle.rooms[end]] : 0;
            const double excess = violation - std::clamp(violation, -zone, zone);
            x[handle.violations[end]] = violation;
            x[handle.excesses[end]] = excess;
            sink(handle.violations[end], handle.rooms[end], end == violated);
            sink(handle.excesses[end], handle.rooms[end], excess != 0);
            note((end == violated) + (excess != 0));
        }
    }
}

template <class Sink>
void System::correct(double* rates, Sink& sink) {
    const TrimTable& table = trim_.table;
    const int units = count_of(equipment_.actuator_of_unit);
    for (int c = 0; c < count_of(handles_) - units; ++c) {
        const Loop& loop = loops[c];
        const Handle& handle = handles_[units + c];
        const double scale = trim_.scales[units + c];
        const std::span moves(table.moves.data() + first_move_[c], table.moves.data() + first_move_[c + 1]);
        // A band may be open at either end, so the set point is measured from the nearer one.
        const int near = handle.law_rooms[1] < handle.law_rooms[0];
        const double way = near ? -scale : scale;
        const double width = handle.law_rooms[0] + handle.law_rooms[1];
        const double kept = std::clamp(x[handle.rooms[near]], 0.0, width);
        const bool floats = width > 0 && kept == x[handle.rooms[near]];
        const double tracking = table.tracking_gain * scale;
        double error = handle.base + way * (kept - handle.law_rooms[near]) - x[loop.reading];
        for (const auto& [h, input, down, up] : moves)
            error -= tracking * (down * x[handles_[h].excesses[0]] + up * x[handles_[h].excesses[1]]);
        const double largest = scale * table.largest_error;
        x[loop.error] = std::clamp(error, -largest, largest);
        const double whole = x[loop.error] == error;
        note(floats + 2 * (whole > 0));
        sink(loop.error, handle.rooms[0], floats && near == 0 ? whole * way : 0);
        sink(loop.error, handle.rooms[1], floats && near == 1 ? whole * way : 0);
        sink(loop.error, loop.reading, -whole);
        for (const auto& [h, input, down, up] : moves) {
            sink(loop.error, handles_[h].excesses[0], -whole * tracking * down);
            sink(loop.error, handles_[h].excesses[1], -whole * tracking * up);
        }
        const double rate = table.speeds[c] * equipment_.controllers[c].stages[0].rate;
        const double reach = scale * table.largest_correction;
        const double beyond = x[loop.integral] - std::clamp(x[loop.integral], -reach, reach);
        rates[loop.integral - first_state] = rate * x[loop.error] - beyond / equipment_.tracking_time;
        sink(loop.integral, loop.error, rate);
        sink(loop.integral, loop.integral, beyond != 0 ? -1 / equipment_.tracking_time : 0);
    }
}

template <class Sink>
void System::relieve(double* rates, Sink& sink) {
    const TrimTable& table = trim_.table;
    const int count = count_of(handles_) - count_of(equipment_.actuator_of_unit);
    for (int h = 0; h < count_of(handles_); ++h) {
        const int relief = handles_[h].relief;
        const std::span moves(table.moves.data() + first_move_[count + h],
                              table.moves.data() + first_move_[count + h + 1]);
        const double pace = table.paces[h] / equipment_.tracking_time;
        const double decay = pace == 0 ? 1 / equipment_.tracking_time : 0;
        // The sign is a ramp around zero.
        double slope = std::clamp(x[relief], -table.prices[h], table.prices[h]);
        const bool on_ramp = std::abs(x[relief]) < table.prices[h];
        for (const auto& [other, input, down, up] : moves)
            slope += down * x[handles_[other].violations[0]] + up * x[handles_[other].violations[1]];
        rates[relief - first_state] = -pace * slope - decay * x[relief];
        sink(relief, relief, (on_ramp ? -pace : 0) - decay);
        for (const auto& [other, input, down, up] : moves) {
            sink(relief, handles_[other].violations[0], -pace * down);
            sink(relief, handles_[other].violations[1], -pace * up);
        }
    }
}

/// A valve leaves its exchanger the share `down / (down + up)` of the conductance. The loops' proportional
/// action is added, as linearised at the law's settings.
template <class Sink>
void System::command_handles(Sink& sink) {
    const TrimTable& table = trim_.table;
    for (int h = 0; h < count_of(handles_); ++h) {
        const Handle& handle = handles_[h];
        if (handle.drive == none) continue;
        const int command = drives_[handle.drive].command;
        const double down = x[handle.rooms[0]];
        if (!handle.valve) {
            x[command] = handle.base + trim_.scales[h] * (down - handle.law_rooms[0]);
            sink(command, handle.rooms[0], trim_.scales[h]);
            continue;
        }
        const double up = x[handle.rooms[1]];
        const double force = std::max(down + up, table.least_force);
        const double move = ((1 - handle.base) * up - handle.base * down) / force;
        const double by_force = force > table.least_force ? move : 0;
        x[command] = handle.base + move;
        sink(command, handle.rooms[0], (-handle.base - by_force) / force);
        sink(command, handle.rooms[1], (1 - handle.base - by_force) / force);
    }
    const int units = count_of(equipment_.actuator_of_unit);
    for (int m = 0; m < first_move_[count_of(handles_) - units]; ++m) {
        const auto& [h, c, down, up] = table.moves[m];
        const Handle& handle = handles_[h];
        if (handle.drive == none) continue;
        const double force = std::max(handle.law_rooms[0] + handle.law_rooms[1], table.least_force);
        const double move =
            handle.valve ? ((1 - handle.base) * up - handle.base * down) / force : trim_.scales[h] * down;
        const double gain =
            move * table.speeds[c] * equipment_.controllers[c].stages[0].gain / trim_.scales[units + c];
        x[drives_[handle.drive].command] += gain * x[loops[c].error];
        sink(drives_[handle.drive].command, loops[c].error, gain);
    }
}

template <class Sink>
void System::trim(double* rates, Sink& sink) {
    find_rooms(sink);
    find_violations(sink);
    correct(rates, sink);
    relieve(rates, sink);
    command_handles(sink);
}

template void System::trim(double*, NoDerivatives&);
template void System::trim(double*, Derivatives&);
template void System::trim(double*, DerivativePattern&);

}  // namespace henkit
