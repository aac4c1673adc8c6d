/// The smooth program that sizes one structure, and its solver:
///
///     minimise    f(x) = sum of price * form(x)  +  sum of factor * size(x)^exponent over the paid elements
///     subject to  form(x) >= floor,
///                 ceiling(x) >= factor * size(x)^exponent   for the other elements.
///
/// A *form* is affine in the variables and in quotients of earlier forms. An *element* is a unit in one
/// period, and its size a ratio of two means of forms, such as duty / LMTD. On curves its denominator is
/// the mean of a `CurvedUnit`, whose rooms are further constraints.
///
/// The method is a primal-dual barrier method with a line search (Nocedal and Wright, 2006, chapter 19). With
/// the slacks s_i(x) > 0 of the constraints and their duals z_i, a Newton step on f - mu * sum of ln s_i
/// solves
///
///     (f" - sum of z_i s_i" + sum of (z_i / s_i) s_i' s_i'^T + shift * I) dx = -f' + mu * sum of s_i' / s_i,
///     z_i + dz_i = (mu - z_i ds_i) / s_i,
///
/// where ' is the gradient and " the Hessian. The program is not convex, so the shift rises until the matrix
/// is positive definite, and the minimum is a local one. mu falls whenever the Newton decrement is small.
#pragma once

#include <array>
#include <vector>

#include "henkit/synthesis/superstructure.hpp"
#include "synthesis/curved_unit.hpp"

namespace henkit {

/// A workspace, one a thread.
class Barrier {
  public:
    /// Every iterate lies strictly inside. So with any status but `no_start` the values are feasible and the
    /// objective is an upper bound on the minimum; only `converged` says that it is near it.
    enum class Status {
        converged,
        no_start,    ///< no point inside was found; there are no values
        step_limit,  ///< the Newton steps ran out
        stalled,     ///< no step lowers the merit at the last mu, or no shift mends the matrix
    };

    struct Element {
        /// The size is the mean of the first two forms over that of the last two, the unit's ends. If the
        /// second is none, the first alone is the numerator.
        std::array<int, 4> forms;
        double factor, exponent;
        Mean mean;
        int ceiling = none;  ///< a form that the cost may not exceed; without one, the cost is paid
        int lifted = none;   ///< the variable of that form, if it may rise to make room
    };

    void clear();
    /// All variables come before the first quotient. One that `shrinks` starts as near zero as need be.
    int variable(double start, bool shrinks);
    int quotient(int numerator, int denominator);

    /// A form is begun, added to and ended.
    void begin(double constant) { forms_.push_back({constant}); }
    void term(int variable, double factor);
    void add(int form, double factor);
    int end();

    void set_floor(int form, double floor) { forms_[form].floor = floor; }
    void add_price(int form, double price) { forms_[form].price += price; }
    void add(const Element& element) { elements_.push_back({element}); }
    /// An element that has only its first form, the duty. `ends` are the forms of `CurvedUnit::Ends`.
    void add(const Element& element, const CurvedUnit& unit, const std::array<int, 4>& ends);

    /// Goes down to this barrier parameter. The objective should be near 1.
    Status solve(double precision);

    double value(int form) const { return forms_[form].value; }
    double size_of(int element) const { return elements_[element].size; }
    int elements() const { return count_of(elements_); }
    double objective() const { return objective_; }

  private:
    struct Term {
        int variable;
        double factor;
    };
    struct Form {
        double constant, floor = -Superstructure::unlimited, price = 0;
        double value = 0, dual = 0, change = 0;
    };
    struct Quotient {
        int numerator, denominator;
    };
    struct Priced : Element {
        double size = 0, cost = 0, dual = 0, slack = 0, change = 0;
        double wanted = 0;  ///< the slack that a lifted ceiling leaves
        MeanSlopes numerator{}, denominator{};
        std::array<double, 4> slopes{};  ///< of the logarithm of the size
        int curved = none;
    };
    struct Room {
        double slack = 0;
        double dual = 0;
        double change = 0;
        CurvedUnit::Ends slopes{};
    };
    struct Curved {
        CurvedUnit unit;
        std::array<int, 4> ends;
        CurvedUnit::Ends slopes{};  ///< of the logarithm of the size
        std::array<Room, CurvedUnit::sections> rooms{};
    };
    /// How the derivatives of an element's L = ln size enter the matrix; see `assemble`.
    struct Weights {
        double slope;   ///< of the cost, by L
        double weight;  ///< of the second derivatives
        double along;   ///< of the products of the first ones
        double dual_per_slack;
    };

    bool start();
    /// At `x_`. False outside; else it sets the objective and the sum of the slacks' logarithms.
    bool evaluate(bool lift);
    void assemble();
    void assemble(Priced& element);
    CurvedUnit::Ends ends_of(const Curved& curved) const;
    bool evaluate_curves(Priced& element);
    void assemble_curves(const Priced& element, const Weights& weights);
    /// To first order, of a function with these slopes by the ends.
    double change_of(const Curved& curved, const CurvedUnit::Ends& slopes) const;
    void outer(int first, int second, double weight);
    void gather(std::vector<double>& into, int form, double weight) const;
    void fold_quotients();
    bool factor(double shift);
    bool factor_with_shift();
    void substitute(std::vector<double>& side) const;
    double longest_step();
    bool line_search(double mu, double decrement);
    void move_duals(double mu);

    int variables_ = 0, width_ = 0;
    std::vector<double> x_, before_, direction_, slacks_before_;
    std::vector<char> shrinks_;
    std::vector<Form> forms_;
    Lists<Term> terms_;
    std::vector<int> floored_, quotients_at_;
    std::vector<Quotient> quotients_;
    std::vector<Priced> elements_;
    std::vector<Curved> curved_;
    double objective_ = 0, logs_ = 0, shift_ = 0;
    /// The gradients of the objective, of the logarithms and of the Lagrangian; the first two solved.
    std::vector<double> by_cost_, by_logs_, by_duals_, to_cost_, to_logs_;
    std::vector<double> matrix_, factors_;
    std::vector<Term> slopes_;
};

}  // namespace henkit
