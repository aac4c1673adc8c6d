#include "flexibility/conditions.hpp"

#include <cmath>
#include <utility>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

/// A smaller LP is solved from the rows' basis sooner than the backend is loaded.
constexpr int backend_rows = 600;

Lp sized(Lp lp) {
    lp.cost.resize(lp.columns());
    lp.value.resize(lp.pattern.items.size());
    lp.lower.resize(lp.variables(), -HUGE_VAL);
    lp.upper.resize(lp.variables(), HUGE_VAL);
    return lp;
}

}  // namespace

std::vector<double> Conditions::values_at(std::span<const double> x) const {
    std::vector<double> found = constant;
    for (int j = 0; j < unknowns(); ++j)
        for (int e = pattern.start[j]; e < pattern.start[j + 1]; ++e)
            found[pattern.items[e]] += value[e] * x[j];
    return found;
}

Lp Conditions::started_lp() const {
    Lp lp;
    lp.rows = rows();
    lp.pattern = pattern;
    lp.value = value;
    lp.tolerance = OperatingLp::relative_tolerance * scale;
    return lp;
}

WarmLp::WarmLp(Lp problem, const Backend& backend)
    : lp(sized(std::move(problem))), simplex(lp), backend_(backend) {}

bool WarmLp::solve() {
    using Status = Simplex::Status;
    if (!std::exchange(started_, true) && lp.rows > backend_rows) simplex.set_basis(cold_basis(lp, backend_));
    return solve_or_restart(simplex, lp, backend_, false) == Status::optimal;
}

}  // namespace henkit
