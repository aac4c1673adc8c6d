#include "henkit/fitting/rows.hpp"

#include <cmath>
#include <memory>
#include <optional>

#include "common/parallel.hpp"
#include "fitting/row_solver.hpp"
#include "fitting/row_tests.hpp"
#include "fitting/vectors.hpp"

namespace henkit {
namespace {

/// One thread's share of a pass.
class RowWorker {
  public:
    RowWorker(const Network& network, const Plan& plan, const FitLayout& layout, const RowPass& pass)
        : layout_(layout), pass_(pass), solver_(network, plan, layout) {
        if (pass.spread) tests_.emplace(solver_, *pass.spread);
    }

    void fit(std::size_t row) {
        if (pass_.status[row] == RowStatus::skipped) return;
        const std::size_t readings = layout_.readings.size();
        const std::size_t unknowns = layout_.unknowns.size();
        pass_.status[row] = solver_.solve(
            pass_.readings.subspan(row * readings, readings), pass_.sigmas.subspan(row * readings, readings),
            pass_.unknowns.subspan(row * unknowns, unknowns), pass_.tolerance, pass_.cold);
        const bool rated = pass_.status[row] != RowStatus::unrated;
        pass_.chi_square[row] = rated ? solver_.chi_square : std::nan("");
        if (!rated) return;
        const std::size_t chunk = row / pass_.chunk;
        if (!pass_.normal.empty()) add_normal(pass_.normal_by_row ? row : chunk);
        const std::size_t size = readings * (readings + 1);
        if (tests_)
            tests_->assess(row, pass_.unknowns.subspan(row * unknowns, unknowns), pass_.findings,
                           pass_.findings.offsets.subspan(chunk * size, size));
    }

  private:
    /// R' [R c], for the part of the triangle that the own unknowns leave: their Schur complement.
    void add_normal(std::size_t entry) {
        if (pass_.released) solver_.problem.factor(vanishing_damping);
        const Matrix<double>& triangle = solver_.problem.held().entries;
        const int own = layout_.own;
        const int linked = layout_.linked();
        double* normal = pass_.normal.data() + entry * linked * (linked + 1);
        for (int i = 0; i < linked; ++i)
            for (int k = own; k <= own + i; ++k)
                add_scaled(normal + i * (linked + 1), triangle(k, own + i), &triangle(k, own), linked + 1);
    }

    const FitLayout& layout_;
    const RowPass& pass_;
    RowSolver solver_;
    std::optional<RowTests> tests_;
};

}  // namespace

void fit_rows(const Network& network, const Plan& plan, const FitLayout& layout, const RowPass& pass,
              int threads, const Poll& poll) {
    for_chunks(pass.rows, pass.chunk, threads, poll, [&] {
        return [worker = std::make_shared<RowWorker>(network, plan, layout, pass)](std::size_t first,
                                                                                   std::size_t last) {
            for (std::size_t row = first; row < last; ++row) worker->fit(row);
        };
    });
}

}  // namespace henkit
