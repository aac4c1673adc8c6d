#include "henkit/steady/sweep.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/steady/gains.hpp"
#include "henkit/steady/rater.hpp"
#include "steady/program.hpp"
#include "steady/recording.hpp"
#include "steady/schedule.hpp"
#include "steady/workspace.hpp"

namespace henkit {
namespace {

/// The work between two looks at the clock and at other threads: about a millisecond.
constexpr std::size_t words_per_chunk = 200'000;

/// A segment runs on 2^bits blocks in a row, a *stage*.
constexpr std::size_t max_burst_bits = 2, max_stage_blocks = 1 << max_burst_bits;

/// The caller's arrays in the order in which a program uses them, and when to fetch each into the cache.
/// They are far too many for the processor to follow on its own.
struct Arrays {
    Arrays(const Program& program, std::span<const Column> inputs, const SweepOutput& output) {
        const std::size_t count = program.transfers.size();
        columns.resize(count);
        plain.reserve(count + near_lead);
        for (const auto& [index, stores] : program.transfers) {
            if (!stores) columns[plain.size()] = inputs[index];
            plain.push_back(stores ? output.values + index * output.stride
                                   : const_cast<double*>(plain_data(inputs[index])));
        }
        plain.resize(count + near_lead);

        // A whole segment ahead, in bursts; or, in a segment too long for that, a few arrays ahead.
        for (std::size_t s = 1; s < program.segments.size(); ++s)
            lead = std::max(lead, program.segments[s].transfer - program.segments[s - 1].transfer);
        burst_bits = lead <= max_segment_transfers ? max_burst_bits : 0;
        if (burst_bits == 0) lead = 32;
        ahead.reserve(count + lead);
        for (std::size_t stage = 0; ahead.size() < count + lead; ++stage)
            for (std::size_t i = 0; i < count && ahead.size() < count + lead; ++i)
                // By the end of the first value's cache line, since the stage before has the rest of it.
                ahead.push_back(reinterpret_cast<std::uintptr_t>(plain[i]) +
                                stage * stage_lanes() * sizeof(double) + 56);
    }

    std::size_t stage_lanes() const { return std::size_t{block_lanes} << burst_bits; }

    std::vector<Column> columns;
    std::vector<double*> plain;
    std::vector<std::uintptr_t> ahead;
    std::size_t lead = 0, burst_bits = 0;
};

/// Has each thread touch a share of the output's pages first. Otherwise all would reach each fresh page
/// together, and the system would clear a huge page for every one of them.
void touch_pages(const SweepOutput& output, std::size_t rows, std::size_t count, int threads,
                 const Poll& poll) {
    constexpr std::size_t page = 4096 / sizeof(double), share = 1 << 20;
    if (threads < 2 || rows * count < 2 * share) return;
    const Poll nothing_done = [&](std::size_t) {
        if (poll) poll(0);
    };
    for_chunks(rows * count, share, threads, nothing_done, [&] {
        return [&](std::size_t first, std::size_t last) {
            for (std::size_t i = first; i < last; i += page)
                output.values[i / count * output.stride + i % count] = 0;
        };
    });
}

struct SharedTally {
    void add(const SweepTally& more) {
        const std::lock_guard guard(lock);
        total.rated_singly += more.rated_singly;
        total.unsolved.insert(total.unsolved.end(), more.unsolved.begin(), more.unsolved.end());
    }

    SweepTally total;
    std::mutex lock;
};

/// Rates the scenarios that the lanes leave.
class SlowPath {
  public:
    SlowPath(const Network& network, const Plan& plan, const SweepLayout& layout,
             std::span<const Column> columns, const SweepOutput& output, SharedTally& tally)
        : net_(network), plan_(plan), layout_(layout), columns_(columns), output_(output), tally_(tally) {}

    void operator()(std::size_t first, std::size_t last) {
        state_.resize(net_.slots());
        for (std::size_t scenario = first; scenario < last; ++scenario)
            if (!layout_.read(net_, columns_, scenario, state_) || !rate(scenario)) fail(scenario);
    }

  private:
    void fail(std::size_t scenario) const {
        layout_.write_failure(scenario, output_);
        for (std::size_t i = 0; i < layout_.slopes.size(); ++i) slope(i, scenario) = std::nan("");
    }

    double& slope(std::size_t index, std::size_t scenario) const {
        return output_.values[(layout_.outputs.size() + index) * output_.stride + scenario];
    }

    bool rate(std::size_t scenario) {
        if (!rater_) rater_ = std::make_shared<Rater>(net_, plan_);
        if (!results_) results_ = std::make_shared<DerivedResults>(net_, layout_.outputs);
        try {
            if (!layout_.slopes.empty()) differentiate(scenario);
            rater_->rate(state_);
        } catch (const InputError&) {
            tally_.add({1, {scenario}});
            return false;
        }
        tally_.add({1, {}});
        if (!net_.keeps_to_fluids(state_)) return false;
        layout_.write(*results_, state_, scenario, output_);
        return true;
    }

    void differentiate(std::size_t scenario) {
        for (std::size_t i = 0; i < layout_.slopes.size(); ++i) slope(i, scenario) = 0;
        // One output is stored as a row, unless there is one input too.
        const Gains found = gains(net_, plan_, state_, layout_.slopes, {layout_.outputs.data(), 1});
        for (std::size_t e = 0; e < found.values.size(); ++e)
            slope(found.pattern.items[e], scenario) = found.values[e];
    }

    const Network& net_;
    const Plan& plan_;
    const SweepLayout& layout_;
    std::span<const Column> columns_;
    SweepOutput output_;
    SharedTally& tally_;
    std::shared_ptr<Rater> rater_;
    std::shared_ptr<DerivedResults> results_;
    std::vector<double> state_;
};

/// One thread's share of a sweep in the lanes.
class LanePath {
  public:
    LanePath(const RatingSweep& sweep, const Program& program, const Kernel& kernel, const Arrays& arrays,
             std::span<const Column> columns, const SweepOutput& output, SlowPath slow, SharedTally& tally)
        : sweep_(sweep),
          kernel_(kernel),
          program_(program),
          arrays_(arrays),
          columns_(columns),
          output_(output),
          tally_(tally),
          slow_(std::move(slow)),
          registers_(workspace_of<double>((program_.registers + (program_.carried << arrays.burst_bits)) *
                                          block_lanes)),
          scratch_(workspace_of<float>(program_.scratch_entries * slice_lanes)) {}

    void operator()(std::size_t first, std::size_t last) {
        for (; first < last; first += arrays_.stage_lanes())
            stage(first, std::min(last, first + arrays_.stage_lanes()));
        if (!diverged_.empty()) retry_diverged();
        diverged_.clear();
    }

  private:
    void stage(std::size_t first, std::size_t last) {
        const std::size_t blocks = (last - first + block_lanes - 1) / block_lanes;
        std::array<LaneFlags, max_stage_blocks> flags{};
        run_segments(first, last, flags);
        std::fill(output_.ok + first, output_.ok + last, true);
        for (std::size_t b = 0; b < blocks; ++b) finish(first + b * block_lanes, last, flags[b]);
        if (!bad_.empty()) fail_bad();
        bad_.clear();
    }

    /// Row by row, since the rows lie far apart.
    void fail_bad() const {
        for (std::size_t scenario : bad_) output_.ok[scenario] = false;
        for (std::size_t row = 0; row < sweep_.layout().outputs.size() + sweep_.layout().slopes.size(); ++row)
            for (std::size_t scenario : bad_) output_.values[row * output_.stride + scenario] = std::nan("");
    }

    void run_segments(std::size_t first, std::size_t last, std::span<LaneFlags> flags) {
        [[maybe_unused]] const FlushToZero flush;
        std::size_t turn = arrays_.lead << arrays_.burst_bits;
        for (auto segment = program_.segments.begin(); segment + 1 != program_.segments.end(); ++segment) {
            for (std::size_t b = 0; first + b * block_lanes < last; ++b) {
                const std::size_t start = first + b * block_lanes;
                double* registers = registers_.get();
                Block block =
                    program_.block(*segment, registers,
                                   registers + (program_.registers + b * program_.carried) * block_lanes);
                block.arrays = arrays_.plain.data() + segment->transfer;
                block.columns = arrays_.columns.data() + segment->transfer;
                block.first = start;
                block.count = std::min<std::size_t>(block_lanes, last - start);
                block.scratch = scratch_.get();
                block.ahead = arrays_.ahead.data();
                block.turn = turn;
                block.burst_bits = arrays_.burst_bits;
                block.offset = first * sizeof(double);
                kernel_.run(block, flags[b]);
                turn += (segment + 1)->transfer - segment->transfer;
            }
        }
    }

    /// Sees to the lanes of a block whose outputs are void.
    void finish(std::size_t first, std::size_t last, const LaneFlags& flags) {
        for (std::uint32_t left = flags.bad | flags.irregular | flags.diverged; left != 0; left &= left - 1) {
            const int lane = std::countr_zero(left);
            if (first + lane >= last) break;
            if (flags.bad >> lane & 1) {
                bad_.push_back(first + lane);
            } else if ((flags.diverged & ~flags.irregular) >> lane & 1 && sweep_.fallback()) {
                diverged_.push_back(first + lane);
            } else {
                slow_(first + lane, first + lane + 1);
            }
        }
    }

    void retry_diverged() {
        const std::size_t count = diverged_.size(), rows = sweep_.layout().outputs.size();
        std::vector<double> inputs(columns_.size() * count), outputs(rows * count);
        std::vector<Column> gathered;
        for (std::size_t i = 0; i < columns_.size(); ++i) {
            for (std::size_t s = 0; s < count; ++s)
                read_column(columns_[i], diverged_[s], 1, &inputs[i * count + s]);
            gathered.push_back({reinterpret_cast<const char*>(&inputs[i * count])});
        }
        const auto ok = std::make_unique<bool[]>(count);
        SweepTally tally = sweep_.fallback()->run(gathered, count, {outputs.data(), count, ok.get()});
        for (std::size_t& scenario : tally.unsolved) scenario = diverged_[scenario];
        tally_.add(tally);
        for (std::size_t row = 0; row < rows; ++row)
            for (std::size_t s = 0; s < count; ++s)
                output_.values[row * output_.stride + diverged_[s]] = outputs[row * count + s];
        for (std::size_t s = 0; s < count; ++s) output_.ok[diverged_[s]] = ok[s];
    }

    const RatingSweep& sweep_;
    const Kernel& kernel_;
    const Program& program_;
    const Arrays& arrays_;
    std::span<const Column> columns_;
    SweepOutput output_;
    SharedTally& tally_;
    SlowPath slow_;
    std::shared_ptr<double[]> registers_;
    std::shared_ptr<float[]> scratch_;
    std::vector<std::size_t> bad_, diverged_;  ///< scenarios
};

}  // namespace

RatingSweep::RatingSweep(const Network& network, const Plan& plan, SweepLayout layout)
    : net_(network), plan_(&plan), layout_(std::move(layout)) {
    layout_.check(network);
    Tape tape = record_rating(network, plan_, layout_);
    if (tape.usable) program_ = std::make_shared<Program>(std::move(tape));
}

const RatingSweep* RatingSweep::fallback() const {
    std::call_once(fallback_made_, [&] {
        if (const Plan* plan = plan_->fallback(net_))
            fallback_ = std::make_unique<RatingSweep>(net_, *plan, layout_);
    });
    return fallback_.get();
}

std::function<SweepTally(std::size_t)> RatingSweep::repeated(std::span<const Column> columns,
                                                             const SweepOutput& output) const {
    const auto tally = std::make_shared<SharedTally>();
    const auto arrays = program_ ? std::make_shared<const Arrays>(*program_, columns, output) : nullptr;
    const SlowPath slow(net_, *plan_, layout_, columns, output, *tally);
    RangeWorker worker = slow;
    if (program_)
        worker = LanePath(*this, *program_, chosen_kernel(), *arrays, columns, output, slow, *tally);
    return [tally, arrays, worker](std::size_t count) {
        worker(0, count);
        return std::exchange(tally->total, {});
    };
}

SweepTally RatingSweep::run(std::span<const Column> columns, std::size_t count, const SweepOutput& output,
                            int threads, const Poll& poll) const {
    if (columns.size() != layout_.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    const Kernel& kernel = chosen_kernel();
    SharedTally tally;
    const SlowPath slow(net_, *plan_, layout_, columns, output, tally);
    if (!program_) {
        for_chunks(count, 1 + 10'000 / net_.slots(), threads, poll, [&] { return slow; });
        return tally.total;
    }
    touch_pages(output, layout_.outputs.size(), count, threads, poll);
    const Arrays arrays(*program_, columns, output);
    const std::size_t stages = 1 + words_per_chunk / ((program_->words.size() + 100) << arrays.burst_bits);
    // Few scenarios of a large network are still shared between the threads.
    const std::size_t blocks_each = count / block_lanes / std::max(threads, 1) + 1;
    for_chunks(count, std::min(stages * arrays.stage_lanes(), blocks_each * block_lanes), threads, poll,
               [&] { return LanePath(*this, *program_, kernel, arrays, columns, output, slow, tally); });
    return tally.total;
}

}  // namespace henkit
