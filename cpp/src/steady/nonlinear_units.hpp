/// The units whose rows depend on the unknowns, over an algebra (see algebra.hpp).
///
/// A limit makes a duty piecewise linear. Which piece holds is a *switch*, whose *position*, 0 or 1, is a
/// factor. A curve makes a duty smooth but not linear. It is replaced by its tangent at an *estimate* of the
/// inlets. Outside feedback loops both follow from the known inlets. Inside one they are assumed, the loop is
/// solved, and they are revised until nothing changes.
#pragma once

#include <array>
#include <vector>

#include "steady/rows.hpp"

namespace henkit {

/// The choices of a unit, in the order in which they are made. A position of 1 says that it is true.
enum Switch : int {
    above_least,  ///< it wants more than its `min_duty`
    below_most,   ///< its target takes less than its `max_duty`
    as_set,       ///< its utility allows that duty
    stopped,      ///< it would run backwards
    first_left,   ///< there is latent heat enough in its first draw
    second_left,
    switches_per_unit,
};

/// The positions of a unit that meets no limit.
inline constexpr std::array<double, switches_per_unit> free_positions{1, 1, 1, 0, 1, 1};

template <class Value>
class NonlinearUnits {
  public:
    /// Keeps a reference.
    explicit NonlinearUnits(Scenario<Value>& scenario)
        : positions(switches_per_unit * scenario.unknowns.nonlinear.size()),
          estimates(scenario.net.has_curves() ? scenario.unknowns.nonlinear.size() : 0),
          at_(scenario),
          net_(scenario.net),
          units_(scenario.unknowns.nonlinear),
          sizes_(estimates.size()),
          set_duties_(units_.size()),
          limits_(units_.size()),
          pieces_(units_.size()) {}

    /// What does not depend on the unknowns: for an exchanger that only draws on latent heat, for one on a
    /// curve, and for a cooler or heater.
    void take_conductance(int index, Value conductance) { limits_[index] = {conductance}; }
    void take_size(int index, Value ua, const Flows<Value>::Sides& inside) { sizes_[index] = {ua, inside}; }
    void take_utility(int index, Value set_duty) {
        const auto& unit = *utility_of(index);
        set_duties_[index] = set_duty;
        if (units_[index].is_curved()) {
            const Flow<Value>& flow = at_.flows.of(unit.pass);
            take_size(index, at_.parameters[unit.ua],
                      unit.side == Side::hot ? std::array{flow, endless()} : std::array{endless(), flow});
        } else if (net_.is_limited(unit)) {
            limits_[index] = straight_limit(unit, set_duty);
        }
    }

    /// Takes the tangent of a curved unit at its estimate.
    void linearise(int index) {
        const Network::Item item = units_[index].unit;
        if (item.kind == Kind::stream) return linearise_link(index);
        const auto& [ua, inside] = sizes_[index];
        if (item.kind == Kind::exchanger) {
            const Tangent<Value> duty =
                tangent_of(at_.curved_law(net_.exchangers[item.index]), ua, inside, estimates[index]);
            limits_[index] = {duty.conductance, duty.fixed, duty.skew};
            return;
        }
        // The other side stays at the utility's supply.
        const auto& unit = net_.utility_units[item.index];
        const bool cools = unit.side == Side::hot;
        const Curve own = net_.curve_of(net_.stream_of(unit.pass));
        Estimate<Value> estimate = estimates[index];
        estimate.inlet[cools ? 1 : 0] = potential_of(unit);
        const CurvedLaw law{Law{}, cools ? own : straight_curve, cools ? straight_curve : own};
        const Tangent<Value> duty = tangent_of(law, ua, inside, estimate);
        limits_[index] = {cools ? duty.conductance : duty.conductance - duty.skew,
                          duty.fixed + duty.skew * potential_of(unit)};
    }

    /// What the tangent changes one side of a curved unit by, once the unknowns are solved.
    std::array<Value, 2> changes(int index) const {
        const Value duty = duty_of(index, limits_[index]);
        const auto& inside = sizes_[index].inside;
        return {duty * Flows<Value>::response(inside[0]), duty * Flows<Value>::response(inside[1])};
    }

    /// Writes the rows of a unit, as its positions stand.
    void weigh(int index) {
        write_rows(index, piece_of(index, [](int, auto, auto) {}));
    }

    /// The same for a unit whose sources are known, from which it takes its positions.
    void decide(int index) {
        write_rows(index,
                   piece_of(index, [&](int at, auto margin, auto) { positions[at] = above(margin(), 0); }));
    }

    /// Calls `visit(switch, margin, scale)` for a unit that was solved with assumed positions. A position
    /// should be 1 if its margin is above 0. The margin's round-off is in proportion to the scale.
    template <class Visit>
    void review(int index, Visit visit) {
        piece_of(index, [&](int at, auto margin, auto scale) { visit(at, margin(), scale()); });
    }

    /// As delivered, once the unknowns are solved.
    Value duty(int index) const {
        const Value delivered = duty_of(index, pieces_[index]);
        const auto* unit = utility_of(index);
        if (!unit) return delivered;
        return trimmed(delivered, unit->holds_target ? at_.parameters[unit->max_duty] : set_duties_[index]);
    }

    std::vector<Value> positions;            ///< `switches_per_unit` for each unit
    std::vector<Estimate<Value>> estimates;  ///< of each unit, if the network has curves

  private:
    using Draw = Unknowns::Draw;
    using Kind = Network::Item::Kind;

    /// A duty where it is linear:
    ///     conductance * driving force + fixed + skew * cold inlet + sum(rest * latent heat left).
    /// For a link it is the supply, `conductance * outlet before it + fixed`.
    struct Piece {
        Value conductance{0.0};
        Value fixed{0.0};
        Value skew{0.0};
        std::array<Value, 2> rest{Value(0.0), Value(0.0)};
    };
    struct Size {
        Value ua;
        Flows<Value>::Sides inside;
    };

    /// More heat than any stream has.
    static constexpr double plenty = 1e100;

    static Value is_not(Value choice) { return below(choice, 0.5); }
    static Flow<Value> endless() { return {Value(HUGE_VAL), Value(0.0)}; }

    const Network::UtilityUnit* utility_of(int index) const {
        const Network::Item unit = units_[index].unit;
        return unit.kind == Kind::utility_unit ? &net_.utility_units[unit.index] : nullptr;
    }
    const std::array<Network::Pass, 2>& passes_of(int index) const {
        return net_.exchangers[units_[index].unit.index].pass;
    }

    /// supply = enthalpy at (temperature of the outlet + change). With no change and one fluid it is the
    /// outlet's own enthalpy, which a change of phase would otherwise lose.
    void linearise_link(int index) {
        const auto& stream = net_.streams[units_[index].unit.index];
        const auto& source = net_.streams[stream.after];
        const Value outlet = estimates[index].inlet[0];
        const Value change = at_.parameters[stream.change];
        const bool same_fluid = stream.fluid == source.fluid;
        if (same_fluid && is_always(change, 0)) {
            limits_[index] = {Value(1.0)};
            return;
        }
        const Local<Value> before = at_.temperature(source, outlet);
        const Local<Value> after = at_.enthalpy(stream, before.value + change, at_.vapour_of(stream));
        Value supply = after.value;
        Value slope = after.slope * before.slope;
        if (same_fluid) {
            const Value carries = is_not(above(change, 0) + below(change, 0));
            supply =
                supply + carries * (outlet - at_.enthalpy(stream, before.value, at_.vapour_of(stream)).value);
            slope = slope + carries * (Value(1.0) - slope);
        }
        limits_[index] = {slope, supply - slope * outlet};
    }

    /// The unknown from which a unit's driving force is measured: its utility's supply, the composition 0, or
    /// just 0. Behind a UA it is a temperature even on a curve.
    Value potential_of(const Network::UtilityUnit& unit) const {
        const auto& stream = net_.stream_of(unit.pass);
        const int slot = unit.utility != none ? net_.potential_slot(unit) : stream.intercept;
        if (slot == none) return Value(0.0);
        if (unit.ua != none) return at_.parameters[slot];
        return at_.enthalpy(stream, at_.parameters[slot], Value(Network::limit_vapour(unit))).value;
    }

    /// The unit as an exchanger whose other side stays at the potential. Without a UA it has an infinite one,
    /// so on an infinite flow it is either free or stopped.
    Piece straight_limit(const Network::UtilityUnit& unit, Value set_duty) const {
        const Flow<Value>& flow = at_.flows.of(unit.pass);
        if (unit.ua != none) return {conductance(Law{}, at_.parameters[unit.ua], flow, endless())};
        const Value infinite = at_.flows.is_infinite(unit.pass);
        const Value supply = at_.rows.offset[net_.stream_of(unit.pass).pass.inlet];
        const Value blocked = below(Value(sign_of(unit.side)) * (potential_of(unit) - supply), 0);
        return {part(flow.capacity, is_not(infinite)),
                infinite * is_not(blocked) * (unit.holds_target ? Value(plenty) : set_duty)};
    }

    /// The duty that takes the stream to its target, or to the near end of its band. A stream of latent heat
    /// holds its target by giving up all of it.
    Piece holding(const Network::UtilityUnit& unit) const {
        const auto& stream = net_.stream_of(unit.pass);
        const int near_end = unit.side == Side::hot ? stream.target_high : stream.target_low;
        const Value exact = at_.parameters[stream.target];
        const Value target = bounded(is_missing(exact) ? at_.parameters[near_end] : exact);
        const Value wanted = at_.enthalpy(stream, target, Value(Network::target_vapour(stream))).value;
        const Value infinite = at_.flows.is_infinite(unit.pass);
        const Value capacity = part(at_.flows.of(unit.pass).capacity, is_not(infinite));
        const bool spends = stream.duty != none && unit.side == stream.side;
        return {capacity, Value(sign_of(unit.side)) * capacity * (wanted - potential_of(unit)) +
                              infinite * Value(spends ? max_magnitude : 0.0)};
    }

    /// A stream's duty counts only while its flow is infinite.
    Value latent_heat(const Draw& draw) const {
        const auto& stream = net_.streams[draw.stream];
        return at_.parameters[stream.duty] + is_not(at_.flows.is_infinite(stream.pass)) * Value(plenty);
    }
    /// 1 if the unit's duty takes from the latent heat, and -1 if it adds to it.
    double direction_of(int index, const Draw& draw) const {
        const auto* unit = utility_of(index);
        return !unit || unit->side == net_.streams[draw.stream].side ? 1 : -1;
    }

    /// Two exchangers that a vapour and a boiling liquid pass in opposite orders each wait for what the other
    /// leaves, and if the two duties are equal any division fits. Each leaves a trace, which makes it unique.
    double share_of_rest(int index, int side) const {
        constexpr double trace = 1e-11;
        const auto& draws = units_[index].draws;
        return draws[side].before != none && draws[1 - side].after != none ? 1 - trace : 1;
    }

    Value duty_of(int index, const Piece& piece) const {
        const std::vector<Value>& x = at_.rows.x;
        Sum<Value> duty;
        duty.add(Value(1.0), piece.fixed);
        if (const auto* unit = utility_of(index)) {
            duty.add(piece.conductance,
                     Value(sign_of(unit->side)) * (potential_of(*unit) - x[unit->pass.inlet]));
        } else {
            duty.add(piece.conductance, x[passes_of(index)[0].inlet] - x[passes_of(index)[1].inlet]);
            duty.add(piece.skew, x[passes_of(index)[1].inlet]);
        }
        for (int side : {0, 1}) {
            const Draw& draw = units_[index].draws[side];
            if (draw.stream == none) continue;
            const Value drawn = draw.before == none ? Value(0.0) : Value(draw.scale) * x[draw.before];
            duty.add(piece.rest[side], latent_heat(draw) - drawn);
        }
        return duty.take();
    }

    static Piece chosen(Value position, const Piece& on, const Piece& off) {
        const auto blend = [&, other = is_not(position)](Value a, Value b) {
            return position * a + other * b;
        };
        return {blend(on.conductance, off.conductance),
                blend(on.fixed, off.fixed),
                blend(on.skew, off.skew),
                {blend(on.rest[0], off.rest[0]), blend(on.rest[1], off.rest[1])}};
    }

    /// duty = min(max(min(wanted, limit), 0), latent heat left), as far as each applies. A unit wants its set
    /// duty, or else min(max(what holds the target, min_duty), max_duty). Before it reads a position it calls
    /// `test(switch, margin, scale)`, with functions for the last two.
    template <class Test>
    Piece piece_of(int index, Test test) {
        const auto* unit = utility_of(index);
        Piece piece = unit ? Piece{Value(0.0), set_duties_[index]} : limits_[index];
        if (unit && !unit->holds_target && is_always(piece.fixed, 0)) return piece;
        const auto duty = [&](const Piece& of) { return duty_of(index, of); };
        const auto choose = [&](Switch choice, auto margin, auto scale, const Piece& on, const Piece& off) {
            const int at = index * switches_per_unit + choice;
            test(at, margin, scale);
            piece = chosen(positions[at], on, off);
        };
        if (unit && unit->holds_target) {
            const Piece held = holding(*unit);
            const Piece least{Value(0.0), at_.flows.passes(unit->pass) * at_.parameters[unit->min_duty]};
            const Piece most{Value(0.0), trimmed(at_.parameters[unit->max_duty], Value(plenty))};
            const auto scale = [&] { return held.conductance * at_.rows.x[unit->pass.inlet]; };
            choose(above_least, [&] { return duty(held) - least.fixed; }, scale, held, least);
            if (!is_always(at_.parameters[unit->max_duty], HUGE_VAL))
                choose(below_most, [&] { return most.fixed - duty(piece); }, scale, piece, most);
        }
        if (unit && net_.is_limited(*unit)) {
            const Piece& limit = limits_[index];
            const auto scale = [&] { return limit.conductance * at_.rows.x[unit->pass.inlet]; };
            choose(as_set, [&] { return duty(limit) - duty(piece); }, scale, piece, limit);
            choose(stopped, [&] { return -duty(piece); }, scale, {}, piece);
        }
        for (int side : {0, 1}) {
            const Draw& draw = units_[index].draws[side];
            if (draw.stream == none || direction_of(index, draw) < 0) continue;
            Piece all_left;
            all_left.rest[side] = Value(share_of_rest(index, side));
            choose(
                side == 0 ? first_left : second_left, [&] { return duty(all_left) - duty(piece); },
                [&] { return latent_heat(draw); }, piece, all_left);
        }
        return piece;
    }

    /// Each of the unit's unknowns is the one before it, plus a multiple of the duty.
    void write_rows(int index, const Piece& piece) {
        pieces_[index] = piece;
        Rows<Value>& rows = at_.rows;
        if (units_[index].unit.kind == Kind::stream) {
            const int supply = net_.streams[units_[index].unit.index].pass.inlet;
            *at_.weights_of(supply) = piece.conductance;
            rows.leak[supply] = Value(1.0) - piece.conductance;
            rows.offset[supply] = piece.fixed;
            return;
        }
        const auto* unit = utility_of(index);
        const auto& draws = units_[index].draws;
        const Value toward = unit ? Value(sign_of(unit->side)) * piece.conductance : piece.conductance;
        const Value away = piece.skew - toward;
        Value constant = unit ? piece.fixed + toward * potential_of(*unit) : piece.fixed;
        for (int side : {0, 1})
            if (draws[side].stream != none) constant = constant + piece.rest[side] * latent_heat(draws[side]);
        const auto slope_by = [&](int source) {
            for (int side : {0, 1})
                if (source == draws[side].before) return Value(-draws[side].scale) * piece.rest[side];
            return !unit && source == passes_of(index)[0].inlet ? toward : away;
        };
        const auto write = [&](int unknown, int before, Value multiple) {
            Value* weights = at_.weights_of(unknown);
            Value leak(before == none ? 1.0 : 0.0);
            for (int source : at_.unknowns.upstream[unknown]) {
                const Value weight = multiple * slope_by(source);
                *weights++ = source == before ? kept_share(-weight) : weight;
                leak = leak - weight;
            }
            rows.leak[unknown] = leak;
            rows.offset[unknown] = multiple * constant;
        };
        const auto write_outlet = [&](const Network::Pass& pass, Side side) {
            write(pass.outlet, pass.inlet, Value(sign_of(side)) * Flows<Value>::response(at_.flows.of(pass)));
        };
        if (unit) {
            write_outlet(unit->pass, unit->side);
        } else {
            for (Side side : {Side::hot, Side::cold}) write_outlet(passes_of(index)[index_of(side)], side);
        }
        for (const Draw& draw : draws)
            if (draw.after != none)
                write(draw.after, draw.before, Value(direction_of(index, draw) / draw.scale));
    }

    Scenario<Value>& at_;
    const Network& net_;
    const std::vector<Unknowns::Nonlinear>& units_;
    std::vector<Size> sizes_;
    std::vector<Value> set_duties_;
    std::vector<Piece> limits_;  ///< what the driving force allows
    std::vector<Piece> pieces_;  ///< what holds
};

}  // namespace henkit
