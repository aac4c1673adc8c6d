#include "splits/split_model.hpp"

#include <algorithm>
#include <numeric>

namespace henkit {
namespace {

/// The cuts are enough when they miss phi by this share of the saving.
constexpr double cut_gap = 1e-3;
/// In tolerances of the LP: a miss of phi that is round-off, and the room that a cut leaves beyond a border,
/// so that the two cuts of an equation do not cross.
constexpr double cut_round_off = 0.05;
/// A step gets so many cuts, and so many more for each branch. It then takes the best move that it has seen.
constexpr int least_cuts = 30, cuts_per_branch = 8;
/// A move may pass its limits by this share of the radius.
constexpr double move_round_off = 1e-9;
/// The least first curvature, over the cost of a change by the size of the temperatures.
constexpr double least_curvature = 1e-5;

double quadratic_form(const Matrix<double>& matrix, std::span<const double> v) {
    double sum = 0;
    for (int i = 0; i < matrix.rows; ++i)
        sum += v[i] * std::inner_product(v.begin(), v.end(), matrix[i].begin(), 0.0);
    return sum;
}

}  // namespace

void SplitModel::take(std::span<const double> parameters, const SplitPoint& point) {
    OperatingLp& model = optimizer_.model;
    const auto is_loaded = [&](int b) { return model.parameters[branches_[b].slot] == point.fractions[b]; };
    bool loaded = !model.network.has_curves();
    for (int b = 0; loaded && b < branches_.size(); ++b) loaded = is_loaded(b);
    if (!loaded) optimizer_.load(parameters, point.nodes);
    if (!point.values.empty() && point.basis != optimizer_.simplex.basis())
        optimizer_.simplex.set_basis(point.basis);
    set_mode(point, point.mode);
    force_slopes(model, branches_, point.nodes, slopes_);

    sizes_.assign(model.lp.variables(), 1);
    std::ranges::copy(model.scale, sizes_.begin());
    for (const auto& transfer : model.transfer_limits)
        if (!transfer.endless) sizes_[transfer.row] = model.scale[transfer.column];
    for (int s = 0; s < count_of(model.stores); ++s) {
        for (int row : model.stores[s].rows) sizes_[row] = model.stores[s].scale;
        sizes_[model.offset_column(0) - count_of(model.stores) + s] = model.stores[s].scale;
    }
    for (int column = model.offset_column(0); column < model.fixed_end(); ++column)
        sizes_[column] = model.scale[model.transfer_limits[column - model.offset_column(0)].column];
}

void SplitModel::set_mode(const SplitPoint& point, const Mode& mode) {
    OperatingLp& model = optimizer_.model;
    if (model.network.has_curves()) model.limit_moves({});
    model.set_mode(mode);
    if (!model.network.has_curves() || point.values.empty()) return;
    // Where curvature and no limit fixes the optimum, a move limit has held a column. It stays held, since
    // the tangents alone would promise a saving that is not there.
    Lp& lp = model.lp;
    const auto hold = [&](int j) {
        const double value = point.values[j];
        const bool inside = value > lp.lower[j] + lp.tolerance && value < lp.upper[j] - lp.tolerance;
        if (inside && point.basis[j] != BasisStatus::basic) lp.fix(j, value);
    };
    for (int unit = 0; unit < count_of(model.scale); ++unit) hold(unit);
    for (int column : model.link_columns)
        if (column != none) hold(column);
}

std::vector<double> SplitModel::gradient_of(const SplitPoint& point, std::span<const double> rates,
                                            double factor) const {
    std::vector<double> gradient(branches_.size());
    for (const ForceSlope& entry : slopes_) gradient[entry.branch] -= factor * rates[entry.row] * entry.slope;
    branches_.centre(point.fractions, gradient);
    return gradient;
}

/// The unknowns are the move and then t, the change of phi over the size of the temperatures. The objective
/// has t + t^2 / 2 in place of t. That makes it strictly convex, and for the small t that occur only scales
/// B.
bool SplitModel::start_qp(const SplitPoint& point) {
    const OperatingLp& model = optimizer_.model;
    const int count = branches_.size();
    const double unit = model.cost_scale * model.temperature_scale();
    Matrix<double> hessian(count + 1, count + 1);
    for (int i = 0; i < point.curvature.rows; ++i)
        for (int j = 0; j < count; ++j) hessian(i, j) = point.curvature(i, j) / unit;
    for (int i = point.curvature.rows; i <= count; ++i) hessian(i, i) = 1;
    std::vector<double> gradient(count + 1);
    gradient.back() = 1;
    cuts_.clear();
    limited_.assign(2 * count, false);
    return qp_.reset(hessian, gradient);
}

Simplex::Status SplitModel::solve_shifted(std::span<const double> move) {
    Lp& lp = optimizer_.model.lp;
    lower_ = lp.lower;
    upper_ = lp.upper;
    for (const ForceSlope& entry : slopes_) {
        lp.lower[entry.row] -= entry.slope * move[entry.branch];
        lp.upper[entry.row] -= entry.slope * move[entry.branch];
    }
    const Simplex::Status status = optimizer_.simplex.solve(false);
    lp.lower.swap(lower_);
    lp.upper.swap(upper_);
    return status;
}

/// level + gradient . (d - move) is at most t for a cut of the cost, and at most 0 for one of a miss.
bool SplitModel::add_cut(const SplitPoint& point, std::span<const double> move, Cut cut, double level) {
    const double size = optimizer_.model.temperature_scale();
    std::vector<double> normal = gradient_of(point, cut.rates, -1 / size);
    const double least = std::inner_product(move.begin(), move.end(), normal.begin(), level / size);
    normal.push_back(cut.of_cost ? 1 : 0);
    cuts_.push_back(std::move(cut));
    return qp_.add(normal, least);
}

/// Adds the limits that the QP's solution breaks, the worst first.
bool SplitModel::keep_within_limits(const SplitPoint& point, double radius) {
    while (true) {
        int worst = none;
        double most = move_round_off * radius;
        double limit = 0;
        for (int b = 0; b < branches_.size(); ++b) {
            const double lowest = std::clamp(branches_[b].least - point.fractions[b], -radius, 0.0);
            const double allowed = std::clamp(qp_.solution()[b], lowest, radius);
            if (point.fractions[b] == 0 || std::abs(qp_.solution()[b] - allowed) <= most) continue;
            if (limited_[2 * b + (qp_.solution()[b] > allowed)]) continue;  // only round-off is left
            worst = b;
            most = std::abs(qp_.solution()[b] - allowed);
            limit = allowed;
        }
        if (worst == none) return true;
        const double sign = qp_.solution()[worst] < limit ? 1 : -1;
        limited_[2 * worst + (sign < 0)] = true;
        std::vector<double> normal(branches_.size() + 1);
        normal[worst] = sign;
        branches_.centre(point.fractions, normal);
        if (!qp_.add(normal, sign * limit)) return false;
    }
}

void SplitModel::blend_prices(const SplitPoint& point, SplitStep& step) const {
    double weight = 0;
    step.prices.assign(sizes_.size(), 0);
    for (const Cut& cut : cuts_) {
        const double multiplier = qp_.multiplier(cut.constraint);
        if (cut.of_cost) weight += multiplier;
        for (std::size_t j = 0; multiplier > 0 && j < sizes_.size(); ++j)
            step.prices[j] += multiplier * cut.rates[j];
    }
    const double factor = weight > 0 ? optimizer_.model.cost_scale / weight : 0;
    step.gradient = gradient_of(point, step.prices, factor);
    for (std::size_t j = 0; j < sizes_.size(); ++j) step.prices[j] *= sizes_[j] > 0 ? factor / sizes_[j] : 0;
}

/// Without `negligible` the cost plays no part, and the first feasible move is taken.
std::optional<SplitStep> SplitModel::cut_and_solve(const SplitPoint& point, double radius,
                                                   std::optional<double> negligible) {
    const OperatingLp& model = optimizer_.model;
    const Simplex& simplex = optimizer_.simplex;
    const double round_off = cut_round_off * model.lp.tolerance;
    if (!start_qp(point)) return std::nullopt;
    std::optional<SplitStep> best;
    std::vector<double> move(branches_.size());
    double base = point.cost / model.cost_scale;
    double promised = -HUGE_VAL;  // the change of phi at `move`, by the cuts
    for (int round = 0; round < least_cuts + cuts_per_branch * branches_.size(); ++round) {
        const Simplex::Status status = solve_shifted(move);
        if (status != Simplex::Status::optimal && status != Simplex::Status::infeasible) return std::nullopt;
        Cut cut{qp_.constraints(), simplex.reduced_costs(), status == Simplex::Status::optimal};
        double level = simplex.miss() - round_off;
        if (cut.of_cost) {
            if (round == 0) base = optimizer_.objective();
            level = optimizer_.objective() - base;
            const double saving = -level * model.cost_scale - quadratic_form(point.curvature, move) / 2;
            if (!best || saving > best->saving)
                best = SplitStep{
                    .move = move, .saving = saving, .values = simplex.values(), .mode = model.mode()};
            if (!negligible || (round > 0 && level - promised <= round_off - cut_gap * promised)) break;
        } else {
            for (int j = 0; j < model.lp.variables(); ++j) cut.rates[j] = -simplex.relief(j);
        }
        if (!add_cut(point, move, std::move(cut), level) || !keep_within_limits(point, radius))
            return std::nullopt;
        const std::span next = std::span(qp_.solution()).first(move.size());
        promised = qp_.solution().back() * model.temperature_scale();
        if (std::ranges::equal(next, move) || (best && -promised * model.cost_scale <= *negligible)) break;
        std::ranges::copy(next, move.begin());
    }
    if (!best) return std::nullopt;
    for (double change : best->move) best->length = std::max(best->length, std::abs(change));
    if (negligible) blend_prices(point, *best);
    return best;
}

std::optional<SplitStep> SplitModel::step(const SplitPoint& point, double radius, double negligible) {
    return cut_and_solve(point, radius, negligible);
}

std::optional<SplitStep> SplitModel::correction(const SplitPoint& point, double radius) {
    return cut_and_solve(point, radius, std::nullopt);
}

SplitPoint SplitModel::after(const SplitPoint& point, const SplitStep& step) const {
    using Kind = Network::Node::Kind;
    const OperatingLp& model = optimizer_.model;
    const Network& net = model.network;
    SplitPoint next{
        .fractions = point.fractions, .nodes = point.nodes, .mode = step.mode, .curvature = point.curvature};
    for (int b = 0; b < branches_.size(); ++b) {
        const double before = point.fractions[b];
        if (before > 0)
            next.fractions[b] = std::max(before + step.move[b], std::min(before, branches_[b].least));
    }
    branches_.normalise(next.fractions);

    // The LP spreads the new duties over the old flows. That is right but inside the splits.
    std::vector<double> spread(point.nodes.size());
    model.write_nodes(step.values, spread);
    for (int i = 0; i < count_of(net.nodes); ++i) {
        const Network::Node& node = net.nodes[i];
        next.nodes[i] = spread[i];
        if (net.flows[node.flow].parent == none || model.capacity[node.flow] == 0) continue;
        double growth = 1;
        for (int flow = node.flow; net.flows[flow].parent != none; flow = net.flows[flow].parent) {
            const int branch = branches_.of(net.flows[flow]);
            growth *= next.fractions[branch] / point.fractions[branch];
        }
        // A flow that shrinks gets the tangent, since the duty that is predicted need not vanish with it.
        const int inlet = node.kind == Kind::mixer ? net.splits[node.unit].pass.inlet : net.upstream[i][0];
        const double before = point.nodes[i] - point.nodes[inlet];
        const double change = (spread[i] - spread[inlet] - growth * before) / std::max(growth, 1.0);
        next.nodes[i] = next.nodes[inlet] + before + change;
    }
    return next;
}

/// A conductance levels off as its flow grows, so its second derivative is about its first over the fraction.
Matrix<double> SplitModel::guessed_curvature(const SplitPoint& point) {
    const OperatingLp& model = optimizer_.model;
    optimizer_.simplex.evaluate();
    std::vector<double> of_split(branches_.splits(), least_curvature * model.temperature_scale());
    for (const ForceSlope& entry : slopes_)
        of_split[branches_[entry.branch].split] +=
            std::abs(optimizer_.simplex.reduced_costs()[entry.row] * entry.slope);
    const int count = count_of(point.fractions);
    Matrix<double> curvature(count, count);
    for (int b = 0; b < count; ++b) curvature(b, b) = of_split[branches_[b].split] * model.cost_scale;
    return curvature;
}

std::vector<double> SplitModel::in_lp_units(std::span<const double> prices) const {
    std::vector<double> reduced(prices.size());
    for (std::size_t j = 0; j < prices.size(); ++j)
        reduced[j] = prices[j] * sizes_[j] / optimizer_.model.cost_scale;
    return reduced;
}

/// With the old prices taken off the costs, the reduced costs are what the nonbasic variables lack.
std::vector<double> SplitModel::gradient_with(const SplitPoint& point, std::span<const double> prices) {
    Lp& lp = optimizer_.model.lp;
    std::vector<double> reduced = in_lp_units(prices);
    std::vector<double> costs = lp.cost;
    costs.resize(lp.variables());
    for (int j = 0; j < lp.variables(); ++j) costs[j] -= reduced[j];
    lp.cost.swap(costs);
    optimizer_.simplex.evaluate();
    lp.cost.swap(costs);
    for (int j = 0; j < lp.variables(); ++j) reduced[j] += optimizer_.simplex.reduced_costs()[j];
    return gradient_of(point, reduced, optimizer_.model.cost_scale);
}

}  // namespace henkit
