#include "henkit/pairing/admission.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pairing/resting.hpp"
#include "pairing/tableau.hpp"

namespace henkit {
namespace {

using Fault = Verdict::Fault;

/// Gains are in kelvin of an outlet over kelvin of driving force. Below this, one or its inverse is zero.
constexpr double least_gain = 1e-7;
/// An input is saturated within this share of the span, which is the LP solver's tolerance.
constexpr double saturation = 1e-7;
/// An excess of cost counts from this share of the span, well above what that tolerance can cause.
constexpr double least_excess = 1e-6;

/// Exchanges the roles of input and output `k` of a square map: the principal pivot transform.
void pivot_on(Matrix<double>& map, int k) {
    const double pivot = map(k, k);
    for (int row = 0; row < map.rows; ++row) {
        if (row == k || map(row, k) == 0) continue;
        const double factor = map(row, k) / pivot;
        for (int column = 0; column < map.columns; ++column) map(row, column) -= factor * map(k, column);
        map(row, k) = factor;
    }
    for (double& entry : map[k]) entry /= -pivot;
    map(k, k) = 1 / pivot;
}

}  // namespace

class Examiner::Work {
  public:
    Work(const Network& network, const Examination& examination)
        : exam_(examination),
          model_(network, OperatingLp::Goal::cost),
          units_(count_of(model_.scale)),
          exchangers_(count_of(network.exchangers)),
          order_(examination.points.rows) {
        std::iota(order_.begin(), order_.end(), 0);
    }

    Verdict examine(const std::vector<Loop>& loops, SearchClock& clock) {
        take(loops);
        if (Verdict verdict = at_each(clock, [&] { return check_gains(optimum_); });
            verdict.fault != Fault::absent)
            return verdict;
        return at_each(clock, [&] {
            RestingPoints resting(model_, exam_, loops_, directions_, optimum_, clock);
            if (const int stream = resting.find_miss(); stream != none) return missing(stream);
            if (const auto dearer = resting.find_dearer(cost_of(optimum_) + least_excess * span_, false))
                return astray(*dearer);
            return Verdict{resting.undecided() ? Fault::undecided : Fault::absent};
        });
    }

    Verdict measure(const std::vector<Loop>& loops, SearchClock& clock, std::vector<double>& costs) {
        take(loops);
        costs.assign(order_.size(), 0);
        // The first scenario is one at which the loops are optimal, and gives the controllers their signs.
        load(0);
        if (Verdict verdict = check_gains(optimum_); verdict.fault != Fault::absent) return verdict;
        return at_each(clock, [&] {
            RestingPoints resting(model_, exam_, loops_, directions_, optimum_, clock);
            if (const int stream = resting.find_miss(); stream != none) return missing(stream);
            const auto dearest = resting.find_dearer(-HUGE_VAL, true);
            if (!dearest) return Verdict{Fault::undecided};
            costs[point_] = model_.cost_scale * cost_of(*dearest);
            return check_gains(*dearest);
        });
    }

  private:
    void take(const std::vector<Loop>& loops) {
        loops_.clear();
        directions_.clear();
        for (const Loop& loop : loops) {
            loops_.push_back(stages_of(loop));
            // A set point that floats rises while its outlet is above it.
            directions_.push_back(exam_.inputs[loop.primary] >= units_ ? -1 : 0);
        }
    }

    void load(int point) {
        optimum_ = load_operation(model_, exam_.slots, exam_.points[point], exam_.optima[point]);
        point_ = point;
        span_ = span_of(model_);
    }

    /// A scenario that fails one structure is likely to fail the next, and so moves to the front.
    template <class Check>
    Verdict at_each(SearchClock& clock, Check check) {
        for (auto point = order_.begin(); point != order_.end(); ++point) {
            load(*point);
            Verdict verdict = clock.tick() ? Verdict{Fault::undecided} : check();
            if (verdict.fault == Fault::absent) continue;
            verdict.point = *point;
            std::rotate(order_.begin(), point, point + 1);
            return verdict;
        }
        return {};
    }

    double cost_of(const std::vector<double>& x) const {
        return std::inner_product(model_.lp.cost.begin(), model_.lp.cost.end(), x.begin(), 0.0);
    }

    /// The variable that is on a bound while an input is at this limit, or none if it is not there.
    int bound_at(int input, int limit, const std::vector<double>& x) const {
        const int unit = exam_.inputs[input];
        const auto on = [&](int variable, double bound) {
            return std::abs(x[variable] - bound) <= saturation * span_ ? variable : none;
        };
        if (unit >= units_) {
            const int row = held_row(model_, unit - units_);
            return on(row, limit < 0 ? model_.lp.lower[row] : model_.lp.upper[row]);
        }
        if (model_.scale[unit] == 0) return unit;
        const int unused = model_.transfer_limit_of[unit] == none
                               ? none
                               : model_.transfer_limits[model_.transfer_limit_of[unit]].row;
        if (unit < exchangers_) return on(limit < 0 ? unused : unit, 0);
        if (limit < 0) return on(unit, model_.lp.lower[unit]);
        if (unused != none && x[unused] < -saturation * span_) return unit;
        return on(unit, model_.lp.upper[unit]) != none ? unit : unused == none ? none : on(unused, 0);
    }

    /// The stage of each loop that holds its output.
    std::vector<int> acting_at(const std::vector<double>& x) const {
        std::vector<int> acting(loops_.size());
        std::vector<char> taken(exam_.inputs.size());
        for (int k = 0; k < count_of(loops_); ++k) {
            const std::vector<LoopStage>& stages = loops_[k];
            for (int s = 1; s < count_of(stages); ++s) {
                const LoopStage& next = stages[s];
                if (next.after == acting[k] && !taken[next.input] &&
                    bound_at(stages[next.after].input, next.at, x) != none &&
                    bound_at(next.input, next.leaves, x) == none)
                    acting[k] = s;
            }
            taken[stages[acting[k]].input] = true;
        }
        return acting;
    }

    /// In it the acting inputs follow from the outputs, and the other inputs stay at their limits.
    Basis basis_for(const std::vector<int>& acting, const std::vector<double>& x) const {
        Basis basis = rating_basis(model_);
        const auto follow_force = [&](int unit) {
            basis[unit] = BasisStatus::basic;
            basis[model_.transfer_limits[model_.transfer_limit_of[unit]].row] = BasisStatus::lower;
        };
        for (const auto& transfer : model_.transfer_limits)
            if (!transfer.adjustable && model_.scale[transfer.column] > 0) follow_force(transfer.column);
        std::vector<char> acts(exam_.inputs.size());
        for (int k = 0; k < count_of(loops_); ++k) {
            const int input = loops_[k][acting[k]].input;
            if (exam_.inputs[input] >= units_) continue;
            acts[input] = true;
            basis[exam_.inputs[input]] = BasisStatus::basic;
            basis[held_row(model_, exam_.streams[k])] = BasisStatus::lower;
        }
        for (int input = 0; input < count_of(acts); ++input) {
            const int unit = exam_.inputs[input];
            if (acts[input] || unit >= units_) continue;
            const int bound = bound_at(input, unit < exchangers_ ? -1 : 1, x);
            if (bound != none && bound != unit && bound_at(input, unit < exchangers_ ? 1 : -1, x) == none)
                follow_force(unit);
        }
        return basis;
    }

    /// The move of an input, in kelvin of its driving force, that goes with a change of the variables. A
    /// bypass leaves the share `used / (used + unused)` of the conductance.
    double move_of(int unit, const std::vector<double>& x, const std::vector<double>& change) const {
        if (unit >= exchangers_) return change[unit];
        const int unused = model_.transfer_limits[model_.transfer_limit_of[unit]].row;
        const double force = x[unit] + x[unused];
        if (std::abs(force) <= saturation * span_) return 0;
        return (x[unit] * change[unused] - x[unused] * change[unit]) / std::abs(force);
    }

    /// Starts from the inverse of the gains, whose diagonal is that with all other loops closed, and opens
    /// one loop after another, until it has the gains themselves.
    Verdict check_gains(const std::vector<double>& x) {
        const std::vector<int> acting = acting_at(x);
        const auto stage = [&](int k) { return loops_[k][acting[k]]; };
        std::vector<int> outputs;
        for (int k = 0; k < count_of(loops_); ++k)
            if (exam_.inputs[stage(k).input] < units_) outputs.push_back(k);
        const auto blame = [&](Fault fault, const std::vector<int>& loops) {
            Verdict verdict{fault};
            for (int i : loops) {
                verdict.outputs.push_back(outputs[i]);
                verdict.inputs.push_back(stage(outputs[i]).input);
            }
            return verdict;
        };
        const int count = count_of(outputs);
        std::vector<int> closed(count);
        std::iota(closed.begin(), closed.end(), 0);
        if (!tableau_.factor(model_.lp, basis_for(acting, x))) return blame(Fault::no_effect, closed);
        Matrix<double> map(count, count);
        for (int column = 0; column < count; ++column) {
            const auto& change = tableau_.response(held_row(model_, exam_.streams[outputs[column]]));
            for (int row = 0; row < count; ++row)
                map(row, column) = move_of(exam_.inputs[stage(outputs[row]).input], x, change);
        }
        while (true) {
            for (int i = 0; i < count; ++i) {
                if (std::abs(map(i, i)) <= least_gain) continue;
                const int direction = (map(i, i) > 0 ? 1 : -1) * stage(outputs[i]).direction;
                int& assumed = directions_[outputs[i]];
                if (assumed == -direction) return blame(Fault::wrong_direction, coupled_with(map, i));
                assumed = direction;
            }
            if (closed.empty()) return {};
            const auto next =
                std::ranges::max_element(closed, {}, [&](int i) { return std::abs(map(i, i)); });
            if (std::abs(map(*next, *next)) <= least_gain) return blame(Fault::no_effect, closed);
            pivot_on(map, *next);
            closed.erase(next);
        }
    }

    /// A loop, and then those that both feel it and are felt by it.
    static std::vector<int> coupled_with(const Matrix<double>& map, int loop) {
        std::vector<int> found{loop};
        for (int other = 0; other < map.rows; ++other)
            if (other != loop && std::abs(map(loop, other) * map(other, loop)) > least_gain)
                found.push_back(other);
        return found;
    }

    Verdict missing(int stream) const {
        Verdict verdict{Fault::misses_target};
        const auto output = std::ranges::find(exam_.streams, stream);
        if (output == exam_.streams.end()) return verdict;
        verdict.outputs = {static_cast<int>(output - exam_.streams.begin())};
        for (const LoopStage& stage : loops_[verdict.outputs[0]]) verdict.inputs.push_back(stage.input);
        return verdict;
    }

    /// Blames the loops that rest on other inputs than at the optimum.
    Verdict astray(const std::vector<double>& x) const {
        Verdict verdict{Fault::costs_more};
        const std::vector<int> wanted = acting_at(optimum_);
        const std::vector<int> acting = acting_at(x);
        for (int k = 0; k < count_of(loops_); ++k) {
            if (acting[k] == wanted[k]) continue;
            verdict.outputs.push_back(k);
            verdict.inputs.push_back(loops_[k][acting[k]].input);
        }
        return verdict;
    }

    const Examination& exam_;
    OperatingLp model_;
    int units_, exchangers_;
    std::vector<int> order_;  ///< of the scenarios
    Tableau tableau_;
    std::vector<std::vector<LoopStage>> loops_;
    std::vector<int> directions_;  ///< the sign of each primary's gain, or 0 while it is unknown
    // Of the loaded scenario.
    int point_ = none;
    double span_ = 1;
    std::vector<double> optimum_;
};

Examiner::Examiner(const Network& network, const Examination& examination)
    : work_(std::make_unique<Work>(network, examination)) {}

Examiner::~Examiner() = default;

Verdict Examiner::examine(const std::vector<Loop>& loops, SearchClock& clock) {
    return work_->examine(loops, clock);
}

Verdict Examiner::measure(const std::vector<Loop>& loops, SearchClock& clock, std::vector<double>& costs) {
    return work_->measure(loops, clock, costs);
}

}  // namespace henkit
