#pragma once

#include <span>
#include <vector>

#include "fitting/row_solver.hpp"

namespace henkit {

/// What a solved row is worth: its standard errors, what it leaves open, and its gross errors. It is a
/// workspace: one a thread.
///
/// With J the weighted gains and C the covariance of all unknowns, the misfits have the covariance
/// I - J C J'. A misfit over its own standard deviation is the test of Mah and Tamhane (1982).
class RowTests {
  public:
    /// Keeps references to both.
    RowTests(RowSolver& solver, const LinkedSpread& spread);

    /// It factors the problem anew, so it comes last.
    void assess(std::size_t row, std::span<const double> point, const RowFindings& findings,
                std::span<double> offsets);

  private:
    /// Fills `reduced_` with the weighted gains, less their first `count` unknowns.
    void reduce(const Triangle& triangle, int count);
    double test(std::span<double> residuals, std::span<std::uint8_t> suspects);
    void name_suspects(double freedom, int tested, std::span<std::uint8_t> suspects);
    void remove_reading(int worst);
    void add_offsets(std::span<double> offsets);
    bool find_errors(std::span<double> errors);
    /// That of the quantity whose gradient is in `gradient_`; NaN if the readings do not fix it.
    double standard_error();

    void look_far(int unknown, double error, std::span<const double> point, double* far_off);

    RowSolver& solver_;
    RowProblem& problem_;
    const LinkedSpread& spread_;
    const int own_;
    const int linked_;
    const double* covariance_ = nullptr;  ///< this row's part of the spread, as are the next two
    const double* held_ = nullptr;
    const double* free_ = nullptr;
    Matrix<double> reduced_;
    Matrix<double> moved_;   ///< the linked part of `reduced_` times `held_`
    Matrix<double> turned_;  ///< `reduced_` transposed
    std::vector<double> misfit_, variances_, gradient_, far_point_, far_rating_;
    std::vector<double> removed_;  ///< a column of the misfits' covariance for each suspect, to unit variance
};

}  // namespace henkit
