#pragma once

#include <array>
#include <initializer_list>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/network.hpp"
#include "steady/algebra.hpp"
#include "steady/kernel.hpp"

namespace henkit {

/// Records arithmetic as instructions, so that the equations of a network, run once on it, become a program
/// that has no branch and no index left (a Wengert list; Griewank and Walther, 2008). Its values are an
/// algebra; see algebra.hpp.
///
/// What depends on no varied parameter is worked out at once and never recorded. Sums of products become one
/// instruction for every four terms. Recording cannot fail, but a tape is not `usable` if its constants alone
/// break a condition of the lanes. Its scenarios then go to the Rater.
class Tape {
  public:
    /// A number, or the recorded result with this id.
    struct Value {
        double number = 0;
        int id = none;
        Tape* tape = nullptr;

        Value() = default;
        explicit Value(double constant) : number(constant) {}
        Value(int recorded, Tape* on) : id(recorded), tape(on) {}
        bool varies() const { return id != none; }
        bool is(double constant) const { return !varies() && number == constant; }
    };
    using Term = std::pair<Value, Value>;

    /// When an instruction runs: just before its first use, in the order recorded, or as soon as it can.
    enum class Timing : char { on_demand, in_order, at_once };

    struct Instruction {
        Op op;
        Timing timing;
        std::uint8_t results;
        int first_result;  ///< the ids follow each other
        std::array<int, 2> integers;
        int phase;
    };
    /// A tangle, where its coefficients and unknowns lie among the entries of a block, and where it starts.
    struct Tangle {
        TanglePattern pattern;
        int first_coefficient, first_unknown = 0;
        std::vector<double> guess{};
        std::vector<char> blends{};  ///< for the pattern
    };

    /// Adds an instruction as kernel.hpp describes it, and returns its first result.
    Value record(Op op, int results, std::initializer_list<Value> arguments,
                 std::initializer_list<double> numbers = {}, std::array<int, 2> integers = {});
    /// `scale * sum(a * b)` in as few instructions as it can.
    static Value sum(std::span<const Term> terms, Value scale);
    void require_not_negative(Value value);
    /// Either may be infinite.
    void require_order(Value low, Value high);
    /// The instruction that made a value, and whether another value is its operand at this place.
    const Instruction& maker_of(Value value) const { return instructions[maker[value.id]]; }
    bool is_operand(Value value, int place, Value other) const;
    /// The index of a law in `laws`, to which it is added.
    int add_law(const CurvedLaw& law);
    /// The exact derivatives of a value by some loads; see adjoint.cpp.
    std::vector<Value> slopes(Value result, std::span<const Value> by);

    Timing timing = Timing::on_demand;  ///< of what is recorded next
    bool usable = true;                 ///< false if the constants alone break a "should" of the kernel
    std::vector<Instruction> instructions;
    Lists<int> operands;      ///< of each instruction, as ids
    Lists<double> constants;  ///< of each instruction
    std::vector<int> maker;   ///< the instruction of each id
    /// Of what is recorded next; see schedule.hpp.
    int phase = 0;
    int entries = 0;  ///< of all tangles
    std::vector<Tangle> tangles;
    std::vector<CurvedLaw> laws;
    std::map<std::pair<int, double>, int> powers;  ///< those recorded, by their base and exponent

  private:
    Value append(Op op, int results, std::span<const int> ids, std::span<const double> numbers = {},
                 std::array<int, 2> integers = {});
    int id_of(Value value);
    Value record_sum(std::span<const Term> terms, Value scale);
    double inline_short_sums();
    Value affine(double offset, double scale);
    Value products(Value start);

    std::vector<std::pair<double, int>> linear_;
    std::vector<int> pairs_;
};

template <>
struct Sum<Tape::Value> {
    std::vector<Tape::Term> terms;

    void add(Tape::Value a, Tape::Value b) {
        if (!a.is(0) && !b.is(0)) terms.emplace_back(a, b);
    }
    Tape::Value take(Tape::Value scale = Tape::Value(1)) {
        const Tape::Value total = Tape::sum(terms, scale);
        terms.clear();
        return total;
    }
};

Tape::Value operator+(Tape::Value a, Tape::Value b);
Tape::Value operator-(Tape::Value a, Tape::Value b);
Tape::Value operator-(Tape::Value a);
Tape::Value operator*(Tape::Value a, Tape::Value b);
Tape::Value reciprocal(Tape::Value x);
Tape::Value inverse_beyond(Tape::Value x, double threshold);
Tape::Value part(Tape::Value a, Tape::Value b);
Tape::Value above(Tape::Value x, double limit);
Tape::Value below(Tape::Value x, double limit);
Tape::Value kept_share(Tape::Value exchanged);
/// Whether `kept` is known to be `kept_share(exchanged)`.
bool is_complement(Tape::Value kept, Tape::Value exchanged);
Tape::Value trimmed(Tape::Value x, Tape::Value high);
Tape::Value lesser(Tape::Value a, Tape::Value b);
Tape::Value greater(Tape::Value a, Tape::Value b);
inline bool is_always(Tape::Value x, double number) { return x.is(number); }
inline bool is_missing(Tape::Value x) { return !x.varies() && is_missing(x.number); }
inline Tape::Value bounded(Tape::Value x) {
    return trimmed(x, Tape::Value(max_magnitude)) - trimmed(-x, Tape::Value(max_magnitude));
}
inline Tape::Value with_trace(Tape::Value share) { return share; }
Tape::Value inverse_power(Tape::Value x, double exponent);
Local<Tape::Value> temperature_on(const Curve& curve, Tape::Value enthalpy);
Local<Tape::Value> enthalpy_on(const Curve& curve, Tape::Value temperature, Tape::Value vapour);
/// Whether the lanes take a law from the estimated changes. They solve any other exactly, one at a time.
bool uses_changes(const CurvedLaw& law);
Tangent<Tape::Value> tangent_of(const CurvedLaw& law, Tape::Value ua,
                                const std::array<Flow<Tape::Value>, 2>& flows,
                                const Estimate<Tape::Value>& at);
Tape::Value approach_of(const CurvedLaw& law, Tape::Value duty, const std::array<Flow<Tape::Value>, 2>& flows,
                        const std::array<Tape::Value, 2>& inlet);
Tape::Value conductance(Law law, Tape::Value ua, const Flow<Tape::Value>& hot, const Flow<Tape::Value>& cold);
/// NaN for a constant loop that is too tight for the lanes.
Tape::Value pivot_of(Tape::Value staying);

}  // namespace henkit
