#include "c_api/barrier.hpp"

#include <cstdio>
#include <cstring>
#include <new>

#include "henkit/common/errors.hpp"

namespace henkit::c_api {
namespace {

/// Not a string: it must work without memory, and leave nothing to destroy once the library is unloaded.
thread_local char message[2048];

int tell(int status, const char* function, const char* cause) {
    const int length =
        std::snprintf(message, sizeof message, "%s%s%s", function, *function ? ": " : "", cause);
    if (length >= static_cast<int>(sizeof message)) {
        char* end = message + sizeof message - sizeof "...";
        while (end > message && (*end & 0xC0) == 0x80) --end;  // not inside a character
        std::strcpy(end, "...");
    }
    return status;
}

}  // namespace

int report(const char* function) noexcept {
    try {
        throw;
    } catch (const InputError& error) {
        return tell(HENKIT_BAD_INPUT, "", error.what());
    } catch (const Failure& error) {
        return tell(error.status, error.status == HENKIT_BAD_CALL ? function : "", error.what());
    } catch (const std::bad_alloc&) {
        return tell(HENKIT_OUT_OF_MEMORY, function, "out of memory");
    } catch (const std::exception& error) {
        return tell(HENKIT_INTERNAL_ERROR, function, error.what());
    } catch (...) {
        return tell(HENKIT_INTERNAL_ERROR, function, "an unknown exception");
    }
}

void refuse_null(const char* name) { throw Failure(HENKIT_BAD_CALL, std::string(name) + " is null"); }

void refuse_size(const char* name, std::size_t count, std::size_t wanted) {
    throw Failure(HENKIT_BAD_CALL, std::string(name) + " needs " + std::to_string(wanted) + " entries, not " +
                                       std::to_string(count));
}

void require_threads(int threads) {
    constexpr int most = 4096;
    if (threads < 1 || threads > most)
        throw Failure(HENKIT_BAD_CALL, "threads must be from 1 to " + std::to_string(most) + ", not " +
                                           std::to_string(threads));
}

std::size_t times(std::size_t rows, std::size_t columns, const char* name) {
    constexpr std::size_t most = PTRDIFF_MAX / sizeof(double);
    if (rows > most || columns > most || (columns > 0 && rows > most / columns))
        throw Failure(HENKIT_BAD_CALL, std::string(name) + " cannot be that large; is a size negative?");
    return rows * columns;
}

}  // namespace henkit::c_api

const char* henkit_message() { return henkit::c_api::message; }
const char* henkit_version() { return HENKIT_VERSION; }
int henkit_api_level() { return HENKIT_API_LEVEL; }
