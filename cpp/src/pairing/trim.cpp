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
/// A violation of up to this share of the span moves no set point, and is left to the reliefs.
constexpr double dead_zone = 0.008;
/// Of the anti-windup. A low gain leaves larger violations, which drive weak reliefs faster.
constexpr double tracking_gain = 0.1;
/// Reliefs follow the model alone, so they can be several times as quick as the plant's quickest lag.
constexpr double relief_pace = 4;
/// The usual price of a relief, as a share of the span. Within the dead zone, a violation then outweighs it
/// for any effect above about 0.003. It is multiplied by the reduced cost over the mean one, plus a floor
/// that also brings back a relief which costs nothing.
constexpr double relief_price = 2e-5;
constexpr double price_floor = 0.5;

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
                 const Poll& poll)
        : model_(model),
          streams_(streams),
          x_(x),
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
        add_corrections();
        choose_owners();
        table_.speeds = trim_speeds(model_, streams_, x_, free_moves());
        add_reliefs();
        pace_reliefs();
        table_.least_force = force_floor * span_;
        table_.largest_correction = largest_correction * span_;
        table_.largest_error = error_ceiling * span_;
        table_.dead_zone = dead_zone * span_;
        table_.tracking_gain = tracking_gain;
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

    void add_moves(int input, int variable, double way) {
        poller_(0);
        const std::vector<double>& change = tableau_.response(variable);
        for (int h = 0; h < count_of(levers_); ++h) {
            const auto [used, unused, valve] = levers_[h];
            if (used == none || (used == variable && input < count_of(streams_))) continue;
            const double down = way * change[used];
            const TrimTable::Move move{h, input, down, valve ? way * change[unused] : -down};
            if (move.size() > least_move) table_.moves.push_back(move);
        }
    }

    /// The model must take an output to its set point plus the correction. So the set point of one that
    /// floats is what the model gives less that.
    void add_corrections() {
        for (int loop = 0; loop < count_of(streams_); ++loop) {
            const int row = levers_[units_ + loop].used;
            if (is_basic(row)) {
                table_.moves.push_back({units_ + loop, loop, -1, 1});
            } else {
                add_moves(loop, row, 1);
            }
        }
    }

    std::vector<TrimTable::Move> free_moves() const {
        std::vector<TrimTable::Move> moves = table_.moves;
        std::erase_if(moves,
                      [&](const auto& move) { return !std::ranges::binary_search(free_, move.handle); });
        return moves;
    }

    /// The handle that the fewest loops move chooses first, and takes the one that moves it most.
    void choose_owners() {
        std::vector<std::vector<const TrimTable::Move*>> moves(levers_.size());
        const std::vector<TrimTable::Move> all = free_moves();
        for (const auto& move : all) moves[move.handle].push_back(&move);
        const auto movers = [&](int h) {
            return std::ranges::count_if(moves[h],
                                         [](const auto* move) { return std::abs(move->down) > least_move; });
        };
        std::vector<int> order = free_;
        std::ranges::stable_sort(order, {}, movers);
        std::vector<char> taken(levers_.size() - units_);
        for (int h : order) {
            if (moves[h].empty()) continue;
            const auto merit = [&](const TrimTable::Move* move) {
                return std::pair(!taken[move->input] && std::abs(move->down) > least_move,
                                 std::abs(move->down));
            };
            table_.owners[h] = std::ranges::max(moves[h], {}, merit)->input;
            taken[table_.owners[h]] = true;
        }
    }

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

    void add_reliefs() {
        const auto handles = saturated();
        double mean_price = 0;
        for (const auto& [h, variable] : handles)
            mean_price += std::abs(prices_[variable]) / count_of(handles);
        table_.paces.assign(levers_.size(), 0);
        table_.prices.assign(levers_.size(), 0);
        for (const auto& [h, variable] : handles) {
            const bool falls = variable == levers_[h].used && basis_[variable] == BasisStatus::upper;
            add_moves(count_of(streams_) + h, variable, falls ? -1 : 1);
            table_.paces[h] = relief_pace;
            const double price = mean_price > 0 ? std::abs(prices_[variable]) / mean_price : 0;
            table_.prices[h] = relief_price * span_ * (price_floor + price);
        }
    }

    /// Divides each pace by Gershgorin's bound on the curvature of the penalty. That slows the reliefs whose
    /// large moves cancel only at rest, and bounds the stiffness of all by `relief_pace`.
    void pace_reliefs() {
        std::vector<double> sums(levers_.size());
        for (const auto& move : table_.moves) sums[move.handle] += move.size();
        std::vector<double> curvatures(levers_.size());
        for (const auto& move : table_.moves)
            if (const int h = move.input - count_of(streams_); h >= 0)
                curvatures[h] += move.size() * sums[move.handle];
        for (int h = 0; h < count_of(levers_); ++h) table_.paces[h] /= std::max(curvatures[h], 1.0);
    }

    const OperatingLp& model_;
    const std::vector<int>& streams_;
    const std::vector<double>& x_;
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

void Trimmer::load(std::span<const double> point, std::span<const double> operation) {
    x_ = load_operation(model_, slots_, point, operation);
}

TrimTable Trimmer::table(const Poll& poll) const { return TableBuilder(model_, streams_, x_, poll).build(); }

std::vector<std::array<double, 3>> Trimmer::rooms() const {
    std::vector<std::array<double, 3>> found;
    for (int unit = 0; unit < count_of(model_.scale); ++unit) {
        const int transfer = model_.transfer_limit_of[unit];
        const bool limited = transfer != none && !model_.transfer_limits[transfer].endless;
        found.push_back({x_[unit] - model_.lp.lower[unit],
                         limited ? x_[model_.transfer_limits[transfer].row] : HUGE_VAL,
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
    Trim trim{table, scales(), {}, set_points()};
    for (int e = 0; e < count_of(model_.network.exchangers); ++e)
        trim.forces.push_back(x_[e] + x_[model_.transfer_limits[e].row]);
    return trim;
}

}  // namespace henkit
