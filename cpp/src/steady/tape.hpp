#pragma once

#include <array>
#include <initializer_list>
#include <span>
#include <utility>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/network.hpp"
#include "steady/kernel.hpp"

namespace henkit {

/// Records arithmetic as instructions. What depends on no varied parameter is worked out at once and
/// never recorded. An algebra for Elimination.
class Tape {
  public:
    /// A number, or the recorded result with this id.
    struct Value {
        double number = 0;
        int id = none;

        Value() = default;
        explicit Value(double constant) : number(constant) {}
        bool varies() const { return id != none; }
        bool is(double constant) const { return !varies() && number == constant; }
    };
    struct Sum {
        std::vector<std::pair<Value, Value>> terms;
        void add(Value a, Value b) {
            if (!a.is(0) && !b.is(0)) terms.emplace_back(a, b);
        }
    };
    static constexpr bool careful = false;

    /// When an instruction runs: just before its first use, in the order recorded, or as soon as it can.
    enum class Timing : char { on_demand, in_order, at_once };

    struct Instruction {
        Op op;
        Timing timing;
        std::uint8_t results;
        int first_result;  ///< the ids follow each other
        std::array<int, 2> integers;
    };

    Value load(int column, Range allowed);
    void store(int output, Value value);
    void require_not_negative(Value value);
    Value reciprocal(Value flow);
    Value pivot(Value staying);
    Value take(Sum& sum, Value scale);
    Value sum(std::initializer_list<std::pair<Value, Value>> terms);
    Value product(Value a, Value b) { return sum({{a, b}}); }
    Value difference(Value a, Value b) { return sum({{Value(1), a}, {Value(-1), b}}); }
    /// The results of Op::counterflow, Op::conductance and Op::packed; some argument varies.
    std::array<Value, 5> counterflow(Value ua, Value hot, Value cold);
    Value conductance(Law law, Value ua, Value hot, Value cold);
    Value packed(Value stages, Value hot, Value cold);
    /// The exact derivatives of a value by some loads.
    std::vector<Value> slopes(Value result, std::span<const Value> by);

    Timing timing = Timing::on_demand;  ///< of what is recorded next
    bool usable = true;                 ///< false if the constants alone break a "should" of the kernel
    std::vector<Instruction> instructions;
    Lists<int> operands;      ///< of each instruction, as ids
    Lists<double> constants;  ///< of each instruction
    std::vector<int> maker;   ///< the instruction of each id

  private:
    Value record(Op op, int results, std::span<const int> ids, std::span<const double> numbers = {},
                 std::array<int, 2> integers = {});
    int id_of(Value value);
    double inline_short_sums();
    Value affine(double offset, double scale);
    Value products(Value start);

    std::vector<std::pair<double, int>> linear_;
    std::vector<int> pairs_;
    Sum scratch_;
};

}  // namespace henkit
