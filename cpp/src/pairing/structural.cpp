// A unit's column of the energy balances has an entry for each of its streams, so it is an edge of a
// graph in which all streams that are not held are one node. Full rank means a spanning tree, which a
// union-find structure tests as the search goes. A stream that is not held shares the balance of a held one
// that comes after it. A closed loop without a held stream takes up no heat, which is tested last.
#include "henkit/pairing/structural.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pairing/assignment.hpp"

namespace henkit {
namespace {

/// Scores are sums of ratios of small integers, so those nearer than this differ by round-off.
constexpr double score_tolerance = 1e-9;
/// The multiply-adds of a fraction of a second, which the table of closeness may take.
constexpr double max_closeness_work = 1e8;

/// The three criteria in their order of priority.
struct Score {
    std::array<double, 3> part{};

    Score() = default;
    explicit Score(double first) : part{first, 0, 0} {}

    friend Score operator+(Score a, const Score& b) {
        for (int i = 0; i < 3; ++i) a.part[i] += b.part[i];
        return a;
    }
    friend Score operator-(Score a, const Score& b) {
        for (int i = 0; i < 3; ++i) a.part[i] -= b.part[i];
        return a;
    }
    friend bool operator<(const Score& a, const Score& b) {
        if (a.part[0] == HUGE_VAL) return false;
        for (int i = 0; i < 3; ++i)
            if (std::abs(a.part[i] - b.part[i]) > score_tolerance) return a.part[i] < b.part[i];
        return false;
    }
};

class Search {
  public:
    Search(const Network& net, std::span<const int> streams, const Paths& paths,
           std::span<const int> candidates, const std::array<Criterion, 3>& priority,
           const SearchLimits& limits)
        : paths_(paths),
          priority_(priority),
          clock_(limits),
          outputs_(count_of(streams)),
          chosen_(outputs_, none) {
        std::vector<int> row_of(net.streams.size(), outputs_);
        for (int row = 0; row < outputs_; ++row) row_of[streams[row]] = row;
        for (int row = 0; row < outputs_; ++row)
            for (int at = net.streams[streams[row]].after; at != none && row_of[at] == outputs_;
                 at = net.streams[at].after)
                row_of[at] = row;
        const int exchangers = count_of(net.exchangers);
        const auto ends_of = [&](int unit, auto end) {
            return unit < exchangers
                       ? std::array{end(net.exchangers[unit].pass[0]), end(net.exchangers[unit].pass[1])}
                       : std::array{end(net.utility_units[unit - exchangers].pass), outputs_};
        };
        const auto balance_of = [&](int stream) {
            return net.streams[stream].in_closed_loop && row_of[stream] == outputs_ ? outputs_ + 1 + stream
                                                                                    : row_of[stream];
        };
        const auto balance = [&](const Network::Pass& pass) {
            return balance_of(net.flows[pass.flow].stream);
        };
        for (int unit : candidates) {
            const auto end = [&](const Network::Pass& pass) {
                const int row = row_of[net.flows[pass.flow].stream];
                return row < outputs_ && paths.orders(row, unit) < HUGE_VAL ? row : outputs_;
            };
            const Input input{unit, ends_of(unit, end), ends_of(unit, balance)};
            if (input.ends[0] != input.ends[1]) inputs_.push_back(input);
        }
        for (int s = 0; s < count_of(net.streams); ++s)
            if (balance_of(s) > outputs_)
                loop_ties_.push_back({balance_of(s), balance_of(net.streams[s].after)});
        for (int unit = 0; unit < exchangers; ++unit)
            if (const auto ends = ends_of(unit, balance); std::max(ends[0], ends[1]) > outputs_)
                loop_ties_.push_back(ends);
        balances_ = outputs_ + 1 + count_of(net.streams);
    }

    StructuralResult run() {
        StructuralResult result;
        result.stranded = grow_tree();
        if (!result.stranded.empty()) return result;
        if (!tied_only_to_loops(best_choice_).empty()) best_ = Score(max_magnitude);
        Node root{std::vector<int>(outputs_ + 1), Score(0), {}, {}};
        std::iota(root.tree.begin(), root.tree.end(), 0);
        root.open.assign(root.tree.begin(), root.tree.end() - 1);
        for (int j = 0; j < count_of(inputs_); ++j) root.free.push_back({j, 0});
        crossing_.assign(outputs_, 0);
        measure_closeness();
        branch(root);
        result.stranded = tied_only_to_loops(best_choice_);
        if (!result.stranded.empty()) return result;
        for (int j : best_choice_) result.units.push_back(inputs_[j].unit);
        for (int i = 0; i < 3; ++i) result.scores[static_cast<int>(priority_[i])] = best_.part[i];
        result.status = clock_.finish(best_.part[0], root_bound_);
        return result;
    }

  private:
    struct Input {
        int unit;
        std::array<int, 2> ends;
        std::array<int, 2> balances;  ///< the same, but the streams of a closed loop are nodes of their own
    };
    /// An input that is still free, with what it would add to the decoupling index of the loops made so far.
    struct Free {
        int input;
        double disturbs;
    };
    struct Node {
        std::vector<int> tree;  ///< the component of each row
        Score score;
        std::vector<int> open;  ///< rows
        std::vector<Free> free;
    };

    double order(int row, int input) const { return paths_.orders(row, inputs_[input].unit); }

    Score score_of(int row, int input, double decoupling) const {
        const std::array<double, 3> values{
            order(row, input), static_cast<double>(paths_.opposing(row, inputs_[input].unit)), decoupling};
        Score score;
        for (int i = 0; i < 3; ++i) score.part[i] = values[static_cast<int>(priority_[i])];
        return score;
    }

    /// A first pairing, in which each stream takes the unit that ties it to a tree grown from the outside.
    /// Returns a set of rows that no unit ties to it.
    std::vector<int> grow_tree() {
        Lists<int> ends;
        for (const Input& input : inputs_) {
            ends.push(input.ends[0]);
            ends.push(input.ends[1]);
            ends.close();
        }
        const Lists<int> at = inverted(ends, outputs_ + 1);
        best_choice_.assign(outputs_ + 1, none);
        const auto grow = [&](int from) {
            std::vector<int> reached{from};
            best_choice_[from] = 0;
            for (std::size_t i = 0; i < reached.size(); ++i)
                for (int j : at[reached[i]])
                    for (int row : inputs_[j].ends)
                        if (best_choice_[row] == none) {
                            best_choice_[row] = j;
                            reached.push_back(row);
                        }
            return reached;
        };
        if (count_of(grow(outputs_)) <= outputs_) {
            std::vector<int> stranded =
                grow(static_cast<int>(std::ranges::find(best_choice_, none) - best_choice_.begin()));
            std::ranges::sort(stranded);
            return stranded;
        }
        best_choice_.pop_back();
        for (int row = 0; row < outputs_; ++row) {
            double decoupling = -1;
            for (int j : best_choice_) decoupling += order(row, best_choice_[row]) / order(row, j);
            best_ = best_ + score_of(row, best_choice_[row], decoupling);
        }
        return {};
    }

    /// The rows whose inputs, with the exchangers of closed loops, reach no stream that can take up heat.
    std::vector<int> tied_only_to_loops(const std::vector<int>& choice) const {
        if (loop_ties_.empty()) return {};
        std::vector<int> tree(balances_);
        std::iota(tree.begin(), tree.end(), 0);
        const auto join = [&](std::array<int, 2> ends) {
            std::ranges::replace(tree, int{tree[ends[0]]}, int{tree[ends[1]]});
        };
        std::ranges::for_each(loop_ties_, join);
        for (int j : choice) join(inputs_[j].balances);
        std::vector<int> rows;
        for (int row = 0; row < outputs_; ++row)
            if (tree[row] != tree[outputs_]) rows.push_back(row);
        return rows;
    }

    /// For each two rows, the least 1 / order to the first of an input that can serve the second. It is left
    /// out where it would take longer than a search usually does.
    void measure_closeness() {
        if (1.0 * outputs_ * outputs_ * count_of(inputs_) > max_closeness_work) return;
        closeness_ = Matrix<double>(outputs_, outputs_, 1);
        for (int j = 0; j < count_of(inputs_); ++j)
            for (int other = 0; other < outputs_; ++other)
                for (int row = 0; row < outputs_ && order(other, j) < HUGE_VAL; ++row)
                    closeness_(row, other) =
                        std::min(closeness_(row, other), row == other ? 0 : 1 / order(row, j));
    }

    /// The least that each open row adds with each free input, in the manner of Gilmore and Lawler: its
    /// terms with the loops made so far, and the smallest that the loops yet to come can add.
    Matrix<Score> costs_at(const Node& node) const {
        Matrix<Score> cost(count_of(node.open), count_of(node.free), Score(HUGE_VAL));
        std::vector<double> nearness;
        for (int r = 0; r < cost.rows; ++r) {
            const int row = node.open[r];
            nearness.clear();
            for (const Free& free : node.free)
                if (order(row, free.input) < HUGE_VAL) nearness.push_back(1 / order(row, free.input));
            // The other rows take the inputs that do not reach this one first, and then the farthest.
            const int forced =
                std::clamp(cost.rows - 1 - (cost.columns - count_of(nearness)), 0, count_of(nearness));
            std::nth_element(nearness.begin(), nearness.begin() + forced, nearness.end());
            double by_rows = 0;
            for (int i = 0; i < cost.rows && closeness_.rows > 0; ++i)
                by_rows += closeness_(row, node.open[i]);
            const double others =
                crossing_[row] +
                std::max(by_rows, std::accumulate(nearness.begin(), nearness.begin() + forced, 0.0));
            for (int c = 0; c < cost.columns; ++c) {
                const auto [input, disturbs] = node.free[c];
                if (order(row, input) < HUGE_VAL)
                    cost(r, c) = score_of(row, input, disturbs + order(row, input) * others);
            }
        }
        return cost;
    }

    void branch(const Node& node) {
        if (node.open.empty()) {
            if (node.score < best_ && tied_only_to_loops(chosen_).empty()) {
                best_ = node.score;
                best_choice_ = chosen_;
            }
            return;
        }
        if (clock_.tick()) return;
        const auto [row, choices] = choices_at(node);
        for (const auto& [bound, column] : choices) {
            if (!(bound < best_) || clock_.stopped()) break;
            const std::vector<double> before = crossing_;
            branch(child_of(node, row, node.free[column]));
            crossing_ = before;
        }
    }

    /// The open row with the fewest promising inputs, and those with their bounds, the best first.
    std::pair<int, std::vector<std::pair<Score, int>>> choices_at(const Node& node) {
        const Matrix<Score> cost = costs_at(node);
        AssignmentOf<Score> assignment(cost.rows, cost.columns);
        if (!assignment.solve(cost)) return {};
        const Score bound = node.score + assignment.total();
        if (cost.rows == outputs_) root_bound_ = bound.part[0];
        std::vector<std::pair<Score, int>> fewest, choices;
        int row = none;
        for (int r = 0; r < cost.rows; ++r) {
            // The relaxation's own choice goes first among equals.
            choices.assign(bound < best_, {bound, assignment.column_of(r)});
            for (int c = 0; c < cost.columns; ++c)
                if (const Score with = bound + assignment.reduced_cost(cost, r, c);
                    with < best_ && c != assignment.column_of(r))
                    choices.emplace_back(with, c);
            if (row == none || choices.size() < fewest.size()) {
                row = node.open[r];
                fewest.swap(choices);
            }
        }
        std::ranges::stable_sort(fewest, [](const auto& a, const auto& b) { return a.first < b.first; });
        return {row, fewest};
    }

    Node child_of(const Node& node, int row, Free taken) {
        const double own = order(row, taken.input);
        chosen_[row] = taken.input;
        Node child{node.tree,
                   node.score + score_of(row, taken.input, taken.disturbs + own * crossing_[row]),
                   node.open,
                   {}};
        std::erase(child.open, row);
        const auto& ends = inputs_[taken.input].ends;
        std::ranges::replace(child.tree, node.tree[ends[0]], node.tree[ends[1]]);
        for (const auto& [input, disturbs] : node.free)
            if (child.tree[inputs_[input].ends[0]] != child.tree[inputs_[input].ends[1]])
                child.free.push_back({input, disturbs + own / order(row, input)});
        for (int other : child.open) crossing_[other] += 1 / order(other, taken.input);
        return child;
    }

    const Paths& paths_;
    std::array<Criterion, 3> priority_;
    SearchClock clock_;
    int outputs_;
    int balances_ = 0;
    std::vector<Input> inputs_;
    std::vector<std::array<int, 2>> loop_ties_;
    std::vector<int> chosen_, best_choice_;
    std::vector<double> crossing_;  ///< for each row, the sum of 1 / order over the inputs chosen so far
    Matrix<double> closeness_;
    Score best_{0};
    double root_bound_ = 0;
};

}  // namespace

StructuralResult pair_by_structure(const Network& network, std::span<const int> streams, const Paths& paths,
                                   std::span<const int> candidates, const std::array<Criterion, 3>& priority,
                                   const SearchLimits& limits) {
    return Search(network, streams, paths, candidates, priority, limits).run();
}

}  // namespace henkit
