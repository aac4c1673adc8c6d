// Runs a program on a block of scenarios. Compiled once for each instruction set.
#include "steady/kernel.hpp"

#include "steady/lanes.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define HENKIT_EACH_VECTOR(lane) _Pragma("GCC unroll 8") for (int lane = 0; lane < block_lanes; lane += width)
#define HENKIT_EACH_PACK(lane) for (int lane = 0; lane < block_lanes; lane += Pack::size * width)

namespace henkit {
namespace {

class Machine {
  public:
    explicit Machine(const Block& block)
        : block_(block), word_(block.words), constant_(block.constants), registers_(block.registers) {}

    HENKIT_INLINE std::uint64_t run() {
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
                HENKIT_CASE(require, 1, require(next_register(), 0, 1e300))
                HENKIT_CASE(reciprocal, 1, reciprocal<false>())
                HENKIT_CASE(pivot, 1, reciprocal<true>())
                HENKIT_CASE(counterflow, 1, counterflow_weights<false>())
                HENKIT_CASE(load_reciprocal, 1, load_reciprocal())
                HENKIT_CASE(load_weights, 1, counterflow_weights<true>())
                HENKIT_CASE(conductance, 1, conductance())
                HENKIT_CASE(packed, 1, packed())
                HENKIT_CASE(slopes, 1, slopes())
                HENKIT_SUMS(1)
                HENKIT_SUMS(2)
                HENKIT_SUMS(3)
                HENKIT_SUMS(4)
            }
        }
        return void_lanes_;
    }

  private:
    HENKIT_INLINE double* next_register() {
        double* place = registers_ + *word_++;
        asm("" : "+r"(place));  // keeps it whole: addresses with an index are slower on x86
        return place;
    }
    HENKIT_INLINE static Vector get(const double* from) { return Vector::load_aligned(from); }

    [[gnu::noinline, gnu::cold]] static std::uint64_t lanes_outside(const double* values, double low,
                                                                    double high) {
        std::uint64_t lanes = 0;
        for (int lane = 0; lane < block_lanes; ++lane)
            if (!(values[lane] >= low && values[lane] <= high)) lanes |= std::uint64_t{1} << lane;
        return lanes;
    }

    HENKIT_INLINE void require(const double* values, double low, double high) {
        Vector::batch_bool_type inside(true);
        HENKIT_EACH_VECTOR(lane) {
            const Vector value = Vector::load_unaligned(values + lane);
            inside = inside & (value >= Vector(low)) & (value <= Vector(high));
        }
        if (!xsimd::all(inside)) [[unlikely]]
            void_lanes_ |= lanes_outside(values, low, high);
    }

    HENKIT_INLINE void fetch() {
        constexpr std::size_t bytes = block_lanes * sizeof(double);
        const std::size_t array = turn_ >> block_.burst_bits, part = turn_ - (array << block_.burst_bits);
        ++turn_;
        // As an integer, since it may lie past the array; a prefetch never faults.
        const std::uintptr_t address = block_.ahead[array] + block_.offset + part * bytes;
        for (std::size_t line = 0; line < bytes; line += 64)
            __builtin_prefetch(reinterpret_cast<const void*>(address + line), 0, 2);
    }

    /// The checked values of the next input: in place if possible, else in the first register.
    HENKIT_INLINE const double* next_input() {
        double* const& array = *array_++;
        fetch();
        const double* values = registers_;
        if (array && block_.count == block_lanes) [[likely]] {
            values = array + block_.first;
        } else {
            read_column(block_.columns[&array - block_.arrays], block_.first, block_.count, registers_);
            for (std::size_t lane = block_.count; lane < block_lanes; ++lane)
                registers_[lane] = registers_[0];
        }
        require(values, constant_[0], constant_[1]);
        constant_ += 2;
        return values;
    }

    HENKIT_INLINE static void copy(const double* from, double* to) {
        HENKIT_EACH_PACK(lane) put(to + lane, get_pack(from + lane));
    }

    HENKIT_INLINE void load() { copy(next_input(), next_register()); }

    template <bool saves>
    HENKIT_INLINE void carry() {
        double *own = next_register(), *kept = block_.carried + *word_++;
        saves ? copy(own, kept) : copy(kept, own);
    }

    HENKIT_INLINE void load_reciprocal() {
        double* result = next_register();
        const double* values = next_input();
        HENKIT_EACH_PACK(lane)
        put(result + lane, each([](Vector x) { return quick_reciprocal(x); }, get_pack(values + lane)));
    }

    HENKIT_INLINE void store() {
        const double* from = next_register();
        double* to = *array_++ + block_.first;
        fetch();
        if (block_.count == block_lanes) [[likely]] {
            HENKIT_EACH_VECTOR(lane) get(from + lane).store_unaligned(to + lane);
        } else {
            for (std::size_t lane = 0; lane < block_.count; ++lane) to[lane] = from[lane];
        }
    }

    template <bool complement>
    HENKIT_INLINE void reciprocal() {
        double* result = next_register();
        const double* x = next_register();
        const Vector least(complement ? least_pivot : least_vector_flow);
        Vector values[block_lanes / width];
        Vector::batch_bool_type inside(true);
        HENKIT_EACH_VECTOR(lane) {
            const Vector value = values[lane / width] =
                complement ? Vector(1.0) - get(x + lane) : get(x + lane);
            inside = inside & (value >= least);
        }
        if (!xsimd::all(inside)) [[unlikely]] {
            HENKIT_EACH_VECTOR(lane) values[lane / width].store_aligned(result + lane);
            void_lanes_ |=
                lanes_outside(result, complement ? least_pivot : least_vector_flow, __builtin_inf());
        }
        HENKIT_EACH_VECTOR(lane) quick_reciprocal(values[lane / width]).store_aligned(result + lane);
    }

    template <bool loads>
    HENKIT_INLINE void counterflow_weights() {
        double* results[5];
        for (int i = loads ? 1 : 0; i < 5; ++i) results[i] = next_register();
        const double *ua = loads ? next_input() : next_register(), *hot = next_register(),
                     *cold = next_register();
        HENKIT_EACH_PACK(lane) {
            const Pack h = get_pack(hot + lane), c = get_pack(cold + lane);
            const Pack k = counterflow(get_pack(ua + lane), min(h, c),
                                       each([](Vector x, Vector y) { return gap_between(x, y); }, h, c));
            const Pack a = k * h, b = k * c;
            if constexpr (!loads) put(results[0] + lane, k);
            put(results[1] + lane, a);
            put(results[2] + lane, Pack(1) - a);
            put(results[3] + lane, b);
            put(results[4] + lane, Pack(1) - b);
        }
    }

    HENKIT_INLINE void conductance() {
        double* result = next_register();
        const double *ua = next_register(), *hot = next_register(), *cold = next_register();
        const auto arrangement = static_cast<Arrangement>(*word_++);
        const int shells = static_cast<int>(*word_++);
        for (int lane = 0; lane < block_lanes; lane += width)
            any_conductance(arrangement, shells, get(ua + lane), get(hot + lane), get(cold + lane))
                .store_aligned(result + lane);
    }

    HENKIT_INLINE void packed() {
        double* result = next_register();
        const double *stages = next_register(), *hot = next_register(), *cold = next_register();
        HENKIT_EACH_PACK(lane)
        put(result + lane,
            over_log_mean(get_pack(stages + lane), get_pack(hot + lane), get_pack(cold + lane)));
    }

    HENKIT_INLINE void slopes() {
        double* registers[6];
        for (double*& place : registers) place = next_register();
        slopes_in_lanes(static_cast<Arrangement>(word_[0]), static_cast<int>(word_[1]), registers,
                        block_.count);
        word_ += 2;
    }

    template <int terms>
    HENKIT_INLINE void affine() {
        double* result = next_register();
        const Vector offset(*constant_++);
        const double* x[terms + 1];
        Vector factor[terms + 1];
        for (int t = 0; t < terms; ++t) x[t] = next_register(), factor[t] = Vector(*constant_++);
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
    const std::uint32_t* word_;
    const double* constant_;
    double* const registers_;
    double* const* array_ = block_.arrays;
    std::size_t turn_ = block_.turn;
    std::uint64_t void_lanes_ = 0;
};

std::uint64_t run_block(const Block& block) {
#if defined(__x86_64__)
    // Weights along a long loop can fall below 1e-308, where x86 takes a hundred times as long.
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    const std::uint64_t void_lanes = Machine(block).run();
#if defined(__x86_64__)
    _mm_setcsr(mode);
#endif
    return void_lanes;
}

HENKIT_INLINE void prefetch(const double* values, std::size_t index) {
    __builtin_prefetch(
        reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(values) + index * sizeof(double)));
}

HENKIT_INLINE Pack pack_at(const double* values, std::size_t step) {
    return step ? get_pack(values) : Pack(*values);
}

bool effectiveness_of(Law law, const double* ntu, std::size_t ntu_step, const double* ratio,
                      std::size_t ratio_step, std::size_t count, double* out) {
    constexpr std::size_t length = Pack::size * width;
    Vector::batch_bool_type inside(true);
    alignas(64) double last_ntu[length] = {}, last_ratio[length] = {}, last_out[length];
    for (std::size_t i = 0; i < count; i += length) {
        const bool whole = i + length <= count;
        for (std::size_t j = i; !whole && j < count; ++j)
            last_ntu[j - i] = ntu[j * ntu_step], last_ratio[j - i] = ratio[j * ratio_step];
        // The long formula leaves the processor no room to run ahead to the next loads by itself.
        for (std::size_t j = i + 8 * length; j < i + 9 * length; j += 64 / sizeof(double))
            prefetch(ntu, j * ntu_step), prefetch(ratio, j * ratio_step), prefetch(out, j);
        const Pack n = whole ? pack_at(ntu + i * ntu_step, ntu_step) : get_pack(last_ntu);
        const Pack r = whole ? pack_at(ratio + i * ratio_step, ratio_step) : get_pack(last_ratio);
        const Pack result =
            law.arrangement == Arrangement::counterflow
                ? min(counterflow(
                          n, r, each([](Vector x) { return xsimd::max(Vector(1.0) - x, Vector(1e-30)); }, r)),
                      Pack(1))
                : each([law](Vector x,
                             Vector y) { return any_effectiveness(law.arrangement, law.shells, x, y); },
                       n, r);
        for (int p = 0; p < Pack::size; ++p) {
            inside =
                inside & (n.part[p] >= Vector(0.0)) & (r.part[p] >= Vector(0.0)) & (r.part[p] <= Vector(1.0));
            result.part[p].store_unaligned((whole ? out + i : last_out) + p * width);
        }
        for (std::size_t j = i; !whole && j < count; ++j) out[j] = last_out[j - i];
    }
    return xsimd::all(inside);
}

}  // namespace

const Kernel HENKIT_KERNEL{run_block, effectiveness_of};

}  // namespace henkit
