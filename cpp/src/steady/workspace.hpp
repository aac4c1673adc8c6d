#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>

#include "common/portable.hpp"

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
    if (unit == huge_page) ask_for_huge_pages(memory, bytes);
    return {static_cast<Number*>(memory),
            [unit](Number* numbers) { ::operator delete(numbers, std::align_val_t{unit}); }};
}

}  // namespace henkit
