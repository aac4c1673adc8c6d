#include "common/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace henkit {

void for_chunks(std::size_t count, std::size_t chunk, int threads, const Poll& poll,
                const std::function<RangeWorker()>& make_worker) {
    if (count == 0) return;
    std::atomic<std::size_t> next{0}, done{0};
    std::atomic<bool> stopped{false};
    std::exception_ptr failure;
    std::mutex failure_lock;

    const auto work = [&](Poller poller) {
        try {
            const RangeWorker worker = make_worker();
            while (!stopped) {
                const std::size_t first = next.fetch_add(chunk);
                if (first >= count) break;
                const std::size_t last = std::min(count, first + chunk);
                worker(first, last);
                poller(done += last - first);
            }
        } catch (...) {
            const std::lock_guard lock(failure_lock);
            if (!stopped.exchange(true)) failure = std::current_exception();
        }
    };

    const std::size_t wanted = std::min<std::size_t>(std::max(threads, 1), (count + chunk - 1) / chunk);
    std::vector<std::thread> helpers;
    helpers.reserve(wanted - 1);
    try {
        while (helpers.size() + 1 < wanted) helpers.emplace_back(work, Poller({}));
    } catch (const std::system_error&) {
        // The system grants no more threads; those that run share the work.
    }
    work(Poller(poll));
    for (std::thread& helper : helpers) helper.join();
    if (failure) std::rethrow_exception(failure);
}

}  // namespace henkit
