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
/// One that owes again after so many payments is passing its debt to and fro, which may also make it grow.
constexpr int max_payments = 4;
constexpr int max_beginnings = 12;
constexpr int max_trials_a_bill = 300;
/// Of what a trial leaves over, this share stays as credit, and the rest may cover other partners.
constexpr double kept_surplus = 0.25;

/// Makes partners of two choices and of their partners, unless they would be too many.
bool join(OpenChoice& choice, OpenChoice& rival) {
    int count = 2;
    for (const OpenChoice* first : {&choice, &rival})
        for (const OpenChoice* other = first->partner; other && other != first; other = other->partner)
            ++count;
    if (count > max_partners) return false;
    OpenChoice* after = choice.partner ? choice.partner : &choice;
    choice.partner = rival.partner ? rival.partner : &rival;
    rival.partner = after;
    return true;
}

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
    for (const Debtor& debtor : debtors_) {
        for (int i : {0, 1}) {
            beyond_[debtor.accounts[i]] = 0;
            debtor_of_[debtor.variables[i]] = nullptr;
        }
    }
    debtors_.clear();
    receipts_.clear();
    bills_.clear();
    unpaid_.clear();
    int spare = start_.columns;
    for (OpenChoice& choice : choices) {
        if (choice.frozen) continue;
        Debtor& debtor = debtors_.emplace_back();
        debtor.choice = &choice;
        const auto open = [&](int i, int variable, double beyond) {
            const int column = tableau_.column_of(variable);
            const int account = column == none ? spare + i : column;
            debtor.variables[i] = variable;
            debtor.accounts[i] = account;
            debtor_of_[variable] = &debtor;
            beyond_[account] = beyond;
        };
        open(0, choice.duty, choice.beyond()[0]);
        open(1, choice.slack, choice.beyond()[1]);
        spare += 2;
    }
    start_balances();
}

void Payments::start_balances() {
    tableau_.kernel.open_accounts(tableau_.costs.data(), start_.columns, accounts_);
    std::fill_n(debts_.data() + start_.columns, 2 * debtors_.size(), 0.0);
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
        for (Debtor* debtor : owing) settle(*debtor);
        if (std::exchange(refunds_, false)) begin_again();
    }
}

/// What a payment aims to leave over.
double Payments::goal_of(const Debtor& debtor) const {
    return surplus(margin_ - debtor.credit) + overpayment * debt_of(debtor) +
           least_overpayment * start_.tolerance;
}

void Payments::settle(Debtor& debtor) {
    if (debtor.refunded || debtor.credit - debt_of(debtor) >= margin_) return;  // a partner has seen to it
    const bool give_up = ++debtor.payments > max_payments || debt_of(debtor) > start_.largest_value;
    // Partners make their first payment together.
    const bool alone = !debtor.choice->partner || debtor.payments > 1;
    if (!give_up && alone && (pay_with_duty(debtor) || pay_with_own_rows(debtor))) return;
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
    const double multiplier = std::max((goal + debts_[column]) * (1 / (duty + relief)), goal * (1 / duty));
    accounts_.spared = column;
    const double most_lost = (goal - surplus(margin_ - debtor.credit)) / 2;
    const double lost =
        relief > 0 ? tableau_.kernel.charge(row, -multiplier, most_lost, accounts_) : HUGE_VAL;
    if (!(lost <= most_lost)) return false;
    debtor.credit += goal - lost;
    Receipt& receipt = receipts_.emplace_back();
    receipt.payer = &debtor;
    receipt.multiple = {choice.duty, -multiplier};
    receipt.bill = duty_row;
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
    partners_.assign(1, &debtor);
    add_to_bill(debtor, multiples, multiplier);
    close_bill(true);
    debtor.credit = std::max(debtor.credit + reached.value, margin_);
    return true;
}

void Payments::gather_partners(Debtor& debtor) {
    partners_.assign(1, &debtor);
    for (OpenChoice* other = debtor.choice->partner; other && other != debtor.choice; other = other->partner)
        if (!other->frozen) partners_.push_back(debtor_of_[other->duty]);
}

void Payments::pay_by_trials(Debtor& debtor, bool give_up) {
    gather_partners(debtor);
    least_credit_ = HUGE_VAL;
    for (const Debtor* partner : partners_) least_credit_ = std::min(least_credit_, partner->credit);
    least_share_ = HUGE_VAL;
    trials_left_ = give_up ? 0 : max_trials_a_bill;
    flipped_.clear();
    Partners all{};
    std::ranges::copy(partners_, all.begin());
    if (!bill_sets({all.data(), partners_.size()}, count_of(partners_))) return fail();
    close_bill(true);
    for (Debtor* partner : partners_) {
        allowance_ = surplus(allowance_ - surplus(margin_ - partner->credit - least_share_));
        partner->credit = std::max(partner->credit + least_share_, margin_);
        partner->payments = std::max(partner->payments, 1);
    }
}

/// Bills for `flipped_` together with each set of the undecided that has one of the first so many. If one
/// falls short, it is left in `flipped_`.
bool Payments::bill_sets(Debtors undecided, int firsts) {
    for (int first = 0; first < firsts; ++first) {
        flipped_.push_back(undecided[first]);
        Partners storage{};
        const std::span<Debtor*> others(storage.begin(),
                                        std::ranges::copy(undecided.subspan(first + 1), storage.begin()).out);
        const std::span<const Multiple> multiples = try_other_way(others);
        prepare(flipped_, multiples);
        double reached = change(1).value;
        const double missing = (margin_ - least_credit_ - reached / count_of(flipped_)) * count_of(partners_);
        if (trials_left_-- == 0 || !(missing <= allowance_)) return false;

        // What is left over may also cover some of the others, whichever of them go over.
        for (Debtor* other : others) other->exposure = debt_of(*other) + passed_to(*other);
        std::ranges::sort(
            others, {}, [](const Debtor* other) { return std::pair(-other->exposure, other->variables[0]); });
        int uncovered = count_of(others);
        const double kept = std::max(kept_surplus * reached, margin_ * count_of(partners_));
        for (; uncovered > 0 && reached - others[uncovered - 1]->exposure >= surplus(kept); --uncovered)
            reached -= others[uncovered - 1]->exposure;
        least_share_ = std::min(least_share_, reached / (count_of(flipped_) + count_of(others) - uncovered));
        add_to_bill(*partners_[0], multiples, 1);
        if (!bill_sets(others, uncovered)) return false;
        flipped_.pop_back();
    }
    return true;
}

/// Solves the LP with `flipped_` the other way, on what is left of the budget, until its cost would cover the
/// debts of some others too.
std::span<const Payments::Multiple> Payments::try_other_way(Debtors others) {
    const Debtors debtors = flipped_;
    tableau_.begin_trial();
    tableau_.set_costs(budgets_.data());
    double level = 0;
    for (const Debtor* other : others) level += debt_of(*other) / (1 - kept_surplus);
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
    if (tableau_.solve(level) != LazyTableau::Status::reached || trials_left_ == 0) find_rival();
    for (const Debtor* debtor : debtors) debtor->choice->flip_back(tableau_);
    return tableau_.end_trial();
}

/// At the end of a trial. A payment has taken from its cost by as much as the rows of its multiples have
/// moved.
void Payments::find_rival() {
    double most = 0;
    for (const auto& [payer, multiple, bill] : receipts_) {
        const double taken = std::abs(multiple.factor * tableau_.change_of(multiple.variable));
        if (taken <= most || std::ranges::find(partners_, payer) != partners_.end()) continue;
        most = taken;
        rival_ = payer;
    }
}

/// With the true costs.
bool Payments::is_cheaper(Debtors flipped) {
    const double level = tableau_.cost() + margin_;
    tableau_.begin_trial();
    for (const Debtor* debtor : flipped) debtor->choice->flip(tableau_);
    const bool cheaper = tableau_.solve(level - allowance_) == LazyTableau::Status::feasible;
    for (const Debtor* debtor : flipped) debtor->choice->flip_back(tableau_);
    tableau_.end_trial();
    return cheaper;
}

/// The trial of `flipped_` has fallen short. Their own earlier payments may be to blame, or their rival's.
void Payments::fail() {
    close_bill(false);
    Debtor& debtor = *partners_[0];
    const bool has_paid = std::ranges::any_of(
        partners_, [&](const Debtor* partner) { return partner->payments > (partner == &debtor); });
    const bool hopeful =
        ++debtor.beginnings <= max_beginnings && (rival_ || has_paid) && !is_cheaper(flipped_);
    // Every other time they begin again by themselves, since each further partner makes their trials more.
    const bool by_themselves = has_paid && debtor.beginnings % 2 == 1 && trials_left_ >= 0;
    const bool joins = hopeful && !by_themselves && rival_ && rival_->credit < max_magnitude &&
                       join(*debtor.choice, *rival_->choice);
    if (joins || (hopeful && has_paid)) {
        gather_partners(debtor);
        for (Debtor* partner : partners_) {
            partner->refunded = true;
            partner->beginnings = debtor.beginnings;
        }
        refunds_ = true;
        return;
    }
    Unpaid& unpaid = unpaid_.emplace_back();
    for (const Debtor* member : flipped_) unpaid.push_back(member->choice);
    for (Debtor* partner : partners_) partner->credit = max_magnitude;
}

}  // namespace henkit
