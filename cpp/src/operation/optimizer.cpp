#include "henkit/operation/optimizer.hpp"

#include <cmath>
#include <numeric>

#include "henkit/common/errors.hpp"

namespace henkit {
namespace {

[[noreturn]] void refuse_stalled() {
    throw Unsolved(
        "the operating LP cannot be solved in double precision; its flows, UA values or prices "
        "differ by too many orders of magnitude");
}

}  // namespace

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
    if (status == Simplex::Status::stalled) refuse_stalled();
    return status;
}

/// Each start leads along another path. The rows' basis is far from the optimum, but perfectly conditioned.
Simplex::Status Optimizer::solve_cold(bool ties) {
    const auto solve_from = [&](const Basis& basis) {
        simplex.set_basis(basis);
        return simplex.solve(ties);
    };
    Simplex::Status status = solve_from(crash_basis(model));
    if (status == Simplex::Status::stalled) status = solve_from(cold_basis(model.lp, {}));
    if (status == Simplex::Status::stalled && backend.solve_lp)
        status = solve_from(cold_basis(model.lp, backend));
    return status;
}

void Optimizer::start_cold() {
    solve_cold(break_ties);
    simplex.set_basis(simplex.basis());
}

void Optimizer::start_from(Basis& start) {
    if (start.empty()) {
        solve_cold(true);
        start = simplex.basis();
    }
    // With new factors, so that the first call gives the same bits as later ones.
    simplex.set_basis(start);
}

bool Optimizer::solve() {
    using Status = Simplex::Status;
    model.require_circulation();
    Status status = simplex.solve(break_ties);
    if (status == Status::stalled) status = solve_cold(break_ties);
    if (status == Status::stalled) refuse_stalled();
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
