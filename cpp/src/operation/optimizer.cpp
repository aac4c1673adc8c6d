#include "henkit/operation/optimizer.hpp"

#include <cmath>
#include <numeric>

#include "henkit/common/errors.hpp"

namespace henkit {

Basis cold_basis(const Lp& lp, const Backend& backend) {
    std::optional<Basis> basis = backend.solve_lp ? backend.solve_lp(lp) : std::nullopt;
    if (!basis || count_of(*basis) != lp.variables()) {
        basis.emplace(lp.columns(), BasisStatus::lower);
        basis->resize(lp.variables(), BasisStatus::basic);
    }
    return *basis;
}

Simplex::Status solve_or_restart(Simplex& simplex, const Lp& lp, const Backend& backend, bool break_ties) {
    Simplex::Status status = simplex.solve(break_ties);
    if (status != Simplex::Status::stalled) return status;
    simplex.set_basis(cold_basis(lp, backend));
    status = simplex.solve(break_ties);
    if (status != Simplex::Status::stalled) return status;
    throw Unsolved(
        "the operating LP cannot be solved in double precision; its flows, UA values or prices "
        "differ by too many orders of magnitude");
}

void Optimizer::start_cold() { simplex.set_basis(cold_basis(model.lp, backend)); }

void Optimizer::start_from(Basis& start) {
    if (!start.empty()) return simplex.set_basis(start);
    start_cold();
    simplex.solve(true);
    start = simplex.basis();
}

bool Optimizer::solve() {
    using Status = Simplex::Status;
    model.require_circulation();
    const Status status = solve_or_restart(simplex, model.lp, backend, break_ties);
    if (status == Status::unbounded)
        throw InputError(
            "", "the cost has no lower bound: give each cooler or heater with a negative price a max_duty");
    return status == Status::optimal;
}

bool Optimizer::solve_in(const Mode& mode) {
    model.set_mode(mode);
    return solve();
}

double Optimizer::objective() const {
    return std::inner_product(model.lp.cost.begin(), model.lp.cost.end(), simplex.values().begin(), 0.0);
}

}  // namespace henkit
