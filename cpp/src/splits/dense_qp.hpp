/// A small, strictly convex quadratic program whose constraints come one at a time:
///
///     minimise  v . H v / 2 + c . v   subject to   a[i] . v >= b[i].
///
/// It is the dual method of Goldfarb and Idnani (1983). With H = L L^T and z = L^T v, the solution is the
/// point of the polyhedron that is nearest to the free minimum. Each violated constraint is made active in
/// turn, and those whose multipliers reach zero on the way are dropped. The active normals are kept as Q R.
#pragma once

#include <span>
#include <vector>

#include "henkit/common/matrix.hpp"

namespace henkit {

class DenseQp {
  public:
    /// Without constraints. Returns false if H is not positive definite.
    [[nodiscard]] bool reset(const Matrix<double>& hessian, std::span<const double> gradient);
    /// Adds a constraint and solves. Returns false if no point meets them all; only `reset` helps then.
    [[nodiscard]] bool add(std::span<const double> normal, double least);

    const std::vector<double>& solution() const { return solution_; }
    int constraints() const { return static_cast<int>(constraints_.size()); }
    /// Of the constraints in the order in which they came.
    double multiplier(int index) const { return constraints_[index].multiplier / constraints_[index].length; }

  private:
    /// In terms of z, and divided by the `length` of its normal.
    struct Constraint {
        std::vector<double> normal;
        double least;
        double length;
        double multiplier = 0;
        bool active = false;
    };

    void solve_lower(std::vector<double>& v) const;
    void write_solution();
    int most_violated() const;
    bool activate(int index);
    void drop(int position);

    Matrix<double> lower_;
    std::vector<Constraint> constraints_;
    std::vector<double> z_, solution_;
    std::vector<int> active_;
    std::vector<std::vector<double>> q_, r_;  ///< by columns, one for each active constraint
};

}  // namespace henkit
