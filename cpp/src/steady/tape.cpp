#include "steady/tape.hpp"

#include <algorithm>

namespace henkit {
namespace {

Op with_terms(Op op, std::size_t terms) { return static_cast<Op>(static_cast<std::size_t>(op) + terms - 1); }

}  // namespace

Tape::Value Tape::append(Op op, int results, std::span<const int> ids, std::span<const double> numbers,
                         std::array<int, 2> integers) {
    const Value first(count_of(maker), this);
    maker.insert(maker.end(), results, count_of(instructions));
    const Timing when = op == Op::constant              ? Timing::on_demand
                        : results == 0 && op != Op::put ? Timing::at_once
                                                        : timing;
    instructions.push_back({op, when, static_cast<std::uint8_t>(results), first.id, integers, phase});
    for (int id : ids) operands.push(id);
    for (double number : numbers) constants.push(number);
    operands.close();
    constants.close();
    return first;
}

int Tape::id_of(Value value) {
    return value.varies() ? value.id : append(Op::constant, 1, {}, {{value.number}}).id;
}

Tape::Value Tape::record(Op op, int results, std::initializer_list<Value> arguments,
                         std::initializer_list<double> numbers, std::array<int, 2> integers) {
    std::array<int, max_operands> ids{};
    std::ranges::transform(arguments, ids.begin(), [&](Value value) { return id_of(value); });
    return append(op, results, {ids.data(), arguments.size()}, numbers, integers);
}

bool Tape::is_operand(Value value, int place, Value other) const {
    const int id = operands[maker[value.id]][place];
    if (other.varies()) return id == other.id;
    return instructions[maker[id]].op == Op::constant && constants[maker[id]][0] == other.number;
}

int Tape::add_law(const CurvedLaw& law) {
    laws.push_back(law);
    return count_of(laws) - 1;
}

void Tape::require_not_negative(Value value) {
    if (value.varies()) {
        record(Op::require, 0, {value});
    } else if (value.number < 0) {
        usable = false;
    }
}

void Tape::require_order(Value low, Value high) {
    if (!low.is(-HUGE_VAL) && !high.is(HUGE_VAL)) require_not_negative(high - low);
}

Tape::Value Tape::sum(std::span<const Term> terms, Value scale) {
    double total = 0;
    for (const auto& [a, b] : terms) {
        if (a.is(0) || b.is(0)) continue;
        if (a.varies() || b.varies()) return (a.varies() ? a : b).tape->record_sum(terms, scale);
        total += a.number * b.number;
    }
    return scale.varies() ? Value(total) * scale : Value(total * scale.number);
}

Tape::Value Tape::record_sum(std::span<const Term> terms, Value scale) {
    double offset = 0;
    for (const auto& [a, b] : terms) {
        if (a.is(0) || b.is(0)) continue;
        if (a.varies() && b.varies()) {
            pairs_.insert(pairs_.end(), {a.id, b.id});
        } else if (a.varies() || b.varies()) {
            linear_.emplace_back(a.varies() ? b.number : a.number, std::max(a.id, b.id));
        } else {
            offset += a.number * b.number;
        }
    }
    if (pairs_.empty() && !scale.varies()) return affine(offset + inline_short_sums(), scale.number);
    const Value total = products(affine(offset, 1));
    return scale.is(1) ? total : total * scale;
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
        total = {linear_[0].second, this};
        linear_.clear();
    }
    for (std::size_t next = 0; next < linear_.size();) {
        std::array<int, max_terms> ids{total.id};
        std::array<double, max_terms + 1> numbers{total.number, 1};
        std::size_t terms = total.varies() ? 1 : 0;
        for (; terms < max_terms && next < linear_.size(); ++terms) {
            ids[terms] = linear_[next].second;
            numbers[terms + 1] = linear_[next].first * scale;
            ++next;
        }
        total = append(with_terms(Op::affine, terms), 1, {ids.data(), terms}, {numbers.data(), terms + 1});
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
        total = append(with_terms(onto ? Op::accumulate : Op::products, terms), 1,
                       {ids.data(), 2 * terms + onto});
    }
    pairs_.clear();
    return total;
}

}  // namespace henkit
