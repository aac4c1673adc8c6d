// What a payment with given multiples achieves, and what it takes. The proof rests on this file.
#include <algorithm>
#include <cmath>

#include "optima/payments.hpp"

namespace henkit {
namespace {

/// Of the search for a multiplier, which is Newton's method on a function of straight pieces.
constexpr int max_newton_steps = 8;

}  // namespace

/// Sums the rows. The debtors' own variables and the basic ones are no ordinary columns, but terms.
void Payments::prepare(Debtors debtors, std::span<const Multiple> multiples) {
    row_ = {sum_.data(), 0, 0};
    for (const auto& [variable, factor] : multiples)
        row_ = tableau_.kernel.add_row(row_, tableau_.row_of(variable), factor);
    terms_.clear();
    for (const Debtor* debtor : debtors) {
        for (int i : {0, 1}) {
            const int account = debtor->accounts[i];
            const double beyond = beyond_[account];
            const double entry = entry_of(row_, account);
            if (entry != 0) row_.entries[account] = 0;
            terms_.push_back({debtor->variables[i], debts_[account] > 0 ? -debts_[account] / beyond : 0,
                              -entry, std::min(beyond, 0.0), std::max(beyond, 0.0),
                              tableau_.values[debtor->variables[i]]});
        }
    }
    own_terms_ = terms_.size();
    for (const auto& [variable, factor] : multiples) {
        auto term = std::ranges::find(terms_, variable, &Term::variable);
        if (term == terms_.end())
            term = terms_.insert(term, {variable, 0, 0, tableau_.lower[variable], tableau_.upper[variable],
                                        tableau_.values[variable]});
        term->by_multiplier += factor;
    }
}

Loss Payments::own_change(double multiplier) const {
    Loss sum{0, 0};
    for (const Term& term : terms_) {
        const double rate = term.rate + multiplier * term.by_multiplier;
        const double at = rate > 0 || (rate == 0 && term.by_multiplier > 0) ? term.low : term.high;
        sum.value += rate * at - multiplier * term.by_multiplier * term.value;
        sum.slope += term.by_multiplier * (at - term.value);
    }
    return sum;
}

/// The least by which the cost changes if the debtors go over, after a payment with this multiplier. It is
/// concave, and at zero it is minus their debt.
Loss Payments::change(double multiplier) const {
    const Loss own = own_change(multiplier);
    const Loss lost = tableau_.kernel.overdraft(row_, multiplier, accounts_);
    return {own.value - lost.value, own.slope - lost.slope};
}

/// One at which the change is `enough`, or else the one at which it is largest.
double Payments::best_multiplier(double goal, double enough, Loss& reached) const {
    double left = 0;
    double right = HUGE_VAL;
    Loss at_left = own_change(0);
    Loss at_right{};
    double best = 0;
    reached = at_left;
    for (int step = 0; step < max_newton_steps && at_left.slope > 0 && reached.value < enough; ++step) {
        double next = left + (goal - at_left.value) / at_left.slope;
        // Past the top, it goes to where the two tangents meet.
        if (right < HUGE_VAL)
            next = left + (at_right.value - at_left.value - at_right.slope * (right - left)) /
                              (at_left.slope - at_right.slope);
        if (!(next > left && next < right)) break;
        const Loss here = change(next);
        if (here.value > reached.value) {
            best = next;
            reached = here;
        }
        (here.slope > 0 ? left : right) = next;
        (here.slope > 0 ? at_left : at_right) = here;
    }
    return best;
}

/// By the payment with the multiplier 1.
double Payments::passed_to(const Debtor& other) const {
    double sum = 0;
    for (int i : {0, 1}) {
        const int account = other.accounts[i];
        const auto term = std::ranges::find(terms_, other.variables[i], &Term::variable);
        sum += surplus((term == terms_.end() ? entry_of(row_, account) : -term->by_multiplier) *
                       beyond_[account]);
    }
    return sum;
}

void Payments::add_to_bill(Debtor& payer, std::span<const Multiple> multiples, double multiplier) {
    billed_.include(Window::of(row_));
    for (int j = row_.begin; j < row_.end; ++j) {
        const double entry = multiplier * row_.entries[j];
        billed_budgets_[j] = std::max(billed_budgets_[j], entry * tableau_.directions[j]);
        billed_debts_[j] = std::max(billed_debts_[j], entry * beyond_[j]);
    }
    for (const Term& term : std::span(terms_).subspan(own_terms_)) {
        if (const Debtor* other = debtor_of_[term.variable]) {
            const int account = other->accounts[term.variable == other->variables[1]];
            bills_.push({account, 0, surplus(-multiplier * term.by_multiplier * beyond_[account])});
        }
    }
    for (const auto& [variable, factor] : multiples)
        receipts_.push_back({&payer, {variable, multiplier * factor}, bills_.size()});
}

void Payments::close_bill(bool pay) {
    const Window window = std::exchange(billed_, Window::nowhere());
    for (int j = window.begin; j < window.end; ++j)
        if (billed_budgets_[j] > 0 || billed_debts_[j] > 0)
            bills_.push({j, billed_budgets_[j], billed_debts_[j]});
    billed_budgets_.clear(window);
    billed_debts_.clear(window);
    for (const Debtor* partner : partners_)
        for (int account : partner->accounts) bills_.push({account, 0, -HUGE_VAL});
    const int bill = bills_.size();
    bills_.close();
    if (pay) return pay_bill(bill);
    while (!receipts_.empty() && receipts_.back().bill == bill) receipts_.pop_back();
}

void Payments::pay_bill(int bill) {
    for (const auto& [account, budget, debt] : bills_[bill]) {
        if (budget > 0) budgets_[account] = surplus(budgets_[account] - budget);
        debts_[account] = std::max(debts_[account] + debt, 0.0);
    }
}

/// Makes the payments again, but for those that are refunded. The others then meet no smaller budgets and no
/// larger debts than they did, so their credits stand.
void Payments::begin_again() {
    std::erase_if(receipts_, [](const Receipt& receipt) { return receipt.payer->refunded; });
    start_balances();
    int last_bill = duty_row;
    for (const auto& [payer, multiple, bill] : receipts_) {
        if (bill == duty_row) {
            accounts_.spared = payer->accounts[1];
            tableau_.kernel.charge(tableau_.row_of(multiple.variable), multiple.factor, HUGE_VAL, accounts_);
        } else if (bill != std::exchange(last_bill, bill)) {
            pay_bill(bill);
        }
    }
    for (Debtor& debtor : debtors_) {
        if (!std::exchange(debtor.refunded, false)) continue;
        debtor.credit = 0;
        debtor.payments = 0;
    }
}

}  // namespace henkit
