#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace henkit {

/// Uninitialised numbers, aligned to a cache line. A large array asks for huge pages: it is then cleared in
/// fewer faults, and random reads of it miss the TLB less often.
template <class Number>
std::shared_ptr<Number[]> workspace_of(std::size_t count) {
    constexpr std::size_t line = 64, huge_page = std::size_t{2} << 20;
    const std::size_t wanted = count * sizeof(Number);
    const std::size_t unit = wanted >= huge_page / 2 ? huge_page : line;
    const std::size_t bytes = (wanted / unit + 1) * unit;
    void* memory = ::operator new(bytes, std::align_val_t{unit});
#if defined(MADV_HUGEPAGE)
    if (unit == huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return {static_cast<Number*>(memory),
            [unit](Number* numbers) { ::operator delete(numbers, std::align_val_t{unit}); }};
}

}  // namespace henkit
