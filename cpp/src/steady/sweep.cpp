#include "henkit/steady/sweep.hpp"

#include <algorithm>
#include <cstdio>
#include <optional>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/steady/rater.hpp"
#include "steady/program.hpp"
#include "steady/recording.hpp"

namespace henkit {
namespace {

/// A longer program would take gigabytes, so such a network is rated one scenario at a time.
constexpr std::int64_t max_recorded_updates = 50'000'000;

/// The work between two looks at the clock and at other threads: some 0.1 ms.
constexpr std::size_t words_per_chunk = 100'000;

struct alignas(64) Register {
    double lanes[block_lanes];
};

}  // namespace

class RatingSweep::Worker {
  public:
    Worker(const RatingSweep& sweep, const Kernel& kernel, std::span<const Column> columns,
           std::span<const Column> loads, const SweepOutput& output)
        : sweep_(sweep), kernel_(kernel), columns_(columns), output_(output) {
        const Program* program = sweep.program_.get();
        if (!program) return;
        registers_.reset(new Register[program->registers]);
        block_ = {program->runs.data(),
                  program->words.data(),
                  program->constants.data(),
                  loads.data(),
                  loads.size(),
                  output.values,
                  output.stride,
                  registers_[0].lanes,
                  0,
                  0};
    }

    void operator()(std::size_t first, std::size_t last) {
        for (; first < last; first += block_lanes) {
            block_.first = first;
            block_.count = std::min<std::size_t>(block_lanes, last - first);
            const std::uint64_t left = registers_ ? kernel_.run(block_) : ~std::uint64_t{0};
            std::fill_n(output_.ok + first, block_.count, true);
            for (std::size_t lane = 0; left != 0 && lane < block_.count; ++lane)
                if (left >> lane & 1) rate_alone(first + lane);
        }
    }

  private:
    void rate_alone(std::size_t scenario) {
        const SweepLayout& layout = sweep_.layout_;
        state_.resize(sweep_.net_.slots());
        if (!layout.read(sweep_.net_, columns_, scenario, state_)) return layout.write({}, scenario, output_);
        if (!rater_) rater_.emplace(sweep_.net_, sweep_.plan_);
        rater_->rate(state_);
        layout.write(state_, scenario, output_);
    }

    const RatingSweep& sweep_;
    const Kernel& kernel_;
    std::span<const Column> columns_;
    SweepOutput output_;
    std::shared_ptr<Register[]> registers_;
    Block block_{};
    std::optional<Rater> rater_;
    std::vector<double> state_;
};

RatingSweep::RatingSweep(const Network& network, const Plan& plan, SweepLayout layout)
    : net_(network), plan_(plan), layout_(std::move(layout)) {
    layout_.check(network);
    if (plan.updates > max_recorded_updates) return;
    const Tape tape = record_rating(network, plan, layout_.base, layout_.inputs, layout_.outputs);
    if (tape.usable) program_ = std::make_shared<Program>(tape);
    if (getenv("STATS")) {
        int n[32] = {};
        for (auto r : program_->runs) n[(int)r.op] += r.length;
        double e = network.exchangers.size();
        for (int i = 0; i < 20; ++i) printf("%d:%.2f ", i, n[i] / e);
        printf("runs %.2f words %.1f regs %zu\n", program_->runs.size() / e, program_->words.size() / e,
               program_->registers);
    }
}

void RatingSweep::run(std::span<const Column> columns, std::size_t count, const SweepOutput& output,
                      int threads, const Poll& poll) const {
    if (columns.size() != layout_.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    const Kernel& kernel = chosen_kernel();
    std::vector<Column> loads;
    std::size_t chunk = 1;
    if (program_) {
        loads.reserve(columns.size());
        for (int column : program_->load_order) loads.push_back(columns[column]);
        chunk = block_lanes * (1 + words_per_chunk / (program_->words.size() + 100));
    }
    for_chunks(count, chunk, threads, poll, [&] { return Worker(*this, kernel, columns, loads, output); });
}

}  // namespace henkit
