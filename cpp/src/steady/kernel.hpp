/// What the code for each instruction set offers, and the programs that it runs.
///
/// Everything here is plain data. The kernels may call no inline function that other code shares,
/// for the linker could keep the copy with instructions that the processor lacks.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/portable.hpp"
#include "henkit/common/columns.hpp"
#include "henkit/model/curved_exchanger.hpp"
#include "henkit/model/law.hpp"
#include "steady/gauss_seidel.hpp"

namespace henkit {

/// Scenarios in a block. A *register* is one value for all of them.
inline constexpr int block_lanes = 32;

/// Tangles are iterated on slices of a block, which take less of the cache: a cache line for each float
/// entry.
inline constexpr int slice_lanes = 16;

/// The lanes take loops that return up to 1 - least_pivot of a change. Other scenarios go to the Rater.
inline constexpr double least_pivot = 1e-4;

/// A margin of a switch within this share of its scale is round-off, and leaves the position as it is.
inline constexpr double switch_slack = 1e-12;

/// An estimate within this share of the size of its stream's unknowns stays as it is. The result's own error
/// is smaller again by the factor by which a round shrinks it, which is 20 at the least and usually 500.
inline constexpr double estimate_tolerance = 2e-8;

inline constexpr int max_terms = 4;
inline constexpr int max_operands = 7;

/// A load fetches the block of the array this many places on into the first-level cache.
inline constexpr int near_lead = 2;

/// An instruction is its result registers, its operand registers and then its plain integers, in
/// `words`, and its numbers in `constants`. Flows come as reciprocals, from 0 to infinity.
enum class Op : std::uint8_t {
    load,             ///< r = the next input, which must lie from c0 to c1, or should be the infinity c2
    store,            ///< the next output = x
    keep,             ///< x stays in its register, for the caller; it is never run
    constant,         ///< r = c0
    require,          ///< x should not be negative
    reciprocal,       ///< r = 1 / x, of a flow
    pivot,            ///< r = 1 / (1 - x), which should not be large
    inverse,          ///< r = 1 / x, or 0 if |x| <= c0
    part,             ///< r = x y, in which zero times infinity is zero
    compare,          ///< r = 1 if c0 x > c1, and else 0
    trim,             ///< r = x, held from 0 to y
    lesser,           ///< r = the lesser of x and y
    greater,          ///< r = the greater
    counterflow,      ///< from UA and the flows h, c: k, k h, 1 - k h, k c, 1 - k c
    conductance,      ///< k from the same, for arrangement i with j shells
    packed,           ///< from stages and the flows: the UA that does the same
    slopes,           ///< the derivatives of either by those three
    inverse_power,    ///< r = x^-c0, of a flow
    temperature,      ///< from a reduced enthalpy on the hot curve of law i: the temperature and its slope
    enthalpy,         ///< the reverse, from a temperature and a vapour fraction
    tangent,          ///< a Tangent of law i, from UA, the flows, the inlets and the estimated changes
    exact_tangent,    ///< the same without the changes, a lane at a time
    approach,         ///< from the duty, the flows and the inlets, a lane at a time
    load_reciprocal,  ///< a load and the reciprocal of it alone
    load_weights,     ///< a load of UA and the last four results of counterflow
    assume,           ///< r = c0: a position or an estimate, which a loop changes in its register
    revise,           ///< the position x follows the margin y of the scale z
    follow,           ///< the estimate x becomes y, if that differs by more than c0 + c1 |y|
    repeat,   ///< if either changed a lane, goes back by i runs, j words and k constants, up to c0 times
    put,      ///< entry i of the tangles = x
    iterate,  ///< solves tangle i, after all puts before it; r only orders the gets
    get,      ///< r = entry i of the tangles, after x
    save,     ///< carried value i = x, for a later segment
    restore,  ///< r = carried value i
    affine,   ///< r = c0 + sum of c x; the next three have 2, 3 and 4 terms
    products = affine + max_terms,      ///< r = sum of x y
    accumulate = products + max_terms,  ///< r = z + sum of x y
    end = accumulate + max_terms,
};

/// Instructions of one kind in a row: one jump serves them all.
struct OpRun {
    Op op;
    std::uint16_t length;
};

/// Bits for the lanes of a block whose outputs are void.
struct LaneFlags {
    std::uint32_t bad = 0;        ///< an input broke a "must"
    std::uint32_t irregular = 0;  ///< something broke a "should"
    std::uint32_t diverged = 0;   ///< a tangle did not converge
};

/// The offsets are those of the first slice in `Block::carried`.
struct TanglePlace {
    TanglePattern pattern;
    std::size_t coefficients, unknowns;
    const double* guess;
};

/// One segment of a program on the scenarios from `first` on, of which `count` <= block_lanes exist.
struct Block {
    const OpRun* runs;  ///< up to Op::end
    const std::uint32_t* words;
    const double* constants;
    double* const* arrays;  ///< of the loads and stores, in order; then `near_lead` more. Null for an input
                            ///< that needs converting
    const Column* columns;  ///< in the same order
    double *registers, *carried;  ///< aligned to 64 bytes
    std::size_t first, count;
    const CurvedLaw* laws;
    const TanglePlace* tangles;
    float* scratch;            ///< for one slice of any tangle, aligned to 64 bytes
    std::size_t slice_stride;  ///< from one slice of the tangles to the next

    /// Each load and store fetches a block's worth of some array into the cache. The one with the running
    /// number `turn` takes block `turn % 2^burst_bits` from the address `ahead[turn >> burst_bits] + offset`.
    const std::uintptr_t* ahead;
    std::size_t turn, burst_bits, offset;
};

struct Kernel {
    /// The caller holds a FlushToZero, since weights along a long loop can underflow. One for each block
    /// would take a sixth of a small network's time.
    void (*run)(const Block& block, LaneFlags& flags);
    /// For one scenario, with registers of `width` lanes that all hold it. Each array is one value, and there
    /// are no tangles.
    void (*run_one)(const Block& block, LaneFlags& flags);
    int width;
    /// Steps are 1, or 0 to repeat a value. Returns whether all arguments were in range.
    bool (*effectiveness)(Law law, const double* ntu, std::size_t ntu_step, const double* ratio,
                          std::size_t ratio_step, std::size_t count, double* out);
};

/// Op::slopes, a lane at a time, on its three results and its three operands.
void slopes_in_lanes(Arrangement arrangement, int shells, double* const* registers, std::size_t count);

/// The exact law of an exchanger on curves, for the lanes that have a bit. A lane's operands are read before
/// its results are written.
void tangents_in_lanes(const CurvedLaw& law, const double* const* operands, double* const* results,
                       std::uint32_t lanes);
void approaches_in_lanes(const CurvedLaw& law, const double* const* operands, double* result,
                         std::uint32_t lanes);

/// Watch::look, out of line.
void poll_thread();

HENKIT_DECLARE_FOR_EACH_SET(Kernel, kernel);

/// The kernel of `instruction_set()`.
const Kernel& chosen_kernel();

}  // namespace henkit
