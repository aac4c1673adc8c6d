// The primal steps of a LazyTableau: from a feasible basis to the optimum, and on to the lexicographic one.
#include <cmath>

#include "optima/lazy_tableau.hpp"

namespace henkit {

/// How all variables change as a column moves by 1.
void LazyTableau::find_changes(int column) {
    for (Window window : std::exchange(changed_, nowhere())) changes_.clear(window);
    const TableauRow changes{changes_.data(), 0, start_.variables};
    const auto add = [&](int variable, double change) {
        if (variable >= start_.columns || std::abs(change) <= negligible_entry) return;
        changes_[variable] = change;
        changed_[0].include(variable);
        const TableauRow line = source_.line_of(variable);
        kernel.add_row(changes, line, change);
        changed_[1].include(Window::of(line));
    };
    add(variable_in_[column], directions[column]);
    for (int r : rows_.over(column)) add(variable_of_[r], directions[column] * rows_[r].entries[column]);
}

/// Whether the first of those in the order of the ties gets better.
bool LazyTableau::improves_tie() const {
    int first = none;
    int rank = std::numeric_limits<int>::max();
    for (Window window : changed_) {
        for (int j = window.begin; j < window.end; ++j) {
            const bool earlier = (std::abs(changes_[j]) > least_entry) & (start_.tie_rank[j] < rank);
            first = earlier ? j : first;
            rank = earlier ? start_.tie_rank[j] : rank;
        }
    }
    return first != none && start_.ties[rank].sign * changes_[first] < 0;
}

/// A primal step along those changes, with the two passes of Harris (1973). A long one can take a far
/// variable, which changes too little to be a pivot, just outside its bounds; it is then left in `violated_`.
bool LazyTableau::step_along(int column) {
    int count = 0;
    for (Window window : changed_) {
        for (int j = window.begin; j < window.end; ++j) {
            found_[count] = j;
            count += (std::abs(changes_[j]) > least_entry) & (column_of_[j] == none);
        }
    }
    const auto moving = std::span(found_).first(count);
    const auto room = [&](int j) {
        return std::max(changes_[j] > 0 ? upper[j] - values[j] : values[j] - lower[j], 0.0);
    };
    double longest = rooms[column];
    for (int j : moving)
        longest = std::min(longest, (room(j) + start_.tolerance / 2) / std::abs(changes_[j]));
    int stopping = none;
    for (int j : moving.first(longest < rooms[column] ? count : 0))
        if (room(j) <= longest * std::abs(changes_[j]) &&
            (stopping == none || std::abs(changes_[j]) > std::abs(changes_[stopping])))
            stopping = j;
    mark();
    if (stopping == none) {
        move_across(column);
    } else {
        row_of(stopping);
        if (!pivot(row_of_[stopping], column, (changes_[stopping] > 0 ? upper : lower)[stopping]))
            return false;
    }
    return --steps_left_ >= 0 && check();
}

/// Does nothing unless the basis is feasible. They are then fewer than the dual steps back from another
/// bound.
bool LazyTableau::take_primal_steps() {
    for (bool first = true;; first = false) {
        const int count =
            kernel.favourable(costs.data(), directions.data(), 0, start_.columns, found_.data());
        if (count == 0) return true;
        const int column =
            std::ranges::max(std::span(found_).first(count), {}, [&](int j) { return std::abs(costs[j]); });
        if (first && !check()) return false;
        if (violated_ > 0) {
            touch_columns({0, start_.columns});
            return true;
        }
        find_changes(column);
        if (!step_along(column)) return false;
    }
}

bool LazyTableau::break_ties() {
    tied_.clear();
    for (int column = 0; column < start_.columns; ++column)
        if (is_tied(column)) tied_.push_back(column);

    while (!tied_.empty()) {
        const int column = tied_.back();
        tied_.pop_back();
        const int entering = variable_in_[column];
        if (directions[column] == 0) continue;
        find_changes(column);
        if (!improves_tie()) continue;
        if (!step_along(column) || violated_ > 0) return false;
        // A step has changed the columns that its row has.
        const int row = row_of_[entering];
        const TableauRow changed = row == none ? TableauRow{} : rows_[row];
        for (int j = changed.begin; j < changed.end; ++j)
            if (is_tied(j) && j != column && std::abs(changed.entries[j]) > least_entry &&
                std::ranges::find(tied_, j) == tied_.end())
                tied_.push_back(j);
    }
    return true;
}

}  // namespace henkit
