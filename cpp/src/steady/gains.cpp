#include "henkit/steady/gains.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "steady/linearisation.hpp"

namespace henkit {
namespace {

using Entry = Linearisation::Entry;

/// The same entries listed by slot; each then has its list's number in place of the slot.
Lists<Entry> transposed(const Lists<Entry>& lists, int slots) {
    Lists<Entry> result{std::vector<int>(slots + 2), std::vector<Entry>(lists.items.size())};
    for (const Entry& entry : lists.items) ++result.start[entry.slot + 2];
    for (int slot = 0; slot < slots; ++slot) result.start[slot + 2] += result.start[slot + 1];
    for (int list = 0; list < lists.size(); ++list)
        for (const Entry& entry : lists[list])
            result.items[result.start[entry.slot + 1]++] = {list, entry.value};
    result.start.pop_back();
    return result;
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
                if (component_of_[source] != component_of_[step]) links_.push({source, system.weight[edge]});
            }
            links_.close();
        }
        if (!adjoint) links_ = transposed(links_, count_of(x_));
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
    Lists<Entry> links_;  ///< from each step to those in other components that it spreads to
    std::priority_queue<int> queue_;
};

}  // namespace

Gains gains(const Network& network, const Plan& plan, std::span<const double> parameters,
            std::span<const int> inputs, std::span<const int> outputs, const Poll& poll) {
    for (int slot : inputs)
        if (!is_parameter(network, slot))
            throw InputError("inputs", "slot " + std::to_string(slot) + " is no parameter");
    for (int slot : outputs)
        if (slot < 0 || slot >= network.slots())
            throw InputError("outputs", "there is no slot " + std::to_string(slot));
    const Linearisation linear(network, plan, parameters, inputs);
    Lists<Entry> pushes, reads;
    pushes.items.reserve(4 * inputs.size());
    for (int slot : inputs) linear.add_pushes(slot, pushes);
    for (int slot : outputs) linear.add_reads(slot, reads);

    Gains result{outputs.size() < inputs.size(), {}, {}};
    const Lists<Entry>& starts = result.by_rows ? reads : pushes;
    const Lists<Entry> ends = transposed(result.by_rows ? pushes : reads, network.slots());
    Spreader spreader(linear.system(), result.by_rows);
    std::vector<double> sums(result.by_rows ? inputs.size() : outputs.size());
    std::vector<int> touched;
    const auto collect = [&](int slot, double value) {
        for (const Entry& end : ends[slot]) {
            if (sums[end.slot] == 0) touched.push_back(end.slot);
            sums[end.slot] += end.value * value;
        }
    };
    Poller poller(poll);
    for (int line = 0; line < starts.size(); ++line) {
        for (const auto& [slot, value] : starts[line]) {
            const int node = slot - network.temperature_slot(0);
            node >= 0 && node < count_of(network.nodes) ? spreader.add(node, value) : collect(slot, value);
        }
        spreader.spread([&](int node, double value) { collect(network.temperature_slot(node), value); });
        for (int index : touched) {
            const double gain = std::exchange(sums[index], 0);
            if (std::abs(gain) <= linear.least_gain()) continue;
            result.pattern.push(index);
            result.values.push_back(gain);
        }
        touched.clear();
        result.pattern.close();
        if (result.values.size() > max_gain_entries)
            throw InputError("", "the gains have more than " + std::to_string(max_gain_entries) +
                                     " entries; ask for fewer inputs or outputs");
        poller(line);
    }
    return result;
}

}  // namespace henkit
