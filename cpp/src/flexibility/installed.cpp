// The bounds of the operating LP, one to a row.
#include <algorithm>
#include <cmath>

#include "flexibility/conditions.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/model/names.hpp"
#include "henkit/operation/successive_lp.hpp"

namespace henkit {
namespace {

class Installed final : public Conditions {
    using Kind = Limit::Kind;

  public:
    Installed(const Network& network, const Backend& backend)
        : net_(network),
          optimizer_(network, backend),
          search_(optimizer_),
          model_(optimizer_.model),
          lp_(model_.lp),
          rows_of_(lp_.variables()),
          enthalpies_(guessed_enthalpies(network, network.parameters)) {
        optimizer_.break_ties = network.has_curves();
        optimizer_.load(network.parameters, enthalpies_);
        if (network.has_curves()) {
            curved_.emplace(optimizer_);
            optimizer_.start_from(start_);
        }
        const int units = count_of(model_.scale), end_of_fixed = model_.fixed_end();
        for (int unit = 0; unit < units; ++unit) {
            add(unit, 1, {Kind::no_duty, unit});
            if (unit >= count_of(net_.exchangers)) add(unit, -1, {Kind::max_duty, unit});
        }
        for (const auto& transfer : model_.transfer_limits) {
            if (!transfer.adjustable) missable.push_back(rows());
            add(transfer.row, 1, {Kind::full_duty, transfer.column});
        }
        for (int s = 0; s < count_of(net_.streams); ++s) {
            if (!net_.streams[s].banded) missable.push_back(rows());
            add(model_.outlet_rows[s], 1, {net_.streams[s].banded ? Kind::band_low : Kind::target, s});
            if (net_.streams[s].banded) add(model_.outlet_rows[s], -1, {Kind::band_high, s});
        }
        for (const auto& store : model_.stores) {
            for (int row : store.rows) {
                missable.push_back(rows());
                add(row, 1, {Kind::latent_heat, store.stream});
            }
        }
        for (int variable = lp_.columns(); variable < lp_.variables(); ++variable)
            if (rows_of_[variable].empty()) add(variable, 1, {Kind::balance, none});
        for (int column = 0; column < lp_.columns(); ++column) {
            if (column >= units && column < end_of_fixed) {
                fixed_.push_back(column);
                continue;
            }
            for (int row : rows_of_[column]) {
                pattern.push(row);
                sources_.push_back(none);
            }
            for (int e = lp_.pattern.start[column]; e < lp_.pattern.start[column + 1]; ++e)
                for (int row : rows_at(e)) {
                    pattern.push(row);
                    sources_.push_back(e);
                }
            pattern.close();
        }
        value.resize(sources_.size());
        constant.resize(rows());
        sense.resize(rows());
        Installed::load(network.parameters, {});
    }

    void load(std::span<const double> state, const Mode& idle) override {
        optimizer_.load(state, enthalpies_);
        for (int choice : idle) optimizer_.model.release(choice);
        scale = lp_.tolerance / OperatingLp::relative_tolerance;
        for (std::size_t e = 0; e < value.size(); ++e)
            value[e] = signs_[pattern.items[e]] * (sources_[e] == none ? 1 : lp_.value[sources_[e]]);
        for (int row = 0; row < rows(); ++row) {
            const int variable = variables_[row];
            const double bound = signs_[row] > 0 ? lp_.lower[variable] : lp_.upper[variable];
            constant[row] = std::isfinite(bound) ? -signs_[row] * bound : 0;
            // Two bounds that merely meet can move apart.
            const bool one_row = rows_of_[variable].size() == 1 && lp_.lower[variable] == lp_.upper[variable];
            sense[row] = !std::isfinite(bound) ? Sense::absent : one_row ? Sense::zero : Sense::not_negative;
        }
        const auto close = [&](int unit) {
            for (int row : rows_of_[unit]) sense[row] = signs_[row] > 0 ? Sense::zero : Sense::absent;
        };
        for (int choice : idle)
            if (model_.choices[choice].sign < 0) close(model_.choices[choice].zero);
        for (int unit = 0; unit < count_of(model_.scale); ++unit)
            if (model_.scale[unit] == 0) close(unit);
        for (int column : fixed_)
            for (int e = lp_.pattern.start[column]; e < lp_.pattern.start[column + 1]; ++e)
                for (int row : rows_at(e)) constant[row] += signs_[row] * lp_.value[e] * lp_.lower[column];
    }

    Role role_of(int slot) const override {
        if (model_.is_setting(slot))
            throw InputError("disturbances." + name_of(net_, slot),
                             "cannot be disturbed: operation chooses it");
        const Field field = net_.fields[slot];
        // A unit that may idle at a `min_duty` of 0 must run just above it.
        if (field == Field::min_duty && net_.parameters[slot] == 0 &&
            net_.is_limited(net_.utility_units[net_.owners[slot].index]))
            return Role::matrix;
        if (model_.bound_of(slot)) return Role::constant;
        if (field == Field::price || field == Field::value) return Role::ignored;
        if (field != Field::ua && field != Field::area && field != Field::fouling) return Role::matrix;
        const auto [kind, index] = net_.owners[slot];
        const bool eases = kind != Network::Item::Kind::exchanger ||
                           (model_.transfer_limits[index].adjustable &&
                            net_.exchangers[index].law.arrangement != Arrangement::crossflow_mixed);
        return !eases ? Role::matrix : field == Field::fouling ? Role::hinders : Role::eases;
    }

    std::optional<Mode> reversal_at(std::span<const double> state) override {
        optimizer_.load(state);
        if (model_.bounds_cross()) return std::nullopt;
        std::ranges::fill(optimizer_.model.lp.cost, 0.0);
        const ModeResult found = search_.any_feasible({});
        if (!found.finished) throw Unsolved("it could not be settled which units must stand idle");
        return found.feasible ? std::optional(model_.mode()) : std::nullopt;
    }

    std::optional<Trial> try_on_curves(std::span<const double> state) override {
        using Verdict = CurvedSearch::Verdict;
        if (!curved_) return std::nullopt;
        const Verdict verdict = curved_->run(state, {}, start_);
        if (verdict == Verdict::unsolved)
            throw Unsolved("the flexibility is unsolved: at one point the sequence of LPs does not converge");
        if (verdict == Verdict::infeasible && !curved_->has_nearest()) return Trial{false};
        enthalpies_ = curved_->enthalpies();
        if (verdict == Verdict::optimal) return Trial{true, model_.mode()};
        return Trial{verdict == Verdict::operable, curved_->nearest.model.mode(),
                     curved_->nearest.objective()};
    }

  private:
    void add(int variable, double sign, Limit limit) {
        rows_of_[variable].push_back(rows());
        variables_.push_back(variable);
        signs_.push_back(sign);
        limits.push_back(limit);
    }
    const std::vector<int>& rows_at(int entry) const {
        return rows_of_[lp_.columns() + lp_.pattern.items[entry]];
    }

    const Network& net_;
    Optimizer optimizer_;
    ModeSearch search_;
    const OperatingLp& model_;
    const Lp& lp_;
    std::vector<std::vector<int>> rows_of_;  ///< for each variable of the LP
    std::vector<int> variables_;             ///< of the rows
    std::vector<int> fixed_;                 ///< the columns that are parameters
    std::vector<int> sources_;               ///< the LP's entry for each of ours
    std::vector<double> signs_;
    std::vector<double> enthalpies_;  ///< with curves, at which the tangents are taken
    std::optional<CurvedSearch> curved_;
    Basis start_;
};

}  // namespace

std::unique_ptr<Conditions> installed_conditions(const Network& network, const Backend& backend) {
    return std::make_unique<Installed>(network, backend);
}

}  // namespace henkit
