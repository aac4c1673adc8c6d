// Runs a program on a block of scenarios. Compiled once for each instruction set.
#include "steady/kernel.hpp"

#include "steady/lanes.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define HENKIT_EACH_VECTOR(lane) _Pragma("GCC unroll 8") for (int lane = 0; lane < block_lanes; lane += width)

namespace henkit {
namespace {

#ifndef HENKIT_AHEAD
#define HENKIT_AHEAD 12
#endif
/// How many loads ahead the inputs are fetched. They lie in thousands of arrays, too many for the
/// processor to follow on its own.
constexpr std::size_t fetch_distance = HENKIT_AHEAD;

class Machine {
  public:
    explicit Machine(const Block& block)
        : block_(block), word_(block.words), constant_(block.constants), registers_(block.registers) {}

    HENKIT_INLINE std::uint64_t run() {
        for (const Run* run = block_.runs; run->op != Op::end; ++run) {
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
                HENKIT_CASE(store, 1, store())
                HENKIT_CASE(constant, 1, affine<0>())
                HENKIT_CASE(require, 1, require(next_register(), 0, 1e300))
                HENKIT_CASE(reciprocal, 1, reciprocal<false>())
                HENKIT_CASE(pivot, 1, reciprocal<true>())
                HENKIT_CASE(counterflow, 1, counterflow_weights())
                HENKIT_CASE(conductance, 1, conductance())
                HENKIT_SUMS(1)
                HENKIT_SUMS(2)
                HENKIT_SUMS(3)
                HENKIT_SUMS(4)
            }
        }
        return void_lanes_;
    }

  private:
    HENKIT_INLINE double* next_register() { return registers_ + *word_++; }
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
        HENKIT_EACH_VECTOR(lane)
        inside = inside & (get(values + lane) >= Vector(low)) & (get(values + lane) <= Vector(high));
        if (!xsimd::all(inside)) void_lanes_ |= lanes_outside(values, low, high);
    }

    HENKIT_INLINE void fetch_ahead(std::size_t index) const {
        std::size_t ahead = index + fetch_distance, first = block_.first;
        if (ahead >= block_.column_count) {
            first += block_lanes * (ahead / block_.column_count);
            ahead %= block_.column_count;
        }
        const Column& column = block_.columns[ahead];
        // As an integer, since it may lie past the array; a prefetch never faults.
        const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(column.data) + first * column.stride;
        for (std::size_t line = 0; line <= block_lanes * sizeof(double); line += 64)
            __builtin_prefetch(reinterpret_cast<const void*>(address + line), 0, 2);
    }

    HENKIT_INLINE void load() {
        double* result = next_register();
        const std::size_t index = *word_++;
        const double low = *constant_++, high = *constant_++;
        const Column& column = block_.columns[index];
        fetch_ahead(index);
        const bool plain = column.type == Column::Type::float64 && column.stride == sizeof(double) &&
                           reinterpret_cast<std::uintptr_t>(column.data) % sizeof(double) == 0;
        if (plain && block_.count == block_lanes) [[likely]] {
            const double* from = reinterpret_cast<const double*>(column.data) + block_.first;
            Vector::batch_bool_type inside(true);
            HENKIT_EACH_VECTOR(lane) {
                const Vector value = Vector::load_unaligned(from + lane);
                inside = inside & (value >= Vector(low)) & (value <= Vector(high));
                value.store_aligned(result + lane);
            }
            if (xsimd::all(inside)) [[likely]]
                return;
        } else {
            read_column(column, block_.first, block_.count, result);
            for (std::size_t lane = block_.count; lane < block_lanes; ++lane) result[lane] = result[0];
        }
        require(result, low, high);
    }

    HENKIT_INLINE void store() {
        const double* from = next_register();
        double* to = block_.outputs + *word_++ * block_.output_stride + block_.first;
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

    HENKIT_INLINE void counterflow_weights() {
        double* results[5];
        for (double*& result : results) result = next_register();
        const double *ua = next_register(), *hot = next_register(), *cold = next_register();
        // In two passes, so that the long chains of the vectors overlap.
        Quotient k[block_lanes / width];
        HENKIT_EACH_VECTOR(lane) {
            const Vector h = get(hot + lane), c = get(cold + lane);
            k[lane / width] =
                counterflow(get(ua + lane), xsimd::min(h, c), xsimd::max(xsimd::abs(h - c), Vector(1e-100)));
        }
        HENKIT_EACH_VECTOR(lane) {
            const Vector value = k[lane / width].above * quick_reciprocal(k[lane / width].below);
            const Vector a = value * get(hot + lane), b = value * get(cold + lane);
            value.store_aligned(results[0] + lane);
            a.store_aligned(results[1] + lane);
            (Vector(1.0) - a).store_aligned(results[2] + lane);
            b.store_aligned(results[3] + lane);
            (Vector(1.0) - b).store_aligned(results[4] + lane);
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

template <class Formula>
bool map_effectiveness(const double* ntu, std::size_t ntu_step, const double* ratio, std::size_t ratio_step,
                       std::size_t count, double* out, Formula formula) {
    Vector::batch_bool_type inside(true);
    const auto evaluate = [&](Vector n, Vector r) {
        inside = inside & (n >= Vector(0.0)) & (r >= Vector(0.0)) & (r <= Vector(1.0));
        return formula(n, r);
    };
    std::size_t i = 0;
    for (; i + width <= count; i += width)
        evaluate(ntu_step ? Vector::load_unaligned(ntu + i) : Vector(*ntu),
                 ratio_step ? Vector::load_unaligned(ratio + i) : Vector(*ratio))
            .store_unaligned(out + i);
    alignas(64) double n[width] = {}, r[width] = {};
    for (std::size_t j = i; j < count; ++j) n[j - i] = ntu[j * ntu_step], r[j - i] = ratio[j * ratio_step];
    evaluate(Vector::load_aligned(n), Vector::load_aligned(r)).store_aligned(n);
    for (std::size_t j = i; j < count; ++j) out[j] = n[j - i];
    return xsimd::all(inside);
}

bool effectiveness_of(Law law, const double* ntu, std::size_t ntu_step, const double* ratio,
                      std::size_t ratio_step, std::size_t count, double* out) {
    if (law.arrangement != Arrangement::counterflow)
        return map_effectiveness(ntu, ntu_step, ratio, ratio_step, count, out, [law](Vector n, Vector r) {
            return any_effectiveness(law.arrangement, law.shells, n, r);
        });
    return map_effectiveness(ntu, ntu_step, ratio, ratio_step, count, out, [](Vector n, Vector r) {
        const Quotient e = counterflow(n, r, xsimd::max(Vector(1.0) - r, Vector(1e-30)));
        return xsimd::min(e.above / e.below, Vector(1.0));
    });
}

}  // namespace

const Kernel HENKIT_KERNEL{run_block, effectiveness_of};

}  // namespace henkit
