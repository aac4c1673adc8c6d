#pragma once

#include <span>
#include <vector>

#include "henkit/operation/factors.hpp"
#include "henkit/operation/operating_lp.hpp"

namespace henkit {

/// How the basic variables of an LP follow from the others.
class Tableau {
  public:
    /// Keeps a reference to the LP. Says whether the basis is regular; if not, it is mended.
    bool factor(const Lp& lp, const Basis& basis);

    /// Fills in the basic entries of `x` from the others.
    void complete(std::vector<double>& x);
    /// The change of all variables with a unit of one that is not basic. It lasts until the next call.
    const std::vector<double>& response(int variable);

  private:
    const Lp* lp_ = nullptr;
    Factors factors_;
    std::vector<int> basic_;
    std::vector<double> work_, response_;
};

/// The basis of a loaded LP in which all duties are given: the outlets and the unused forces follow. It
/// is singular with a closed loop of streams, whose temperature the duties do not fix.
Basis rating_basis(const OperatingLp& model);

/// Loads the network's own parameters, with these values in the slots, and returns all variables at an
/// operation; see `operation_slots`. With curves the LP is the tangent there.
std::vector<double> load_operation(OperatingLp& model, std::span<const int> slots,
                                   std::span<const double> values, std::span<const double> operation);

/// The variable that a stream's loop holds: its outlet, or the latent heat that its units leave.
int held_row(const OperatingLp& model, int stream);
/// What a unit of that variable stands for.
double held_scale(const OperatingLp& model, int stream);

/// The spread of the supplies of a loaded LP, as the measure of a large change of its variables.
double span_of(const OperatingLp& model);

}  // namespace henkit
