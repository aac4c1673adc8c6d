#include "common/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace henkit {

namespace {

/// Unwinds a thread's work after another thread has failed.
struct Abandoned {};

}  // namespace

void for_chunks(std::size_t count, std::size_t chunk, int threads, const Poll& poll,
                const std::function<RangeWorker()>& make_worker) {
    if (count == 0) return;
    std::atomic<std::size_t> next{0}, done{0};
    std::atomic<bool> stopped{false};
    std::exception_ptr failure;
    std::mutex lock;
    std::condition_variable helper_ended;
    std::size_t ended = 0;

    const auto keeping_failure = [&](const auto& action) {
        try {
            action();
        } catch (...) {
            const std::lock_guard guard(lock);
            if (!stopped.exchange(true)) failure = std::current_exception();
        }
    };
    const auto work = [&](Poller& poller) {
        const Watch watch([&] {
            if (stopped) throw Abandoned{};
            poller(done);
        });
        const RangeWorker worker = make_worker();
        while (!stopped) {
            const std::size_t first = next.fetch_add(chunk);
            if (first >= count) break;
            const std::size_t last = std::min(count, first + chunk);
            worker(first, last);
            done += last - first;
            poller(done);
        }
    };
    const auto help = [&] {
        Poller silent({});
        keeping_failure([&] { work(silent); });
        const std::lock_guard guard(lock);
        ++ended;
        helper_ended.notify_one();
    };

    const std::size_t wanted = std::min<std::size_t>(std::max(threads, 1), (count + chunk - 1) / chunk);
    std::vector<std::thread> helpers;
    helpers.reserve(wanted - 1);
    try {
        while (helpers.size() + 1 < wanted) helpers.emplace_back(help);
    } catch (const std::system_error&) {
        // The system grants no more threads; those that run share the work.
    }
    Poller poller(poll);
    // Only this thread may poll, so it goes on doing so while a helper has a long item.
    const auto helpers_ended = [&] {
        std::unique_lock guard(lock);
        return helper_ended.wait_for(guard, Poller::period, [&] { return ended == helpers.size(); });
    };
    keeping_failure([&] {
        work(poller);
        while (!stopped && !helpers_ended()) poller(done);
    });
    for (std::thread& helper : helpers) helper.join();
    if (failure) std::rethrow_exception(failure);
}

}  // namespace henkit
