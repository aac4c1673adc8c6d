#include "henkit/splits/balance.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <numeric>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/jaeschke.hpp"
#include "henkit/steady/sweep.hpp"
#include "splits/newton.hpp"

namespace henkit {
namespace {

/// Points that are rated together: enough to hide the set-up of a run, and few enough for the cache.
constexpr std::size_t batch_points = 1024;
constexpr std::size_t batch_numbers = 200'000;
/// A cache line between the rows of a batch, so that they do not share their sets of the cache.
constexpr std::size_t row_padding = 8;

/// The columns of both sweeps are the caller's other inputs, and then the fractions but each last one.
struct Job {
    Job(const Network& net, const Plan& plan, const SweepLayout& layout, Balance chosen,
        std::span<const int> splits)
        : policy(chosen), first{0} {
        SweepLayout merits{layout.base, {}, {}};
        std::vector<int> fractions;
        for (int index : splits) add(net, index, layout, merits, fractions);
        if (first.back() > max_balanced_branches)
            throw InputError("splits", "have " + std::to_string(first.back()) + " branches; at most " +
                                           std::to_string(max_balanced_branches) + " are balanced at once");
        for (int column = 0; column < count_of(layout.inputs); ++column) {
            const auto found = std::ranges::find(fractions, layout.inputs[column]);
            if (found != fractions.end()) {
                starts.emplace_back(column, set_branches[found - fractions.begin()]);
            } else {
                others.push_back(column);
                merits.inputs.push_back(layout.inputs[column]);
            }
        }
        merits.inputs.insert(merits.inputs.end(), fractions.begin(), fractions.end());
        if (policy == Balance::optimal) {
            merits.outputs = {net.value_slot()};
            merits.slopes = fractions;
        }
        results.emplace(net, plan, SweepLayout{layout.base, merits.inputs, layout.outputs});
        search.emplace(net, plan, std::move(merits));
    }

    void add(const Network& net, int index, const SweepLayout& layout, SweepLayout& merits,
             std::vector<int>& fractions) {
        const Network::Split& split = net.splits.at(index);
        if (policy == Balance::jaeschke && split.first_jaeschke == none)
            throw InputError("splits." + split.name,
                             "has no Jäschke temperatures: " + jaeschke_cover(net, index).objection);
        for (int b = 0; b < split.branches; ++b) {
            if (b + 1 < split.branches) {
                fractions.push_back(split.first_fraction + b);
                set_branches.push_back(first.back() + b);
            }
            start.push_back(layout.base[split.first_fraction + b]);
            signs.push_back(sign_of(net.nodes[split.pass.outlet].side));
            merits.outputs.push_back(policy == Balance::jaeschke
                                         ? net.jaeschke_slot(split.first_jaeschke + b)
                                         : net.temperature_slot(net.upstream[split.pass.outlet][b]));
        }
        first.push_back(first.back() + split.branches);
    }

    Balance policy;
    std::vector<int> first, set_branches, others;
    std::vector<std::pair<int, int>> starts;  ///< columns that are fractions, with their branches
    std::vector<double> start, signs;
    std::optional<RatingSweep> search, results;
};

class Worker {
  public:
    Worker(const Job& job, std::span<const Column> columns, const SweepOutput& output, std::size_t batch)
        : job_(job),
          columns_(columns),
          output_(output),
          newton_(job.first),
          branches_(job.first.back()),
          batch_(batch),
          stride_(batch * newton_.points() + row_padding),
          searches_(batch),
          given_(columns.size() * batch),
          inputs_((job.others.size() + branches_) * stride_),
          rated_((branches_ + 1) * stride_),
          merits_(job.policy == Balance::optimal ? branches_ * stride_ : 0),
          ok_(new bool[stride_]) {
        const auto view = [&](std::size_t row) {
            return Column{reinterpret_cast<const char*>(&inputs_[row * stride_])};
        };
        for (std::size_t row = 0; row < job.others.size(); ++row) views_.push_back(view(row));
        for (int branch : job.set_branches) views_.push_back(view(job.others.size() + branch));
    }

    /// Returns the scenarios that are unsolved.
    std::vector<std::size_t> run(std::size_t first, std::size_t last) {
        const std::size_t count = last - first;
        for (std::size_t i = 0; i < columns_.size(); ++i)
            read_column(columns_[i], first, count, &given_[i * batch_]);
        open_.clear();
        unsolved_.clear();
        for (std::size_t s = 0; s < count; ++s) begin(s);
        while (!open_.empty()) round();
        for (std::size_t s = 0; s < count; ++s) {
            write_others(s, s, 1);
            for (int b = 0; b < branches_; ++b) fractions()[b * stride_ + s] = searches_[s].x[b];
        }
        std::vector<std::size_t> unsolved =
            job_.results->run(views_, count, {output_.values + first, output_.stride, output_.ok + first})
                .unsolved;
        unsolved.insert(unsolved.end(), unsolved_.begin(), unsolved_.end());
        for (std::size_t& scenario : unsolved) scenario += first;
        return unsolved;
    }

    const std::vector<double>& first_balance() const { return searches_[0].x; }

  private:
    double* fractions() { return &inputs_[job_.others.size() * stride_]; }

    void begin(std::size_t s) {
        start_ = job_.start;
        for (const auto& [column, branch] : job_.starts) start_[branch] = given_[column * batch_ + s];
        for (std::size_t split = 1; !job_.starts.empty() && split < job_.first.size(); ++split) {
            const auto last = start_.begin() + job_.first[split] - 1;
            *last = last_share(std::accumulate(start_.begin() + job_.first[split - 1], last, 0.0));
        }
        newton_.begin(searches_[s], start_);
        if (std::ranges::all_of(start_, [](double fraction) { return fraction >= 0; })) {
            open_.push_back(s);
        } else {
            fail(s);
        }
    }

    void fail(std::size_t s) { std::ranges::fill(searches_[s].x, std::nan("")); }

    void write_others(std::size_t s, std::size_t lane, std::size_t lanes) {
        for (std::size_t row = 0; row < job_.others.size(); ++row)
            std::fill_n(&inputs_[row * stride_ + lane], lanes, given_[job_.others[row] * batch_ + s]);
    }

    void round() {
        const std::size_t points = newton_.points();
        const std::size_t lanes = open_.size() * points;
        for (std::size_t i = 0; i < open_.size(); ++i) {
            write_others(open_[i], i * points, points);
            newton_.write_points(searches_[open_[i]], fractions() + i * points, stride_);
        }
        const SweepTally tally = job_.search->run(views_, lanes, {rated_.data(), stride_, ok_.get()});
        const bool optimal = job_.policy == Balance::optimal;
        // The gains are by the fractions that can be set, at the cost of the last, whose merit stays 0.
        for (std::size_t i = 0; optimal && i < job_.set_branches.size(); ++i)
            std::copy_n(&rated_[(i + 1) * stride_], lanes, &merits_[job_.set_branches[i] * stride_]);
        for (int b = 0; !optimal && b < branches_; ++b)
            for (std::size_t lane = 0; job_.signs[b] < 0 && lane < lanes; ++lane)
                rated_[b * stride_ + lane] *= -1;
        std::size_t kept = 0;
        for (std::size_t i = 0; i < open_.size(); ++i) {
            const auto status =
                newton_.advance(searches_[open_[i]], &(optimal ? merits_ : rated_)[i * points], stride_,
                                optimal ? rated_[i * points] : 0);
            if (status == SplitNewton::Status::running) {
                open_[kept] = open_[i];
                ++kept;
            } else if (status != SplitNewton::Status::converged) {
                fail(open_[i]);
                // The values of a scenario are allowed if its first point was rated, or merely did not
                // converge.
                if (ok_[i * points] || std::ranges::count(tally.unsolved, i * points) > 0)
                    unsolved_.push_back(open_[i]);
            }
        }
        open_.resize(kept);
    }

    const Job& job_;
    std::span<const Column> columns_;
    SweepOutput output_;
    SplitNewton newton_;
    int branches_;
    std::size_t batch_, stride_;
    std::vector<SplitNewton::Search> searches_;
    std::vector<double> given_, inputs_, rated_, merits_, start_;
    std::unique_ptr<bool[]> ok_;
    std::vector<Column> views_;
    std::vector<std::size_t> open_, unsolved_;
};

/// Moves the job's start to the balance at the layout's base, if there is one.
void start_at_base(Job& job, const SweepLayout& layout) {
    std::vector<Column> columns;
    for (int slot : layout.inputs) columns.push_back({reinterpret_cast<const char*>(&layout.base[slot])});
    std::vector<double> values(layout.outputs.size());
    bool ok = false;
    Worker worker(job, columns, {values.data(), 1, &ok}, 1);
    worker.run(0, 1);
    if (ok) job.start = worker.first_balance();
}

}  // namespace

std::vector<std::size_t> sweep_balanced(const Network& network, const Plan& plan, const SweepLayout& layout,
                                        Balance policy, std::span<const int> splits,
                                        std::span<const Column> columns, std::size_t count,
                                        const SweepOutput& output, int threads, const Poll& poll) {
    layout.check(network);
    if (columns.size() != layout.inputs.size())
        throw InputError("", "a sweep needs one column for each input");
    Job job(network, plan, layout, policy, splits);
    if (job.starts.empty() && !columns.empty()) start_at_base(job, layout);
    const std::size_t points =
        std::min(batch_points, batch_numbers / (columns.size() + job.first.back() + 1));
    const std::size_t batch = std::max<std::size_t>(1, points / (job.set_branches.size() + 1));
    std::vector<std::size_t> unsolved;
    std::mutex mutex;
    for_chunks(count, batch, threads, poll, [&] {
        const auto worker = std::make_shared<Worker>(job, columns, output, std::min(batch, count));
        return [&, worker](std::size_t first, std::size_t last) {
            const std::vector<std::size_t> found = worker->run(first, last);
            if (found.empty()) return;
            const std::lock_guard lock(mutex);
            unsolved.insert(unsolved.end(), found.begin(), found.end());
        };
    });
    return unsolved;
}

}  // namespace henkit
