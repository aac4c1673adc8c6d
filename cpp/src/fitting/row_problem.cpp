#include "fitting/row_problem.hpp"

#include <algorithm>
#include <cmath>

#include "fitting/vectors.hpp"

namespace henkit {
namespace {

/// No step is longer than this many sizes.
constexpr double longest_fit_step = 3;
/// A step leaves this share of the way to a singular end, so that it does not strand an unknown where it has
/// no gains. From within `near_end` sizes it may go all the way.
constexpr double share_left = 0.2;
constexpr double near_end = 0.01;
/// A limit's equation weighs this much more than all others on its unknown, so it yields by 1e-8 of the push.
constexpr double heaviness = 1e4;
/// Changing all limits at once usually settles in 2 or 3 rounds, but it can cycle.
constexpr int most_bold_rounds = 6;
/// Changing one at a time cannot, but for round-off. It gets so many rounds for each limit.
constexpr int careful_rounds = 4;

double way_to_end(double distance, double size) {
    return distance > near_end * size ? (1 - share_left) * distance : distance;
}

}  // namespace

double FitUnknown::size_at(double value) const {
    return grows ? std::max(least_size, std::abs(value)) : least_size;
}

Range FitUnknown::room_at(double value) const {
    const double size = size_at(value);
    Range room{std::max(range.low, value - longest_fit_step * size),
               std::min(range.high, value + longest_fit_step * size)};
    if (!singular) return room;
    if (value - range.low > near_end * size)
        room.low = std::max(room.low, value - way_to_end(value - range.low, size));
    if (range.high - value > near_end * size)
        room.high = std::min(room.high, value + way_to_end(range.high - value, size));
    return room;
}

RowProblem::RowProblem(const Network& network, const FitLayout& fit)
    : layout(fit),
      gains(count_of(fit.readings), count_of(fit.unknowns)),
      weights(gains.rows),
      misfit(gains.rows),
      sizes(gains.columns),
      step(fit.own),
      target(gains.columns),
      left(gains.rows),
      free(gains.columns),
      point_(gains.columns),
      room_(fit.own),
      sides_(fit.own + fit.sums.size()),
      held_(gains.columns),
      equations_(std::max(gains.rows, count_of(sides_)), gains.columns + 1),
      diagonal_(gains.columns),
      right_(gains.columns) {
    for (int slot : fit.readings) {
        const auto found = std::ranges::find(fit.unknowns, slot, &FitUnknown::slot);
        // A duty is read as delivered, which may be less than is asked.
        const bool itself = found != fit.unknowns.end() && network.fields[slot] != Field::duty;
        unknown_read.push_back(itself ? static_cast<int>(found - fit.unknowns.begin()) : none);
    }
}

void RowProblem::move_to(std::span<const double> point) {
    std::ranges::copy(point, point_.begin());
    for (int i = 0; i < gains.columns; ++i) sizes[i] = layout.unknowns[i].size_at(point[i]);
    for (int i = 0; i < layout.own; ++i) room_[i] = layout.unknowns[i].room_at(point[i]);
}

void RowProblem::factor(double damping) {
    const int size = gains.columns;
    for (int i = 0; i < size; ++i) {
        diagonal_[i] = (i < layout.own ? damping : vanishing_damping) / (sizes[i] * sizes[i]);
        right_[i] = 0;
    }
    int count = 0;
    for (int j = 0; j < gains.rows; ++j) {
        if (weights[j] == 0) continue;
        if (const int i = unknown_read[j]; i != none) {
            diagonal_[i] += weights[j] * weights[j];
            right_[i] += weights[j] * misfit[j];
            continue;
        }
        for (int i = 0; i < size; ++i) equations_(count, i) = weights[j] * gains(j, i);
        equations_(count++, size) = misfit[j];
    }
    for (int i = 0; i < size; ++i) {
        diagonal_[i] = std::sqrt(diagonal_[i]);
        right_[i] /= diagonal_[i];
    }
    free.reset(diagonal_, right_);
    free.absorb(equations_, count);
    limited_ = false;
}

double RowProblem::solve() {
    release_limits();
    for (int round = 0; review_limits(); ++round) {
        if (round == most_bold_rounds) {
            solve_carefully();
            break;
        }
        hold_limits();
    }
    take_step();
    double fall = 0;
    for (int j = 0; j < gains.rows; ++j) {
        const double change =
            weights[j] == 0 ? 0 : weights[j] * dot_product(gains[j].data(), step.data(), layout.own);
        left[j] = misfit[j] - change;
        fall += change * (misfit[j] + left[j]);
    }
    return fall;
}

void RowProblem::solve_again() {
    std::ranges::fill(sides_, static_cast<signed char>(0));
    std::ranges::fill(step, 0.0);
    for (int j = 0; j < gains.rows; ++j)
        if (weights[j] != 0) add_scaled(step.data(), weights[j] * misfit[j], gains[j].data(), layout.own);
    free.eliminate(step, layout.own);
    free.substitute_back(step);
    take_step();
}

void RowProblem::take_step() {
    target = point_;
    for (int i = 0; i < layout.own; ++i) {
        const double free_end = std::clamp(point_[i] + step[i], room_[i].low, room_[i].high);
        target[i] = sides_[i] == 0 ? free_end : sides_[i] < 0 ? room_[i].low : room_[i].high;
    }
    clip(target);
    for (int i = 0; i < layout.own; ++i) step[i] = target[i] - point_[i];
}

void RowProblem::clip(std::span<double> point) const {
    for (int i = 0; i < layout.own; ++i)
        point[i] = std::clamp(point[i], layout.unknowns[i].range.low, layout.unknowns[i].range.high);
    for (const FitSum& sum : layout.sums) {
        double own = 0;
        double most = sum.most;
        for (int i : sum.members) {
            if (i < layout.own) own += point[i];
            if (i >= layout.own) most -= point[i];
        }
        if (own <= most || own == 0) continue;
        for (int i : sum.members)
            if (i < layout.own) point[i] *= std::max(most, 0.0) / own;
    }
}

double RowProblem::change_of(int limit, std::span<const double> changes) const {
    if (limit < layout.own) return changes[limit];
    double change = 0;
    for (int i : layout.sums[limit - layout.own].members) change += i < layout.own ? changes[i] : 0;
    return change;
}

Range RowProblem::room_for(int limit) const {
    if (limit < layout.own) return {room_[limit].low - point_[limit], room_[limit].high - point_[limit]};
    const FitSum& sum = layout.sums[limit - layout.own];
    double distance = sum.most;
    for (int i : sum.members) distance -= point_[i];
    return {-HUGE_VAL, way_to_end(std::max(distance, 0.0), sizes[sum.members[0]])};
}

signed char RowProblem::broken_side(int limit) const {
    const Range room = room_for(limit);
    const double change = change_of(limit, step);
    return static_cast<signed char>(change < room.low ? -1 : change > room.high);
}

void RowProblem::release_limits() {
    std::ranges::fill(sides_, static_cast<signed char>(0));
    limited_ = false;
    free.solve(step);
}

bool RowProblem::review_limits() {
    bool changed = false;
    for (int limit = 0; limit < count_of(sides_); ++limit) {
        const signed char side = broken_side(limit);
        changed = changed || side != sides_[limit];
        sides_[limit] = side;
    }
    return changed;
}

/// The primal active-set method: it goes towards each solution only up to the first limit on the way, so that
/// the sum of squares never rises.
void RowProblem::solve_carefully() {
    release_limits();
    std::vector<double> reached(step.size());
    for (int round = 0; round < careful_rounds * count_of(sides_); ++round) {
        int blocking = none;
        int slack = none;
        double share = 1;
        for (int limit = 0; limit < count_of(sides_); ++limit) {
            const signed char side = broken_side(limit);
            if (sides_[limit] != 0 && side != sides_[limit]) slack = limit;
            if (sides_[limit] != 0 || side == 0) continue;
            const double from = change_of(limit, reached);
            const double end = side < 0 ? room_for(limit).low : room_for(limit).high;
            const double way = std::max((end - from) / (change_of(limit, step) - from), 0.0);
            if (way < share) blocking = limit;
            share = std::min(share, way);
        }
        for (int i = 0; i < layout.own; ++i) reached[i] += share * (step[i] - reached[i]);
        if (blocking == none && slack == none) break;
        if (blocking != none) sides_[blocking] = broken_side(blocking);
        if (blocking == none) sides_[slack] = 0;
        hold_limits();
    }
    step = reached;
}

double RowProblem::heavy_weight(int unknown) const {
    double squares = 1 / (sizes[unknown] * sizes[unknown]);
    for (int i = 0; i <= unknown; ++i) squares += free.entries(i, unknown) * free.entries(i, unknown);
    return heaviness * std::sqrt(squares);
}

void RowProblem::hold_limits() {
    int count = 0;
    for (int limit = 0; limit < count_of(sides_); ++limit) {
        if (sides_[limit] == 0) continue;
        const std::span<double> equation = equations_[count++];
        std::ranges::fill(equation, 0.0);
        if (limit < layout.own) {
            equation[limit] = heavy_weight(limit);
            equation.back() =
                equation[limit] * (sides_[limit] < 0 ? room_for(limit).low : room_for(limit).high);
            continue;
        }
        const FitSum& sum = layout.sums[limit - layout.own];
        double weight = 0;
        for (int i : sum.members) weight = std::max(weight, heavy_weight(i));
        for (int i : sum.members) equation[i] = weight;
        equation.back() = weight * room_for(limit).high;
    }
    limited_ = count > 0;
    if (limited_) {
        held_.entries = free.entries;
        held_.absorb(equations_, count);
    }
    held().solve(step);
}

}  // namespace henkit
