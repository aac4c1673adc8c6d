/// Many LPs that share their constraints and a feasible basis, and differ in a few costs. Each is solved only
/// until it is plain on which side of a level its least cost lies.
///
/// A variable's cost has a *lasting* part, counted from an origin, and a *passing* part:
///
///     cost = the sum of  lasting[j] * (x[j] - origin[j])  +  passing[j] * x[j].
///
/// In the first basis most variables stand at their origin or have no lasting cost, so that their reduced
/// costs are their costs. Only the others, and what the steps reach, are *touched*. All work is on those, and
/// does not grow with the LP.
#pragma once

#include "henkit/operation/simplex.hpp"

namespace henkit {

class Comparison {
  public:
    /// Marks the simplex's basis, which is feasible, and takes the LP's costs as the lasting ones. The
    /// simplex then shows the values and the reduced costs, and must do nothing else.
    Comparison(Simplex& simplex, std::vector<double> origin);

    /// Goes back to the first basis.
    void rewind();
    /// For a variable that had a lasting cost from the start. It must keep its sign.
    void set_lasting(int variable, double cost);
    void add_passing(int variable, double cost);
    void drop_passing();

    /// Takes primal steps. Returns a cost below `level` that the present values reach, or else a bound on the
    /// least cost: the present one plus, for each nonbasic variable, its range times a favourable reduced
    /// cost. Minus infinity if the cost is unbounded, and NaN if the steps stall.
    double compare_with(double level);

    /// Any other variable is as in the first basis, and its reduced cost is its lasting one.
    const std::vector<int>& touched() const { return touched_; }

  private:
    void touch(int variable);
    void find_rows();
    double cost() const;
    void price();
    void list_gainful(std::span<const int> variables);
    bool take(const Simplex::Step& step);

    Simplex& simplex_;
    const Lp& lp_;
    std::vector<double> origin_, lasting_, passing_;
    std::vector<int> always_touched_, touched_, with_passing_, pivot_rows_, gainful_, row_of_;
    std::vector<char> is_touched_, is_listed_;
    double dearest_ = 1;
    double negligible_ = 0;  ///< of a reduced cost
};

}  // namespace henkit
