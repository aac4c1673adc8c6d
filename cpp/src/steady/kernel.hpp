/// What the code for each instruction set offers, and the programs that it runs.
///
/// Everything here is plain data. The kernels may call no inline function that other code shares,
/// for the linker could keep the copy with instructions that the processor lacks.
#pragma once

#include <cstddef>
#include <cstdint>

#include "henkit/common/columns.hpp"
#include "henkit/model/law.hpp"

namespace henkit {

/// Scenarios in a block. A *register* is one value for all of them.
inline constexpr int block_lanes = 32;

/// The vector path takes flows down to this, and loops that return up to 1 - least_pivot of a change.
/// Other scenarios go to the Rater.
inline constexpr double least_vector_flow = 1e-50, least_pivot = 1e-4;

inline constexpr int max_terms = 4;

/// An instruction is its result registers, its operand registers and then its plain integers, in
/// `words`, and its numbers in `constants`.
enum class Op : std::uint8_t {
    load,                           ///< r = the next input, which should lie from c0 to c1
    store,                          ///< the next output = x
    constant,                       ///< r = c0
    require,                        ///< x should not be negative
    reciprocal,                     ///< r = 1 / x, of a flow
    pivot,                          ///< r = 1 / (1 - x)
    counterflow,                    ///< from UA and the reciprocal flows h, c: k, k h, 1 - k h, k c, 1 - k c
    conductance,                    ///< k from the same, for arrangement i with j shells
    packed,                         ///< from stages and the reciprocal flows: the UA that does the same
    slopes,                         ///< the derivatives of either by those three
    load_reciprocal,                ///< a load and the reciprocal of it alone
    load_weights,                   ///< a load of UA and the last four results of counterflow
    save,                           ///< carried value i = x, for a later segment
    restore,                        ///< r = carried value i
    affine,                         ///< r = c0 + sum of c x; the next three have 2, 3 and 4 terms
    products = affine + max_terms,  ///< r = sum of x y
    accumulate = products + max_terms,  ///< r = z + sum of x y
    end = accumulate + max_terms,
};

/// Instructions of one kind in a row: one jump serves them all.
struct OpRun {
    Op op;
    std::uint16_t length;
};

/// One segment of a program on the scenarios from `first` on, of which `count` <= block_lanes exist.
struct Block {
    const OpRun* runs;  ///< up to Op::end
    const std::uint32_t* words;
    const double* constants;
    double* const* arrays;  ///< of the loads and stores, in order; null for an input that needs converting
    const Column* columns;  ///< in the same order
    double *registers, *carried;  ///< aligned to 64 bytes
    std::size_t first, count;

    /// Each load and store fetches a block's worth of some array into the cache. The one with the running
    /// number `turn` takes block `turn % 2^burst_bits` from the address `ahead[turn >> burst_bits] + offset`.
    const std::uintptr_t* ahead;
    std::size_t turn, burst_bits, offset;
};

struct Kernel {
    /// Returns a bit for each lane that broke a "should", and whose outputs are therefore void.
    std::uint64_t (*run)(const Block& block);
    /// Steps are 1, or 0 to repeat a value. Returns whether all arguments were in range.
    bool (*effectiveness)(Law law, const double* ntu, std::size_t ntu_step, const double* ratio,
                          std::size_t ratio_step, std::size_t count, double* out);
};

/// Op::slopes, a lane at a time, on its three results and its three operands.
void slopes_in_lanes(Arrangement arrangement, int shells, double* const* registers, std::size_t count);

extern const Kernel kernel_baseline, kernel_avx2, kernel_avx512;

/// The kernel of `instruction_set()`.
const Kernel& chosen_kernel();

}  // namespace henkit
