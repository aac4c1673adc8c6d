#include "operation/certificate.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include "operation/comparison.hpp"

namespace henkit {
namespace {

/// A reduced cost or a payment below these is round-off.
constexpr double least_price = 1e-11, least_payment = 1e-14;
/// To find ties, every choice is given this much more gain.
constexpr double tie_gain = 1e-4;
/// A branch holds its variables at zero by a penalty, which starts at the largest gain and is raised so.
/// The steps then stay feasible, and take the largest effects first.
constexpr double penalty_factor = 8;
constexpr int max_penalty_rises = 9;
/// In tolerances of the LP: a variable below this counts as zero.
constexpr double nearly_zero = 100;
/// Keeps the recursion within any thread's stack.
constexpr int max_branchings = 1000;
/// Up to so many tied choices, every subset is tried, at one solve each.
constexpr int max_tied_subsets = 5;
/// With no more choices than this, a mode that only seems cheaper is ruled out by branching on them all.
constexpr int max_listed_choices = 10;

class Certifier {
    enum class Verdict { paid, beaten, short_of_budget, open };
    struct Cluster {
        std::vector<int> choices;
        std::vector<std::pair<int, double>> payments{};
    };
    struct Branch {
        int choice;
        bool switched;
    };

  public:
    Certifier(ChoiceLp& relaxed, const Challenge& challenge, SearchClock& clock)
        : relaxed_(relaxed),
          lp_(relaxed.lp),
          simplex_(relaxed.simplex),
          challenge_(challenge),
          clock_(clock) {}

    Certificate run() {
        Certificate result;
        std::vector<int> choices = read_prices();
        if (choices.empty()) return result;
        const Simplex::Status status = start();
        // Those without a gain come first and see the whole budget; then those nearest to flipping.
        std::ranges::sort(choices, {}, [&](int c) {
            return std::tuple(gain_of(c) > 0, relaxed_.excess(c, !is_switched(c)), c);
        });
        for (int choice : choices) {
            std::vector<int> cluster{choice};
            Verdict verdict = Verdict::open;
            if (status == Simplex::Status::optimal && !clock_.tick()) {
                if (pay_at_once(choice)) continue;
                if (challenge_.ties) result.tied.push_back(choice);
                if (gain_of(choice) == 0) continue;
                verdict = settle(cluster);
            }
            if (verdict == Verdict::open) result.doubt += most_saved(cluster);
            result.beaten = result.beaten || verdict == Verdict::beaten;
            if (result.beaten && !challenge_.keep_looking) break;
        }
        result.listed = listed_;
        return result;
    }

  private:
    bool is_switched(int choice) const { return std::ranges::binary_search(challenge_.mode, choice); }
    /// The variables that the mode keeps at zero.
    ChoiceLp::Zeros held(int choice) const { return relaxed_.zeros(choice, is_switched(choice)); }
    double gain_of(int choice) const {
        const auto [first, second] = held(choice);
        return std::max(gains_[first], second == none ? 0 : gains_[second]);
    }
    double most_saved(const std::vector<int>& choices) const {
        double sum = 0;
        for (int choice : choices)
            for (int j : held(choice))
                if (j != none && gains_[j] + extra_gain_ > 0 && lp_.upper[j] > 0)
                    sum += (gains_[j] + extra_gain_) * lp_.upper[j];
        return sum;
    }
    double zero() const { return nearly_zero * lp_.tolerance; }

    /// Sorts the reduced costs into budget and gains, and returns the choices to be settled.
    std::vector<int> read_prices() {
        relaxed_.start_from(challenge_.basis, challenge_.mode);
        simplex_.evaluate();
        budget_.assign(lp_.variables(), 0);
        gains_.assign(lp_.variables(), 0);
        used_.assign(lp_.variables(), 0);
        slack_of_.assign(lp_.variables(), none);
        for (int j = 0; j < lp_.variables(); ++j) {
            const BasisStatus status = simplex_.basis()[j];
            if (status == BasisStatus::basic || lp_.lower[j] == lp_.upper[j] || relaxed_.is_parameter(j))
                continue;
            const double direction = status == BasisStatus::upper ? -1 : 1;
            const double price = direction * simplex_.reduced_costs()[j];
            if (price < -least_price) gains_[j] = -price;
            if (price <= least_price || status == BasisStatus::zero) continue;
            budget_[j] = price;
            slack_of_[j] = count_of(slacks_);
            slacks_.push_back({j, status, direction, simplex_.values()[j]});
        }
        std::vector<int> choices;
        for (int choice : relaxed_.open)
            if (challenge_.ties || gain_of(choice) > 0) choices.push_back(choice);
        return choices;
    }

    /// Marks a feasible basis at the optimum, from which every branch starts.
    Simplex::Status start() {
        std::ranges::fill(lp_.cost, 0.0);
        for (const Slack& slack : slacks_)
            lp_.cost[slack.variable] = slack.direction * budget_[slack.variable];
        std::vector<double> optimum = simplex_.values();
        const Simplex::Status status = simplex_.solve(false);
        if (status == Simplex::Status::optimal) comparison_.emplace(simplex_, std::move(optimum));
        return status;
    }

    /// The budget, less the gains of these choices, plus the penalties of the branch.
    void set_costs(const std::vector<int>& choices, double penalty) {
        comparison_->drop_passing();
        for (int choice : choices)
            for (int j : held(choice))
                if (j != none) comparison_->add_passing(j, -gains_[j] - extra_gain_);
        for (const Branch& branch : branches_)
            for (int j : relaxed_.zeros(branch.choice, branch.switched))
                if (j != none) comparison_->add_passing(j, penalty);
    }

    void add_to_budget(int index, double amount) {
        const Slack& slack = slacks_[index];
        budget_[slack.variable] += amount;
        comparison_->set_lasting(slack.variable, slack.direction * budget_[slack.variable]);
    }

    /// Whether the budget covers the gains of these choices in the present branch, in which case what it
    /// used is noted. If not, the LP is left at an operation where it does not.
    Verdict check_branch(const std::vector<int>& choices) {
        comparison_->rewind();
        double penalty = 0;
        for (int choice : choices) penalty = std::max(penalty, gain_of(choice) + extra_gain_);
        for (int rises = 0;; ++rises) {
            set_costs(choices, penalty);
            const double level = -cost_gap * lp_.tolerance;
            const double cost = comparison_->compare_with(level);
            if (std::isnan(cost)) return Verdict::open;
            if (cost >= level) {
                note_use(std::max(cost, 0.0), most_saved(choices));
                return Verdict::paid;
            }
            const bool kept = std::ranges::all_of(branches_, [&](const Branch& fixed) {
                return relaxed_.excess(fixed.choice, fixed.switched) <= zero();
            });
            if (kept || rises == max_penalty_rises) return Verdict::short_of_budget;
            penalty *= penalty_factor;
        }
    }

    /// What a reduced cost has left of the budget was not needed. With a surplus, a share of the rest is
    /// enough, since the gains are at most `most_gained` without any payment.
    void note_use(double surplus, double most_gained) {
        const double share = most_gained < HUGE_VAL ? most_gained / (most_gained + surplus) : 1;
        std::vector<int> zeros;
        for (const Branch& branch : branches_)
            for (int j : relaxed_.zeros(branch.choice, branch.switched)) zeros.push_back(j);
        for (int j : comparison_->touched()) {
            if (slack_of_[j] == none) continue;
            const Slack& slack = slacks_[slack_of_[j]];
            const double left =
                simplex_.basis()[j] == slack.status ? slack.direction * simplex_.reduced_costs()[j] : 0;
            const double used = share * (budget_[j] - std::max(left, 0.0));
            if (used <= std::max(used_[j], least_payment)) continue;
            if (slack.bound == 0 && std::ranges::find(zeros, j) != zeros.end()) continue;
            if (std::exchange(used_[j], used) == 0) in_use_.push_back(j);
        }
    }

    /// Takes what the branches used from the budget, or forgets it.
    void close_account(const std::vector<int>& choices, bool pay) {
        Cluster cluster{choices};
        for (int j : in_use_) {
            const double used = std::exchange(used_[j], 0);
            if (!pay) continue;
            add_to_budget(slack_of_[j], -used);
            cluster.payments.emplace_back(slack_of_[j], used);
        }
        in_use_.clear();
        if (pay) paid_.push_back(std::move(cluster));
    }

    /// With one LP, in which all other choices are loose.
    bool pay_at_once(int choice) {
        extra_gain_ = challenge_.ties ? tie_gain : 0;
        branches_ = {{choice, !is_switched(choice)}};
        const bool paid = check_branch({choice}) == Verdict::paid;
        close_account({choice}, paid && gain_of(choice) > 0);
        extra_gain_ = 0;
        return paid;
    }

    /// By branching. The cluster takes in those whose payments it needs.
    Verdict settle(std::vector<int>& cluster) {
        while (true) {
            branches_.clear();
            const Verdict verdict = branch(cluster);
            close_account(cluster, verdict == Verdict::paid);
            if (verdict != Verdict::short_of_budget) return verdict;
            const auto rival = largest_payer();
            for (const auto& [slack, payment] : rival->payments) add_to_budget(slack, payment);
            cluster.insert(cluster.end(), rival->choices.begin(), rival->choices.end());
            paid_.erase(rival);
        }
    }

    /// The cluster that has spent most of what the LP's present operation would have cost.
    std::vector<Cluster>::iterator largest_payer() {
        auto largest = paid_.end();
        double most = 0;
        for (auto cluster = paid_.begin(); cluster != paid_.end(); ++cluster) {
            double spent = 0;
            for (const auto& [index, payment] : cluster->payments) {
                const Slack& slack = slacks_[index];
                spent += payment * slack.direction * (simplex_.values()[slack.variable] - slack.bound);
            }
            if (spent <= most) continue;
            most = spent;
            largest = cluster;
        }
        return largest;
    }

    /// Of these choices, the one not yet branched on that lies farthest from both of its sides.
    int most_violated(const std::vector<int>& choices) const {
        int worst = none;
        double most = zero();
        for (int choice : choices) {
            const double violation = std::min(relaxed_.excess(choice, false), relaxed_.excess(choice, true));
            if (violation <= most || std::ranges::find(branches_, choice, &Branch::choice) != branches_.end())
                continue;
            worst = choice;
            most = violation;
        }
        return worst;
    }

    /// Tries the flips of the LP's present operation.
    bool finds_cheaper_mode() {
        std::vector<int> flips;
        for (int choice : relaxed_.open) {
            const double kept = relaxed_.excess(choice, is_switched(choice));
            if (kept > zero() && kept > relaxed_.excess(choice, !is_switched(choice)))
                flips.push_back(choice);
        }
        return is_cheaper(flips);
    }

    bool is_cheaper(std::vector<int> flips) {
        std::ranges::sort(flips);
        return !flips.empty() && tried_.insert(flips).second && challenge_.is_cheaper(flips);
    }

    /// For a branch that falls short although its operation is no cheaper and nothing else was paid for:
    /// round-off, or a mode that wins only on a set without volume. Each of its modes is tried by itself.
    Verdict try_each_mode() {
        if (count_of(relaxed_.open) > max_listed_choices) return Verdict::open;
        listed_ = true;
        std::vector<std::vector<int>> modes(1);
        for (int choice : relaxed_.open) {
            const auto fixed = std::ranges::find(branches_, choice, &Branch::choice);
            if (fixed != branches_.end() && fixed->switched == is_switched(choice)) continue;
            const std::size_t count = modes.size();
            for (std::size_t m = 0; m < count; ++m) {
                if (fixed == branches_.end()) modes.push_back(modes[m]);
                modes[m].push_back(choice);
            }
        }
        const bool beaten = std::ranges::any_of(modes, [&](const auto& flips) { return is_cheaper(flips); });
        return beaten ? Verdict::beaten : Verdict::paid;
    }

    Verdict branch(const std::vector<int>& cluster) {
        if (clock_.tick() || count_of(branches_) > max_branchings) return Verdict::open;
        if (const Verdict verdict = check_branch(cluster); verdict != Verdict::short_of_budget)
            return verdict;
        int choice = most_violated(cluster);
        if (choice == none) choice = most_violated(relaxed_.open);
        if (choice == none) {
            if (finds_cheaper_mode()) return Verdict::beaten;
            return largest_payer() != paid_.end() ? Verdict::short_of_budget : try_each_mode();
        }
        for (bool switched : {is_switched(choice), !is_switched(choice)}) {
            branches_.push_back({choice, switched});
            const Verdict verdict = branch(cluster);
            branches_.pop_back();
            if (verdict != Verdict::paid) return verdict;
        }
        return Verdict::paid;
    }

    /// A nonbasic variable with a budget: s = direction * (variable - bound).
    struct Slack {
        int variable;
        BasisStatus status;
        double direction, bound;
    };

    ChoiceLp& relaxed_;
    Lp& lp_;
    Simplex& simplex_;
    const Challenge& challenge_;
    SearchClock& clock_;
    std::optional<Comparison> comparison_;
    std::vector<Slack> slacks_;
    std::vector<int> slack_of_, in_use_;         ///< of each variable; the variables with an entry in `used_`
    std::vector<double> budget_, gains_, used_;  ///< by variable
    double extra_gain_ = 0;
    bool listed_ = false;
    std::vector<Cluster> paid_;
    std::vector<Branch> branches_;
    std::set<std::vector<int>> tried_;
};

}  // namespace

Certificate certify(ChoiceLp& relaxed, const Challenge& challenge, SearchClock& clock) {
    return Certifier(relaxed, challenge, clock).run();
}

std::vector<std::vector<int>> tied_flips(const std::vector<int>& tied) {
    std::vector<std::vector<int>> sets;
    for (int choice : tied) {
        const std::size_t before = count_of(tied) <= max_tied_subsets ? sets.size() : 0;
        sets.push_back({choice});
        for (std::size_t s = 0; s < before; ++s) {
            sets.push_back(sets[s]);
            sets.back().push_back(choice);
        }
    }
    return sets;
}

}  // namespace henkit
