#include "pairing/tableau.hpp"

#include <algorithm>
#include <cmath>

#include "henkit/operation/successive_lp.hpp"
#include "henkit/pairing/operation_slots.hpp"

namespace henkit {

bool Tableau::factor(const Lp& lp, const Basis& basis) {
    lp_ = &lp;
    basic_.clear();
    for (int j = 0; j < lp.variables(); ++j)
        if (basis[j] == BasisStatus::basic) basic_.push_back(j);
    const bool square = count_of(basic_) == lp.rows;
    factors_.factor(lp, basic_);
    return square && std::ranges::all_of(basic_, [&](int j) { return basis[j] == BasisStatus::basic; });
}

void Tableau::complete(std::vector<double>& x) {
    const Lp& lp = *lp_;
    for (int j : basic_) x[j] = 0;
    work_.assign(x.begin() + lp.columns(), x.end());
    for (int j = 0; j < lp.columns(); ++j) {
        if (x[j] == 0) continue;
        for (int e = lp.pattern.start[j]; e < lp.pattern.start[j + 1]; ++e)
            work_[lp.pattern.items[e]] -= lp.value[e] * x[j];
    }
    factors_.solve(work_);
    for (int r = 0; r < lp.rows; ++r) x[basic_[r]] = work_[r];
}

const std::vector<double>& Tableau::response(int variable) {
    response_.assign(lp_->variables(), 0);
    response_[variable] = 1;
    complete(response_);
    return response_;
}

std::vector<int> operation_slots(const Network& net) {
    std::vector<int> slots;
    for (int e = 0; e < count_of(net.exchangers); ++e) slots.push_back(net.duty_slot(e));
    for (const auto& unit : net.utility_units) slots.push_back(unit.duty);
    if (net.extension.empty()) return slots;
    for (int node = 0; node < count_of(net.nodes); ++node) slots.push_back(net.enthalpy_slot(node));
    return slots;
}

Basis rating_basis(const OperatingLp& model) {
    const Lp& lp = model.lp;
    Basis basis(lp.variables(), BasisStatus::basic);
    for (int j = 0; j < lp.variables(); ++j)
        if (j < count_of(model.scale) || lp.lower[j] == lp.upper[j]) basis[j] = BasisStatus::lower;
    for (const auto& transfer : model.transfer_limits) basis[transfer.row] = BasisStatus::basic;
    for (int s = 0; s < count_of(model.outlet_rows); ++s) {
        basis[model.outlet_rows[s]] = BasisStatus::basic;
        basis[held_row(model, s)] = BasisStatus::basic;
    }
    return basis;
}

std::vector<double> load_operation(OperatingLp& model, std::span<const int> slots,
                                   std::span<const double> values, std::span<const double> operation) {
    const Network& net = model.network;
    std::vector<double> state = net.parameters;
    for (int i = 0; i < count_of(slots); ++i) state[slots[i]] = values[i];
    for (const auto& unit : net.utility_units) state[unit.duty] = 0;
    net.complete(state);
    const auto enthalpies = operation.subspan(model.scale.size());
    if (std::ranges::any_of(enthalpies, [](double value) { return std::isnan(value); })) {
        model.load(state, guessed_enthalpies(net, state));
    } else {
        model.load(state, enthalpies);
    }

    std::vector<double> x = model.lp.lower;
    for (int unit = 0; unit < count_of(model.scale); ++unit)
        x[unit] = model.scale[unit] > 0 ? operation[unit] / model.scale[unit] : 0;
    Basis basis = rating_basis(model);
    // In a closed loop the inlets are given, and the rows of the links follow.
    for (int s = 0; s < count_of(net.streams); ++s) {
        if (!net.streams[s].in_closed_loop) continue;
        const int row = model.lp.pattern[model.bound_of(net.streams[s].change)->variable][0];
        basis[model.lp.columns() + row] = BasisStatus::basic;
        basis[model.link_columns[s]] = BasisStatus::lower;
        x[model.link_columns[s]] = enthalpies[net.streams[s].pass.inlet];
    }
    Tableau tableau;
    tableau.factor(model.lp, basis);
    tableau.complete(x);
    return x;
}

int held_row(const OperatingLp& model, int stream) {
    if (model.network.latent_duty(stream, model.parameters) == HUGE_VAL) return model.outlet_rows[stream];
    return std::ranges::find(model.stores, stream, &OperatingLp::Store::stream)->rows.back();
}

double held_scale(const OperatingLp& model, int stream) {
    if (model.network.latent_duty(stream, model.parameters) == HUGE_VAL) return 1;
    return std::ranges::find(model.stores, stream, &OperatingLp::Store::stream)->scale;
}

double span_of(const OperatingLp& model) {
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    for (const auto& stream : model.network.streams)
        for (int slot : {stream.supply, stream.target}) {
            if (slot == none) continue;
            low = std::fmin(low, model.parameters[slot]);
            high = std::fmax(high, model.parameters[slot]);
        }
    return high > low ? high - low : std::isfinite(high) && high != 0 ? std::abs(high) : 1;
}

}  // namespace henkit
