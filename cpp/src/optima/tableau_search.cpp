#include "optima/tableau_search.hpp"

#include <algorithm>
#include <cmath>

#include "operation/certificate.hpp"

namespace henkit {
namespace {

/// Past that many the branches are most likely independent of each other, which ModeSearch deals with better.
constexpr std::size_t max_branches_tried = 40;
/// In tolerances: Simplex accepts a far smaller miss as round-off, so it decides those near that.
constexpr double clear_miss = 10 * Simplex::leniency;
/// In tolerances, as in ModeSearch: a saving that makes a mode the better one, and a difference that breaks a
/// tie.
constexpr double clear_saving = cost_gap / 10;
constexpr double clear_difference = 1e3;
/// Ranges are widened by this many tolerances, so that they cut off no solution by round-off.
constexpr double reversal_padding = 1e5;

}  // namespace

TableauSearch::TableauSearch(const StartingBasis& start, StartingTableau& source,
                             const ReversalSettings& settings, bool break_ties)
    : start_(start),
      settings_(settings),
      break_ties_(break_ties),
      tableau_(start, source),
      payments_(start, tableau_),
      listed_(start.choices.size()) {}

void TableauSearch::find_open_choices(const double* sheet) {
    const double* reversals = sheet + start_.reversals_at;
    int count = 0;
    for (int c = 0; c < count_of(start_.choices); ++c) {
        listed_[count] = c;
        count += reversals[c] > start_.tolerance;
    }
    open_.clear();
    for (int c : std::span(listed_).first(count)) {
        const auto [duty, slack] = start_.choices[c];
        OpenChoice& choice = open_.emplace_back();
        choice.duty = duty;
        choice.slack = slack;
        choice.most_duty = tableau_.upper[duty];
        choice.most_slack = tableau_.upper[slack];
        choice.reversal = reversals[c] + reversal_padding * start_.tolerance;
    }
}

/// An idle unit whose inlets have crossed needs no step, but only its other way of working.
void TableauSearch::drift() {
    for (OpenChoice& choice : open_) {
        const double slack = tableau_.values[choice.slack];
        if ((choice.reversed ? -slack : slack) >= -start_.tolerance || (choice.drifted && !choice.reversed))
            continue;
        if (tableau_.column_of(choice.duty) == none || tableau_.values[choice.duty] != 0) continue;
        choice.drifted = true;
        choice.flip(tableau_);
    }
}

/// The LP of the present mode.
TableauSearch::Status TableauSearch::solve(bool drifting) {
    at_best_ = false;
    const Status status = tableau_.solve(HUGE_VAL, [&] {
        if (drifting) drift();
    });
    return tableau_.rests_on_assumption() ? Status::failed : status;
}

std::vector<char> TableauSearch::mode() const {
    std::vector<char> reversed;
    for (const OpenChoice& choice : open_) reversed.push_back(choice.reversed);
    return reversed;
}

void TableauSearch::set_mode(const std::vector<char>& reversed) {
    for (std::size_t c = 0; c < open_.size(); ++c)
        if (open_[c].reversed != static_cast<bool>(reversed[c])) open_[c].flip(tableau_);
}

bool TableauSearch::wins_tie() const {
    for (std::size_t t = 0; t < start_.ties.size(); ++t) {
        const double difference = tableau_.values[start_.ties[t].variable] - best_ties_[t];
        if (std::abs(difference) > clear_difference * start_.tolerance)
            return start_.ties[t].sign * difference < 0;
    }
    return false;
}

/// At the optimum of a mode. False if its ties cannot be broken.
bool TableauSearch::take_if_best() {
    const bool cheaper = tableau_.cost() < least_ - clear_saving * start_.tolerance;
    if (!cheaper && !(break_ties_ && tableau_.cost() <= least_ + cost_gap * start_.tolerance)) return true;
    if (break_ties_ && (!tableau_.break_ties() || tableau_.rests_on_assumption())) return false;
    if (!cheaper && !wins_tie()) return true;
    least_ = std::min(least_, tableau_.cost());
    at_best_ = true;
    best_mode_.resize(open_.size());
    std::ranges::transform(open_, best_mode_.begin(), &OpenChoice::reversed);
    best_ties_.clear();
    for (std::size_t t = 0; break_ties_ && t < start_.ties.size(); ++t)
        best_ties_.push_back(tableau_.values[start_.ties[t].variable]);
    return true;
}

/// Flips the choices whose two ways both hold the solution, and that gain by it. That can cost nothing.
bool TableauSearch::flip_on_border() {
    bool any = false;
    for (OpenChoice& choice : open_) {
        if (std::abs(tableau_.values[choice.duty]) + std::abs(tableau_.values[choice.slack]) >
            start_.tolerance)
            continue;
        bool gains = false;
        for (int i : {0, 1})
            if (const int column = tableau_.column_of(choice.variables()[i]); column != none)
                gains = gains || (std::abs(tableau_.costs[column]) > least_reduced_cost &&
                                  tableau_.costs[column] * choice.beyond()[i] < 0);
        if (!gains || choice.frozen) continue;
        choice.flip(tableau_);
        any = true;
    }
    return any;
}

/// Searches all modes that keep the frozen choices, from a solve of one of them. False if it gives up.
bool TableauSearch::explore(Status status) {
    const double saving = clear_saving * start_.tolerance;
    const double gap = cost_gap * start_.tolerance;
    for (bool descending = true; status == Status::feasible;) {
        const double cost = tableau_.cost();
        if (descending && flip_on_border()) {
            status = solve();
            descending = tableau_.cost() < cost - saving;
            continue;
        }
        if (!take_if_best()) return false;
        const double above_best = std::max(cost - least_, 0.0);
        const bool may_tie = break_ties_ && above_best <= 2 * gap;
        const double allowance = may_tie ? 0 : above_best - (break_ties_ ? 2 * gap : 0);
        const auto& unpaid = payments_.prove(open_, may_tie ? gap : break_ties_ ? 0 : -gap, allowance);
        if (unpaid.empty()) return true;
        descending = false;
        for (const Unpaid& choices : unpaid) descending = flip_if_cheaper(choices) || descending;
        if (descending && tableau_.rests_on_assumption()) return false;
        if (!descending) return branch(*unpaid[0][0]);
    }
    OpenChoice* relief = nullptr;
    return status == Status::blocked && find_relief(relief) && (!relief || branch(*relief));
}

bool TableauSearch::flip_if_cheaper(std::span<OpenChoice* const> choices) {
    const double level = tableau_.cost() - clear_saving * start_.tolerance;
    tableau_.begin_trial();
    for (OpenChoice* choice : choices) choice->flip(tableau_);
    if (tableau_.solve(level) == Status::feasible) {
        tableau_.keep_trial();
        at_best_ = false;
        return true;
    }
    for (OpenChoice* choice : choices) choice->flip_back(tableau_);
    tableau_.end_trial();
    return false;
}

bool TableauSearch::branch(OpenChoice& choice) {
    if (branches_left_-- == 0) return false;
    Watch::look();
    const std::vector<char> before = mode();
    choice.frozen = true;
    choice.flip(tableau_);
    if (!explore(solve())) return false;
    set_mode(before);
    if (!explore(solve())) return false;
    choice.frozen = false;
    return true;
}

/// Only a choice whose other way can move the blocked variable can make the mode feasible. Finds the one that
/// can move it most, or none if they all together cannot move it enough. False if that is too close to call.
bool TableauSearch::find_relief(OpenChoice*& best) {
    const int blocked = tableau_.blocked();
    const TableauRow row = tableau_.row_of(blocked);
    const double need = tableau_.need_of(blocked);
    const double toward = need > 0 ? 1 : -1;
    double most = 0;
    double total = 0;
    for (OpenChoice& choice : open_) {
        double relief = 0;
        for (int i = 0; i < 2 && !choice.frozen; ++i) {
            const int column = tableau_.column_of(choice.variables()[i]);
            const bool in_row = column >= row.begin && column < row.end;
            const double entry = choice.variables()[i] == blocked ? -1 : in_row ? row.entries[column] : 0;
            relief += std::max(toward * entry * choice.beyond()[i], 0.0);
        }
        total += relief;
        best = relief > most ? &choice : best;
        most = std::max(most, relief);
    }
    const double margin = clear_miss * start_.tolerance;
    if (total + margin >= std::abs(need)) return most > margin;
    best = nullptr;
    return true;
}

/// Flips what relieves each infeasible mode most, but no choice twice.
TableauSearch::Status TableauSearch::reach_feasible(Status status) {
    for (OpenChoice& choice : open_) choice.drifted = false;
    for (OpenChoice* relief = nullptr; status == Status::blocked; relief = nullptr) {
        if (!find_relief(relief) || !relief || std::exchange(relief->drifted, true)) break;
        relief->flip(tableau_);
        status = solve();
    }
    return status;
}

TableauSearch::Verdict TableauSearch::run(const double* sheet) {
    tableau_.load(sheet);
    find_open_choices(sheet);
    const bool if_needed = settings_.when == Reversal::if_needed;
    if (!if_needed) drift();
    const Status first = solve(!if_needed);
    if (first == Status::feasible && (if_needed || open_.empty()))
        return !break_ties_ || (tableau_.break_ties() && !tableau_.rests_on_assumption())
                   ? Verdict::optimal
                   : Verdict::undecided;
    least_ = HUGE_VAL;
    branches_left_ = std::min(max_branches_tried, settings_.nodes);
    if (!explore(first == Status::blocked ? reach_feasible(first) : first)) return Verdict::undecided;
    if (least_ == HUGE_VAL) return Verdict::infeasible;
    if (at_best_) return Verdict::optimal;
    set_mode(best_mode_);
    const bool solved = solve() == Status::feasible && (!break_ties_ || tableau_.break_ties());
    return solved ? Verdict::optimal : Verdict::undecided;
}

}  // namespace henkit
