#include "henkit/studies/study.hpp"

#include <algorithm>
#include <cstring>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/optima/optimal_sweep.hpp"
#include "steady/workspace.hpp"
#include "studies/kernel.hpp"

namespace henkit::studies {
namespace {

/// A thread's inputs and results between two looks at the clock: a fraction of a millisecond.
constexpr std::size_t numbers_rated = 1 << 17;

/// A *batch* has as many tiles as fit into this much of the first-level cache, and at least one.
constexpr std::size_t numbers_cached = 4096;

/// One thread's arrays for a batch, and the rating that reads and writes them.
class BatchRater {
  public:
    BatchRater(const RatingSweep& sweep, const Sampler& sampler, const SummaryLayout& layout)
        : summary(layout),
          sampler_(sampler),
          outputs_(sweep.layout().outputs.size()),
          tiles_(std::max<std::size_t>(numbers_cached / (tile * (sampler.inputs() + outputs_)), 1)),
          stride_(tiles_ * tile + 8),
          values_(workspace_of<double>((sampler.inputs() + outputs_) * stride_)),
          results_(values_.get() + sampler.inputs() * stride_),
          ok_(std::make_unique<bool[]>(stride_)),
          statuses_(stride_) {
        for (std::size_t i = 0; i < sampler.inputs(); ++i)
            columns_.push_back({reinterpret_cast<const char*>(values_.get() + i * stride_)});
        rate_ = sweep.repeated(columns_, {results_, stride_, ok_.get()});
    }

    /// The scenarios from `first` up to `last`.
    void run(std::uint64_t first, std::uint64_t last) {
        for (std::uint64_t start = first / tile * tile; start < last; start += tiles_ * tile) {
            const std::size_t begin = std::max(first, start) - start;
            const std::size_t end = std::min<std::uint64_t>(tiles_ * tile, last - start);
            for (std::size_t s = 0; s < end; s += tile)
                sampler_.draw_tile(kernel_, (start + s) / tile, values_.get() + s, stride_, scratch_);
            rate(end);
            summary.add({results_ + begin, outputs_, stride_, &statuses_[begin], start + begin, end - begin});
        }
    }

    Summary summary;

  private:
    void rate(std::size_t count) {
        const SweepTally tally = rate_(count);
        std::fill_n(statuses_.begin(), count, static_cast<std::uint8_t>(ScenarioStatus::ok));
        if (!std::memchr(ok_.get(), 0, count)) return;
        std::transform(ok_.get(), ok_.get() + count, statuses_.begin(), [](bool ok) {
            return static_cast<std::uint8_t>(ok ? ScenarioStatus::ok : ScenarioStatus::bad_input);
        });
        for (std::size_t s : tally.unsolved)
            statuses_[s] = static_cast<std::uint8_t>(ScenarioStatus::unsolved);
    }

    const Kernel& kernel_ = HENKIT_OF_CHOSEN_SET(kernel);
    const Sampler& sampler_;
    std::size_t outputs_, tiles_;
    std::size_t stride_;  ///< an odd number of cache lines, so that a block's values spread over the cache
    std::shared_ptr<double[]> values_;  ///< the inputs, and then the results
    double* results_;
    std::unique_ptr<bool[]> ok_;
    std::vector<std::uint8_t> statuses_;
    std::vector<Column> columns_;
    std::vector<double> scratch_;
    std::function<SweepTally(std::size_t)> rate_;
};

}  // namespace

std::vector<Summary> sample_ratings(const RatingSweep& sweep, const Sampler& sampler,
                                    const SummaryLayout& layout, std::uint64_t first, std::uint64_t count,
                                    int threads, const Poll& poll) {
    if (sampler.inputs() != sweep.layout().inputs.size() || !sweep.layout().slopes.empty())
        throw InputError("", "a study needs one distribution for each input, and has no slopes");
    if (count == 0) return {Summary(layout)};
    const std::uint64_t last = first + count;
    const std::uint64_t first_tile = first / tile;
    const std::size_t rows = sampler.inputs() + sweep.layout().outputs.size() + 1;
    const Poll poll_tiles = [&](std::size_t tiles) {
        if (poll) poll(std::min<std::uint64_t>(tiles * tile, count));
    };
    std::vector<std::unique_ptr<BatchRater>> raters;
    std::mutex lock;
    const auto make_worker = [&] {
        auto made = std::make_unique<BatchRater>(sweep, sampler, layout);
        const std::lock_guard guard(lock);
        BatchRater* rater = raters.emplace_back(std::move(made)).get();
        return [=](std::size_t from, std::size_t to) {
            rater->run(std::max(first, (first_tile + from) * tile), std::min(last, (first_tile + to) * tile));
        };
    };
    const std::size_t tiles = (last - 1) / tile + 1 - first_tile;
    for_chunks(tiles, 1 + numbers_rated / (tile * rows), threads, poll_tiles, make_worker);
    std::vector<Summary> summaries;
    summaries.reserve(raters.size());
    for (const auto& rater : raters) summaries.push_back(std::move(rater->summary));
    return summaries;
}

void add_contrasts(const double* a, const double* b, const double* mixed, std::size_t count, double centre,
                   Contrasts& sums) {
    Contrasts own = sums;  // a copy, which the arrays cannot overlap
    for (std::size_t first = 0; first < count; first += replicates) {
        const std::size_t length = std::min<std::size_t>(replicates, count - first);
        for (std::size_t r = 0; r < length; ++r) {
            const double change = mixed[first + r] - a[first + r];
            const double product = (b[first + r] - centre) * change;
            if (!std::isfinite(product)) continue;
            own.count[r] += 1;
            own.change[r] += change;
            own.product[r] += product;
            own.square[r] += change * change;
        }
    }
    sums = own;
}

}  // namespace henkit::studies
