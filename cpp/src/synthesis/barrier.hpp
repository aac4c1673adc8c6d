#pragma once

#include <array>
#include <vector>

#include "henkit/synthesis/superstructure.hpp"

namespace henkit {

/// The smooth program that sizes one structure, with its solver: a primal-dual barrier method on a dense
/// Newton matrix, whose points all lie strictly inside. It finds a local minimum. One a thread.
///
/// Everything is built of *forms*, which are affine in the variables and in quotients of earlier forms.
/// A form may have a price and a floor. An *element* is the cost of a unit's size in one period.
class Barrier {
  public:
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
    int quotient(int above, int below);

    /// A form is begun, added to and ended.
    void begin(double constant) { forms_.push_back({constant}); }
    void term(int variable, double factor);
    void add(int form, double factor);
    int end();

    void set_floor(int form, double floor) { forms_[form].floor = floor; }
    void add_price(int form, double price) { forms_[form].price += price; }
    void add(const Element& element) { elements_.push_back({element}); }

    /// Goes down to this barrier parameter. False if there is no point inside to start from.
    bool solve(double precision);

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
        int above, below;
    };
    struct Priced : Element {
        double size = 0, cost = 0, dual = 0, slack = 0, change = 0, wanted = 0;
        MeanSlopes upper{}, lower{};
        std::array<double, 4> slopes{};  ///< of the logarithm of the size
    };

    bool start();
    /// At `x_`. False outside; else it sets the objective and the sum of the slacks' logarithms.
    bool evaluate(bool lift);
    void assemble();
    void assemble(Priced& element);
    void outer(int first, int second, double weight);
    void gather(std::vector<double>& into, int form, double weight) const;
    void fold_quotients();
    bool factor(double shift);
    void substitute(std::vector<double>& side) const;
    double longest_step();
    bool step(double mu, double descent);
    void move_duals(double mu);

    int variables_ = 0, width_ = 0;
    std::vector<double> x_, before_, direction_;
    std::vector<char> shrinks_;
    std::vector<Form> forms_;
    Lists<Term> terms_;
    std::vector<int> floored_, quotients_at_;
    std::vector<Quotient> quotients_;
    std::vector<Priced> elements_;
    double objective_ = 0, logs_ = 0, shift_ = 0;
    /// The gradients of the objective, of the logarithms and of the Lagrangian; the first two solved.
    std::vector<double> by_cost_, by_logs_, by_duals_, to_cost_, to_logs_;
    std::vector<double> matrix_, factors_;
    std::vector<Term> slopes_;
};

}  // namespace henkit
