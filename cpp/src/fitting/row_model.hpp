#pragma once

#include <optional>
#include <span>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/fitting/rows.hpp"
#include "henkit/steady/evaluator.hpp"
#include "steady/linearisation.hpp"

namespace henkit {

/// The readings, and their exact gains, as functions of the unknowns. It is a workspace: one a thread.
///
/// Most of a fit's time goes into gains, so it takes two short cuts that a fit's dense gains allow. A loop
/// with curves starts from the rating that is already known, and all unknowns spread through it at once.
class RowModel {
  public:
    /// Keeps references to the network and the plan.
    RowModel(const Network& network, const Plan& plan, const FitLayout& layout);

    /// The readings come first in a rating. Then come the enthalpies of the nodes, if there are curves.
    std::size_t rating_size() const { return evaluator_.output_count(); }
    /// False if the network has no rating there.
    bool rate(std::span<const double> point, std::span<double> rating);
    /// Likewise. `rating` is that of the point.
    bool differentiate(std::span<const double> point, std::span<const double> rating, Matrix<double>& gains);

  private:
    void spread();

    const Network& net_;
    std::vector<int> inputs_;
    std::vector<double> parameters_;
    Evaluator evaluator_;
    std::optional<Linearisation> linear_;
    std::optional<DenseGains> tangled_;  ///< in its place, if the plan has no factors for some loop
    Matrix<double> changes_;             ///< of each step of the plan, by each unknown
};

}  // namespace henkit
