/// All that depends on the compiler, the processor or the system. cmake/portable.cmake has the flags.
///
/// The compilers are GCC and Clang, which includes Apple's and clang-cl. What the code for each instruction
/// set uses has internal linkage; steady/kernel.hpp says why.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>

#if defined(__x86_64__)
#include <xmmintrin.h>
#else
#include <cfenv>
#endif

// Under the sanitizers, inlined and unrolled code would take minutes to compile.
#if defined(NDEBUG)
#define HENKIT_INLINE [[gnu::always_inline]] inline
#define HENKIT_UNROLL _Pragma("GCC unroll 8")
#else
#define HENKIT_INLINE inline
#define HENKIT_UNROLL
#endif
/// Stands after the parameters of a lambda.
#define HENKIT_INLINE_LAMBDA __attribute__((always_inline))
#define HENKIT_NOINLINE [[gnu::noinline]]
#define HENKIT_RESTRICT __restrict

// A source that is compiled for each instruction set offers a constant table of functions:
//   in its header   HENKIT_DECLARE_FOR_EACH_SET(Kernel, kernel);
//   in the source   const Kernel HENKIT_OF_THIS_SET(kernel){...};
//   in a caller     const Kernel& chosen = HENKIT_OF_CHOSEN_SET(kernel);
#define HENKIT_DECLARE_FOR_EACH_SET(Type, name) extern const Type name##_baseline, name##_avx2, name##_avx512
#if defined(HENKIT_KERNEL_avx512)
#define HENKIT_OF_THIS_SET(name) name##_avx512
#elif defined(HENKIT_KERNEL_avx2)
#define HENKIT_OF_THIS_SET(name) name##_avx2
#else
#define HENKIT_OF_THIS_SET(name) name##_baseline
#endif
#if defined(HENKIT_X86_KERNELS)
#define HENKIT_OF_CHOSEN_SET(name) ::henkit::of_chosen_set(name##_baseline, name##_avx2, name##_avx512)
#else
#define HENKIT_OF_CHOSEN_SET(name) ::henkit::of_chosen_set(name##_baseline, name##_baseline, name##_baseline)
#endif

namespace henkit {

#if defined(__SIZEOF_INT128__)
#define HENKIT_HAS_UINT128
__extension__ using Uint128 = unsigned __int128;
#endif

/// Each includes those before it. The baseline is SSE2 on x86 and NEON on ARM.
enum class InstructionSet { baseline, avx2, avx512 };

/// The widest that this build has, this processor runs and this system keeps the registers of.
InstructionSet widest_set();

/// The widest, or the one that the environment variable HENKIT_SIMD names.
InstructionSet chosen_set();

template <class Table>
const Table& of_chosen_set(const Table& baseline, const Table& avx2, const Table& avx512) {
    const Table* tables[] = {&baseline, &avx2, &avx512};
    return *tables[static_cast<int>(chosen_set())];
}

/// Where the system has them. The memory is aligned to their size.
void ask_for_huge_pages(void* memory, std::size_t bytes);

/// For reading bytes, or null with `errno` set. On Windows, a path that is not UTF-8 is taken to be in the
/// system's code page, as the arguments of `main` are.
std::FILE* open_file(const char* utf8_path);

/// In bytes, and 0 for what is no regular file.
std::uintmax_t size_of_file(const char* utf8_path);

/// While it lives, this thread rounds to nearest and traps nothing. The core computes with infinities and NaN
/// on purpose, and simulators often trap them.
class DefaultArithmetic {
  public:
    DefaultArithmetic(const DefaultArithmetic&) = delete;
#if defined(__x86_64__)
    // Doubles live in the SSE unit alone, whose state is much quicker to change than the whole environment.
    DefaultArithmetic() { _mm_setcsr(_MM_MASK_MASK | (saved_ & _MM_EXCEPT_MASK)); }
    ~DefaultArithmetic() { _mm_setcsr(saved_); }

  private:
    const unsigned saved_ = _mm_getcsr();
#else
    DefaultArithmetic() {
        std::fegetenv(&saved_);
        std::fesetenv(FE_DFL_ENV);
    }
    ~DefaultArithmetic() { std::fesetenv(&saved_); }

  private:
    std::fenv_t saved_;
#endif
};

namespace {

/// While it lives, results below 1e-308 are zero on x86, which would take a hundred times as long over them.
struct FlushToZero {
#if defined(__x86_64__)
    FlushToZero() { _mm_setcsr(mode | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(mode); }
    const unsigned mode = _mm_getcsr();
#endif
};

/// Into the nearest cache with a locality of 3, and into the second with 2. It never faults.
template <int locality = 3>
HENKIT_INLINE void prefetch(const void* address) {
    __builtin_prefetch(address, 0, locality);
}

/// The same pointer, which the compiler now holds whole in a register rather than as a base and an index.
template <class T>
HENKIT_INLINE T* in_register(T* pointer) {
    asm("" : "+r"(pointer));
    return pointer;
}

/// The compiler finishes what it writes to the three arrays before it starts on what follows.
HENKIT_INLINE void finish_writing(const void* first, const void* second, const void* third) {
    asm volatile("" : : "r"(first), "r"(second), "r"(third) : "memory");
}

/// `std::countr_zero` of bits that are not all zero.
HENKIT_INLINE int lowest_bit(std::uint32_t bits) { return __builtin_ctz(bits); }

}  // namespace
}  // namespace henkit
