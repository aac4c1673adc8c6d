// The trials of a LazyTableau. Each takes its steps back, and copies only what it has touched.
#include <ranges>

#include "optima/lazy_tableau.hpp"

namespace henkit {

void LazyTableau::mark() {
    for (Window window : std::exchange(touched_, nowhere())) marked_values_.take(values, window);
    marked_values_[start_.variables] = cost();
    marked_costs_.take(costs, touched_columns_);
    marked_directions_.take(directions, touched_columns_);
    marked_rooms_.take(rooms, touched_columns_);
    touched_columns_ = Window::nowhere();
}

void LazyTableau::begin_trial() {
    mark();
    in_trial_ = true;
    trial_steps_.clear();
    multiples_.clear();
}

void LazyTableau::set_costs(const double* budgets) {
    budgets_ = budgets;
    values[start_.variables] = 0;
}

void LazyTableau::add_cost(int variable, double rate) {
    values[start_.variables] += rate * values[variable];
    if (const int column = column_of_[variable]; column != none) {
        touch_columns(Window::around(column));
        costs[column] += rate;
        return;
    }
    const TableauRow row = row_of(variable);
    touch_columns(Window::of(row));
    rows_.add_to(0, row, rate);
    multiples_.push_back({variable, -rate});
}

std::span<const LazyTableau::Multiple> LazyTableau::end_trial() {
    // What a variable costs now, less what it was given, if it was basic at first.
    if (blocked_.variable != none) multiples_.push_back(blocked_);
    for (auto step = trial_steps_.begin(); step != trial_steps_.end(); ++step) {
        const int column = step->column;
        if (std::ranges::find(trial_steps_.begin(), step, column, &Exchange::column) != step) continue;
        const double shift =
            blocked_.variable == none ? 0 : blocked_.factor * entry_of(row_of(blocked_.variable), column);
        multiples_.push_back({variable_in_[column], costs[column] - shift});
    }
    for (const Exchange& step : std::views::reverse(trial_steps_)) exchange(step.row, step.column, 0);
    std::erase_if(multiples_,
                  [&](const Multiple& multiple) { return column_of_[multiple.variable] != none; });

    for (Window window : std::exchange(touched_, nowhere())) {
        values.take(marked_values_, window);
        solved_.take(marked_values_, window);
    }
    values[start_.variables] = marked_values_[start_.variables];
    costs.take(marked_costs_, touched_columns_);
    directions.take(marked_directions_, touched_columns_);
    rooms.take(marked_rooms_, touched_columns_);
    touched_columns_ = Window::nowhere();
    in_trial_ = false;
    budgets_ = nullptr;
    return multiples_;
}

}  // namespace henkit
