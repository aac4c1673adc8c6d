#include "henkit/steady/gains.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <queue>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "steady/linearisation.hpp"

namespace henkit {
namespace {

using Entry = Linearisation::Entry;

/// The same entries listed by slot; each then has its list's number in place of the slot.
void transpose(const Lists<Entry>& lists, int slots, Lists<Entry>& result) {
    result.start.assign(slots + 2, 0);
    result.items.resize(lists.items.size());
    for (const Entry& entry : lists.items) ++result.start[entry.slot + 2];
    for (int slot = 0; slot < slots; ++slot) result.start[slot + 2] += result.start[slot + 1];
    for (int list = 0; list < lists.size(); ++list)
        for (const Entry& entry : lists[list])
            result.items[result.start[entry.slot + 1]++] = {list, entry.value};
    result.start.pop_back();
}

/// Solves with the factors, or with their transpose, in only those components that a vector reaches.
class Spreader {
  public:
    Spreader(const Elimination<Numbers>& system, bool adjoint)
        : system_(system),
          plan_(system.plan),
          adjoint_(adjoint),
          x_(plan_.order.size()),
          component_of_(x_.size()),
          queued_(plan_.components.size()) {
        for (int c = 0; c + 1 < count_of(plan_.components); ++c)
            std::fill(component_of_.begin() + plan_.components[c],
                      component_of_.begin() + plan_.components[c + 1], c);
        for (int step = 0; step < count_of(x_); ++step) {
            const int node = plan_.order[step];
            for (int edge = system.upstream.start[node]; edge < system.upstream.start[node + 1]; ++edge) {
                const int source = plan_.step_of[system.upstream.items[edge]];
                if (component_of_[source] != component_of_[step])
                    links_.push({source, static_cast<double>(edge)});
            }
            links_.close();
        }
        if (!adjoint) transpose(std::exchange(links_, {}), count_of(x_), links_);
        edges_.reserve(links_.items.size());
        for (const Entry& link : links_.items) edges_.push_back(static_cast<int>(link.value));
        std::vector<int> room;
        room.reserve(queued_.size());
        queue_ = std::priority_queue<int>({}, std::move(room));
    }

    /// After each rating.
    void take_weights() {
        for (std::size_t i = 0; i < edges_.size(); ++i) links_.items[i].value = system_.weight[edges_[i]];
    }

    void add(int node, double value) { add_at(plan_.step_of[node], value); }

    /// Calls `visit(node, value)` for each node reached, and is then empty again.
    template <class Visit>
    void spread(Visit visit) {
        while (!queue_.empty()) {
            const int component = std::abs(queue_.top()), first = plan_.components[component],
                      last = plan_.components[component + 1];
            queue_.pop();
            queued_[component] = false;
            if (last - first > 1 || system_.pivot[first] != 1)
                adjoint_ ? solve_transposed(first, last) : solve(first, last);
            for (int step = first; step < last; ++step) {
                const double value = std::exchange(x_[step], 0);
                if (value == 0) continue;
                visit(plan_.order[step], value);
                for (const Entry& link : links_[step]) add_at(link.slot, link.value * value);
            }
        }
    }

  private:
    void add_at(int step, double value) {
        // Far down a long chain gains underflow, where arithmetic is slow and they mean nothing.
        if (std::abs(value) < 1e-280) return;
        x_[step] += value;
        const int component = component_of_[step];
        if (!std::exchange(queued_[component], true)) queue_.push(adjoint_ ? component : -component);
    }

    void solve(int first, int last) {
        for (int step = first; step < last; ++step) {
            for (int e = plan_.lower.start[step]; e < plan_.lower.start[step + 1]; ++e)
                x_[step] += system_.lower[e] * x_[plan_.lower.items[e]];
            x_[step] *= system_.pivot[step];
        }
        for (int step = last - 1; step >= first; --step)
            for (int e = plan_.upper.start[step]; e < plan_.upper.start[step + 1]; ++e)
                x_[step] += system_.upper[e] * x_[plan_.upper.items[e]];
    }

    void solve_transposed(int first, int last) {
        for (int step = first; step < last; ++step)
            for (int e = plan_.upper.start[step]; e < plan_.upper.start[step + 1]; ++e)
                x_[plan_.upper.items[e]] += system_.upper[e] * x_[step];
        for (int step = last - 1; step >= first; --step) {
            x_[step] *= system_.pivot[step];
            for (int e = plan_.lower.start[step]; e < plan_.lower.start[step + 1]; ++e)
                x_[plan_.lower.items[e]] += system_.lower[e] * x_[step];
        }
    }

    const Elimination<Numbers>& system_;
    const Plan& plan_;
    bool adjoint_;
    std::vector<double> x_;  ///< by step
    std::vector<int> component_of_;
    std::vector<char> queued_;
    Lists<Entry> links_;      ///< from each step to those in other components that it spreads to
    std::vector<int> edges_;  ///< that of each link
    std::priority_queue<int> queue_;
};

}  // namespace

class GainSolver {
  public:
    GainSolver(const Network& network, const Plan& plan, std::span<const int> inputs,
               std::span<const int> outputs)
        : linear(network, plan),
          by_rows(outputs.size() < inputs.size()),
          width(inputs.size()),
          net_(network),
          inputs_(inputs.begin(), inputs.end()),
          outputs_(outputs.begin(), outputs.end()),
          spreader_(linear.system(), by_rows),
          sums_(by_rows ? inputs.size() : outputs.size()),
          listed_(sums_.size()) {
        std::size_t pushes = 0, reads = 0;
        for (int slot : inputs) {
            if (!is_parameter(network, slot))
                throw InputError("inputs", "slot " + std::to_string(slot) + " is no parameter");
            pushes += linear.most_pushes(slot);
        }
        for (int slot : outputs) {
            if (slot < 0 || slot >= network.slots())
                throw InputError("outputs", "there is no slot " + std::to_string(slot));
            reads += linear.most_reads(slot);
        }
        const auto reserve = [](Lists<Entry>& lists, std::size_t count, std::size_t items) {
            lists.start.reserve(count + 2), lists.items.reserve(items);
        };
        reserve(pushes_, inputs.size(), pushes);
        reserve(reads_, outputs.size(), reads);
        reserve(ends_, network.slots(), by_rows ? pushes : reads);
        touched_.reserve(sums_.size());
    }

    /// A *line* is an output if `by_rows`, and else an input. For each in turn it calls
    /// `visit(line, index, gain)` with the gains that are not zero, and then `close()`.
    template <class Visit, class Close>
    void solve(std::span<const double> parameters, const Poll& poll, Visit visit, Close close) {
        linear.move_to(parameters, inputs_);
        spreader_.take_weights();
        pushes_.clear(), reads_.clear();
        for (int slot : inputs_) linear.add_pushes(slot, pushes_);
        for (int slot : outputs_) linear.add_reads(slot, reads_);
        const Lists<Entry>& starts = by_rows ? reads_ : pushes_;
        transpose(by_rows ? pushes_ : reads_, net_.slots(), ends_);

        // A poller reads the clock, which would show in the time of a small network.
        std::optional<Poller> poller;
        if (poll) poller.emplace(poll);
        for (int line = 0; line < starts.size(); ++line) {
            for (const auto& [slot, value] : starts[line]) {
                const int node = slot - net_.temperature_slot(0);
                node >= 0 && node < count_of(net_.nodes) ? spreader_.add(node, value) : collect(slot, value);
            }
            spreader_.spread([&](int node, double value) { collect(net_.temperature_slot(node), value); });
            for (int index : touched_) {
                listed_[index] = false;
                const double gain = std::exchange(sums_[index], 0);
                if (!(std::abs(gain) <= linear.least_gain())) visit(line, index, gain);
            }
            touched_.clear();
            close();
            if (poller) (*poller)(line);
        }
    }

    Linearisation linear;
    const bool by_rows;
    const std::size_t width;

  private:
    void collect(int slot, double value) {
        for (const Entry& end : ends_[slot]) {
            if (!std::exchange(listed_[end.slot], true)) touched_.push_back(end.slot);
            sums_[end.slot] += end.value * value;
        }
    }

    const Network& net_;
    std::vector<int> inputs_, outputs_;
    Spreader spreader_;
    Lists<Entry> pushes_, reads_, ends_;  ///< `ends_` has, by slot, whichever of the two is no line
    std::vector<double> sums_;
    std::vector<char> listed_;
    std::vector<int> touched_;
};

Gains gains(const Network& network, const Plan& plan, std::span<const double> parameters,
            std::span<const int> inputs, std::span<const int> outputs, const Poll& poll) {
    GainSolver solver(network, plan, inputs, outputs);
    Gains result{solver.by_rows, {}, {}};
    const auto add = [&](int, int index, double gain) {
        result.pattern.push(index), result.values.push_back(gain);
    };
    solver.solve(parameters, poll, add, [&] {
        result.pattern.close();
        if (result.values.size() > max_gain_entries)
            throw InputError("", "the gains have more than " + std::to_string(max_gain_entries) +
                                     " entries; ask for fewer inputs or outputs");
    });
    return result;
}

DenseGains::DenseGains(const Network& network, const Plan& plan, std::span<const int> inputs,
                       std::span<const int> outputs)
    : solver_(std::make_unique<GainSolver>(network, plan, inputs, outputs)) {}

DenseGains::~DenseGains() = default;

std::span<const double> DenseGains::fill(std::span<const double> parameters, std::span<double> matrix,
                                         const Poll& poll) {
    std::ranges::fill(matrix, 0.0);
    const std::size_t line_step = solver_->by_rows ? solver_->width : 1,
                      step = solver_->by_rows ? 1 : solver_->width;
    const auto set = [&](int line, int index, double gain) {
        matrix[line * line_step + index * step] = gain;
    };
    solver_->solve(parameters, poll, set, [] {});
    return solver_->linear.state();
}

}  // namespace henkit
