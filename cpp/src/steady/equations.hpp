/// The steady equations of a network, written once over an algebra (see algebra.hpp).
///
/// Each unknown has one row, `x = offset + sum(weight * x[source])`. The unknowns of a lean stream are
/// potentials, `slope * composition + intercept`, in which a mass network is a heat network but for columns
/// with a line of their own.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "henkit/steady/unknowns.hpp"
#include "steady/algebra.hpp"

namespace henkit {

template <class Value>
struct Rows {
    explicit Rows(const Lists<int>& upstream)
        : weight(upstream.items.size()), offset(upstream.size()), leak(upstream.size()), x(upstream.size()) {}

    std::vector<Value> weight;  ///< for each edge of `upstream`
    std::vector<Value> offset;
    std::vector<Value> leak;  ///< one less the sum of a row's weights, found without that subtraction
    std::vector<Value> x;
};

/// The choices of a switching unit, in the order in which they are made. Each has a *position*, 0 or 1.
enum Switch : int {
    as_set,      ///< its limit allows the set duty
    stopped,     ///< it would run backwards
    first_left,  ///< there is latent heat enough in its first draw
    second_left,
    switches_per_unit,
};

/// The positions of a unit that meets no limit.
inline constexpr std::array<double, switches_per_unit> free_positions{1, 0, 1, 1};

template <class Value>
class Equations {
  public:
    /// Keeps references to both.
    Equations(const Network& network, const Unknowns& unknowns)
        : rows(unknowns.upstream),
          positions(switches_per_unit * unknowns.switching.size()),
          net_(network),
          unknowns_(unknowns),
          flows_(network.flows.size()),
          conductances_(network.exchangers.size()),
          set_duties_(network.utility_units.size()),
          limits_(unknowns.switching.size()),
          pieces_(unknowns.switching.size()) {}

    /// Writes all rows but those of the switching units. The parameters must be complete, and must last.
    void weigh(std::span<const Value> parameters) {
        parameters_ = parameters;
        weigh_streams();
        for (int index = 0; index < count_of(net_.exchangers); ++index) weigh_exchanger(index);
        for (int index = 0; index < count_of(net_.utility_units); ++index) weigh_utility(index);
    }

    /// Writes the rows of a switching unit, as its positions stand.
    void weigh_switching(int index) {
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

    /// The temperature or composition.
    Value node_value(int node) const {
        if (net_.medium == Medium::heat) return rows.x[node];
        const auto& stream = stream_at(node);
        if (node == stream.pass.inlet) return parameters_[stream.supply];
        if (stream.slope == none) return rows.x[node];
        return (rows.x[node] - parameters_[stream.intercept]) * reciprocal(parameters_[stream.slope]);
    }

    Value exchanger_duty(int index) const {
        const auto& exchanger = net_.exchangers[index];
        if (const int unit = unknowns_.switching_at[exchanger.pass[0].outlet]; unit != none)
            return duty_of(unit, pieces_[unit]);
        const auto [ratio, shift] = own_line(exchanger);
        const Value balanced = ratio * rows.x[exchanger.pass[1].inlet] + shift;
        return conductances_[index] * (rows.x[exchanger.pass[0].inlet] - balanced);
    }

    /// As delivered.
    Value utility_duty(int index) const {
        const int unit = unknowns_.switching_at[net_.utility_units[index].pass.outlet];
        return unit == none ? set_duties_[index] : trimmed(duty_of(unit, pieces_[unit]), set_duties_[index]);
    }

    /// The value of any slot, once the rows are solved.
    Value result(int slot) const {
        if (slot < count_of(net_.parameters))
            return net_.fields[slot] == Field::duty ? utility_duty(net_.owners[slot].index)
                                                    : parameters_[slot];
        if (slot < net_.duty_slot(0)) return node_value(slot - net_.temperature_slot(0));
        if (slot < net_.cost_slot()) return exchanger_duty(slot - net_.duty_slot(0));
        if (slot >= net_.jaeschke_slot(0)) return jaeschke(slot - net_.jaeschke_slot(0));
        Sum<Value> sum;
        for (int u = 0; slot == net_.cost_slot() && u < count_of(net_.utility_units); ++u)
            sum.add(parameters_[net_.utility_units[u].price], utility_duty(u));
        for (int e = 0; slot == net_.value_slot() && e < count_of(net_.exchangers); ++e)
            sum.add(parameters_[net_.exchangers[e].value], exchanger_duty(e));
        return sum.take();
    }

    Rows<Value> rows;
    std::vector<Value> positions;  ///< `switches_per_unit` for each switching unit

  private:
    using Draw = Unknowns::Draw;

    /// A duty where it is linear: `conductance * driving force + fixed + sum(rest * latent heat left)`.
    struct Piece {
        Value conductance{0.0}, fixed{0.0};
        std::array<Value, 2> rest{Value(0.0), Value(0.0)};
    };
    /// The rich potential `ratio * lean + shift` is in equilibrium.
    struct OwnLine {
        Value ratio{1.0}, shift{0.0};
    };

    static Value one() { return Value(1.0); }
    static Value is_not(Value choice) { return below(choice, 0.5); }
    static Value is_infinite(Value capacity) { return above(capacity, 1e300); }
    static Value has_flow(const Flow<Value>& flow) { return below(flow.reciprocal, HUGE_VAL); }
    /// The change of a potential with the duty. Without flow it passes a unit unchanged.
    static Value response(const Flow<Value>& flow) { return part(has_flow(flow), flow.reciprocal); }

    static Flow<Value> scaled(const Flow<Value>& flow, Value fraction) {
        if (is_always(fraction, 1)) return flow;
        const Value capacity = part(flow.capacity, fraction);
        return {capacity, reciprocal(capacity)};
    }
    /// The same flow for a line that is `factor` times as steep.
    static Flow<Value> steeper(const Flow<Value>& flow, Value factor) {
        return {part(flow.capacity, reciprocal(factor)), part(flow.reciprocal, factor)};
    }

    const Network::Stream& stream_at(int node) const {
        return net_.streams[net_.flows[net_.nodes[node].flow].stream];
    }
    Value* weights_of(int unknown) { return &rows.weight[unknowns_.upstream.start[unknown]]; }

    bool has_own_line(const Network::Exchanger& column) const {
        return column.slope != none && column.slope != stream_at(column.pass[1].outlet).slope;
    }
    OwnLine own_line(const Network::Exchanger& column) const {
        if (!has_own_line(column)) return {};
        const auto& lean = stream_at(column.pass[1].outlet);
        const Value ratio = parameters_[column.slope] * reciprocal(parameters_[lean.slope]);
        return {ratio, parameters_[column.intercept] - ratio * parameters_[lean.intercept]};
    }

    void weigh_streams() {
        for (const auto& stream : net_.streams) {
            const Value supply = parameters_[stream.supply];
            const Value capacity = parameters_[stream.mcp];
            Flow<Value>& flow = flows_[stream.pass.flow];
            flow = {capacity, reciprocal(capacity)};
            rows.offset[stream.pass.inlet] = supply;
            if (stream.slope == none) continue;
            flow = steeper(flow, parameters_[stream.slope]);
            rows.offset[stream.pass.inlet] =
                parameters_[stream.slope] * supply + parameters_[stream.intercept];
        }
        for (int index = 0; index < count_of(net_.flows); ++index)
            if (const Network::Flow& branch = net_.flows[index]; branch.parent != none)
                flows_[index] = scaled(flows_[branch.parent], parameters_[branch.slot]);
        for (const auto& split : net_.splits)
            std::copy_n(&parameters_[split.first_fraction], split.branches, weights_of(split.pass.outlet));
    }

    /// outlet = inlet + conductance / flow * (other inlet - inlet), after the bypass has mixed in again.
    void weigh_exchanger(int index) {
        const auto& exchanger = net_.exchangers[index];
        const bool lined = has_own_line(exchanger);
        const auto [ratio, shift] = own_line(exchanger);
        const Flow<Value>& cold = flows_[exchanger.pass[1].flow];
        const std::array whole{flows_[exchanger.pass[0].flow], lined ? steeper(cold, ratio) : cold};
        const auto inside = [&](int side) {
            return scaled(whole[side], one() - parameters_[exchanger.bypass[side]]);
        };
        const Value k = conductance(exchanger.law, parameters_[exchanger.ua], inside(0), inside(1));
        conductances_[index] = k;
        if (const int unit = unknowns_.switching_at[exchanger.pass[0].outlet]; unit != none) {
            limits_[unit] = {k};
            return;
        }
        for (int side : {0, 1}) {
            const int outlet = exchanger.pass[side].outlet;
            const Value exchanged = part(k, whole[side].reciprocal);
            Value* weights = weights_of(outlet);
            weights[0] = kept_share(exchanged);
            weights[1] = exchanged;
            if (!lined) continue;
            const Value factor = side == 0 ? ratio : reciprocal(ratio);
            weights[1] = exchanged * factor;
            rows.offset[outlet] = side == 0 ? exchanged * shift : -(weights[1] * shift);
            rows.leak[outlet] = exchanged * (one() - factor);
        }
    }

    /// outlet = inlet ± duty / flow.
    void weigh_utility(int index) {
        const auto& unit = net_.utility_units[index];
        const Flow<Value>& flow = flows_[unit.pass.flow];
        const Value duty = has_flow(flow) * parameters_[unit.duty];
        set_duties_[index] = duty;
        if (net_.is_limited(unit)) limits_[unknowns_.switching_at[unit.pass.outlet]] = limit_of(unit, duty);
        if (unknowns_.switching_at[unit.pass.outlet] != none) return;
        *weights_of(unit.pass.outlet) = one();
        rows.offset[unit.pass.outlet] = Value(sign_of(unit.side)) * duty * response(flow);
    }

    /// What the stream of a limited unit can reach: its utility's supply, or the composition 0.
    Value potential_of(const Network::UtilityUnit& unit) const {
        const int slot =
            unit.utility != none ? net_.potential_slot(unit) : stream_at(unit.pass.inlet).intercept;
        return slot == none ? Value(0.0) : parameters_[slot];
    }

    /// The unit as an exchanger whose other side stays at the potential. Without a UA it has an infinite one,
    /// so on an infinite flow it is either free or stopped.
    Piece limit_of(const Network::UtilityUnit& unit, Value duty) const {
        const Flow<Value>& flow = flows_[unit.pass.flow];
        if (unit.ua != none)
            return {conductance(Law{}, parameters_[unit.ua], flow, Flow<Value>{Value(HUGE_VAL), Value(0.0)})};
        const Value endless = is_infinite(flow.capacity);
        const Value supply = rows.offset[stream_at(unit.pass.inlet).pass.inlet];
        const Value blocked = below(Value(sign_of(unit.side)) * (potential_of(unit) - supply), 0);
        return {part(flow.capacity, is_not(endless)), endless * is_not(blocked) * duty};
    }

    const Network::UtilityUnit* utility_of(int index) const {
        const Network::Item unit = unknowns_.switching[index].unit;
        return unit.kind == Network::Item::Kind::exchanger ? nullptr : &net_.utility_units[unit.index];
    }
    const std::array<Network::Pass, 2>& passes_of(int index) const {
        return net_.exchangers[unknowns_.switching[index].unit.index].pass;
    }

    /// A stream's duty counts only while its flow is infinite.
    Value latent_heat(const Draw& draw) const {
        constexpr double plenty = 1e100;
        const auto& stream = net_.streams[draw.stream];
        return parameters_[stream.duty] + is_not(is_infinite(parameters_[stream.mcp])) * Value(plenty);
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
        const auto& draws = unknowns_.switching[index].draws;
        return draws[side].before != none && draws[1 - side].after != none ? 1 - trace : 1;
    }

    Value duty_of(int index, const Piece& piece) const {
        const auto* unit = utility_of(index);
        Sum<Value> duty;
        duty.add(one(), piece.fixed);
        duty.add(piece.conductance,
                 unit ? Value(sign_of(unit->side)) * (potential_of(*unit) - rows.x[unit->pass.inlet])
                      : rows.x[passes_of(index)[0].inlet] - rows.x[passes_of(index)[1].inlet]);
        for (int side : {0, 1}) {
            const Draw& draw = unknowns_.switching[index].draws[side];
            if (draw.stream == none) continue;
            const Value drawn = draw.before == none ? Value(0.0) : Value(draw.scale) * rows.x[draw.before];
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
                {blend(on.rest[0], off.rest[0]), blend(on.rest[1], off.rest[1])}};
    }

    /// duty = min(max(min(set duty, limit), 0), latent heat left), as far as each applies. Before it reads a
    /// position it calls `test(switch, margin, scale)`, with functions for the last two.
    template <class Test>
    Piece piece_of(int index, Test test) {
        const auto* unit = utility_of(index);
        const int first = index * switches_per_unit;
        const auto duty = [&](const Piece& piece) { return duty_of(index, piece); };
        Piece piece =
            unit ? Piece{Value(0.0), set_duties_[unknowns_.switching[index].unit.index]} : limits_[index];
        if (unit && is_always(piece.fixed, 0)) return piece;
        if (unit && net_.is_limited(*unit)) {
            const Piece& limit = limits_[index];
            const auto scale = [&] { return limit.conductance * rows.x[unit->pass.inlet]; };
            test(first + as_set, [&] { return duty(limit) - piece.fixed; }, scale);
            piece = chosen(positions[first + as_set], piece, limit);
            test(first + stopped, [&] { return -duty(piece); }, scale);
            piece = chosen(positions[first + stopped], {}, piece);
        }
        for (int side : {0, 1}) {
            const Draw& draw = unknowns_.switching[index].draws[side];
            if (draw.stream == none || direction_of(index, draw) < 0) continue;
            Piece all_left;
            all_left.rest[side] = Value(share_of_rest(index, side));
            test(
                first + first_left + side, [&] { return duty(all_left) - duty(piece); },
                [&] { return latent_heat(draw); });
            piece = chosen(positions[first + first_left + side], piece, all_left);
        }
        return piece;
    }

    /// Each of the unit's unknowns is the one before it, plus a multiple of the duty.
    void write_rows(int index, const Piece& piece) {
        pieces_[index] = piece;
        const auto* unit = utility_of(index);
        const auto& draws = unknowns_.switching[index].draws;
        const Value toward = unit ? Value(sign_of(unit->side)) * piece.conductance : piece.conductance;
        Value constant = unit ? piece.fixed + toward * potential_of(*unit) : piece.fixed;
        for (int side : {0, 1})
            if (draws[side].stream != none) constant = constant + piece.rest[side] * latent_heat(draws[side]);
        const auto slope_by = [&](int source) {
            for (int side : {0, 1})
                if (source == draws[side].before) return Value(-draws[side].scale) * piece.rest[side];
            return !unit && source == passes_of(index)[0].inlet ? toward : -toward;
        };
        const auto write = [&](int unknown, int before, Value multiple) {
            Value* weights = weights_of(unknown);
            Value leak(before == none ? 1.0 : 0.0);
            for (int source : unknowns_.upstream[unknown]) {
                const Value weight = multiple * slope_by(source);
                *weights++ = source == before ? kept_share(-weight) : weight;
                leak = leak - weight;
            }
            rows.leak[unknown] = leak;
            rows.offset[unknown] = multiple * constant;
        };
        const auto write_outlet = [&](const Network::Pass& pass, Side side) {
            write(pass.outlet, pass.inlet, Value(sign_of(side)) * response(flows_[pass.flow]));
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

    Value jaeschke(int branch) const {
        JaeschkeSumOf<Value> sum{rows.x[net_.jaeschke_inlets[branch]], net_.jaeschke_threshold};
        for (const auto& step : net_.jaeschke_steps[branch])
            sum.add(rows.x[step.outlet], rows.x[step.partner_inlet],
                    parameters_[net_.exchangers[step.exchanger].value]);
        return sum.total;
    }

    const Network& net_;
    const Unknowns& unknowns_;
    std::span<const Value> parameters_;
    std::vector<Flow<Value>> flows_;  ///< of a lean stream: divided by its slope
    std::vector<Value> conductances_, set_duties_;
    std::vector<Piece> limits_,
        pieces_;  ///< of the switching units: what the driving force allows, and what holds
};

}  // namespace henkit
