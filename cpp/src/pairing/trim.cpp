#include "henkit/pairing/trim.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "henkit/operation/simplex.hpp"
#include "pairing/tableau.hpp"
#include "pairing/trim_speeds.hpp"

namespace henkit {
namespace {

/// A variable is on a bound within this share of the span: the round-off of the law's duties.
constexpr double on_bound = 1e-8;
/// A bypass is moved as if it had at least this share of the span as its driving force, or its gain would be
/// infinite where that vanishes.
constexpr double force_floor = 0.02;
/// No model is wrong by more than the span, so no correction is larger.
constexpr double largest_correction = 1;
/// A loop sees at most this share of the span as its error, so that it keeps to the range of its linear
/// model.
constexpr double error_ceiling = 0.04;
/// Smaller effects, in kelvin a kelvin, are left out, which keeps the table of a large site sparse.
constexpr double least_move = 1e-3;
constexpr double least_relief = 3e-3;
/// Relief is scaled to a gain of 1 by the inputs that help, unless those have less than this share of all.
constexpr double least_helping_share = 0.2;
/// No relief moves an input by more than this for a kelvin of overflow.
constexpr double largest_relief = 2;
/// A loop that moves an input by more than this for a kelvin sees less of a large error.
constexpr double brisk_move = 3;
/// In the weight of a relief, its price counts from this share of the mean, and its effect from this.
constexpr double price_floor = 0.5;
constexpr double effect_floor = 0.1;

/// The variables of a handle: it is spent at its lower end when `used` is, and at its upper when `unused` is
/// or `used` reaches a bound.
struct Lever {
    int used = none;
    int unused = none;
    bool valve = false;
};

class TableBuilder {
  public:
    TableBuilder(const OperatingLp& model, const std::vector<int>& streams, const std::vector<double>& x,
                 std::vector<std::array<double, 3>> rooms, const Poll& poll)
        : model_(model),
          x_(x),
          rooms_(std::move(rooms)),
          span_(span_of(model)),
          units_(count_of(model.scale)),
          lp_(model.lp),
          poller_(poll) {
        for (int unit = 0; unit < units_; ++unit) {
            const auto* transfer = model.transfer_limit_of[unit] == none
                                       ? nullptr
                                       : &model.transfer_limits[model.transfer_limit_of[unit]];
            const bool moves = model.scale[unit] > 0 && (!transfer || transfer->adjustable);
            levers_.push_back(moves ? Lever{unit, transfer ? transfer->row : none,
                                            unit < count_of(model.network.exchangers)}
                                    : Lever{});
        }
        for (int stream : streams) levers_.push_back({held_row(model, stream)});
    }

    TrimTable build() {
        find_basis();
        table_.owners.assign(levers_.size(), none);
        for (int h = 0; h < count_of(levers_); ++h)
            if (const Lever& lever = levers_[h]; lever.used != none && is_basic(lever.used) &&
                                                 (lever.unused == none || is_basic(lever.unused)))
                free_.push_back(h);
        add_moves();
        choose_owners();
        add_reliefs();
        return std::move(table_);
    }

  private:
    bool is_basic(int variable) const { return basis_[variable] == BasisStatus::basic; }
    bool near(int variable, double bound) const { return std::abs(x_[variable] - bound) <= on_bound * span_; }

    /// Makes the law's point the optimum of the LP. Says whether it misses a target.
    bool fit_bounds() {
        const auto outside = [&](int j) { return !near(j, std::clamp(x_[j], lp_.lower[j], lp_.upper[j])); };
        for (const auto& transfer : model_.transfer_limits) {
            if (!outside(transfer.row)) continue;  // else it is idle with its inlets reversed, or starved
            lp_.lower[transfer.row] = -HUGE_VAL;
            lp_.upper[transfer.row] = HUGE_VAL;
            lp_.lower[transfer.column] = x_[transfer.column];
            lp_.upper[transfer.column] = x_[transfer.column];
            levers_[transfer.column] = {};
        }
        bool misses = false;
        for (int j = lp_.columns(); j < lp_.variables(); ++j) {
            if (!outside(j)) continue;
            lp_.lower[j] = x_[j];
            lp_.upper[j] = x_[j];
            misses = true;
        }
        return misses;
    }

    /// A point that misses least need not be cheap, so the cost becomes the distance from its limits.
    void price_limits() {
        std::vector<char> spent(lp_.rows);
        for (const auto& transfer : model_.transfer_limits)
            spent[transfer.row - lp_.columns()] = near(transfer.row, 0);
        for (int j = 0; j < lp_.columns(); ++j) {
            lp_.cost[j] = j >= units_ ? 0 : near(j, lp_.lower[j]) - near(j, lp_.upper[j]);
            for (int e = lp_.pattern.start[j]; e < lp_.pattern.start[j + 1]; ++e)
                if (spent[lp_.pattern.items[e]]) lp_.cost[j] += lp_.value[e];
        }
    }

    /// The variables that are off their bounds are the basis, unless the point is degenerate.
    void find_basis() {
        if (fit_bounds()) price_limits();
        for (int j = 0; j < lp_.variables(); ++j)
            basis_.push_back(near(j, lp_.lower[j])   ? BasisStatus::lower
                             : near(j, lp_.upper[j]) ? BasisStatus::upper
                                                     : BasisStatus::basic);
        Simplex simplex(lp_);
        simplex.set_basis(tableau_.factor(lp_, basis_) ? basis_ : rating_basis(model_));
        simplex.solve(true);
        basis_ = simplex.basis();
        prices_ = simplex.reduced_costs();
        tableau_.factor(lp_, basis_);
    }

    /// The model must take an output to its set point plus the correction. So the set point of one that
    /// floats is what the model gives less that.
    void add_moves() {
        for (int loop = 0; loop < count_of(levers_) - units_; ++loop) {
            const int row = levers_[units_ + loop].used;
            if (is_basic(row)) {
                table_.moves.push_back({units_ + loop, loop, -1, 0});
                continue;
            }
            poller_(0);
            const std::vector<double>& change = tableau_.response(row);
            for (int h : free_) {
                const double used = change[levers_[h].used];
                const double unused = levers_[h].valve ? change[levers_[h].unused] : 0;
                if (std::max(std::abs(used), std::abs(unused)) > least_move)
                    table_.moves.push_back({h, loop, used, unused});
            }
        }
    }

    /// The handle that the fewest loops move chooses first, and takes the one that moves it most.
    void choose_owners() {
        std::vector<std::vector<const TrimTable::Move*>> moves(levers_.size());
        for (const auto& move : table_.moves) moves[move.handle].push_back(&move);
        const auto movers = [&](int h) {
            return std::ranges::count_if(moves[h],
                                         [](const auto* move) { return std::abs(move->used) > least_move; });
        };
        std::vector<int> order = free_;
        std::ranges::stable_sort(order, {}, movers);
        std::vector<char> taken(levers_.size() - units_);
        for (int h : order) {
            if (moves[h].empty()) continue;
            const auto merit = [&](const TrimTable::Move* move) {
                return std::pair(!taken[move->loop] && std::abs(move->used) > least_move,
                                 std::abs(move->used));
            };
            table_.owners[h] = std::ranges::max(moves[h], {}, merit)->loop;
            taken[table_.owners[h]] = true;
        }
    }

    struct Effect {
        int handle;
        double way;   ///< in which it leaves its limit
        double gain;  ///< how much room a unit of that makes
        double weight;
    };

    /// The handles that are at a limit and can leave it, each with its variable that is on a bound.
    std::vector<std::pair<int, int>> saturated() const {
        std::vector<std::pair<int, int>> found;
        for (int h = 0; h < count_of(levers_); ++h) {
            const auto [used, unused, valve] = levers_[h];
            if (used == none || lp_.lower[used] == lp_.upper[used]) continue;
            const bool spent = unused != none && !is_basic(unused);
            if (is_basic(used) == spent) found.emplace_back(h, spent ? unused : used);
        }
        return found;
    }

    /// For each end of each free handle, what the saturated ones do for it. The weight of one falls with its
    /// price, and with its largest effect, lest a call that it answers strongly drown the others.
    std::vector<std::vector<Effect>> effects() {
        const auto handles = saturated();
        double mean_price = 0;
        for (const auto& [h, variable] : handles)
            mean_price += std::abs(prices_[variable]) / count_of(handles);
        std::vector<std::vector<Effect>> found(2 * levers_.size());
        for (const auto& [h, variable] : handles) {
            const double inwards = basis_[variable] == BasisStatus::upper ? -1 : 1;
            const double way = variable == levers_[h].used ? inwards : -1;
            poller_(0);
            const std::vector<double>& change = tableau_.response(variable);
            const auto gain = [&](int source, int end) {
                const auto [used, unused, valve] = levers_[source];
                const bool by_force = unused != none && rooms_[source][1] <= rooms_[source][2];
                return inwards * (end == 0 ? change[used] : by_force ? change[unused] : -change[used]);
            };
            double largest = effect_floor;
            for (int source : free_)
                largest = std::max({largest, std::abs(gain(source, 0)), std::abs(gain(source, 1))});
            const double price =
                price_floor + (mean_price > 0 ? std::abs(prices_[variable]) / mean_price : 0);
            for (int source : free_)
                for (int end : {0, 1})
                    if (std::abs(gain(source, end)) > least_relief)
                        found[2 * source + end].push_back({h, way, gain(source, end), 1 / (price * largest)});
        }
        return found;
    }

    /// The weighted least-squares way to make as much room as there is overflow. An input that would take
    /// room is listed too: it gives way where another overflow has called on it.
    void add_reliefs() {
        const auto all = effects();
        for (int source : free_)
            for (int end : {0, 1}) {
                double helping = 0;
                double total = 0;
                double steepest = 0;
                for (const auto& [h, way, gain, weight] : all[2 * source + end]) {
                    total += weight * gain * gain;
                    if (gain > 0) helping += weight * gain * gain;
                    steepest = std::max(steepest, weight * std::abs(gain));
                }
                const double norm =
                    std::max({helping, least_helping_share * total, steepest / largest_relief});
                for (const auto& [h, way, gain, weight] : all[2 * source + end])
                    table_.reliefs.push_back({h, source, end, way * weight * gain / norm});
            }
    }

    const OperatingLp& model_;
    const std::vector<double>& x_;
    std::vector<std::array<double, 3>> rooms_;
    double span_;
    int units_;
    Lp lp_;
    Poller poller_;
    std::vector<Lever> levers_;
    std::vector<int> free_;
    Basis basis_;
    std::vector<double> prices_;
    Tableau tableau_;
    TrimTable table_;
};

}  // namespace

Trimmer::Trimmer(const Network& network, std::vector<int> streams, std::vector<int> slots)
    : model_(network, OperatingLp::Goal::cost), streams_(std::move(streams)), slots_(std::move(slots)) {}

void Trimmer::load(std::span<const double> point, std::span<const double> duties) {
    load_scenario(model_, slots_, point);
    x_ = variables_at(model_, duties);
}

TrimTable Trimmer::table(const Poll& poll) const {
    TrimTable built = TableBuilder(model_, streams_, x_, rooms(), poll).build();
    built.speeds = trim_speeds(model_, streams_, x_, built.moves);
    std::vector<double> shares = built.speeds;
    for (const auto& [handle, loop, used, unused] : built.moves)
        shares[loop] = std::min(shares[loop], brisk_move / std::max(std::abs(used), std::abs(unused)));
    for (double share : shares) built.largest_errors.push_back(share * error_ceiling * span_of(model_));
    return built;
}

double Trimmer::least_force() const { return force_floor * span_of(model_); }

double Trimmer::reach() const { return largest_correction * span_of(model_); }

std::vector<std::array<double, 3>> Trimmer::rooms() const {
    std::vector<std::array<double, 3>> found;
    for (int unit = 0; unit < count_of(model_.scale); ++unit) {
        const int transfer = model_.transfer_limit_of[unit];
        const bool limited = transfer != none && !model_.transfer_limits[transfer].endless;
        found.push_back({x_[unit], limited ? x_[model_.transfer_limits[transfer].row] : HUGE_VAL,
                         model_.lp.upper[unit] - x_[unit]});
    }
    for (int stream : streams_) {
        const int row = held_row(model_, stream);
        found.push_back({x_[row] - model_.lp.lower[row], HUGE_VAL, model_.lp.upper[row] - x_[row]});
    }
    return found;
}

std::vector<double> Trimmer::scales() const {
    std::vector<double> found = model_.scale;
    for (int stream : streams_) found.push_back(held_scale(model_, stream));
    return found;
}

std::vector<double> Trimmer::set_points() const {
    std::vector<double> found;
    for (int stream : streams_) found.push_back(x_[held_row(model_, stream)] * held_scale(model_, stream));
    return found;
}

Trim Trimmer::apply(const TrimTable& table) const {
    const int units = count_of(model_.scale);
    std::vector<double> scale = scales();
    std::vector<double> share(scale.size());
    for (int e = 0; e < count_of(model_.network.exchangers); ++e) {
        const double force = x_[e] + x_[model_.transfer_limits[e].row];
        share[e] = force > 0 ? std::clamp(x_[e] / force, 0.0, 1.0) : 0;
        scale[e] = -1 / std::max(force, least_force());
    }
    Trim trim{{}, {}, table.owners, std::vector<double>(scale.size()), set_points(), {}, {}, table.speeds};
    for (int loop = 0; loop < count_of(streams_); ++loop) {
        trim.reaches.push_back(reach() * scale[units + loop]);
        trim.largest_errors.push_back(table.largest_errors[loop] * scale[units + loop]);
    }
    for (const auto& [h, loop, used, unused] : table.moves) {
        const double move = (1 - share[h]) * used - share[h] * unused;
        trim.moves.push_back({h, loop, move * scale[h] / scale[units + loop]});
        if (trim.owners[h] == loop && std::abs(move) > least_move) trim.pulls[h] = 1 / trim.moves.back().gain;
    }
    for (const auto& [h, source, end, gain] : table.reliefs)
        trim.reliefs.push_back(
            {h, 2 * source + (scale[source] < 0 ? 1 - end : end), gain * scale[h] / std::abs(scale[source])});
    return trim;
}

}  // namespace henkit
