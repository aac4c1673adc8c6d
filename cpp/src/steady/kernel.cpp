// Runs a program on a block of scenarios. Compiled once for each instruction set.
#include "steady/kernel.hpp"

#include "henkit/model/exchanger.hpp"
#include "steady/lane_curves.hpp"
#include "steady/lane_effectiveness.hpp"
#include "steady/slice_math.hpp"

#define HENKIT_EACH_VECTOR(lane) HENKIT_UNROLL for (int lane = 0; lane < lanes; lane += width)
#define HENKIT_EACH_PACK(lane) for (int lane = 0; lane < lanes; lane += Values::lanes)

namespace henkit {
namespace {

HENKIT_NOINLINE void iterate_slices(const Block& block, const TanglePlace& tangle, LaneFlags& flags) {
    const std::uint32_t wanted = ~(flags.bad | flags.irregular | flags.diverged);
    for (std::size_t first = 0; first < block.count; first += slice_lanes) {
        double* slice = block.carried + first / slice_lanes * block.slice_stride;
        GaussSeidel<SliceMath> iteration(tangle.pattern, slice + tangle.coefficients, slice + tangle.unknowns,
                                         block.scratch, wanted >> first & ((1u << slice_lanes) - 1));
        flags.diverged |= iteration.solve(tangle.guess) << first;
    }
}

/// A register has `lanes` values: a block, or one vector that holds a single scenario.
template <int lanes>
class Machine {
  public:
    Machine(const Block& block, LaneFlags& flags)
        : block_(block),
          flags_(flags),
          word_(block.words),
          constant_(block.constants),
          registers_(block.registers) {}

    HENKIT_INLINE void run() {
        for (const OpRun* run = block_.runs; run->op != Op::end; ++run) {
#define HENKIT_CASE(op, terms, call)                         \
    case static_cast<int>(Op::op) + (terms) - 1:             \
        for (int left = run->length; left > 0; --left) call; \
        break;
#define HENKIT_SUMS(terms)                                   \
    HENKIT_CASE(affine, terms, affine<terms>())              \
    HENKIT_CASE(products, terms, (products<terms, false>())) \
    HENKIT_CASE(accumulate, terms, (products<terms, true>()))
            switch (static_cast<int>(run->op)) {
                HENKIT_CASE(load, 1, load())
                HENKIT_CASE(save, 1, carry<true>())
                HENKIT_CASE(restore, 1, carry<false>())
                HENKIT_CASE(store, 1, store())
                HENKIT_CASE(constant, 1, affine<0>())
                HENKIT_CASE(require, 1, require())
                HENKIT_CASE(reciprocal, 1, reciprocal<false>())
                HENKIT_CASE(load_reciprocal, 1, reciprocal<true>())
                HENKIT_CASE(pivot, 1, pivot())
                HENKIT_CASE(inverse, 1, inverse())
                HENKIT_CASE(part, 1, combine([](Vector x, Vector y) { return at_least(x * y, Vector(0.0)); }))
                HENKIT_CASE(trim, 1, combine([](Vector x, Vector y) {
                                return xsimd::min(at_least(x, Vector(0.0)), y);
                            }))
                HENKIT_CASE(lesser, 1, combine([](Vector x, Vector y) { return xsimd::min(x, y); }))
                HENKIT_CASE(greater, 1, combine([](Vector x, Vector y) { return at_least(x, y); }))
                HENKIT_CASE(compare, 1, compare())
                HENKIT_CASE(counterflow, 1, counterflow_weights<false>())
                HENKIT_CASE(load_weights, 1, counterflow_weights<true>())
                HENKIT_CASE(conductance, 1, conductance())
                HENKIT_CASE(packed, 1, packed())
                HENKIT_CASE(slopes, 1, slopes())
                HENKIT_CASE(inverse_power, 1, power())
                HENKIT_CASE(temperature, 1, convert<true>())
                HENKIT_CASE(enthalpy, 1, convert<false>())
                HENKIT_CASE(tangent, 1, tangent())
                HENKIT_CASE(exact_tangent, 1, exact<3>())
                HENKIT_CASE(approach, 1, exact<1>())
                HENKIT_CASE(follow, 1, follow())
                HENKIT_CASE(assume, 1, affine<0>())
                HENKIT_CASE(revise, 1, revise())
                HENKIT_CASE(put, 1, move_slices<true>())
                HENKIT_CASE(iterate, 1, iterate())
                HENKIT_CASE(get, 1, move_slices<false>())
                case static_cast<int>(Op::repeat):
                    run -= repeat();
                    break;
                    HENKIT_SUMS(1)
                    HENKIT_SUMS(2)
                    HENKIT_SUMS(3)
                    HENKIT_SUMS(4)
            }
        }
    }

  private:
    static constexpr bool single = lanes < block_lanes;
    using Values = Pack<single ? 1 : 4>;
    static constexpr std::size_t block_bytes = block_lanes * sizeof(double);
    using Mask = Vector::batch_bool_type;

    /// Addresses with an index are slower on x86.
    HENKIT_INLINE double* next_register() { return in_register(registers_ + *word_++); }
    HENKIT_INLINE static Vector get(const double* from) { return Vector::load_unaligned(from); }
    HENKIT_INLINE static Vector one_if(Mask holds) { return xsimd::select(holds, Vector(1.0), Vector(0.0)); }

    /// A bit for each lane that passes a test.
    template <class Test>
    HENKIT_INLINE static std::uint32_t lanes_where(Test test) {
        std::uint32_t found = 0;
        HENKIT_EACH_VECTOR(lane) found |= static_cast<std::uint32_t>(test(lane).mask()) << lane;
        return found;
    }

    /// The same for a test that seldom fails: a bit for each lane where it does.
    template <class Test>
    HENKIT_INLINE static std::uint32_t lanes_failing(Test test) {
        Mask all(true);
        HENKIT_EACH_VECTOR(lane) all = all & test(lane);
        if (xsimd::all(all)) [[likely]]
            return 0;
        return lanes_where([&](int lane) { return !test(lane); });
    }

    HENKIT_NOINLINE static void flag_inputs(const double* values, const double* limits, LaneFlags& flags) {
        const std::uint32_t outside = lanes_where([&](int lane) {
            const Vector x = get(values + lane);
            return !(((x >= Vector(limits[0])) & (x <= Vector(limits[1]))) | (x == Vector(limits[2])));
        });
        const std::uint32_t infinite =
            lanes_where([&](int lane) { return xsimd::abs(get(values + lane)) == Vector(HUGE_VAL); });
        flags.bad |= outside & ~infinite;
        flags.irregular |= outside & infinite;
    }

    HENKIT_INLINE void require() {
        const double* x = next_register();
        flags_.irregular |= lanes_failing([&](int lane) { return get(x + lane) >= Vector(0.0); });
    }

    /// The address is an integer, since it may lie past the array; a prefetch never faults.
    template <int locality>
    HENKIT_INLINE static void fetch_block(std::uintptr_t address) {
        for (std::size_t line = 0; line < block_bytes; line += 64)
            prefetch<locality>(reinterpret_cast<const void*>(address + line));
    }

    HENKIT_INLINE void fetch() {
        const std::size_t array = turn_ >> block_.burst_bits, part = turn_ - (array << block_.burst_bits);
        ++turn_;
        fetch_block<2>(block_.ahead[array] + block_.offset + part * block_bytes);
    }

    /// The checked values of the next input: in place if possible, else in the first register.
    HENKIT_INLINE const double* next_input() {
        double* const& array = *array_++;
        const double* values = registers_;
        if constexpr (single) {
            Vector(*array).store_aligned(registers_);
        } else if (fetch(); array && block_.count == block_lanes) [[likely]] {
            values = array + block_.first;
            fetch_block<3>(reinterpret_cast<std::uintptr_t>((&array)[near_lead]) +
                           block_.first * sizeof(double));
        } else {
            read_column(block_.columns[&array - block_.arrays], block_.first, block_.count, registers_);
            for (std::size_t lane = block_.count; lane < block_lanes; ++lane)
                registers_[lane] = registers_[0];
        }
        Mask inside(true);
        HENKIT_EACH_VECTOR(lane) {
            const Vector value = get(values + lane);
            inside = inside & (value >= Vector(constant_[0])) & (value <= Vector(constant_[1]));
        }
        if (!xsimd::all(inside)) [[unlikely]]
            flag_inputs(values, constant_, flags_);
        constant_ += 3;
        return values;
    }

    HENKIT_INLINE static void copy(const double* from, double* to) {
        HENKIT_EACH_PACK(lane) Values::load(from + lane).store(to + lane);
    }

    HENKIT_INLINE void load() { copy(next_input(), next_register()); }

    template <bool saves>
    HENKIT_INLINE void carry() {
        double *own = next_register(), *kept = block_.carried + *word_++;
        saves ? copy(own, kept) : copy(kept, own);
    }

    HENKIT_INLINE void store() {
        const double* from = next_register();
        double* to = *array_++ + block_.first;
        if constexpr (single) {
            *to = *from;
        } else if (fetch(); block_.count == block_lanes) [[likely]] {
            copy(from, to);
        } else {
            for (std::size_t lane = 0; lane < block_.count; ++lane) to[lane] = from[lane];
        }
    }

    template <bool loads>
    HENKIT_INLINE void reciprocal() {
        double* result = next_register();
        const double* x = loads ? next_input() : next_register();
        HENKIT_EACH_VECTOR(lane) {
            const Vector flow = get(x + lane);
            any_reciprocal(xsimd::select(flow >= Vector(least_flow), flow, Vector(0.0)))
                .store_aligned(result + lane);
        }
    }

    HENKIT_INLINE void pivot() {
        double* result = next_register();
        const double* x = next_register();
        flags_.irregular |= lanes_failing([&](int lane) { return get(x + lane) <= Vector(1 - least_pivot); });
        HENKIT_EACH_VECTOR(lane) quick_reciprocal(Vector(1.0) - get(x + lane)).store_aligned(result + lane);
    }

    template <class Function>
    HENKIT_INLINE void apply(Function function) {
        double* result = next_register();
        const double* x = next_register();
        HENKIT_EACH_VECTOR(lane) function(get(x + lane)).store_aligned(result + lane);
    }

    template <class Function>
    HENKIT_INLINE void combine(Function function) {
        double* result = next_register();
        const double *x = next_register(), *y = next_register();
        HENKIT_EACH_VECTOR(lane) function(get(x + lane), get(y + lane)).store_aligned(result + lane);
    }

    HENKIT_INLINE void inverse() {
        const Vector threshold(*constant_++);
        apply([&](Vector x) {
            return xsimd::select(xsimd::abs(x) <= threshold, Vector(0.0), Vector(1.0) / x);
        });
    }

    HENKIT_INLINE void compare() {
        const Vector sign(constant_[0]), limit(constant_[1]);
        constant_ += 2;
        apply([&](Vector x) { return one_if(sign * x > limit); });
    }

    template <bool loads>
    HENKIT_INLINE void counterflow_weights() {
        double* results[5];
        for (int i = loads ? 1 : 0; i < 5; ++i) results[i] = next_register();
        const double *ua = loads ? next_input() : next_register(), *hot = next_register(),
                     *cold = next_register();
        // Each step runs over all lanes before the next: the whole formula is too long a chain to overlap
        // well.
        using One = Pack<1>;
        One gaps[lanes / width];
        Reduced<One> exponents[lanes / width];
        CounterflowTerms<One> terms[lanes / width];
        const auto end_step = [&] {
            if constexpr (!single) finish_writing(gaps, exponents, terms);
        };
        HENKIT_EACH_VECTOR(lane) {
            gaps[lane / width].part[0] = gap_between(get(hot + lane), get(cold + lane));
            exponents[lane / width] = counterflow_exponent(One::load(ua + lane), gaps[lane / width]);
        }
        end_step();
        HENKIT_EACH_VECTOR(lane)
        terms[lane / width] = counterflow_terms(exponents[lane / width], gaps[lane / width]);
        end_step();
        HENKIT_EACH_VECTOR(lane) {
            const One h = One::load(hot + lane), c = One::load(cold + lane);
            const One k = counterflow(terms[lane / width], min(h, c));
            const One a = part(k, h), b = part(k, c);
            if constexpr (!loads) at_least(k, One(0)).store(results[0] + lane);
            a.store(results[1] + lane);
            (One(1) - a).store(results[2] + lane);
            b.store(results[3] + lane);
            (One(1) - b).store(results[4] + lane);
        }
    }

    HENKIT_INLINE void conductance() {
        double* result = next_register();
        const double *ua = next_register(), *hot = next_register(), *cold = next_register();
        const auto arrangement = static_cast<Arrangement>(*word_++);
        const int shells = static_cast<int>(*word_++);
        HENKIT_EACH_PACK(lane)
        any_conductance(arrangement, shells, Values::load(ua + lane), Values::load(hot + lane),
                        Values::load(cold + lane))
            .store(result + lane);
    }

    HENKIT_INLINE void packed() {
        double* result = next_register();
        const double *stages = next_register(), *hot = next_register(), *cold = next_register();
        HENKIT_EACH_PACK(lane)
        packed_size(Values::load(stages + lane), Values::load(hot + lane), Values::load(cold + lane))
            .store(result + lane);
    }

    HENKIT_INLINE void slopes() {
        double* registers[6];
        for (double*& place : registers) place = next_register();
        slopes_in_lanes(static_cast<Arrangement>(word_[0]), static_cast<int>(word_[1]), registers,
                        block_.count);
        word_ += 2;
    }

    template <int count>
    HENKIT_INLINE void next_registers(double* (&registers)[count]) {
        for (double*& place : registers) place = next_register();
    }

    HENKIT_INLINE void power() {
        double* registers[2];
        next_registers(registers);
        run_power<Values>(registers, *constant_++, lanes);
    }

    template <bool to_temperature>
    HENKIT_INLINE void convert() {
        double* registers[to_temperature ? 3 : 4];
        next_registers(registers);
        run_conversion<Values, to_temperature>(block_.laws[*word_++].hot, registers, lanes);
    }

    /// The lanes whose scenarios exist and can still give a result.
    HENKIT_INLINE std::uint32_t live_lanes() const {
        return (~0u >> (block_lanes - block_.count)) & ~(flags_.bad | flags_.irregular | flags_.diverged);
    }

    HENKIT_INLINE void tangent() {
        double* registers[3 + max_operands];
        next_registers(registers);
        run_tangent<Values>(block_.laws[*word_++], registers, lanes,
                            single ? (1u << lanes) - 1 : live_lanes());
    }

    /// The other lanes repeat a live one, so that they raise no flag of their own.
    template <int results>
    HENKIT_INLINE void exact() {
        double* registers[results + 5];
        next_registers(registers);
        const CurvedLaw& law = block_.laws[*word_++];
        const std::uint32_t live = live_lanes();
        if constexpr (results == 1) {
            approaches_in_lanes(law, registers + results, registers[0], live);
        } else {
            tangents_in_lanes(law, registers + results, registers, live);
        }
        for (int lane = 0; lane < lanes; ++lane)
            for (int r = 0; !(live >> lane & 1) && r < results; ++r)
                registers[r][lane] = live != 0 ? registers[r][lowest_bit(live)] : 0;
    }

    /// A lane that has settled keeps its values to the last bit, so more rounds for its neighbours change
    /// nothing.
    template <class Next>
    HENKIT_INLINE void update(double* assumed, Next next) {
        unsettled_ |= lanes_where([&](int lane) {
            const Vector before = get(assumed + lane);
            const Vector after = next(lane, before);
            after.store_aligned(assumed + lane);
            return after != before;
        });
    }

    HENKIT_INLINE void follow() {
        double* estimate = next_register();
        const double* found = next_register();
        const Vector absolute(constant_[0]);
        const Vector relative(constant_[1]);
        constant_ += 2;
        update(estimate, [&](int lane, Vector before) {
            const Vector after = get(found + lane);
            const Vector allowed = xsimd::fma(relative, xsimd::abs(after), absolute);
            return xsimd::select(xsimd::abs(after - before) <= allowed, before, after);
        });
    }

    HENKIT_INLINE void revise() {
        double* position = next_register();
        const double* margin = next_register();
        const double* scale = next_register();
        update(position, [&](int lane, Vector before) {
            const Vector x = get(margin + lane);
            const Mask clear = xsimd::abs(x) > xsimd::abs(get(scale + lane)) * Vector(switch_slack);
            return xsimd::select(clear, one_if(x > Vector(0.0)), before);
        });
    }

    /// Returns the runs to go back.
    HENKIT_INLINE std::uint32_t repeat() {
        const std::uint32_t* back = word_;
        const std::uint32_t unsettled = unsettled_ & live_lanes();
        unsettled_ = 0;
        if (unsettled != 0 && ++round_ < *constant_) {
            word_ -= back[1];
            constant_ -= back[2];
            return back[0];
        }
        flags_.irregular |= unsettled;
        round_ = 0;
        word_ += 3;
        ++constant_;
        return 0;
    }

    template <bool puts>
    HENKIT_INLINE void move_slices() {
        double* own = next_register();
        if constexpr (!puts) ++word_;
        double* slice = block_.carried + *word_++;
        for (int lane = 0; !single && lane < lanes; lane += slice_lanes) {
            SliceMath::store(puts ? slice : own + lane, SliceMath::load(puts ? own + lane : slice));
            slice += block_.slice_stride;
        }
    }

    HENKIT_INLINE void iterate() {
        const Block block = block_;  // a copy, so that the machine's own can stay in registers
        iterate_slices(block, block.tangles[word_[1]], flags_);
        word_ += 2;
    }

    template <int terms>
    HENKIT_INLINE void affine() {
        double* result = next_register();
        const Vector offset(*constant_++);
        const double* x[terms + 1];
        Vector factor[terms + 1];
        for (int t = 0; t < terms; ++t) {
            x[t] = next_register();
            factor[t] = Vector(*constant_++);
        }
        HENKIT_EACH_VECTOR(lane) {
            Vector sum = offset;
            for (int t = 0; t < terms; ++t) sum = xsimd::fma(factor[t], get(x[t] + lane), sum);
            sum.store_aligned(result + lane);
        }
    }

    template <int terms, bool onto>
    HENKIT_INLINE void products() {
        double* result = next_register();
        const double* start = onto ? next_register() : nullptr;
        const double* x[2 * terms];
        for (const double*& operand : x) operand = next_register();
        HENKIT_EACH_VECTOR(lane) {
            Vector sum = onto ? xsimd::fma(get(x[0] + lane), get(x[1] + lane), get(start + lane))
                              : get(x[0] + lane) * get(x[1] + lane);
            for (int t = 1; t < terms; ++t)
                sum = xsimd::fma(get(x[2 * t] + lane), get(x[2 * t + 1] + lane), sum);
            sum.store_aligned(result + lane);
        }
    }

    const Block block_;
    LaneFlags& flags_;
    const std::uint32_t* word_;
    const double* constant_;
    double* const registers_;
    double* const* array_ = block_.arrays;
    std::size_t turn_ = block_.turn;
    std::uint32_t unsettled_ = 0;  ///< the lanes that this round has changed
    int round_ = 0;
};

void run_block(const Block& block, LaneFlags& flags) { Machine<block_lanes>(block, flags).run(); }

void run_one(const Block& block, LaneFlags& flags) {
    [[maybe_unused]] const FlushToZero flush;
    Machine<width>(block, flags).run();
}

}  // namespace

const Kernel HENKIT_OF_THIS_SET(kernel){run_block, run_one, width, effectiveness_of};

}  // namespace henkit
