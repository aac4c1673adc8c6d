/// What all searches share: a time limit, interruption, the best so far, a bound, and "proved".
#pragma once

#include <chrono>
#include <exception>
#include <limits>

#include "henkit/common/poll.hpp"

namespace henkit {

struct SearchLimits {
    double seconds = std::numeric_limits<double>::infinity();
    /// If it throws, the search ends with its best so far; without one, the exception is passed on.
    Poll poll{};
    std::size_t nodes = std::numeric_limits<std::size_t>::max();
};

struct SearchStatus {
    bool proved = false;  ///< the search finished: its answer is the best, or there is none
    double bound = 0;     ///< no answer has a lower objective
    std::size_t nodes = 0;
    bool stopped = false;  ///< by the time limit or the poll
};

class SearchClock {
  public:
    explicit SearchClock(const SearchLimits& limits)
        : seconds_(limits.seconds), poller_(limits.poll), max_nodes_(limits.nodes) {}

    /// Counts a node, and says whether the search must stop. It looks at the time every `period` nodes.
    bool tick(std::size_t period = 1) {
        if (++nodes_ % period != 0 || stopped_) return stopped_;
        try {
            poller_(nodes_);
        } catch (...) {
            interruption_ = std::current_exception();
        }
        stopped_ = interruption_ || seconds_left() < 0 || nodes_ > max_nodes_;
        return stopped_;
    }
    bool stopped() const { return stopped_; }
    /// For a search whose inner search was stopped.
    void stop() { stopped_ = true; }
    double seconds_left() const {
        return seconds_ - std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
    }

    /// `best` is infinite if nothing was found; `open_bound` holds for the part not searched.
    SearchStatus finish(double best, double open_bound) const {
        if (interruption_ && best == std::numeric_limits<double>::infinity())
            std::rethrow_exception(interruption_);
        return {!stopped_, stopped_ && open_bound < best ? open_bound : best, nodes_, stopped_};
    }

  private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
    double seconds_;
    Poller poller_;
    std::size_t max_nodes_, nodes_ = 0;
    bool stopped_ = false;
    std::exception_ptr interruption_;
};

}  // namespace henkit
