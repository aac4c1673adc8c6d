#include "common/portable.hpp"

#include <cerrno>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>

#if defined(HENKIT_X86_KERNELS)
#include <cpuid.h>
#endif
#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace henkit {
namespace {

#if defined(HENKIT_X86_KERNELS)
/// It asks the processor itself: `__builtin_cpu_supports` needs a library that Windows does not link.
InstructionSet detect_set() {
    // The bits of XCR0 for the registers that the system saves when it changes threads.
    constexpr unsigned avx_registers = 0x06, avx512_registers = 0xe6;
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned eax, ebx, ecx, edx;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has(ecx, bit_OSXSAVE | bit_AVX | bit_FMA))
        return InstructionSet::baseline;
    unsigned saved;
    asm volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
    if (!has(saved, avx_registers) || !__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) || !has(ebx, bit_AVX2))
        return InstructionSet::baseline;
    const bool avx512 = has(saved, avx512_registers) && has(ebx, bit_AVX512F | bit_AVX512CD | bit_AVX512DQ);
    return avx512 ? InstructionSet::avx512 : InstructionSet::avx2;
}
#else
InstructionSet detect_set() { return InstructionSet::baseline; }
#endif

std::filesystem::path native_path(std::string_view utf8) {
#if defined(_WIN32)
    try {
        return std::u8string(utf8.begin(), utf8.end());
    } catch (const std::runtime_error&) {
        // It is not UTF-8.
    }
#endif
    return utf8;
}

}  // namespace

InstructionSet widest_set() {
    static const InstructionSet widest = detect_set();
    return widest;
}

void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
    madvise(memory, bytes, MADV_HUGEPAGE);
#endif
}

std::FILE* open_file(const char* utf8_path) {
#if defined(_WIN32)
    const std::filesystem::path path = native_path(utf8_path);
    if (std::error_code unknown; !std::filesystem::is_directory(path, unknown))
        return _wfopen(path.c_str(), L"rb");
    errno = EISDIR;  // Windows would say that permission is denied
    return nullptr;
#else
    return std::fopen(utf8_path, "rb");
#endif
}

std::uintmax_t size_of_file(const char* utf8_path) {
    std::error_code unknown;
    const std::uintmax_t size = std::filesystem::file_size(native_path(utf8_path), unknown);
    return unknown ? 0 : size;
}

}  // namespace henkit
