#include "henkit/steady/sweep.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/steady/gains.hpp"
#include "henkit/steady/rater.hpp"
#include "steady/program.hpp"
#include "steady/recording.hpp"
#include "steady/schedule.hpp"

namespace henkit {
namespace {

/// A longer program would take gigabytes, so such a network is rated one scenario at a time.
constexpr std::int64_t max_recorded_updates = 50'000'000;

/// The work between two looks at the clock and at other threads: about a millisecond.
constexpr std::size_t words_per_chunk = 200'000;

/// A segment runs on 2^bits blocks in a row, a *stage*.
constexpr std::size_t max_burst_bits = 2, max_stage_blocks = 1 << max_burst_bits;

struct alignas(64) Register {
    double lanes[block_lanes];
};

/// The caller's arrays in the order in which a program uses them, and when to fetch each into the cache.
/// They are far too many for the processor to follow on its own.
struct Arrays {
    Arrays(const Program& program, std::span<const Column> inputs, const SweepOutput& output) {
        const std::size_t count = program.transfers.size();
        columns.resize(count);
        plain.reserve(count);
        for (const auto& [index, stores] : program.transfers)
            plain.push_back(stores ? output.values + index * output.stride
                                   : plain_data(columns[plain.size()] = inputs[index]));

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

    static double* plain_data(const Column& column) {
        const bool plain = column.type == Column::Type::float64 && column.stride == sizeof(double) &&
                           reinterpret_cast<std::uintptr_t>(column.data) % alignof(double) == 0;
        return plain ? reinterpret_cast<double*>(const_cast<char*>(column.data)) : nullptr;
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

/// Rates the scenarios that the vector path leaves.
class SlowPath {
  public:
    SlowPath(const Network& network, const Plan& plan, const SweepLayout& layout,
             std::span<const Column> columns, const SweepOutput& output)
        : net_(network), plan_(plan), layout_(layout), columns_(columns), output_(output) {}

    void operator()(std::size_t first, std::size_t last) {
        state_.resize(net_.slots());
        for (std::size_t scenario = first; scenario < last; ++scenario) {
            const bool valid = layout_.read(net_, columns_, scenario, state_);
            if (!layout_.slopes.empty()) differentiate(scenario, valid);
            if (valid && !rater_) rater_.emplace(net_, plan_);
            if (valid) rater_->rate(state_);
            layout_.write(valid ? state_ : std::span<double>(), scenario, output_);
        }
    }

  private:
    void differentiate(std::size_t scenario, bool valid) {
        double* first = output_.values + layout_.outputs.size() * output_.stride + scenario;
        for (std::size_t i = 0; i < layout_.slopes.size(); ++i)
            first[i * output_.stride] = valid ? 0 : std::nan("");
        if (!valid) return;
        // One output is stored as a row, unless there is one input too.
        const Gains found = gains(net_, plan_, state_, layout_.slopes, {layout_.outputs.data(), 1});
        for (std::size_t e = 0; e < found.values.size(); ++e)
            first[found.pattern.items[e] * output_.stride] = found.values[e];
    }

    const Network& net_;
    const Plan& plan_;
    const SweepLayout& layout_;
    std::span<const Column> columns_;
    SweepOutput output_;
    std::optional<Rater> rater_;
    std::vector<double> state_;
};

class VectorPath {
  public:
    VectorPath(const Kernel& kernel, const Program& program, const Arrays& arrays, bool* ok, SlowPath slow)
        : kernel_(kernel),
          program_(program),
          arrays_(arrays),
          ok_(ok),
          slow_(std::move(slow)),
          registers_(new Register[program.registers + max_stage_blocks * program.carried]) {}

    void operator()(std::size_t first, std::size_t last) {
        for (; first < last; first += arrays_.stage_lanes())
            stage(first, std::min(last, first + arrays_.stage_lanes()));
    }

  private:
    void stage(std::size_t first, std::size_t last) {
        std::array<std::uint64_t, max_stage_blocks> void_lanes{};
        std::size_t turn = arrays_.lead << arrays_.burst_bits;
        for (auto segment = program_.segments.begin(); segment + 1 != program_.segments.end(); ++segment) {
            for (std::size_t b = 0, start = first; start < last; ++b, start += block_lanes) {
                void_lanes[b] |=
                    kernel_.run({.runs = program_.runs.data() + segment->run,
                                 .words = program_.words.data() + segment->word,
                                 .constants = program_.constants.data() + segment->constant,
                                 .arrays = arrays_.plain.data() + segment->transfer,
                                 .columns = arrays_.columns.data() + segment->transfer,
                                 .registers = registers_[0].lanes,
                                 .carried = registers_[0].lanes +
                                            (program_.registers + b * program_.carried) * block_lanes,
                                 .first = start,
                                 .count = std::min<std::size_t>(block_lanes, last - start),
                                 .ahead = arrays_.ahead.data(),
                                 .turn = turn,
                                 .burst_bits = arrays_.burst_bits,
                                 .offset = first * sizeof(double)});
                turn += (segment + 1)->transfer - segment->transfer;
            }
        }
        std::fill(ok_ + first, ok_ + last, true);
        if (void_lanes == decltype(void_lanes){}) return;
        for (std::size_t lane = 0; first + lane < last; ++lane)
            if (void_lanes[lane / block_lanes] >> lane % block_lanes & 1)
                slow_(first + lane, first + lane + 1);
    }

    const Kernel& kernel_;
    const Program& program_;
    const Arrays& arrays_;
    bool* ok_;
    SlowPath slow_;
    std::shared_ptr<Register[]> registers_;
};

}  // namespace

RatingSweep::RatingSweep(const Network& network, const Plan& plan, SweepLayout layout)
    : net_(network), plan_(plan), layout_(std::move(layout)) {
    layout_.check(network);
    if (plan.updates > max_recorded_updates) return;
    Tape tape = record_rating(network, plan, layout_);
    if (tape.usable) program_ = std::make_shared<Program>(std::move(tape));
}

void RatingSweep::run(std::span<const Column> columns, std::size_t count, const SweepOutput& output,
                      int threads, const Poll& poll) const {
    if (columns.size() != layout_.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    const Kernel& kernel = chosen_kernel();
    const SlowPath slow(net_, plan_, layout_, columns, output);
    if (!program_) return for_chunks(count, 1 + 10'000 / net_.slots(), threads, poll, [&] { return slow; });
    touch_pages(output, layout_.outputs.size(), count, threads, poll);
    const Arrays arrays(*program_, columns, output);
    const std::size_t stages = 1 + words_per_chunk / ((program_->words.size() + 100) << arrays.burst_bits);
    for_chunks(count, stages * arrays.stage_lanes(), threads, poll,
               [&] { return VectorPath(kernel, *program_, arrays, output.ok, slow); });
}

}  // namespace henkit
