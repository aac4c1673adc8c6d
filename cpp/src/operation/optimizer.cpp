#include "henkit/operation/optimizer.hpp"

#include <cmath>
#include <stdexcept>

#include "henkit/common/errors.hpp"

namespace henkit {

void Optimizer::start_cold() {
    std::optional<Basis> basis = backend.solve_lp ? backend.solve_lp(model.lp) : std::nullopt;
    if (!basis || count_of(*basis) != model.lp.variables()) {
        basis.emplace(model.lp.columns(), Place::lower);
        basis->resize(model.lp.variables(), Place::basic);
    }
    simplex.set_basis(*basis);
}

void Optimizer::start_from(Basis& start) {
    if (!start.empty()) return simplex.set_basis(start);
    start_cold();
    simplex.solve(true);
    start = simplex.basis();
}

bool Optimizer::solve() {
    using Status = Simplex::Status;
    Status status = simplex.solve(break_ties);
    if (status == Status::stalled) {
        start_cold();
        status = simplex.solve(break_ties);
    }
    if (status == Status::stalled)
        throw InputError(
            "",
            "the operating LP cannot be solved in double precision; its flows, UA values or prices "
            "differ by too many orders of magnitude");
    if (status == Status::unbounded)
        throw InputError(
            "", "the cost has no lower bound: give each cooler or heater with a negative price a max_duty");
    return status == Status::optimal;
}

void Optimizer::idle(int gate) {
    model.lp.upper[model.gates[gate].column] = 0;
    model.lp.lower[model.gates[gate].row] = -HUGE_VAL;
}

}  // namespace henkit
