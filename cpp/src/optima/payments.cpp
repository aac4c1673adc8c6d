// Who pays when, and with which multiples. payment_amounts.cpp works out what a payment achieves.
#include "optima/payments.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// A unit pays this much more than its debt, as a share of it and in tolerances. With less, two neighbours
/// would raise each other's debts without end; with more, the budget would run out.
constexpr double overpayment = 0.3;
constexpr double least_overpayment = 1e5;
/// Those that still owe after so many rounds are passing their debts to and fro.
constexpr int max_payment_rounds = 5;

}  // namespace

Payments::Payments(const StartingBasis& start, LazyTableau& tableau)
    : start_(start),
      tableau_(tableau),
      budgets_(start.columns),
      beyond_(start.columns + 2 * start.choices.size()),
      debts_(start.columns + 2 * start.choices.size()),
      accounts_{tableau.directions.data(), tableau.rooms.data(), beyond_.data(),
                budgets_.data(),           debts_.data(),        none},
      debtor_of_(start.variables),
      owing_(start.choices.size()),
      later_(start.choices.size()),
      sum_(start.columns),
      billed_budgets_(start.columns),
      billed_debts_(start.columns) {
    debtors_.reserve(start.choices.size());
}

void Payments::open_accounts(std::span<OpenChoice> choices) {
    std::transform(tableau_.costs.data(), tableau_.costs.data() + start_.columns, tableau_.directions.data(),
                   budgets_.data(), [](double cost, double direction) { return std::abs(cost * direction); });
    for (const Debtor& debtor : debtors_) {
        for (int i : {0, 1}) {
            beyond_[debtor.accounts[i]] = 0;
            debtor_of_[debtor.variables[i]] = nullptr;
        }
    }
    debtors_.clear();
    receipts_.clear();
    unpaid_.clear();
    int spare = start_.columns;
    for (OpenChoice& choice : choices) {
        if (choice.frozen) continue;
        Debtor& debtor = debtors_.emplace_back();
        debtor.choice = &choice;
        const auto open = [&](int i, int variable, double beyond) {
            const int column = tableau_.column_of(variable);
            const int account = column == none ? spare + i : column;
            const double cost = tableau_.costs[std::max(column, 0)];
            const bool priced = (column != none) & (std::abs(cost) > least_reduced_cost);
            debtor.variables[i] = variable;
            debtor.accounts[i] = account;
            debtor_of_[variable] = &debtor;
            beyond_[account] = beyond;
            debts_[account] = priced * surplus(-cost * beyond);
        };
        open(0, choice.duty, choice.beyond()[0]);
        open(1, choice.slack, choice.beyond()[1]);
        spare += 2;
    }
}

/// Those that are far from going over come first: they take little of the budget, and what they pass on to
/// the others is then known.
void Payments::put_in_turn(std::span<Debtor*> owing) {
    int front = 0;
    int back = 0;
    for (Debtor* debtor : owing) {
        const OpenChoice& choice = *debtor->choice;
        const double force = tableau_.values[choice.duty] + tableau_.values[choice.slack];
        const bool distant = (force > choice.reversal) | (-force > choice.most_slack);
        owing[front] = debtor;
        later_[back] = debtor;
        front += distant;
        back += !distant;
    }
    std::copy_n(later_.begin(), back, owing.begin() + front);
}

const std::vector<Unpaid>& Payments::prove(std::span<OpenChoice> choices, double margin, double allowance) {
    margin_ = margin;
    allowance_ = allowance;
    open_accounts(choices);
    for (int round = 0;; ++round) {
        int count = 0;
        double owed = 0;
        for (Debtor& debtor : debtors_) {
            const double shortfall = margin_ + debt_of(debtor) - debtor.credit;
            owing_[count] = &debtor;
            count += shortfall > 0;
            owed += surplus(shortfall);
        }
        if (owed <= allowance_) return unpaid_;
        const std::span<Debtor*> owing(owing_.data(), count);
        if (round == 0) put_in_turn(owing);
        for (Debtor* debtor : owing) settle(*debtor, round);
    }
}

/// What a payment aims to leave over.
double Payments::goal_of(const Debtor& debtor) const {
    return surplus(margin_ - debtor.credit) + overpayment * debt_of(debtor) +
           least_overpayment * start_.tolerance;
}

void Payments::settle(Debtor& debtor, int round) {
    const bool give_up = round >= max_payment_rounds;
    if (debtor.credit - debt_of(debtor) >= margin_) return;  // a partner has paid
    if (!give_up && !debtor.choice->partner && (pay_with_duty(debtor) || pay_with_own_rows(debtor))) return;
    pay_by_trials(debtor, give_up);
}

/// The usual payment, without a search: a unit runs full, and the first guess at the multiple of its duty's
/// row does. Without a loss, the cost then changes by
///     multiplier * duty - max(debt + multiplier * entry * reversal, 0).
bool Payments::pay_with_duty(Debtor& debtor) {
    const OpenChoice& choice = *debtor.choice;
    const int column = debtor.accounts[1];
    const double duty = tableau_.values[choice.duty];
    if (choice.reversed || column >= start_.columns || debtor.accounts[0] < start_.columns ||
        !(duty > start_.tolerance))
        return false;
    const TableauRow row = tableau_.row_of(choice.duty);
    const double relief = -entry_of(row, column) * choice.reversal;
    const double goal = goal_of(debtor);
    const double multiplier = std::max((goal + debts_[column]) / (duty + relief), goal / duty);
    accounts_.spared = column;
    const double most_lost = (goal - surplus(margin_ - debtor.credit)) / 2;
    const double lost =
        relief >= 0 ? tableau_.kernel.charge(row, -multiplier, most_lost, accounts_) : HUGE_VAL;
    if (!(lost <= most_lost)) return false;
    debtor.credit += goal - lost;
    debts_[column] = 0;
    receipts_.push_back({&debtor, {choice.duty, -multiplier}});
    return true;
}

bool Payments::pay_with_own_rows(Debtor& debtor) {
    std::array<Multiple, 2> own{};
    std::size_t count = 0;
    for (int variable : debtor.variables)
        if (const double value = tableau_.values[variable];
            tableau_.column_of(variable) == none && std::abs(value) > start_.tolerance)
            own[count++] = {variable, value > 0 ? -1.0 : 1.0};
    const std::span<const Multiple> multiples(own.data(), count);
    prepare(std::array{&debtor}, multiples);
    const double needed = margin_ - debtor.credit;
    const double goal = goal_of(debtor);
    Loss reached{};
    const double multiplier = best_multiplier(goal, (goal + std::max(needed, 0.0)) / 2, reached);
    if (!(reached.value >= needed)) return false;
    add_to_bill(debtor, multiples, multiplier);
    close_bill(true);
    debtor.credit = std::max(debtor.credit + reached.value, margin_);
    for (int account : debtor.accounts) debts_[account] = 0;
    return true;
}

void Payments::pay_by_trials(Debtor& debtor, bool give_up) {
    partners_.assign(1, &debtor);
    for (OpenChoice* other = debtor.choice->partner; other && other != debtor.choice; other = other->partner)
        if (!other->frozen) partners_.push_back(debtor_of_[other->duty]);
    double least_credit = HUGE_VAL;
    for (const Debtor* partner : partners_) least_credit = std::min(least_credit, partner->credit);
    double least_share = HUGE_VAL;  // of what a trial reaches, for each unit that goes over
    for (unsigned set = 1; set < 1u << partners_.size(); ++set) {
        flipped_.clear();
        for (std::size_t p = 0; p < partners_.size(); ++p)
            if (set >> p & 1) flipped_.push_back(partners_[p]);
        const std::span<const Multiple> multiples = try_other_way(flipped_, give_up);
        prepare(flipped_, multiples);
        const double share = change(1).value / count_of(flipped_);
        if (give_up || !((margin_ - least_credit - share) * count_of(partners_) <= allowance_))
            return give_up_on(flipped_);
        least_share = std::min(least_share, share);
        add_to_bill(debtor, multiples, 1);
    }
    close_bill(true);
    for (Debtor* partner : partners_) {
        allowance_ = std::max(allowance_ - std::max(margin_ - partner->credit - least_share, 0.0), 0.0);
        partner->credit = std::max(partner->credit + least_share, margin_);
        for (int account : partner->accounts) debts_[account] = 0;
    }
}

/// Solves the LP with these choices flipped, on what is left of the budget, until its cost is high enough.
std::span<const Payments::Multiple> Payments::try_other_way(Debtors debtors, bool give_up) {
    tableau_.begin_trial();
    tableau_.set_costs(budgets_.data());
    double level = 0;
    for (const Debtor* debtor : debtors) {
        level += goal_of(*debtor);
        for (int i : {0, 1}) {
            const int account = debtor->accounts[i];
            const double budget =
                account < start_.columns ? budgets_[account] * tableau_.directions[account] : 0;
            const double gain = debts_[account] > 0 ? debts_[account] / beyond_[account] : 0;
            // Its budget counts only on the side that it leaves.
            if (budget + gain != 0) tableau_.add_cost(debtor->variables[i], -budget - gain);
        }
    }
    for (const Debtor* debtor : debtors) debtor->choice->flip(tableau_);
    rival_ = nullptr;
    if (tableau_.solve(level) != LazyTableau::Status::reached || give_up) find_rival();
    for (const Debtor* debtor : debtors) debtor->choice->flip_back(tableau_);
    return tableau_.end_trial();
}

/// At the end of a trial. A payment has taken from its cost by as much as the rows of its multiples have
/// moved.
void Payments::find_rival() {
    double most = 0;
    for (const auto& [payer, multiple] : receipts_) {
        const double taken = multiple.factor * tableau_.change_of(multiple.variable);
        if (taken <= most || std::ranges::find(partners_, payer) != partners_.end()) continue;
        most = taken;
        rival_ = payer;
    }
}

void Payments::give_up_on(Debtors flipped) {
    close_bill(false);
    Unpaid& unpaid = unpaid_.emplace_back(Unpaid{{}, rival_ ? rival_->choice : nullptr});
    for (const Debtor* debtor : flipped) unpaid.choices.push_back(debtor->choice);
    for (Debtor* partner : partners_) partner->credit = max_magnitude;
}

}  // namespace henkit
