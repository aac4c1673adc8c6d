// Compiled once for each instruction set.
#include "optima/dense.hpp"

#include "steady/kernel.hpp"
#include "steady/lanes.hpp"

#define HENKIT_ALONG_LINE(at) HENKIT_UNROLL for (int at = 0; at < line_length; at += width)

namespace henkit {
namespace {

HENKIT_INLINE Vector at(const double* from) { return Vector::load_aligned(from); }
HENKIT_INLINE Vector positive_part(Vector x) { return at_least(x, Vector(0.0)); }

/// True in one lane, or in none if the index lies outside.
HENKIT_INLINE Vector::batch_bool_type is_at(int index) {
    alignas(64) static constexpr double places[line_length] = {0, 1, 2, 3, 4, 5, 6, 7};
    return at(places) == Vector(index);
}

template <class Combine>
HENKIT_INLINE double folded(Vector x, Combine combine) {
#if defined(HENKIT_KERNEL_avx512)
    const auto halves = combine(Vector(_mm512_shuffle_f64x2(x, x, 0x4e)), x);
    const auto quarters = combine(Vector(_mm512_shuffle_f64x2(halves, halves, 0xb1)), halves);
    return _mm512_cvtsd_f64(combine(Vector(_mm512_permute_pd(quarters, 0x55)), quarters));
#else
    alignas(64) double parts[width];
    x.store_aligned(parts);
    Vector all(parts[0]);
    HENKIT_UNROLL for (int i = 1; i < width; ++i) all = combine(all, Vector(parts[i]));
    all.store_aligned(parts);
    return parts[0];
#endif
}
HENKIT_INLINE double total(Vector x) {
    return folded(x, [](Vector a, Vector b) { return a + b; });
}

/// Calls `visit` with each index at which a test of vectors holds. Few do, so it seldom jumps.
template <class Test, class Visit>
HENKIT_INLINE void each_where(int begin, int end, Test test, Visit visit) {
    constexpr int bits = 32;
    for (int first = begin; first < end; first += bits) {
        std::uint32_t found = 0;
        const int last = end < first + bits ? end : first + bits;
        for (int j = first; j < last; j += width)
            found |= static_cast<std::uint32_t>(test(j).mask()) << (j - first);
        for (; found != 0; found &= found - 1) visit(first + lowest_bit(found));
    }
}

/// to(j)[i] = from(i)[j], for i and j below 8.
template <class From, class To>
HENKIT_INLINE void transpose_square(From from, To to) {
#if defined(HENKIT_KERNEL_avx512)
    __m512d pairs[8];
    HENKIT_UNROLL for (int i = 0; i < 8; i += 2) {
        const __m512d first = at(from(i));
        const __m512d second = at(from(i + 1));
        pairs[i] = _mm512_unpacklo_pd(first, second);
        pairs[i + 1] = _mm512_unpackhi_pd(first, second);
    }
    constexpr int even_pairs = 0x88;
    constexpr int odd_pairs = 0xdd;
    HENKIT_UNROLL for (int j = 0; j < 2; ++j) {
        const __m512d top_even = _mm512_shuffle_f64x2(pairs[j], pairs[j + 2], even_pairs);
        const __m512d top_odd = _mm512_shuffle_f64x2(pairs[j], pairs[j + 2], odd_pairs);
        const __m512d bottom_even = _mm512_shuffle_f64x2(pairs[j + 4], pairs[j + 6], even_pairs);
        const __m512d bottom_odd = _mm512_shuffle_f64x2(pairs[j + 4], pairs[j + 6], odd_pairs);
        _mm512_store_pd(to(j), _mm512_shuffle_f64x2(top_even, bottom_even, even_pairs));
        _mm512_store_pd(to(j + 2), _mm512_shuffle_f64x2(top_odd, bottom_odd, even_pairs));
        _mm512_store_pd(to(j + 4), _mm512_shuffle_f64x2(top_even, bottom_even, odd_pairs));
        _mm512_store_pd(to(j + 6), _mm512_shuffle_f64x2(top_odd, bottom_odd, odd_pairs));
    }
#else
    HENKIT_UNROLL for (int j = 0; j < line_length; ++j) {
        double* line = to(j);
        HENKIT_UNROLL for (int i = 0; i < line_length; ++i) line[i] = from(i)[j];
    }
#endif
}

void transpose(const double* from, const std::uint32_t* places, int count, double* to, std::size_t stride) {
    for (int first = 0; first < count; first += line_length)
        transpose_square([&](int i) { return from + places[first + i]; },
                         [&](int lane) { return to + lane * stride + first; });
}

void substitute(const LaneStep* steps, int count, const double* registers, double* work) {
    for (int i = 0; i < count; ++i) {
        const LaneStep step = steps[i];
        const double* coefficient = in_register(registers + step.coefficient);
        const double* source = in_register(work + step.source);
        const double* addend = in_register(work + step.addend);
        double* sum = in_register(work + step.sum);
        HENKIT_UNROLL for (int j = 0; j < block_lanes; j += width) {
            xsimd::fma(at(coefficient + j), at(source + j), at(addend + j)).store_aligned(sum + j);
        }
    }
}

void load(const double* sheet, const double* directions, int columns, int variables,
          const TableauArrays& arrays) {
    const TableauArrays to = arrays;
    const double* lower = sheet + variables;
    const double* upper = lower + variables;
    for (int j = 0; j < variables; j += width) {
        const Vector value = at(sheet + j);
        value.store_aligned(to.values + j);
        value.store_aligned(to.solved + j);
        at(lower + j).store_aligned(to.lower + j);
        at(upper + j).store_aligned(to.upper + j);
    }
    for (int j = 0; j < columns; j += width) {
        at(upper + variables + j).store_aligned(to.costs + j);
        Vector::load_unaligned(directions + j).store_aligned(to.directions + j);
        (at(upper + j) - at(lower + j)).store_aligned(to.rooms + j);
    }
}

void copy_row(TableauRow row, double* to, int begin, int end) {
    for (int j = begin; j < end; j += width) {
        const bool stored = (j >= row.begin) & (j < row.end);
        const Vector entries = at(row.entries + (stored ? j : row.begin));
        (entries * Vector(stored)).store_aligned(to + j);
    }
}

int covering(const double* begins, const double* ends, int begin, int end, int column, int* found) {
    int* next = found;
    const Vector place(column);
    each_where(
        begin, end, [&](int r) { return (at(begins + r) <= place) & (at(ends + r) > place); },
        [&](int r) { *next++ = r; });
    return static_cast<int>(next - found);
}

bool take_solved(const double* solved, const double* pinned, int begin, int end, double tolerance,
                 double* values) {
    Vector::batch_bool_type agree(true);
    for (int j = begin; j < end; j += width) {
        const Vector taken = xsimd::select(at(pinned + j) == Vector(0.0), at(solved + j), at(values + j));
        agree = agree & (xsimd::abs(taken - at(solved + j)) <= Vector(tolerance));
        taken.store_aligned(values + j);
    }
    return xsimd::all(agree);
}

HENKIT_INLINE void add_row_inline(TableauRow& sum, TableauRow row, double factor) {
    const int begin = row.begin;
    const int end = row.end;
    double* to = sum.entries;
    const double* from = row.entries;
    if (begin < sum.begin || end > sum.end) [[unlikely]] {
        if (begin == end) return;
        if (sum.begin == sum.end) {
            sum.begin = begin;
            sum.end = begin;
        }
        for (; sum.begin > begin; sum.begin -= width) Vector(0.0).store_aligned(to + sum.begin - width);
        for (; sum.end < end; sum.end += width) Vector(0.0).store_aligned(to + sum.end);
    }
    for (int first = begin; first < end; first += line_length) HENKIT_ALONG_LINE(j)
    xsimd::fma(Vector(factor), at(from + first + j), at(to + first + j)).store_aligned(to + first + j);
}

TableauRow add_row(TableauRow sum, TableauRow row, double factor) {
    add_row_inline(sum, row, factor);
    return sum;
}

int pivot(TableauRow* rows, const int* variables, int* listed, int count, int row, int column, double step,
          double* values) {
    int changed = 0;
    for (int i = 0; i < count; ++i) {
        const int r = listed[i];
        const double entry = rows[r].entries[column];
        listed[changed] = r;
        changed += (r != row) & (entry * entry > negligible_entry * negligible_entry);
    }
    const TableauRow own = rows[row];
    const double inverse = 1 / own.entries[column];
    // In the column it has one less than its new entry for now, so that adding it also replaces the others'.
    for (int j = own.begin; j < own.end; j += width) {
        const Vector entries =
            at(own.entries + j) - xsimd::select(is_at(column - j), Vector(1.0), Vector(0.0));
        (entries * Vector(-inverse)).store_aligned(own.entries + j);
    }
    const auto update = [&](int r) HENKIT_INLINE_LAMBDA {
        const double factor = rows[r].entries[column];
        values[variables[r]] += factor * step;
        add_row_inline(rows[r], own, factor);
    };
    update(0);
    for (int i = 0; i < changed; ++i) update(listed[i]);
    own.entries[column] = inverse;
    return changed;
}

int ratio_test(TableauRow row, double sign, const double* costs, const double* direction) {
    const double* entries = row.entries;
    const auto effect = [&](int j) { return Vector(sign) * at(entries + j) * at(direction + j); };
    const auto price = [&](int j) { return positive_part(at(costs + j) * at(direction + j)); };
    Vector steepest(0.0);  // the reciprocal of the longest step
    for (int j = row.begin; j < row.end; j += width) {
        const Vector slope = effect(j) * quick_reciprocal(price(j) + Vector(least_reduced_cost));
        steepest = at_least(xsimd::select(effect(j) > Vector(least_entry), slope, Vector(0.0)), steepest);
    }
    // Without the margin, round-off could leave no candidate where a price is far above the tolerance.
    constexpr double margin = 1 - 1e-15;
    const Vector least(margin * folded(steepest, [](Vector a, Vector b) { return at_least(a, b); }));
    int best = -1;
    double largest = 0;
    each_where(
        row.begin, row.end,
        [&](int j) { return (effect(j) > Vector(least_entry)) & (effect(j) >= least * price(j)); },
        [&](int j) {
            const double size = sign * entries[j] * direction[j];
            best = size > largest ? j : best;
            largest = size > largest ? size : largest;
        });
    return best;
}

int outside(const double* values, const double* lower, const double* upper, int begin, int end,
            double tolerance, int* found) {
    int* next = found;
    const auto is_outside = [&](int j) {
        const Vector x = at(values + j);
        return !((x + Vector(tolerance) >= at(lower + j)) & (x - Vector(tolerance) <= at(upper + j)));
    };
    each_where(begin, end, is_outside, [&](int j) { *next++ = j; });
    return static_cast<int>(next - found);
}

int favourable(const double* costs, const double* direction, int begin, int end, int* found) {
    int* next = found;
    const auto saves = [&](int j) { return at(costs + j) * at(direction + j) < Vector(-least_reduced_cost); };
    each_where(begin, end, saves, [&](int j) { *next++ = j; });
    return static_cast<int>(next - found);
}

void open_accounts(const double* costs, int columns, const Accounts& given) {
    const Accounts accounts = given;
    for (int j = 0; j < columns; j += width) {
        const Vector cost = at(costs + j);
        const Vector gain = xsimd::select(xsimd::abs(cost) > Vector(least_reduced_cost), -cost, Vector(0.0));
        positive_part(cost * at(accounts.direction + j)).store_aligned(accounts.budget + j);
        positive_part(gain * at(accounts.beyond + j)).store_aligned(accounts.debt + j);
    }
}

Loss overdraft(TableauRow row, double multiplier, const Accounts& accounts) {
    Vector value(0.0);
    Vector slope(0.0);
    for (int j = row.begin; j < row.end; j += width) {
        const Vector rate = at(row.entries + j) * at(accounts.direction + j);
        const Vector excess = xsimd::fms(Vector(multiplier), rate, at(accounts.budget + j));
        const Vector room = xsimd::select(excess > Vector(0.0), at(accounts.room + j), Vector(0.0));
        value = xsimd::fma(excess, room, value);
        slope = xsimd::fma(rate, room, slope);
    }
    return {total(value), total(slope)};
}

double charge(TableauRow row, double multiplier, double most_lost, const Accounts& given) {
    const Accounts accounts = given;

    const auto entry = [&](int j) {
        return xsimd::select(is_at(accounts.spared - j), Vector(0.0),
                             Vector(multiplier) * at(row.entries + j));
    };
    const auto left = [&](int j) {
        return at(accounts.budget + j) - positive_part(entry(j) * at(accounts.direction + j));
    };
    Vector losses(0.0);
    for (int j = row.begin; j < row.end; j += width)
        losses = xsimd::fma(positive_part(-left(j)), at(accounts.room + j), losses);
    const double lost = total(losses);
    for (int j = row.begin; lost <= most_lost && j < row.end; j += width) {
        const Vector debt = at(accounts.debt + j) + positive_part(entry(j) * at(accounts.beyond + j));
        positive_part(left(j)).store_aligned(accounts.budget + j);
        xsimd::select(is_at(accounts.spared - j), Vector(0.0), debt).store_aligned(accounts.debt + j);
    }
    return lost;
}

}  // namespace

const DenseKernel HENKIT_OF_THIS_SET(dense_kernel){
    transpose,   substitute, load,    copy_row,   add_row,       covering,  pivot,
    take_solved, ratio_test, outside, favourable, open_accounts, overdraft, charge};

}  // namespace henkit
