// A branch and bound over the groups of grouping.hpp. Once the groups are known, the rest is one assignment
// problem: each output takes a primary, and each group takes one of its members as the secondary. With the
// candidates of a group in place of its members, the same problem is the relaxation that bounds the search.
#include "henkit/pairing/split_range.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "henkit/common/errors.hpp"
#include "henkit/common/lists.hpp"
#include "pairing/assignment.hpp"
#include "pairing/grouping.hpp"

namespace henkit {
namespace {

using Kind = Conflict::Kind;

/// Up to this many outputs, every pairing is tried after one is turned down. With more, only those that
/// change a loop at fault, which proves nothing.
constexpr int max_outputs_listed = 12;
/// Sums of orders that differ by less than this share are equal but for round-off.
constexpr double tie_tolerance = 1e-12;
/// Up to this, whole orders are exact as doubles.
constexpr double max_order = 1e15;

/// Works on the inputs that are ever free, numbered from 0.
class Search {
  public:
    Search(const Matrix<std::int8_t>& table, const Matrix<double>& orders, int wanted,
           const SearchLimits& limits, const Admission<SplitRange>& admission)
        : table_(table), outputs_(orders.rows), wanted_(wanted), clock_(limits), admission_(admission) {
        for (int input = 0; input < table.columns; ++input) {
            int saturated = 0;
            for (int region = 0; region < table.rows; ++region) saturated += table(region, input) != 0;
            if (saturated == table.rows) continue;
            if (saturated > 0) switching_.push_back(count_of(inputs_));
            inputs_.push_back(input);
        }
        const int count = count_of(inputs_);
        masks_ = Masks(count, (table.rows + 63) / 64);
        overlaps_.assign(table.rows, outputs_ - count);
        for (int region = 0; region < table.rows; ++region)
            for (int i : switching_)
                if (saturated(region, i)) {
                    masks_(i, region / 64) |= std::uint64_t{1} << region % 64;
                    ++overlaps_[region];
                }
        cost_ = Matrix<double>(std::max(count, outputs_), count, HUGE_VAL);
        for (int output = 0; output < outputs_; ++output)
            for (int i = 0; i < count; ++i) cost_(output, i) = orders(output, inputs_[i]);
    }

    SplitRangeResult run() {
        Assignment root(cost_.rows, cost_.columns);
        if (screen(root)) {
            const int region = static_cast<int>(std::ranges::min_element(overlaps_) - overlaps_.begin());
            for (int i : switching_)
                if (saturated(region, i)) anchors_.push_back(i);
            std::vector<int> leaders;
            choose_leaders(leaders, 0, root);
        }
        if (!result_.structures.empty() || clock_.stopped()) result_.conflict = {};
        for (int& input : result_.conflict.inputs) input = inputs_[input];
        std::ranges::sort(result_.conflict.inputs);
        std::ranges::sort(result_.conflict.outputs);
        result_.relative_order = best_;
        result_.status = clock_.finish(best_, bound_);
        if (skipped_bound_ < best_ - margin()) {
            result_.status.proved = false;
            result_.status.bound = std::min(result_.status.bound, skipped_bound_);
        }
        return std::move(result_);
    }

  private:
    bool saturated(int region, int i) const { return table_(region, inputs_[i]) != 0; }
    int groups() const { return count_of(inputs_) - outputs_; }

    bool fail(Conflict conflict) {
        result_.conflict = std::move(conflict);
        return false;
    }

    bool fail_to_pair(const Assignment& assignment) {
        Conflict conflict{Kind::no_pairing};
        for (int row : assignment.crowded())
            if (row < outputs_) conflict.outputs.push_back(row);
        for (int i = 0; i < cost_.columns; ++i)
            if (std::ranges::any_of(conflict.outputs, [&](int row) { return cost_(row, i) < HUGE_VAL; }))
                conflict.inputs.push_back(i);
        return fail(std::move(conflict));
    }

    /// The causes of failure that need no search, and the first bound.
    bool screen(Assignment& root) {
        std::vector<int> found(inputs_.size());
        std::iota(found.begin(), found.end(), 0);
        if (groups() < 0) return fail({Kind::too_few, found});
        for (int region = 0; region < table_.rows; ++region) {
            if (overlaps_[region] >= 0) continue;
            std::erase_if(found, [&](int i) { return saturated(region, i); });
            return fail({Kind::too_many_free, found, {}, region});
        }
        found = switching_;
        std::erase_if(found, [&](int i) {
            return std::ranges::any_of(switching_,
                                       [&](int other) { return disjoint(masks_[i], masks_[other]); });
        });
        if (!found.empty()) return fail({Kind::no_partner, found});
        for (int group = 0; group < groups(); ++group)
            for (int i : switching_) cost_(outputs_ + group, i) = 0;
        if (!root.solve(cost_)) return fail_to_pair(root);
        bound_ = root.total();
        result_.conflict = {Kind::no_grouping, switching_};
        return true;
    }

    /// Each group is led by its first anchor, a member saturated in the region with the fewest overlaps.
    /// Usually that has none, and every anchor leads.
    void choose_leaders(std::vector<int>& leaders, int next, const Assignment& root) {
        if (count_of(leaders) == groups()) return start(leaders, root);
        const int last = leaders.empty() ? 0 : count_of(anchors_) - (groups() - count_of(leaders));
        for (int a = next; a <= last && !clock_.stopped() && promising(bound_); ++a) {
            leaders.push_back(anchors_[a]);
            choose_leaders(leaders, a + 1, root);
            leaders.pop_back();
        }
    }

    void start(const std::vector<int>& leaders, const Assignment& root) {
        std::vector<int> others;
        std::ranges::set_difference(switching_, leaders, std::back_inserter(others));
        Grouping grouping(masks_, leaders, others, overlaps_);
        for (int group = 0; group < groups(); ++group)
            for (int anchor : anchors_)
                if (anchor < leaders[group] && !std::ranges::binary_search(leaders, anchor))
                    grouping.forbid(anchor, group);
        if (leaders.size() == anchors_.size()) {
            if (!grouping.propagate()) {
                fail({Kind::no_grouping, with_partners(grouping.stuck())});
                return;
            }
            if (!components_can_be_grouped(grouping)) return;
            Assignment first = root;
            if (!relax(grouping, first)) {
                fail_to_pair(first);
                return;
            }
            bound_ = first.total();
            return branch(std::move(grouping), std::move(first));
        }
        branch(std::move(grouping), root);
    }

    std::vector<int> with_partners(const std::vector<int>& stuck) const {
        std::vector<int> found = switching_;
        std::erase_if(found, [&](int i) {
            return std::ranges::none_of(
                stuck, [&](int other) { return i == other || disjoint(masks_[i], masks_[other]); });
        });
        return found;
    }

    /// Problem P1 for each set of groups that share candidates, so that a failure in one is not found
    /// again for every choice in the others.
    bool components_can_be_grouped(const Grouping& whole) {
        std::vector<int> root(inputs_.size());
        std::iota(root.begin(), root.end(), 0);
        const auto find = [&](int i) {
            while (root[i] != i) {
                root[i] = root[root[i]];
                i = root[i];
            }
            return i;
        };
        for (int group = 0; group < groups(); ++group)
            for (const auto* list : {&whole.members(group), &whole.candidates(group)})
                for (int i : *list) root[find(i)] = find(anchors_[group]);
        std::vector<std::vector<int>> leaders(inputs_.size());
        std::vector<std::vector<int>> others(inputs_.size());
        for (int i : switching_)
            (std::ranges::binary_search(anchors_, i) ? leaders : others)[find(i)].push_back(i);
        for (std::size_t c = 0; c < leaders.size(); ++c) {
            if (leaders[c].size() < 2 || can_be_grouped(Grouping(masks_, leaders[c], others[c], overlaps_)))
                continue;
            others[c].insert(others[c].end(), leaders[c].begin(), leaders[c].end());
            return fail({Kind::no_grouping, others[c]});
        }
        return true;
    }

    bool can_be_grouped(Grouping grouping) {
        if (clock_.tick() || !grouping.propagate()) return false;
        const int input = grouping.hardest();
        for (int group : groups_for(grouping, input)) {
            Grouping child = grouping;
            child.place(input, group);
            if (can_be_grouped(std::move(child))) return true;
        }
        return input < 0;
    }

    static std::vector<int> groups_for(const Grouping& grouping, int input) {
        std::vector<int> found;
        for (int group = 0; group < grouping.groups(); ++group)
            if (std::ranges::binary_search(grouping.candidates(group), input)) found.push_back(group);
        return found;
    }

    bool relax(const Grouping& grouping, Assignment& assignment) {
        for (int group = 0; group < groups(); ++group) {
            std::ranges::fill(cost_[outputs_ + group], HUGE_VAL);
            for (int i : grouping.possible_secondaries(group)) cost_(outputs_ + group, i) = 0;
        }
        return assignment.solve(cost_);
    }

    double margin() const { return best_ < HUGE_VAL ? tie_tolerance * best_ : 0; }
    bool promising(double bound) const {
        return count_of(result_.structures) < wanted_ ? bound <= best_ + margin() : bound < best_ - margin();
    }

    void branch(Grouping grouping, Assignment assignment) {
        if (clock_.tick() || !grouping.propagate()) return;
        const int input = grouping.hardest();
        if (!relax(grouping, assignment)) {
            if (input < 0) fail_to_pair(assignment);
            return;
        }
        const double bound = assignment.total();
        if (input < 0)
            return admission_ ? admit(grouping, assignment) : list_pairings(grouping, assignment, 0);
        // First the groups in which the input leaves the relaxed assignment as it is.
        std::vector<int> choices = groups_for(grouping, input);
        std::ranges::stable_sort(choices, {}, [&](int group) {
            const int secondary = assignment.column_of(outputs_ + group);
            return secondary == input ? 0 : disjoint(masks_[secondary], masks_[input]) ? 1 : 2;
        });
        for (auto group = choices.begin(); group != choices.end() && promising(bound) && !clock_.stopped();
             ++group) {
            Grouping child = grouping;
            child.place(input, *group);
            branch(std::move(child), assignment);
        }
    }

    /// Records this assignment, and then the equally good ones that differ from it from the output `first`
    /// on.
    void list_pairings(const Grouping& grouping, const Assignment& assignment, int first) {
        const double total = assignment.total();
        if (!promising(total)) return;
        if (total < best_ - margin()) {
            best_ = total;
            result_.structures.clear();
        }
        result_.structures.push_back(structure_of(grouping, assignment));
        std::vector<int> outputs(outputs_ - first);
        std::iota(outputs.begin(), outputs.end(), first);
        partition(assignment, outputs,
                  [&](const Assignment& other, int output) { list_pairings(grouping, other, output); });
    }

    /// Records this assignment if it is admitted, and else the best other one that is.
    void admit(const Grouping& grouping, const Assignment& assignment) {
        const double total = assignment.total();
        if (!promising(total)) return;
        SplitRange structure = structure_of(grouping, assignment);
        std::optional<std::vector<int>> outputs = admission_(structure, clock_);
        if (!outputs) {
            best_ = total;
            result_.structures = {std::move(structure)};
            return;
        }
        if (outputs_ > max_outputs_listed) {
            skipped_bound_ = std::min(skipped_bound_, total);
        } else {
            for (int output = 0; output < outputs_; ++output)
                if (std::ranges::find(*outputs, output) == outputs->end()) outputs->push_back(output);
        }
        partition(assignment, *outputs, [&](const Assignment& other, int) { admit(grouping, other); });
    }

    /// For each of `outputs`, visits the best assignment that differs from this one there but not at the
    /// earlier ones (Murty, 1968). The costs keep it so during the visit.
    template <class Visit>
    void partition(const Assignment& assignment, const std::vector<int>& outputs, Visit visit) {
        std::vector<std::pair<double*, double>> changed;
        const auto forbid = [&](int row, int i) {
            if (cost_(row, i) < HUGE_VAL) changed.emplace_back(&cost_(row, i), cost_(row, i));
            cost_(row, i) = HUGE_VAL;
        };
        for (int output : outputs) {
            if (!promising(assignment.total()) || clock_.tick()) break;
            const int own = assignment.column_of(output);
            forbid(output, own);
            if (Assignment other = assignment; other.solve(cost_)) visit(other, output);
            *changed.back().first = changed.back().second;
            changed.pop_back();
            for (int i = 0; i < cost_.columns; ++i)
                if (i != own) forbid(output, i);
        }
        for (const auto& [entry, before] : changed) *entry = before;
    }

    SplitRange structure_of(const Grouping& grouping, const Assignment& assignment) const {
        SplitRange structure;
        structure.secondaries.assign(outputs_, -1);
        for (int output = 0; output < outputs_; ++output)
            structure.primaries.push_back(inputs_[assignment.column_of(output)]);
        for (int group = 0; group < groups(); ++group) {
            const int secondary = assignment.column_of(outputs_ + group);
            for (int i : grouping.members(group))
                if (i != secondary) structure.secondaries[assignment.row_of(i)] = inputs_[secondary];
        }
        return structure;
    }

    const Matrix<std::int8_t>& table_;
    int outputs_, wanted_;
    SearchClock clock_;
    const Admission<SplitRange>& admission_;
    std::vector<int> inputs_;  ///< the table's column of each
    std::vector<int> switching_, anchors_, overlaps_;
    Masks masks_;
    Matrix<double> cost_;  ///< the outputs and then the groups, by inputs
    double best_ = HUGE_VAL;
    double bound_ = 0;
    double skipped_bound_ = HUGE_VAL;  ///< of the pairings that were passed over
    SplitRangeResult result_;
};

}  // namespace

SplitRangeResult pair_split_range(const Matrix<std::int8_t>& table, const Matrix<double>& orders, int wanted,
                                  const SearchLimits& limits, const Admission<SplitRange>& admission) {
    if (table.rows == 0) throw InputError("table", "needs at least one region");
    if (table.columns > max_pairing_inputs)
        throw InputError("table", "has " + std::to_string(table.columns) + " inputs; the limit is " +
                                      std::to_string(max_pairing_inputs));
    if (table.columns != orders.columns)
        throw InputError("orders", "has " + std::to_string(orders.columns) +
                                       " inputs (columns), but the table has " +
                                       std::to_string(table.columns));
    for (double order : orders.entries)
        if (!(order >= 0 && (order <= max_order || order == HUGE_VAL)))
            throw InputError(
                "orders", "must be from 0 to 1e15, or inf where there is no path, not " + number_text(order));
    return Search(table, orders, std::max(wanted, 1), limits, admission).run();
}

}  // namespace henkit
