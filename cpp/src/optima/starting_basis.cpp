#include "optima/starting_basis.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <ranges>

#include "optima/taped_elimination.hpp"

namespace henkit {
namespace {

using Cell = Tape::Value;

int in_lines(std::size_t count) {
    return static_cast<int>(count + line_length - 1) / line_length * line_length;
}

/// The variables breadth first, from one end of each part of the plant (Cuthill and McKee, 1969).
std::vector<int> in_order_of_place(const Lp& lp) {
    const Lists<int> columns_of = inverted(lp.pattern, lp.rows);
    std::vector<int> order;
    std::vector<int> visits(lp.variables());
    const auto spread_from = [&](int start, int visit) {
        std::size_t next = order.size();
        visits[start] = visit;
        for (order.push_back(start); next < order.size(); ++next) {
            const bool is_column = order[next] < lp.columns();
            for (int other : is_column ? lp.pattern[order[next]] : columns_of[order[next] - lp.columns()]) {
                const int variable = is_column ? lp.columns() + other : other;
                // A utility's supply would join units that lie far apart.
                const bool shared = !is_column && lp.lower[variable] == lp.upper[variable];
                if (visits[variable] == visit || shared) continue;
                visits[variable] = visit;
                order.push_back(variable);
            }
        }
    };
    for (int row = lp.columns(); row < lp.variables(); ++row) {
        if (visits[row] != 0) continue;
        const std::size_t first = order.size();
        spread_from(row, 1);
        const int farthest = order.back();
        order.resize(first);
        spread_from(farthest, 2);
    }
    for (int column = 0; column < lp.columns(); ++column)
        if (visits[column] == 0) order.push_back(column);
    return order;
}

/// Runs the steps on the tape, either way round, with one sum for as many of them as it can.
std::vector<Cell> solved(const std::vector<TapedStep>& steps, std::vector<Cell> x, bool transposed) {
    std::vector<Sum<Cell>> pending(x.size());
    const auto finished = [&](int variable) {
        if (pending[variable].terms.empty()) return x[variable];
        pending[variable].add(Cell(1), x[variable]);
        x[variable] = pending[variable].take();
        return x[variable];
    };
    for (std::size_t i = 0; i < steps.size(); ++i) {
        const TapedStep& step = steps[transposed ? steps.size() - 1 - i : i];
        pending[transposed ? step.from : step.to].add(step.coefficient,
                                                      finished(transposed ? step.to : step.from));
    }
    for (int variable = 0; variable < count_of(x); ++variable) finished(variable);
    return x;
}

/// Orders the steps so that those in a row do not wait for each other.
std::vector<TapedStep> in_levels(const std::vector<TapedStep>& steps, int variables) {
    std::vector<int> written(variables);
    std::vector<int> read(variables);
    Lists<int> level_of;
    int levels = 0;
    for (const TapedStep& step : steps) {
        const int level = std::max({written[step.from], written[step.to], read[step.to]});
        written[step.to] = level + 1;
        read[step.from] = std::max(read[step.from], level + 1);
        levels = std::max(levels, level + 1);
        level_of.push(level);
        level_of.close();
    }
    std::vector<TapedStep> ordered;
    for (int i : inverted(level_of, levels).items) ordered.push_back(steps[i]);

    return ordered;
}

class BasisRecorder {
  public:
    BasisRecorder(TapedLp& taped, const Basis& basis)
        : taped_(taped), lp_(taped.model.lp), statuses_(basis) {}

    std::optional<RecordedBasis> record() {
        if (!find_anchors()) return std::nullopt;
        std::optional<std::vector<TapedStep>> steps = eliminate_on_tape(taped_, statuses_);
        if (!steps) return std::nullopt;
        const std::vector<Cell> values = solved(*steps, anchors_, false);
        std::vector<Cell> costs = taped_.costs;
        costs.resize(lp_.variables());
        costs = solved(*steps, costs, true);
        number_variables();
        add_steps(*steps);
        add_part(values, basis_.variables);
        add_part(taped_.lower, basis_.variables);
        add_part(taped_.upper, basis_.variables);
        add_part(costs, basis_.columns);
        add_choices();
        basis_.sheet_size = count_of(sheet_);
        for (int j = 0; j < count_of(lp_.tie); ++j)
            if (lp_.tie[j] != 0 && basis_.number_of[j] != none)
                basis_.ties.push_back({basis_.number_of[j], static_cast<double>(lp_.tie[j])});
        basis_.tie_rank.assign(basis_.variables, std::numeric_limits<int>::max());
        for (int rank = 0; rank < count_of(basis_.ties); ++rank)
            basis_.tie_rank[basis_.ties[rank].variable] = rank;
        basis_.tolerance = lp_.tolerance;
        basis_.largest_value = taped_.excursion / trusted_share;
        return RecordedBasis{std::move(basis_), std::move(coefficients_), std::move(sheet_)};
    }

  private:
    /// Ranges that rest on the assumed excursion shrink as they pass along the streams.
    static constexpr double trusted_share = 100;

    bool is_basic(int variable) const { return statuses_[variable] == BasisStatus::basic; }
    bool is_fixed(int variable) const {
        const Cell low = taped_.lower[variable];
        const Cell high = taped_.upper[variable];
        return low.varies() ? low.id == high.id : high.is(low.number);
    }
    bool may_reverse(int transfer) const {
        return taped_.reversal[transfer].varies() || taped_.reversal[transfer].number > lp_.tolerance;
    }
    /// A choice needs its duty, even if a `max_duty` of 0 fixes that.
    bool needs_column(int variable) const {
        const std::vector<int>& limits = taped_.model.transfer_limit_of;
        const int transfer = variable < count_of(limits) ? limits[variable] : none;
        return !is_fixed(variable) || (transfer != none && may_reverse(transfer));
    }

    /// The bound at which each nonbasic variable stands. The slack of a reversed unit is at zero.
    bool find_anchors() {
        for (const auto& transfer : taped_.model.transfer_limits)
            if (!is_basic(transfer.row)) statuses_[transfer.row] = BasisStatus::lower;
        anchors_.resize(lp_.variables());
        for (int j = 0; j < lp_.variables(); ++j) {
            if (is_basic(j)) continue;
            anchors_[j] = statuses_[j] == BasisStatus::upper ? taped_.upper[j] : taped_.lower[j];
            if (!anchors_[j].varies() && !std::isfinite(anchors_[j].number)) return false;
        }
        return true;
    }

    void number_variables() {
        basis_.number_of.assign(lp_.variables(), none);
        const std::vector<int> order = in_order_of_place(lp_);
        for (int j : order) {
            if (is_basic(j) || !needs_column(j)) continue;
            basis_.number_of[j] = count_of(basis_.directions);
            basis_.directions.push_back(statuses_[j] == BasisStatus::upper ? -1 : 1);
        }
        basis_.columns = in_lines(basis_.directions.size());
        basis_.directions.resize(basis_.columns);
        int next = basis_.columns;
        for (int j : order)
            if (is_basic(j)) basis_.number_of[j] = next++;
        basis_.variables = in_lines(next);
    }

    void add_steps(std::vector<TapedStep>& steps) {
        for (TapedStep& step : steps)
            step = {basis_.number_of[step.to], basis_.number_of[step.from], step.coefficient};
        std::erase_if(steps, [](const TapedStep& step) { return step.from == none; });
        Lists<int> targets;
        Lists<int> sources;
        for (const TapedStep& step : in_levels(steps, basis_.variables)) {
            basis_.steps.push_back({step.to, step.from, step.coefficient.varies()});
            coefficients_.push_back(step.coefficient);
            targets.push(step.to);
            targets.close();
            sources.push(step.from);
            sources.close();
        }
        basis_.steps_to = inverted(targets, basis_.variables);
        basis_.steps_from = inverted(sources, basis_.variables);
    }

    void add_part(const std::vector<Cell>& cells, int size) {
        const int first = count_of(sheet_);
        sheet_.resize(first + size);
        for (int j = 0; j < lp_.variables(); ++j)
            if (const int number = basis_.number_of[j]; number != none && number < size)
                sheet_[first + number] = cells[j];
    }

    void add_choices() {
        basis_.reversals_at = count_of(sheet_);
        for (int t = 0; t < count_of(taped_.reversal); ++t) {
            if (!may_reverse(t)) continue;
            const auto& transfer = taped_.model.transfer_limits[t];
            basis_.choices.push_back({basis_.number_of[transfer.column], basis_.number_of[transfer.row]});
            sheet_.push_back(taped_.reversal[t]);
        }
        sheet_.resize(in_lines(sheet_.size()));
    }

    TapedLp& taped_;
    const Lp& lp_;
    Basis statuses_;
    std::vector<Cell> anchors_;
    std::vector<Cell> coefficients_;
    std::vector<Cell> sheet_;
    StartingBasis basis_;
};

}  // namespace

std::optional<RecordedBasis> record_basis(TapedLp& lp, const Basis& basis) {
    return BasisRecorder(lp, basis).record();
}

}  // namespace henkit
