#pragma once

#include <chrono>
#include <functional>
#include <utility>

namespace henkit {

/// Called now and then during long work, always on the calling thread, with the amount of work done
/// so far. It may throw to stop the work. It may be empty.
using Poll = std::function<void(std::size_t done)>;

/// Passes on at most twenty polls a second, so that inner loops can ask often.
class Poller {
  public:
    explicit Poller(Poll poll) : poll_(std::move(poll)) {}

    void operator()(std::size_t done) {
        if (!poll_ || Clock::now() < due_) return;
        poll_(done);
        due_ = Clock::now() + period;
    }

  private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds period{50};
    Poll poll_;
    Clock::time_point due_ = Clock::now() + period;
};

}  // namespace henkit
