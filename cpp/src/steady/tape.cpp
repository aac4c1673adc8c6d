#include "steady/tape.hpp"

#include <algorithm>

namespace henkit {
namespace {

Op with_terms(Op op, std::size_t terms) { return static_cast<Op>(static_cast<std::size_t>(op) + terms - 1); }

}  // namespace

Tape::Value Tape::record(Op op, int results, std::span<const int> ids, std::span<const double> numbers,
                         std::array<int, 2> integers) {
    Value first;
    first.id = count_of(maker);
    maker.insert(maker.end(), results, count_of(instructions));
    const Timing when = op == Op::constant ? Timing::on_demand : results == 0 ? Timing::at_once : timing;
    instructions.push_back({op, when, static_cast<std::uint8_t>(results), first.id, integers});
    for (int id : ids) operands.push(id);
    for (double number : numbers) constants.push(number);
    operands.close();
    constants.close();
    return first;
}

int Tape::id_of(Value value) {
    return value.varies() ? value.id : record(Op::constant, 1, {}, {{value.number}}).id;
}

Tape::Value Tape::load(int column, Range allowed) {
    return record(Op::load, 1, {}, {{allowed.low, allowed.high}}, {column, 0});
}

void Tape::store(int output, Value value) { record(Op::store, 0, {{id_of(value)}}, {}, {output, 0}); }

void Tape::require_not_negative(Value value) {
    if (value.varies()) {
        record(Op::require, 0, {{value.id}});
    } else if (value.number < 0) {
        usable = false;
    }
}

Tape::Value Tape::reciprocal(Value flow) {
    if (flow.varies()) return record(Op::reciprocal, 1, {{flow.id}});
    if (!(flow.number >= least_vector_flow)) usable = false;
    return Value(1 / flow.number);
}

Tape::Value Tape::pivot(Value staying) {
    if (staying.varies()) return record(Op::pivot, 1, {{staying.id}});
    if (!(1 - staying.number >= least_pivot)) usable = false;
    return Value(1 / (1 - staying.number));
}

std::array<Tape::Value, 5> Tape::counterflow(Value ua, Value hot, Value cold) {
    std::array<Value, 5> results;
    results.fill(record(Op::counterflow, 5, {{id_of(ua), id_of(hot), id_of(cold)}}));
    for (int i = 0; i < 5; ++i) results[i].id += i;
    return results;
}

Tape::Value Tape::conductance(Law law, Value ua, Value hot, Value cold) {
    return record(Op::conductance, 1, {{id_of(ua), id_of(hot), id_of(cold)}}, {},
                  {static_cast<int>(law.arrangement), law.shells});
}

Tape::Value Tape::packed(Value stages, Value hot, Value cold) {
    return record(Op::packed, 1, {{id_of(stages), id_of(hot), id_of(cold)}}, {},
                  {static_cast<int>(Arrangement::stages), 1});
}

Tape::Value Tape::sum(std::initializer_list<std::pair<Value, Value>> terms) {
    for (const auto& [a, b] : terms) scratch_.add(a, b);
    return take(scratch_, Value(1));
}

Tape::Value Tape::take(Sum& sum, Value scale) {
    double offset = 0;
    for (const auto& [a, b] : sum.terms) {
        if (a.varies() && b.varies()) {
            pairs_.insert(pairs_.end(), {a.id, b.id});
        } else if (a.varies() || b.varies()) {
            linear_.emplace_back(a.varies() ? b.number : a.number, std::max(a.id, b.id));
        } else {
            offset += a.number * b.number;
        }
    }
    sum.terms.clear();
    if (pairs_.empty() && !scale.varies()) return affine(offset + inline_short_sums(), scale.number);
    const Value total = products(affine(offset, 1));
    return scale.is(1) ? total : product(total, scale);
}

/// Replaces terms of `linear_` that are short sums themselves by their own terms, as long as all fit into
/// one instruction. Most of those sums are then never stored. Returns the sum of their offsets.
double Tape::inline_short_sums() {
    double offset = 0;
    for (std::size_t t = 0; t < linear_.size() && linear_.size() <= max_terms &&
                            (linear_.size() > 1 || linear_[0].first != 1);) {
        const auto [factor, id] = linear_[t];
        const int made_by = maker[id];
        const auto ids = operands[made_by];
        const auto place = [&](int other) {
            return std::ranges::find(linear_, other, &std::pair<double, int>::second);
        };
        const std::size_t added =
            std::ranges::count_if(ids, [&](int other) { return place(other) == linear_.end(); });
        const Op op = instructions[made_by].op;
        if (op < Op::affine || op >= Op::products || added > 2 || linear_.size() - 1 + added > max_terms) {
            ++t;
            continue;
        }
        linear_.erase(linear_.begin() + static_cast<std::ptrdiff_t>(t));
        offset += factor * constants[made_by][0];
        for (std::size_t i = 0; i < ids.size(); ++i) {
            if (place(ids[i]) == linear_.end()) linear_.emplace_back(0, ids[i]);
            place(ids[i])->first += factor * constants[made_by][static_cast<int>(i) + 1];
        }
    }
    return offset;
}

/// scale * (offset + the terms in `linear_`), which it empties.
Tape::Value Tape::affine(double offset, double scale) {
    Value total(offset * scale);
    if (linear_.size() == 1 && offset == 0 && linear_[0].first * scale == 1) {
        total.id = linear_[0].second;
        linear_.clear();
    }
    for (std::size_t next = 0; next < linear_.size();) {
        std::array<int, max_terms> ids{total.id};
        std::array<double, max_terms + 1> numbers{total.number, 1};
        std::size_t terms = total.varies() ? 1 : 0;
        for (; terms < max_terms && next < linear_.size(); ++terms, ++next) {
            ids[terms] = linear_[next].second;
            numbers[terms + 1] = linear_[next].first * scale;
        }
        total = record(with_terms(Op::affine, terms), 1, {ids.data(), terms}, {numbers.data(), terms + 1});
    }
    linear_.clear();
    return total;
}

/// start + the products in `pairs_`, which it empties.
Tape::Value Tape::products(Value total) {
    for (std::size_t next = 0; next < pairs_.size(); next += 2 * max_terms) {
        const std::size_t terms = std::min<std::size_t>(max_terms, (pairs_.size() - next) / 2);
        const bool onto = !total.is(0);
        std::array<int, 2 * max_terms + 1> ids{onto ? id_of(total) : none};
        std::copy_n(pairs_.begin() + static_cast<std::ptrdiff_t>(next), 2 * terms, ids.begin() + onto);
        total = record(with_terms(onto ? Op::accumulate : Op::products, terms), 1,
                       {ids.data(), 2 * terms + onto});
    }
    pairs_.clear();
    return total;
}

}  // namespace henkit
