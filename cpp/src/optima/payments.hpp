/// Proves that no mode is cheaper than the one at whose optimum a LazyTableau stands.
///
/// It is the argument of certificate.hpp, made with the tableau's rows. Any other operation costs more by
///
///     sum of d[j] * s[j]  -  sum of g[k] * w[k],
///
/// where the reduced costs d are a *budget*, and g[k] is the gain of a unit k that goes over to its other way
/// of working, by w[k] at the most. That product is its *debt*. To go over, its duty and its driving force
/// must reach zero, and the tableau's rows say which columns have to move for that. A multiple of those rows,
/// added to the cost, changes no cost. But it shifts part of the budget onto the unit's own variables, where
/// it pays the debt. Where a column's budget runs out, the rest times the column's room is lost.
///
/// The same multiple may raise the gains of other units, which is added to their debts. So each pays somewhat
/// more than it owes, and pays again if that is not enough. The unit's own rows nearly always do. Otherwise a
/// trial of the other way finds the multiples. Where that fails too, the unit and the one whose payment stood
/// most in its way get their payments back, and pay again as *partners*, by branch and bound on which of them
/// go over. A payment is worked out from the multiples alone, so the proof does not rest on how they were
/// found.
#pragma once

#include "henkit/common/lists.hpp"
#include "optima/open_choices.hpp"

namespace henkit {

inline constexpr int max_partners = 10;

/// Choices that cannot pay for going over together.
using Unpaid = std::vector<OpenChoice*>;

/// A workspace, like the tableau whose reference it keeps.
class Payments {
  public:
    Payments(const StartingBasis& start, LazyTableau& tableau);

    /// Shows that each choice that is not frozen adds at least `margin` to the cost if it is flipped, but for
    /// an `allowance` that they all share. Returns those for which it cannot. The proof holds for all modes
    /// that keep these and their partners as they are.
    const std::vector<Unpaid>& prove(std::span<OpenChoice> choices, double margin, double allowance);

  private:
    using Multiple = LazyTableau::Multiple;
    struct Debtor {
        OpenChoice* choice;
        std::array<int, 2> variables;
        std::array<int, 2> accounts;  ///< their columns, or places after those
        double credit;
        double exposure;  ///< its debt after the payment that is being worked out
        int payments;     ///< since it last began
        int beginnings;   ///< after the first
        bool refunded;    ///< its payments are about to be taken back
    };
    using Debtors = std::span<Debtor* const>;
    using Partners = std::array<Debtor*, max_partners>;
    /// The cost changes with a variable as `rate + multiplier * by_multiplier`, within a range.
    struct Term {
        int variable;
        double rate, by_multiplier;
        double low, high;
        double value;
    };
    /// A multiple that was used, in the order of the payments.
    struct Receipt {
        Debtor* payer;
        Multiple multiple;
        int bill;  ///< an index of `bills_`, or `duty_row` for a payment by `pay_with_duty`
    };
    static constexpr int duty_row = none;
    /// What a payment takes from a budget, and adds to a debt. Minus infinity clears the debt.
    struct Charge {
        int account;
        double budget;
        double debt;
    };

    void open_accounts(std::span<OpenChoice> choices);
    double debt_of(const Debtor& debtor) const {
        return debts_[debtor.accounts[0]] + debts_[debtor.accounts[1]];
    }
    double goal_of(const Debtor& debtor) const;
    void put_in_turn(std::span<Debtor*> owing);
    void settle(Debtor& debtor);
    bool pay_with_duty(Debtor& debtor);
    bool pay_with_own_rows(Debtor& debtor);
    void pay_by_trials(Debtor& debtor, bool give_up);
    std::span<const Multiple> try_other_way(Debtors others);
    bool bill_sets(Debtors undecided, int firsts);
    void find_rival();
    void fail();
    bool is_cheaper(Debtors flipped);
    void begin_again();
    void start_balances();
    void gather_partners(Debtor& debtor);

    void prepare(Debtors debtors, std::span<const Multiple> multiples);
    Loss own_change(double multiplier) const;
    Loss change(double multiplier) const;
    double best_multiplier(double goal, double enough, Loss& reached) const;
    double passed_to(const Debtor& other) const;
    void add_to_bill(Debtor& payer, std::span<const Multiple> multiples, double multiplier);
    void close_bill(bool pay);
    void pay_bill(int bill);

    const StartingBasis& start_;
    LazyTableau& tableau_;
    const Lines budgets_, beyond_, debts_;
    Accounts accounts_;
    std::vector<Debtor> debtors_;
    std::vector<Debtor*> debtor_of_;  ///< by variable
    std::vector<Debtor*> owing_, later_;
    std::vector<Receipt> receipts_;
    std::vector<Unpaid> unpaid_;
    double margin_ = 0;
    double allowance_ = 0;

    // Of the payment that is being worked out: its ordinary columns are those of `row_`.
    const Lines sum_;
    TableauRow row_{};
    std::vector<Term> terms_;
    std::size_t own_terms_ = 0;  ///< the first, of the debtors
    std::vector<Debtor*> partners_, flipped_;
    Debtor* rival_ = nullptr;
    double least_credit_ = 0;
    double least_share_ = 0;  ///< of what a trial reaches, for each unit that goes over
    int trials_left_ = 0;

    /// Only one set of partners goes over, so their *bill* is the most that any of their trials takes from
    /// each budget, and adds to each debt.
    const Lines billed_budgets_, billed_debts_;
    Window billed_ = Window::nowhere();
    Lists<Charge> bills_;
    bool refunds_ = false;
};

}  // namespace henkit
