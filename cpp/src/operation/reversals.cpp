#include "henkit/operation/reversals.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "operation/driving_forces.hpp"

namespace henkit {
namespace {

/// The searches give up after solving LPs with this many variables in all, which takes some 0.1 s.
constexpr long long work_limit = 1'000'000;
constexpr std::size_t max_modes = 64, max_depth = 2000;

std::vector<int> reversible_gates(const OperatingLp& model, const std::vector<Range>& forces) {
    std::vector<int> found;
    for (int g = 0; g < count_of(model.gates); ++g)
        if (model.gates[g].adjustable && model.scale[model.gates[g].column] > 0 &&
            forces[g].low < -model.lp.tolerance)
            found.push_back(g);
    return found;
}

/// Widens the bounds of the gates so that they hold both choices.
void relax(OperatingLp& model, const std::vector<int>& gates, const std::vector<Range>& forces) {
    for (int g : gates) {
        double& most = model.lp.upper[model.gates[g].column];
        most = std::min(most, std::max(forces[g].high, 0.0));
        model.lp.lower[model.gates[g].row] = forces[g].low;
    }
}

/// Changes a bound for as long as it lives.
class Trial {
  public:
    Trial(double& bound, double value) : bound_(bound), before_(std::exchange(bound, value)) {}
    Trial(const Trial&) = delete;
    ~Trial() { bound_ = before_; }

  private:
    double& bound_;
    double before_;
};

class Search {
  public:
    Search(Optimizer& optimizer, bool forward_feasible)
        : optimizer_(optimizer), model_(optimizer.model), lp_(model_.lp) {
        const std::vector<Range> forces = driving_force_ranges(model_, model_.parameters, model_.parameters);
        gates_ = reversible_gates(model_, forces);
        if (forward_feasible) best_ = optimizer.simplex.values();
        // The gates in the proof of infeasibility come first: a local cause then needs a small tree.
        const auto in_proof = [&](int g) {
            return !forward_feasible && optimizer.simplex.blocks(model_.gates[g].row);
        };
        urgent_ =
            static_cast<int>(std::stable_partition(gates_.begin(), gates_.end(), in_proof) - gates_.begin());
        hopeless_ = !forward_feasible && urgent_ == 0;
        relax(model_, gates_, forces);
    }

    std::optional<Mode> best_mode(bool prove) {
        if (hopeless_) return std::nullopt;
        const bool finished = branch(0);
        if (!finished && (prove || best_.empty())) return ask_backend();
        if (best_.empty()) return std::nullopt;
        Mode mode;
        for (int g : gates_)
            if (best_[model_.gates[g].row] < -margin()) mode.push_back(g);
        return mode;
    }

  private:
    double margin() const { return 2 * lp_.tolerance; }

    bool beats_best(const std::vector<double>& x) const {
        if (best_.empty()) return true;
        double saving = 0;
        for (int j = 0; j < lp_.columns(); ++j) saving += lp_.cost[j] * (best_[j] - x[j]);
        for (int j = 0; optimizer_.break_ties && j < count_of(lp_.tie) && std::abs(saving) <= margin(); ++j)
            saving = lp_.tie[j] * (best_[j] - x[j]);
        return saving > margin();
    }

    /// The gate that has the most duty without the driving force for it.
    int most_violated(const std::vector<double>& x) const {
        int worst = none;
        double most = margin();
        for (int i = 0; i < count_of(gates_) && (worst == none || i != urgent_); ++i) {
            const auto& gate = model_.gates[gates_[i]];
            const double violation = std::min(x[gate.column], -x[gate.row]);
            if (violation > most && lp_.upper[gate.column] > 0 && lp_.lower[gate.row] < 0)
                worst = gates_[i], most = violation;
        }
        return worst;
    }

    /// False if it gave up.
    bool branch(std::size_t depth) {
        work_ += lp_.variables();
        if ((depth > max_depth || work_ > work_limit) && optimizer_.backend.solve_milp) return false;
        if (!optimizer_.solve() || !beats_best(optimizer_.simplex.values())) return true;
        const auto& x = optimizer_.simplex.values();
        const int g = most_violated(x);
        if (g == none) {
            best_ = x;
            return true;
        }
        const auto& gate = model_.gates[g];
        const bool reversed = x[gate.column] + x[gate.row] < 0;
        for (bool idle : {reversed, !reversed}) {
            const Trial choice(idle ? lp_.upper[gate.column] : lp_.lower[gate.row], 0);
            if (!branch(depth + 1)) return false;
        }
        return true;
    }

    std::optional<Mode> ask_backend() const {
        std::vector<Disjunction> choices;
        for (int g : gates_) choices.push_back({model_.gates[g].column, model_.gates[g].row - lp_.columns()});
        const auto idle = optimizer_.backend.solve_milp(lp_, choices);
        if (!idle) return std::nullopt;
        Mode mode;
        for (std::size_t i = 0; i < gates_.size(); ++i)
            if (idle->at(i)) mode.push_back(gates_[i]);
        return mode;
    }

    Optimizer& optimizer_;
    OperatingLp& model_;
    Lp& lp_;
    std::vector<int> gates_;
    int urgent_ = 0;
    bool hopeless_ = false;
    std::vector<double> best_;
    long long work_ = 0;
};

struct ModeLister {
    Optimizer& optimizer;
    const std::vector<int>& gates;
    std::vector<Mode> modes{};
    Mode idle{};
    long long work = 0;

    /// False if it gave up.
    bool list(std::size_t depth) {
        Lp& lp = optimizer.model.lp;
        work += lp.variables();
        if (work > work_limit || modes.size() > max_modes || depth > max_depth) return false;
        if (optimizer.simplex.solve(false) == Simplex::Status::infeasible) return true;
        if (depth == gates.size()) {
            if (!idle.empty()) modes.push_back(idle);
            return true;
        }
        const auto& gate = optimizer.model.gates[gates[depth]];
        {
            const Trial forward(lp.lower[gate.row], 0);
            if (!list(depth + 1)) return false;
        }
        const double clearly = std::max(-1e3 * lp.tolerance, lp.lower[gate.row]);
        const Trial no_duty(lp.upper[gate.column], 0), reversed(lp.upper[gate.row], clearly);
        idle.push_back(gates[depth]);
        const bool finished = list(depth + 1);
        idle.pop_back();
        return finished;
    }
};

}  // namespace

bool search_reversals(Optimizer& optimizer, bool forward_feasible, bool prove) {
    const std::vector<double> parameters = optimizer.model.parameters;
    std::optional<Mode> mode = Search(optimizer, forward_feasible).best_mode(prove);
    // A gate that the backend left idle with its inlets the right way round goes back into service.
    while (mode) {
        optimizer.model.load_bounds(parameters);
        for (int gate : *mode) optimizer.idle(gate);
        if (!optimizer.solve()) return false;
        const auto forward = [&](int g) {
            return optimizer.simplex.values()[optimizer.model.gates[g].row] > 0;
        };
        if (std::erase_if(*mode, forward) == 0) return true;
    }
    return false;
}

BoxReversals::BoxReversals(Optimizer& optimizer, std::vector<double> low, std::vector<double> high)
    : low_(std::move(low)),
      high_(std::move(high)),
      forces_(driving_force_ranges(optimizer.model, low_, high_)),
      reversible_(reversible_gates(optimizer.model, forces_)) {}

bool BoxReversals::proof_is_final(const Optimizer& optimizer) const {
    return std::ranges::none_of(
        reversible_, [&](int g) { return optimizer.simplex.blocks(optimizer.model.gates[g].row); });
}

const std::optional<std::vector<Mode>>& BoxReversals::modes(Optimizer& optimizer) {
    if (modes_) return *modes_;
    OperatingLp& model = optimizer.model;
    model.load_bounds(low_);
    const std::vector<double> lower = model.lp.lower;
    model.load_bounds(high_);
    model.lp.lower = lower;
    relax(model, reversible_, forces_);
    ModeLister lister{optimizer, reversible_};
    modes_.emplace();
    if (lister.list(0)) modes_->emplace(std::move(lister.modes));
    return *modes_;
}

}  // namespace henkit
