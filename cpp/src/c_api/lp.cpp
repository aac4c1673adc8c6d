#include <algorithm>
#include <cmath>

#include "c_api/handles.hpp"
#include "henkit/operation/reversals.hpp"
#include "henkit/steady/derived.hpp"
#include "henkit/steady/evaluator.hpp"

using namespace henkit;
using namespace henkit::c_api;

struct henkit_lp {
    explicit henkit_lp(const henkit_plan& plan)
        : model(plan.model),
          inputs(plan.inputs.slots),
          outputs(plan.outputs.slots),
          operating(model->network, OperatingLp::Goal::cost),
          reader(model->network, outputs),
          state(model->network.slots()),
          variables(operating.lp.variables()) {
        for (std::size_t i = 0; i < inputs.size(); ++i)
            if (operating.is_setting(inputs[i]))
                throw InputError(plan.inputs.names[i], "is chosen by the LP, and cannot be an input of it");
        operating.load(model->network.parameters);
        operating.require_circulation();
        release_exhausted_units(operating);
    }

    /// The caller's variables are the kernel's over this. A power of two, it brings the largest supply or
    /// target near 100, since a solver would take a composition of 1e-7 for zero.
    double unit() const {
        return std::ldexp(1.0, std::ilogb(operating.lp.tolerance / OperatingLp::relative_tolerance) - 6);
    }

    std::shared_ptr<const Model> model;
    std::vector<int> inputs, outputs;
    OperatingLp operating;
    DerivedResults reader;
    std::vector<double> state, variables;
};

namespace {

/// In the caller's variables; solvers promise 1e-7 or 1e-6 after their own scaling.
constexpr double solver_tolerance = 1e-4;

const Lp& lp_of(const henkit_lp* lp) { return required(lp, "lp").operating.lp; }

void copy_bounds(const henkit_lp& handle, int first, int wanted, double* lower, double* upper,
                 std::size_t count) {
    const auto low = array(lower, count, wanted, "lower"), high = array(upper, count, wanted, "upper");
    const Lp& lp = handle.operating.lp;
    const double unit = handle.unit();
    for (int i = 0; i < wanted; ++i) {
        low[i] = lp.lower[first + i] / unit;
        high[i] = lp.upper[first + i] / unit;
    }
}

/// The columns and then the rows, each moved onto a bound that it misses by round-off.
void take_solution(const Lp& lp, double unit, std::span<const double> x, std::span<double> variables) {
    std::ranges::fill(variables, 0.0);
    for (int column = 0; column < lp.columns(); ++column) {
        variables[column] = x[column];
        for (int e = lp.pattern.start[column]; e < lp.pattern.start[column + 1]; ++e)
            variables[lp.columns() + lp.pattern.items[e]] += lp.value[e] * x[column];
    }
    for (int i = 0; i < lp.variables(); ++i) {
        const double value = variables[i], low = lp.lower[i] / unit, high = lp.upper[i] / unit;
        if (!std::isfinite(value) || value < low - solver_tolerance || value > high + solver_tolerance)
            throw InputError("x", std::string("is no solution: ") + (i < lp.columns() ? "column " : "row ") +
                                      std::to_string(i < lp.columns() ? i : i - lp.columns()) + " is " +
                                      number_text(value) + ", outside " + number_text(low) + " to " +
                                      number_text(high));
        variables[i] = std::clamp(value, low, high) * unit;
    }
}

}  // namespace

int henkit_lp_create(const henkit_plan* plan, henkit_lp** lp) {
    return created(__func__, lp, [&] { return std::make_unique<henkit_lp>(required(plan, "plan")); });
}

void henkit_lp_free(henkit_lp* lp) { delete lp; }

int henkit_lp_update(henkit_lp* lp, const double* inputs, size_t input_count) {
    return guarded(__func__, [&] {
        const Network& network = required(lp, "lp").model->network;
        const auto values = array(inputs, input_count, lp->inputs.size(), "inputs");
        // The present duties are no part of the LP, so they must not clash with a new limit.
        std::ranges::copy(network.parameters, lp->state.begin());
        for (const auto& unit : network.utility_units) lp->state[unit.duty] = 0;
        set_inputs(network, lp->inputs, values, lp->state);
        lp->operating.load(lp->state);
        lp->operating.require_circulation();
        release_exhausted_units(lp->operating);
    });
}

int henkit_lp_size(const henkit_lp* lp, size_t* rows, size_t* columns, size_t* entries) {
    return guarded(__func__, [&] {
        const Lp& program = lp_of(lp);
        required(rows, "rows") = program.rows;
        required(columns, "columns") = program.columns();
        required(entries, "entries") = program.value.size();
    });
}

int henkit_lp_columns(const henkit_lp* lp, double* cost, double* lower, double* upper, size_t columns) {
    return guarded(__func__, [&] {
        const Lp& program = lp_of(lp);
        std::ranges::copy(program.cost, array(cost, columns, program.columns(), "cost").begin());
        copy_bounds(*lp, 0, program.columns(), lower, upper, columns);
    });
}

int henkit_lp_rows(const henkit_lp* lp, double* lower, double* upper, size_t rows) {
    return guarded(__func__, [&] {
        const Lp& program = lp_of(lp);
        copy_bounds(*lp, program.columns(), program.rows, lower, upper, rows);
    });
}

int henkit_lp_matrix(const henkit_lp* lp, int* starts, size_t start_count, int* rows, double* values,
                     size_t entries) {
    return guarded(__func__, [&] {
        const Lp& program = lp_of(lp);
        std::ranges::copy(program.pattern.start,
                          array(starts, start_count, program.pattern.start.size(), "starts").begin());
        std::ranges::copy(program.pattern.items, array(rows, entries, program.value.size(), "rows").begin());
        std::ranges::copy(program.value, array(values, entries, "values").begin());
    });
}

int henkit_lp_term(const henkit_lp* lp, const char* name, int* column, double* factor) {
    return guarded(__func__, [&] {
        required(column, "column") = none;
        required(factor, "factor") = std::nan("");
        const Network& network = required(lp, "lp").model->network;
        const int slot = known_slot(network, text_of(name, "name"));
        if (slot >= network.duty_slot(0) && slot < network.cost_slot()) {
            *column = slot - network.duty_slot(0);
        } else if (slot < count_of(network.parameters) && network.fields[slot] == Field::duty) {
            *column = count_of(network.exchangers) + network.owners[slot].index;
        } else if (slot != network.cost_slot()) {
            throw InputError(name, "is neither the duty of a unit nor the cost");
        }
        *factor = lp->unit() * (*column == none ? lp->operating.cost_scale : lp->operating.scale[*column]);
    });
}

int henkit_lp_solution(henkit_lp* lp, const double* x, size_t columns, double* outputs, size_t output_count) {
    return guarded(__func__, [&] {
        const auto solution = array(x, columns, lp_of(lp).columns(), "x");
        const auto results = array(outputs, output_count, lp->outputs.size(), "outputs");
        std::ranges::fill(results, std::nan(""));
        const OperatingLp& operating = lp->operating;
        take_solution(operating.lp, lp->unit(), solution, lp->variables);
        operating.write_solution(lp->variables, lp->state);
        for (int e = 0; e < count_of(operating.network.exchangers); ++e)
            for (int slot : operating.network.exchangers[e].bypass)
                if (operating.is_setting(slot))
                    lp->state[slot] = operating.bypass(slot, lp->variables[e],
                                                       lp->variables[operating.transfer_limits[e].row]);
        lp->reader.read(lp->state, results.data());
    });
}
