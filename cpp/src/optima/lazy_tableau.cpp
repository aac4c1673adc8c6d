#include "optima/lazy_tableau.hpp"

#include <cmath>
#include <numeric>
#include <ranges>

namespace henkit {
namespace {

/// After a smaller pivot the tableau would have too few digits left.
constexpr double least_safe_pivot = 1e-5;
/// A scenario takes about one step for every twenty variables, and its trials as many again. Where many units
/// near each other are about to reverse they take a hundred times that, and past these ModeSearch is quicker.
constexpr int least_step_allowance = 4000;
constexpr int variables_a_step = 2;
/// A solve loses the digits by which its values exceed the trusted ones.
constexpr double largest_detour = 1000;
/// A step takes the worst of the latest suspects. They lie near each other, and the others can wait.
constexpr int suspects_compared = 24;

}  // namespace

LazyTableau::LazyTableau(const StartingBasis& start, StartingTableau& source)
    : kernel(HENKIT_OF_CHOSEN_SET(dense_kernel)),
      values(start.variables + 1),
      lower(start.variables),
      upper(start.variables),
      costs(start.columns),
      directions(start.columns),
      rooms(start.columns),
      start_(start),
      source_(source),
      rows_(kernel, costs.data(), start.columns, start.variables),
      variable_of_(start.variables + 1, start.variables),

      row_of_(start.variables, none),
      column_of_(start.variables, none),
      variable_in_(start.columns),
      is_displaced_(start.columns),
      suspects_(start.variables + 1),
      is_suspect_(start.variables + 1),
      solved_(start.variables),
      pinned_(start.variables),
      found_(start.variables),

      taken_out_(start.columns + 1),
      taken_entries_(start.columns + 1),
      unit_(start.columns),
      changes_(start.variables),
      marked_values_(start.variables + 1),
      marked_costs_(start.columns),
      marked_directions_(start.columns),
      marked_rooms_(start.columns) {
    std::iota(variable_in_.begin(), variable_in_.end(), 0);
    std::ranges::copy(variable_in_, column_of_.begin());
}

void LazyTableau::load(const double* sheet) {
    for (int r = 1; r < rows_.size(); ++r) {
        row_of_[variable_of_[r]] = none;
        is_suspect_[r] = false;
    }
    rows_.clear();
    suspect_count_ = 0;
    for (int column : displaced_) {
        column_of_[variable_in_[column]] = none;
        pinned_[variable_in_[column]] = 0;
    }
    for (int column : displaced_) {
        variable_in_[column] = column;
        column_of_[column] = column;
        is_displaced_[column] = false;
    }
    displaced_.clear();
    kernel.load(sheet, start_.directions.data(), start_.columns, start_.variables,
                {values.data(), solved_.data(), lower.data(), upper.data(), costs.data(), directions.data(),
                 rooms.data()});
    values[start_.variables] = 0;
    touched_columns_ = {0, start_.columns};
    touched_ = {touched_columns_, {start_.columns, start_.variables}};
    steps_left_ = least_step_allowance + start_.variables / variables_a_step;
    went_far_ = false;
    in_trial_ = false;
    budgets_ = nullptr;
}

void LazyTableau::touch_columns(Window window) {
    const Window before = touched_columns_;
    touched_columns_.include(window);
    if (!budgets_) return;
    const auto take_budgets = [&](int first, int last) {
        for (int j = first; j < last; ++j) costs[j] = budgets_[j] * directions[j];
    };
    take_budgets(touched_columns_.begin, before.end == 0 ? touched_columns_.end : before.begin);
    if (before.end != 0) take_budgets(before.end, touched_columns_.end);
}

/// Takes the direction and the room of a column from its variable, which stands at a bound.
void LazyTableau::place(int column) {
    const int variable = variable_in_[column];
    rooms[column] = upper[variable] - lower[variable];
    directions[column] = rooms[column] == 0 ? 0 : values[variable] == lower[variable] ? 1 : -1;
    went_far_ = went_far_ || std::abs(values[variable]) > start_.largest_value;
    include(touched_, variable);
}

/// After its value or its bounds have changed.
void LazyTableau::suspect(int row) {
    const int variable = variable_of_[row];
    const int added = (std::abs(need_of(variable)) > start_.tolerance) & !is_suspect_[row];
    suspects_[suspect_count_] = row;
    suspect_count_ += added;
    is_suspect_[row] |= added;
    include(touched_, variable);
}

void LazyTableau::move(int column, double to) {
    touch_columns(Window::around(column));
    const double step = to - std::exchange(values[variable_in_[column]], to);
    place(column);
    if (step == 0) return;
    values[start_.variables] += step * costs[column];
    for (int r : rows_.over(column)) {
        values[variable_of_[r]] += step * rows_[r].entries[column];
        suspect(r);
    }
}

void LazyTableau::move_across(int column) {
    move(column, (directions[column] > 0 ? upper : lower)[variable_in_[column]]);
}

void LazyTableau::set_bounds(int variable, double low, double high) {
    lower[variable] = low;
    upper[variable] = high;
    include(touched_, variable);
    if (row_of_[variable] != none) suspect(row_of_[variable]);
    if (const int column = column_of_[variable]; column != none)
        move(column, values[variable] - low <= high - values[variable] ? low : high);
}

void LazyTableau::exchange(int row, int column, double step) {
    const int leaving = variable_of_[row];
    const int entering = variable_in_[column];
    const std::span<int> listed = rows_.over(column);
    for (int r : listed.first(rows_.whole() ? 0 : listed.size())) rows_.reserve(r, Window::of(rows_[row]));
    const int changed = kernel.pivot(rows_.data(), variable_of_.data(), listed.data(), count_of(listed), row,
                                     column, step, values.data());
    variable_of_[row] = entering;
    variable_in_[column] = leaving;
    row_of_[entering] = row;
    row_of_[leaving] = none;
    column_of_[leaving] = column;
    column_of_[entering] = none;
    pinned_[leaving] = 1;
    pinned_[entering] = 0;
    if (!is_displaced_[column]) displaced_.push_back(column);
    is_displaced_[column] = true;
    listed[changed] = row;
    for (int r : listed.first(changed + 1)) {
        rows_.note_window(r);
        if (step != 0) suspect(r);
    }
}

/// The column moves until the row's variable is at this bound, and takes its place in the basis.
bool LazyTableau::pivot(int row, int column, double bound) {
    const TableauRow leaving = rows_[row];
    const double entry = entry_of(leaving, column);
    if (--steps_left_ < 0 || !(std::abs(entry) >= least_safe_pivot)) return false;
    touch_columns(Window::of(leaving));
    const double step = (bound - std::exchange(values[variable_of_[row]], bound)) / entry;
    values[variable_in_[column]] += step;
    include(touched_, variable_in_[column]);
    exchange(row, column, step);
    place(column);
    if (in_trial_) trial_steps_.push_back({row, column});
    return true;
}

int LazyTableau::worst_row() {
    while (suspect_count_ > 0) {
        const int first = std::max(suspect_count_ - suspects_compared, 0);
        int kept = first;
        int worst = none;
        double most = start_.tolerance;
        for (int i = first; i < suspect_count_; ++i) {
            const int row = suspects_[i];
            const double excess = std::abs(need_of(variable_of_[row]));
            worst = excess > most ? row : worst;
            most = std::max(most, excess);
            suspects_[kept] = row;
            is_suspect_[row] = excess > start_.tolerance;
            kept += is_suspect_[row];
        }
        suspect_count_ = kept;
        if (worst != none) return worst;
    }
    return none;
}

/// One dual step. A column that would pass its other bound only goes there, and the next is tried.
LazyTableau::Status LazyTableau::step_on(int row, double level) {
    const TableauRow own = rows_[row];
    const int variable = variable_of_[row];
    double need = need_of(variable);
    if (!(std::abs(need) < largest_detour * start_.largest_value)) return Status::failed;
    const double bound = (need > 0 ? lower : upper)[variable];
    touch_columns(Window::of(own));
    // Each column moves at most once, unless the numbers are spoilt.
    for (int moved = 0; moved <= start_.columns; ++moved) {
        const int column = kernel.ratio_test(own, need > 0 ? 1 : -1, costs.data(), directions.data());
        const double entry = column == none ? 0 : std::abs(own.entries[column]);
        if (column == none ||
            (level - cost()) * entry <= costs[column] * directions[column] * std::abs(need)) {
            // The multiple of the row at which the cost would be at the level.
            blocked_ = {variable, std::max(level - cost(), 0.0) / need};
            return level < HUGE_VAL ? Status::reached : Status::blocked;
        }
        if (entry * rooms[column] + start_.tolerance >= std::abs(need))
            return pivot(row, column, bound) ? Status::feasible : Status::failed;
        move_across(column);
        need = bound - values[variable];
    }
    return Status::failed;
}

/// Dual steps until the held rows are within their bounds. The cost stays a lower bound all along.
LazyTableau::Status LazyTableau::take_steps(double level) {
    blocked_ = {none, 0};
    const int favourable = kernel.favourable(costs.data(), directions.data(), touched_columns_.begin,
                                             touched_columns_.end, found_.data());
    for (int column : std::span(found_).first(favourable)) move_across(column);
    for (int row = worst_row(); row != none; row = worst_row())
        if (const Status status = step_on(row, level); status != Status::feasible) return status;
    return cost() >= level ? Status::reached : Status::feasible;
}

/// Works out all variables, and lists those outside their bounds. False if digits were lost.
bool LazyTableau::check() {
    const int moved = kernel.outside(values.data(), solved_.data(), solved_.data(), touched_[0].begin,
                                     touched_[0].end, 0, found_.data());
    const TableauRow solved{solved_.data(), 0, start_.variables};
    for (int variable : std::span(found_).first(moved)) {
        const TableauRow column = source_.line_of(variable);
        kernel.add_row(solved, column, values[variable] - std::exchange(solved_[variable], values[variable]));
        touched_[1].include(Window::of(column));
    }
    const auto [first, last] = touched_[1];
    const bool exact = moved == 0 || kernel.take_solved(solved_.data(), pinned_.data(), first, last,
                                                        start_.tolerance, values.data());
    violated_ = kernel.outside(values.data(), lower.data(), upper.data(), first, last, start_.tolerance,
                               found_.data());
    return exact;
}

/// Most of the lesser violations go away with the greater ones near them.
void LazyTableau::fetch_violated() {
    constexpr int least_fetched = 8;
    constexpr int columns_a_fetch = 12;
    const int most = least_fetched + start_.columns / columns_a_fetch;
    std::span<int> variables(found_.data(), violated_);
    if (violated_ > most) {
        std::ranges::nth_element(variables, variables.begin() + most, {}, [&](int variable) {
            return std::pair(-std::abs(need_of(variable)), variable);
        });
        variables = variables.first(most);
        std::ranges::sort(variables);
    }
    for (int variable : variables) {
        if (column_of_[variable] != none || need_of(variable) == 0) continue;
        row_of(variable);
        suspect(row_of_[variable]);
    }
}

void LazyTableau::fetch(int variable) {
    const int row = rows_.size();
    rows_.add(source_.line_of(variable));
    if (!displaced_.empty()) to_present_basis(row);
    rows_.note_window(row);
    variable_of_[row] = variable;
    row_of_[variable] = row;
}

/// A variable that has left its column since the start is replaced by its row, or found in its new column.
void LazyTableau::to_present_basis(int index) {
    const TableauRow row = rows_[index];
    int count = 0;
    const auto take_out = [&](int column) {
        const bool moved = (variable_in_[column] != column) & (column >= row.begin) & (column < row.end);
        double& entry = moved ? row.entries[column] : unit_[0];
        taken_out_[count] = column;
        taken_entries_[count] = entry;
        count += entry != 0;
        entry = 0;
    };
    if (count_of(displaced_) > row.end - row.begin) {
        for (int column = row.begin; column < row.end; ++column) take_out(column);
    } else {
        for (int column : displaced_) take_out(column);
    }
    for (int i = 0; i < count; ++i) {
        const int variable = taken_out_[i];
        if (row_of_[variable] != none) {
            rows_.add_to(index, rows_[row_of_[variable]], taken_entries_[i]);
            continue;
        }
        // That row has a single 1.
        const Window line = Window::around(column_of_[variable]);
        unit_[column_of_[variable]] = 1;
        rows_.add_to(index, {unit_.data(), line.begin, line.end}, taken_entries_[i]);
        unit_[column_of_[variable]] = 0;
    }
}

bool LazyTableau::rests_on_assumption() const {
    return went_far_ && std::ranges::any_of(variable_in_, [&](int variable) {
               return std::abs(values[variable]) > start_.largest_value;
           });
}

}  // namespace henkit
