/// The LP keeps the hot inlet of every gate the hotter one. A real unit can also stand idle with its
/// inlets reversed, which is a choice for each gate and so a MILP.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "henkit/operation/optimizer.hpp"

namespace henkit {

/// The gates that stand idle.
using Mode = std::vector<int>;

/// Call it after `optimizer.solve()` on the loaded scenario, with that answer. It finds the best mode,
/// leaves the optimizer solved in it, and says whether any is feasible. Branch and bound settles small
/// cases in microseconds and hands large ones to the backend; unless `prove`, it stops there with the
/// best that it has.
bool search_reversals(Optimizer& optimizer, bool forward_feasible, bool prove = true);

/// What reversals can do while the parameters that are bounds range over a box.
class BoxReversals {
  public:
    /// `low` and `high` are the parameters at two corners. The optimizer is loaded with one of them.
    BoxReversals(Optimizer& optimizer, std::vector<double> low, std::vector<double> high);

    /// Whether the optimizer's last proof of infeasibility also holds in every other mode.
    bool proof_is_final(const Optimizer& optimizer) const;

    /// Every mode with an idle gate that is feasible somewhere in the box; nothing if there are too many.
    /// It leaves the optimizer's bounds changed.
    const std::optional<std::vector<Mode>>& modes(Optimizer& optimizer);

  private:
    std::vector<double> low_, high_;
    std::vector<Range> forces_;
    std::vector<int> reversible_;
    std::optional<std::optional<std::vector<Mode>>> modes_;
};

}  // namespace henkit
