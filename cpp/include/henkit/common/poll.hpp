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
    static constexpr std::chrono::milliseconds period{50};

    explicit Poller(Poll poll, std::chrono::milliseconds pause = period)
        : poll_(std::move(poll)), pause_(pause) {}

    void operator()(std::size_t done) {
        if (!poll_ || Clock::now() < due_) return;
        poll_(done);
        due_ = Clock::now() + pause_;
    }

  private:
    using Clock = std::chrono::steady_clock;
    Poll poll_;
    std::chrono::milliseconds pause_;
    Clock::time_point due_ = Clock::now() + pause_;
};

/// While it lives, inner loops on this thread that are given no Poll, such as simplex steps, use this one.
class Watch {
  public:
    explicit Watch(std::function<void()> poll)
        : poll_(std::move(poll)), outer_(std::exchange(current_, this)) {}
    Watch(const Watch&) = delete;
    ~Watch() { current_ = outer_; }

    /// Polls the thread's innermost watch, if it has one. That may throw.
    static void look() {
        if (current_) current_->poll_();
    }

  private:
    static inline thread_local const Watch* current_ = nullptr;
    std::function<void()> poll_;
    const Watch* outer_;
};

}  // namespace henkit
