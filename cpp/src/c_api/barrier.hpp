/// The one place where exceptions become statuses, and the checks of C arguments.
#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <string>

#include "common/portable.hpp"
#include "henkit.h"

namespace henkit::c_api {

/// A failure with a status of its own. InputError is HENKIT_BAD_INPUT.
struct Failure : std::runtime_error {
    Failure(int code, const std::string& message) : std::runtime_error(message), status(code) {}
    int status;
};

/// The status of the exception being handled. It sets this thread's message.
int report(const char* function) noexcept;

template <class Work>
int guarded(const char* function, Work work) noexcept {
    const DefaultArithmetic arithmetic;
    try {
        work();
        return HENKIT_OK;
    } catch (...) {
        return report(function);
    }
}

[[noreturn]] void refuse_null(const char* name);

template <class T>
T& required(T* pointer, const char* name) {
    if (!pointer) refuse_null(name);
    return *pointer;
}

inline const char* text_of(const char* text, const char* name) { return &required(text, name); }

/// For a function that makes a handle; `make` returns it in a unique_ptr.
template <class Handle, class Make>
int created(const char* function, Handle** handle, Make make) noexcept {
    return guarded(function, [&] {
        required(handle, "the place for the handle") = nullptr;
        *handle = make().release();
    });
}

/// Refuses a product that no array can have, such as one of a negative number that became a size_t.
std::size_t times(std::size_t rows, std::size_t columns, const char* name);
void require_threads(int threads);
[[noreturn]] void refuse_size(const char* name, std::size_t count, std::size_t wanted);

template <class T>
std::span<T> array(T* data, std::size_t count, const char* name) {
    if (!data && count > 0) refuse_null(name);
    return {data, times(count, 1, name)};
}

template <class T>
std::span<T> array(T* data, std::size_t count, std::size_t wanted, const char* name) {
    if (count != wanted) refuse_size(name, count, wanted);
    if (!data && count > 0) refuse_null(name);
    return {data, count};
}

}  // namespace henkit::c_api
