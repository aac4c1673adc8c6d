#pragma once

#include <span>
#include <vector>

#include "fitting/row_model.hpp"
#include "fitting/row_problem.hpp"

namespace henkit {

/// Minimises one row's chi-square over its own unknowns, by the method of Levenberg and Marquardt with exact
/// gains. It is a workspace: one a thread.
///
/// A row is `unrated` if the network has no rating at its start, and `unconverged` if the steps run out or
/// stall short of a minimum. The minimum is a local one.
class RowSolver {
  public:
    /// Keeps references to all three.
    RowSolver(const Network& network, const Plan& plan, const FitLayout& layout);

    /// Moves the unknowns to the solution. Unless the row is unrated, `problem` is then solved under the
    /// least damping, at most one short step before it.
    RowStatus solve(std::span<const double> readings, std::span<const double> sigmas,
                    std::span<double> unknowns, double tolerance, bool cold);

    RowProblem problem;
    RowModel model;
    std::vector<double> rating;  ///< at the solution
    double chi_square = 0;

  private:
    /// The chi-square at a point; NaN if it has no rating.
    double try_point(std::span<const double> point);
    /// Moves to the point that was tried last.
    void accept(std::span<const double> point, double sum);
    bool linearise();
    void approach();
    RowStatus descend(double tolerance);
    RowStatus finish(double damping, double sum);
    double solved_under(double damping);
    double squared_length() const;

    Matrix<double> nominal_gains_;  ///< empty if there are none
    std::span<const double> readings_;
    std::span<double> point_;
    std::vector<double> tried_, end_;
};

}  // namespace henkit
