#include "operation/choice_lp.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace henkit {
namespace {

/// Ranges are widened by this many tolerances, so that they cut off no solution by round-off.
constexpr double range_padding = 1e4;
/// A duty that uses no driving force stays within this many times the scale of the temperatures, beyond
/// the latent heats.
constexpr double endless_duty = 1e4;

}  // namespace

std::vector<int> open_choices(const OperatingLp& model, std::span<const Range> forces) {
    std::vector<int> open;
    for (int c = 0; c < count_of(model.choices); ++c) {
        const auto& choice = model.choices[c];
        const Range force = forces[choice.transfer];
        if ((choice.sign < 0 ? -force.low : force.high) > model.lp.tolerance && model.offers(c))
            open.push_back(c);
    }
    return open;
}

Mode flipped(const Mode& mode, std::vector<int> choices) {
    std::ranges::sort(choices);
    Mode result;
    std::ranges::set_symmetric_difference(mode, choices, std::back_inserter(result));
    return result;
}

ChoiceLp::ChoiceLp(OperatingLp& model) : ChoiceLp(model, std::vector<Link>(), {}, {}) {}

ChoiceLp::ChoiceLp(OperatingLp& model, const Cube& cube, const Polytope& shape, std::vector<double> centre)
    : ChoiceLp(model, links_of(model, cube), shape.sides(), std::move(centre)) {}

ChoiceLp::ChoiceLp(OperatingLp& model, std::vector<Link> links, std::vector<Affine> sides,
                   std::vector<double> centre)
    : model_(model),
      links_(std::move(links)),
      sides_(std::move(sides)),
      centre_(std::move(centre)),
      first_choice_(model.lp.columns()),
      first_parameter_(first_choice_ + count_of(model.choices)),
      unit_(model.temperature_scale()),
      lp(build()),
      simplex(lp) {}

std::vector<ChoiceLp::Link> ChoiceLp::links_of(OperatingLp& model, const Cube& cube) {
    model.set_mode({});
    std::vector<Link> links;
    for (int axis = 0; axis < cube.dimension(); ++axis) {
        const int i = cube.parameter_of(axis);
        links.push_back({*model.bound_of(cube.box.slots[i]), cube.box.ranges[i]});
    }
    return links;
}

/// The rows are the model's, one for each link, and the polytope's sides.
Lp ChoiceLp::build() {
    const Lp& base = model_.lp;
    const int links = count_of(links_);
    Lp extended;
    extended.rows = base.rows + links + count_of(sides_);
    const auto put = [&](int row, double value) {
        extended.pattern.push(row);
        extended.value.push_back(value);
    };
    const auto put_in_links = [&](int variable, int source) {
        for (int link = 0; link < links; ++link) {
            if (links_[link].bound.variable != variable) continue;
            put(base.rows + link, 1);
            sources_.push_back(source);
        }
    };
    for (int column = 0; column < base.columns(); ++column) {
        for (int e = base.pattern.start[column]; e < base.pattern.start[column + 1]; ++e) {
            put(base.pattern.items[e], 0);
            sources_.push_back(e);
            put_in_links(base.columns() + base.pattern.items[e], e);
        }
        put_in_links(column, none);
        extended.pattern.close();
    }
    for (const auto& choice : model_.choices) {
        put(model_.transfer_limits[choice.transfer].row - base.columns(), -choice.sign);
        extended.pattern.close();
    }
    for (int link = 0; link < links; ++link) {
        const auto& [bound, range] = links_[link];
        for (double sign : {1, -1}) {
            put(base.rows + link, -sign * bound.factor * (range.high - range.low) / 2 / unit_);
            for (int side = 0; side < count_of(sides_); ++side)
                if (const double slope = sides_[side][link + 1]; slope != 0)
                    put(base.rows + links + side, sign * slope);
            extended.pattern.close();
        }
    }
    return extended;
}

int ChoiceLp::variable(int of_model) const {
    return of_model < first_choice_ ? of_model : of_model - first_choice_ + lp.columns();
}

void ChoiceLp::load(std::span<const Range> forces, double inset) {
    model_.set_mode({});
    const Lp& base = model_.lp;
    for (int e = 0; e < count_of(sources_); ++e)
        if (sources_[e] != none) lp.value[e] = base.value[sources_[e]];
    lp.tolerance = base.tolerance;
    lp.lower.assign(lp.variables(), 0);
    lp.upper.assign(lp.variables(), 0);
    for (int j = 0; j < base.variables(); ++j) {
        lp.lower[variable(j)] = base.lower[j];
        lp.upper[variable(j)] = base.upper[j];
    }
    lp.cost = base.cost;
    lp.cost.resize(lp.variables());
    bound_parameters(inset);
    open = open_choices(model_, forces);
    for (int c = 0; c < count_of(model_.choices); ++c)
        if (model_.offers(c)) bound_choice(c, forces[model_.choices[c].transfer]);
    simplex.matrix_changed();
}

void ChoiceLp::bound_choice(int index, Range force) {
    const auto& choice = model_.choices[index];
    const auto& transfer = model_.transfer_limits[choice.transfer];
    const double padding = range_padding * lp.tolerance;
    const double forward = std::max(force.high, 0.0) + padding, backward = -force.low + padding;
    if (std::ranges::binary_search(open, index))
        lp.upper[first_choice_ + index] = choice.sign < 0 ? backward : forward;
    if (choice.sign > 0) return;
    lp.upper[variable(transfer.row)] = forward;
    double most = forward;
    if (transfer.endless && force.high >= -lp.tolerance) {
        most = endless_duty * unit_;
        for (const auto& store : model_.stores)
            most += 2 * model_.parameters[model_.network.streams[store.stream].duty] /
                    model_.scale[transfer.column];
    }
    lp.upper[transfer.column] = std::min(lp.upper[transfer.column], most);
}

void ChoiceLp::bound_parameters(double inset) {
    for (int link = 0; link < count_of(links_); ++link) {
        const auto& [bound, range] = links_[link];
        const double middle = bound.factor * std::lerp(range.low, range.high, (1 + centre_[link]) / 2);
        lp.upper[first_parameter_ + 2 * link] = (1 - centre_[link]) * unit_;
        lp.upper[first_parameter_ + 2 * link + 1] = (1 + centre_[link]) * unit_;
        lp.lower[link_row(link)] = bound.lower ? middle : -HUGE_VAL;
        lp.upper[link_row(link)] = bound.upper ? middle : HUGE_VAL;
        if (bound.lower) lp.lower[variable(bound.variable)] = -HUGE_VAL;
        if (bound.upper) lp.upper[variable(bound.variable)] = HUGE_VAL;
    }
    for (int side = 0; side < count_of(sides_); ++side) {
        const int row = link_row(count_of(links_)) + side;
        lp.lower[row] = (inset - value_at(sides_[side], centre_)) * unit_;
        lp.upper[row] = HUGE_VAL;
    }
}

void ChoiceLp::start_from(const Basis& basis, const Mode& mode) {
    Basis extended(lp.variables(), BasisStatus::lower);
    std::fill(extended.begin() + link_row(0), extended.end(), BasisStatus::basic);
    for (int j = 0; j < count_of(basis); ++j) extended[variable(j)] = basis[j];
    // A switched row's value is now its choice's column.
    for (int choice : mode) {
        BasisStatus& row = extended[zeros(choice, true)[1]];
        if (row == BasisStatus::basic) extended[first_choice_ + choice] = BasisStatus::basic;
        row = BasisStatus::lower;
    }
    for (int link = 0; link < count_of(links_); ++link) {
        const auto& bound = links_[link].bound;
        const BasisStatus status = basis[bound.variable];
        if (!(status == BasisStatus::lower && bound.lower) && !(status == BasisStatus::upper && bound.upper))
            continue;
        extended[variable(bound.variable)] = BasisStatus::basic;
        extended[link_row(link)] = status;
    }
    simplex.set_basis(extended);
}

ChoiceLp::Zeros ChoiceLp::zeros(int index, bool switched) const {
    const auto& choice = model_.choices[index];
    if (!switched) return {first_choice_ + index, none};
    return {variable(choice.zero), variable(model_.transfer_limits[choice.transfer].row)};
}

double ChoiceLp::excess(int choice, bool switched) const {
    const auto [first, second] = zeros(choice, switched);
    const auto& x = simplex.values();
    return second == none ? x[first] : std::max(x[first], x[second]);
}

}  // namespace henkit
