#pragma once

#include <cstddef>
#include <functional>

#include "henkit/common/poll.hpp"

namespace henkit {

/// Works on the items from `first` up to `last`.
using RangeWorker = std::function<void(std::size_t first, std::size_t last)>;

/// Hands out `count` items in chunks to at most `threads` threads, the caller among them. Each thread
/// makes its own worker. The first exception stops all threads and is thrown again here. Inside an
/// item, `Watch::look` polls and stops too.
void for_chunks(std::size_t count, std::size_t chunk, int threads, const Poll& poll,
                const std::function<RangeWorker()>& make_worker);

}  // namespace henkit
