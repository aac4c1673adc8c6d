#pragma once

#include <memory>
#include <span>
#include <vector>

#include "henkit/common/poll.hpp"
#include "henkit/steady/plan.hpp"

namespace henkit {

inline constexpr std::size_t max_gain_entries = 500'000'000;

/// A sparse matrix of outputs by inputs, stored by outputs if `by_rows` and else by inputs.
struct Gains {
    bool by_rows = false;
    Lists<int> pattern;
    std::vector<double> values;
};

/// The exact derivatives of the slots `outputs` by the parameters `inputs`, at checked parameters.
///
/// It rates the network once and reuses the factors: one forward solve an input, or one adjoint solve an
/// output, whichever are fewer, each over the part of the network that it reaches. At the end of a
/// parameter's range, such as a fully open bypass or a branch without flow, the derivative is one-sided.
Gains gains(const Network& network, const Plan& plan, std::span<const double> parameters,
            std::span<const int> inputs, std::span<const int> outputs, const Poll& poll = {});

/// The same for many values of the parameters. It is a workspace: one a thread, and it allocates nothing
/// once made.
class DenseGains {
  public:
    /// Keeps references to the network and the plan.
    DenseGains(const Network& network, const Plan& plan, std::span<const int> inputs,
               std::span<const int> outputs);
    ~DenseGains();

    /// Fills `matrix`, outputs by inputs and stored by rows. Returns the rated state, which lasts until the
    /// next call; or nothing if a one-sided derivative needed a slightly different one.
    std::span<const double> fill(std::span<const double> parameters, std::span<double> matrix,
                                 const Poll& poll = {});

  private:
    std::unique_ptr<class GainSolver> solver_;
};

}  // namespace henkit
