#include "optima/law_cache.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "optima/bypasses.hpp"

namespace henkit {
namespace {

/// Past these, testing or storing the laws costs more than a few simplex steps would.
constexpr std::size_t max_laws = 512, max_numbers = 4'000'000;
/// A guess at a law's limits, which count towards those numbers.
constexpr std::size_t limits_per_law = 100;
/// In tolerances. This near to the edge of an infeasible law the solver decides, since it is lenient.
constexpr double infeasible_margin = 10 * Simplex::leniency;

bool is_valve(const OperatingLp& model, int slot) {
    return slot < count_of(model.parameters) && model.network.fields[slot] == Field::bypass &&
           model.is_setting(slot);
}

bool is_nothing(const Affine& function) {
    return std::ranges::all_of(function, [](double term) { return term == 0; });
}

/// Whether `find_bypasses` gives this setting.
bool has_plain_valve(const OperatingLp& model, int slot) {
    const Network& net = model.network;
    const int index = net.owners[slot].index;
    const auto& exchanger = net.exchangers[index];
    const std::optional<Side> side = model.valve_of(index);
    return side && exchanger.bypass[index_of(*side)] == slot && !exchanger.has_film() &&
           !net.stream_of(exchanger.pass[0]).in_closed_loop &&
           !net.stream_of(exchanger.pass[1]).in_closed_loop;
}

}  // namespace

LawCache::LawCache(const OperatingLp& model, const SweepLayout& layout, const Box& box)
    : model_(model),
      layout_(layout),
      box_(box),
      tolerance_(model.lp.tolerance),
      values_(std::size_t{block} * box.size()),
      waiting_values_(values_.size()),
      law_of_(block) {
    for (int slot : layout.outputs) functions_.resize(functions_.size() + (is_valve(model, slot) ? 2 : 1));
    constant_.assign(functions_.size(), true);
    capacity_ = std::min(max_laws, max_numbers / ((functions_.size() + limits_per_law) * (box.size() + 1)));
}

void LawCache::begin(std::span<const Column> columns, std::size_t first, int count) {
    first_ = first;
    count_ = count;
    std::array<bool, block> outside{};
    for (int i = 0; i < box_.size(); ++i) {
        double* values = &values_[i * block];
        read_column(columns[i], first, count, values);
        for (int s = 0; s < count; ++s)
            outside[s] |= !(values[s] >= box_.ranges[i].low && values[s] <= box_.ranges[i].high);
    }
    waiting_.clear();
    for (int s = 0; s < count; ++s) {
        law_of_[s] = none;
        if (outside[s]) continue;
        for (int i = 0; i < box_.size(); ++i)
            waiting_values_[i * block + waiting_.size()] = values_[i * block + s];
        waiting_.push_back(s);
    }
    std::ranges::sort(by_hits_, std::greater<>(), [&](int law) { return laws_[law].hits; });
    for (auto law = by_hits_.begin(); law != by_hits_.end() && !waiting_.empty(); ++law) claim(*law);
}

bool LawCache::wants(int scenario) const {
    return laws_.size() < capacity_ && std::ranges::binary_search(waiting_, scenario);
}

void LawCache::claim(int law) {
    const int count = count_of(waiting_);
    std::array<double, block> depth, slack;
    std::fill_n(depth.begin(), count, 1.0);
    for (const Affine& limit : laws_[law].limits) {
        std::fill_n(slack.begin(), count, limit[0]);
        for (int i = 0; i < box_.size(); ++i) {
            const double slope = limit[i + 1], *values = &waiting_values_[i * block];
            if (slope == 0) continue;
            for (int w = 0; w < count; ++w) slack[w] += slope * values[w];
        }
        for (int w = 0; w < count; ++w) depth[w] = slack[w] < depth[w] ? slack[w] : depth[w];
    }
    if (std::none_of(depth.begin(), depth.begin() + count, [](double d) { return d >= 0; })) return;
    const auto drop_claimed = [&](auto* entries) {
        int kept = 0;
        for (int w = 0; w < count; ++w) {
            entries[kept] = entries[w];
            kept += depth[w] < 0;
        }
        return kept;
    };
    for (int w = 0; w < count; ++w) law_of_[waiting_[w]] = depth[w] < 0 ? none : law;
    for (int i = 0; i < box_.size(); ++i) drop_claimed(&waiting_values_[i * block]);
    waiting_.resize(drop_claimed(waiting_.data()));
    laws_[law].hits += count - waiting_.size();
}

void LawCache::add(const BasisLaw& law, bool feasible, const std::vector<Affine>& borders) {
    Entry& entry = laws_.emplace_back(Entry{law.limits, feasible});
    for (Affine& limit : entry.limits) limit[0] += feasible ? tolerance_ : -infeasible_margin * tolerance_;
    entry.limits.insert(entry.limits.end(), borders.begin(), borders.end());
    const int terms = box_.size() + 1;
    const auto states = feasible ? law.states(model_, box_) : std::vector<std::vector<double>>();
    std::size_t function = 0;
    const auto append = [&](auto term_of) {
        for (int t = 0; t < terms; ++t) {
            double term = feasible ? term_of(t) : t == 0 ? std::nan("") : 0;
            functions_[function].push_back(term);
            if (t > 0 && term != 0) constant_[function] = false;
        }
        ++function;
    };
    for (int slot : layout_.outputs) {
        if (is_valve(model_, slot)) {
            const auto& transfer = model_.transfer_limits[model_.network.owners[slot].index];
            Affine used = law.variable(transfer.column);
            Affine unused = law.variable(transfer.row);
            // Most valves are open or closed in the whole region, and then any constant does for the other
            // part.
            if (is_nothing(used) != is_nothing(unused) && has_plain_valve(model_, slot)) {
                Affine& other = is_nothing(used) ? unused : used;
                std::ranges::fill(other, 0.0);
                other[0] = model_.temperature_scale();
            }
            append([&](int t) { return used[t]; });
            append([&](int t) { return unused[t]; });
        } else {
            append([&](int t) { return states[t][slot]; });
        }
    }
    by_hits_.push_back(count_of(laws_) - 1);
    claim(by_hits_.back());
}

void LawCache::evaluate(std::size_t function, std::span<double> out) const {
    const int terms = box_.size() + 1;
    const double* table = functions_[function].data();
    // A scenario without a law has been written already.
    if (constant_[function]) {
        for (int s : covered_) out[s] = table[law_of_[s] * terms];
        return;
    }
    for (int s : covered_) {
        const double* law = table + law_of_[s] * terms;
        double value = law[0];
        for (int t = 1; t < terms; ++t) value += law[t] * values_[(t - 1) * block + s];
        out[s] = value;
    }
}

/// From the two functions that begin here.
void LawCache::evaluate_valve(std::size_t function, int slot, std::span<double> out) const {
    std::array<double, block> used{};
    std::array<double, block> unused{};
    evaluate(function, used);
    evaluate(function + 1, unused);
    std::array<double, block> fractions;
    if (has_plain_valve(model_, slot)) {
        const int index = model_.network.owners[slot].index;
        const std::array sizes{model_.closed_ua(index), model_.flow_in(index, 0), model_.flow_in(index, 1)};
        find_bypasses(model_.network.exchangers[index].law, *model_.valve_of(index),
                      {&model_.scale[index], &sizes[0], &sizes[1], &sizes[2], 0}, used.data(), unused.data(),
                      count_, tolerance_, fractions.data());
    } else {
        for (int s : covered_)
            fractions[s] = std::isnan(used[s]) ? 0 : model_.bypass(slot, used[s], unused[s]);
    }
    // An infeasible law has NaN.
    for (int s : covered_) out[s] = fractions[s] + 0 * used[s];
}

/// Round-off must not take a duty past its limits, where a rating would refuse it.
void LawCache::keep_within_limits(int slot, std::span<double> duties) const {
    const int limit = model_.network.utility_units[model_.network.owners[slot].index].max_duty;
    const auto input = static_cast<int>(std::ranges::find(box_.slots, limit) - box_.slots.begin());
    for (int s = 0; s < count_; ++s)
        if (covers(s))
            duties[s] = std::clamp(duties[s], 0.0,
                                   input < box_.size() ? values_[input * block + s] : layout_.base[limit]);
}

void LawCache::finish(const SweepOutput& output) {
    covered_.clear();
    for (int s = 0; s < count_; ++s)
        if (covers(s)) covered_.push_back(s);
    for (int s : covered_) output.ok[first_ + s] = laws_[law_of_[s]].feasible;
    std::size_t function = 0;
    for (std::size_t o = 0; o < layout_.outputs.size(); ++o) {
        const int slot = layout_.outputs[o];
        const std::span<double> out(output.values + o * output.stride + first_, count_);
        const bool valve = is_valve(model_, slot);
        valve ? evaluate_valve(function, slot, out) : evaluate(function, out);
        function += valve ? 2 : 1;
        if (slot < count_of(model_.parameters) && model_.network.fields[slot] == Field::duty)
            keep_within_limits(slot, out);
    }
}

}  // namespace henkit
