/// The inputs of a study. A scenario's values depend on its number alone.
///
/// A *point* has a number from 0 to 1 for each input, which that input's quantile function turns into its
/// value. Correlated inputs follow a Gaussian copula: their normal scores are mixed on the way.
#pragma once

#include <array>
#include <span>
#include <variant>
#include <vector>

#include "henkit/common/matrix.hpp"
#include "henkit/studies/distribution.hpp"

namespace henkit::studies {

struct Kernel;

/// SplitMix64 (Steele, Lea and Flood, 2014), whose n-th number is a scrambled counter, seed + n step.
/// Scenario n has the n-th number of each input's own stream. Its normal scores are made in pairs with the
/// scenario half a tile away, and not by the quantile function.
struct SplitMixPoints {
    std::vector<std::uint64_t> seeds;  ///< one for each input
};

/// The numbers of NumPy's `Generator(PCG64).random((scenarios, inputs))`. The low words come first.
struct PcgPoints {
    std::array<std::uint64_t, 2> state, increment;
};

/// A Sobol sequence of 53 bits in the order of the Gray code. Both tables have a row for each input.
struct SobolPoints {
    Matrix<std::uint64_t> directions;  ///< a column for each bit of the points' numbers
    Matrix<std::uint64_t> shifts;      ///< the first point of each randomisation: one, or `replicates`
};

using Points = std::variant<SplitMixPoints, PcgPoints, SobolPoints>;

/// The scores of these inputs become `weights` times their independent scores.
struct Mixing {
    std::vector<int> inputs;
    Matrix<double> weights;
};

/// `first` and `second` are a distribution's shape, or the ends of a truncated normal y.
Distribution distribution_of(Distribution::Kind kind, double location, double scale, double first,
                             double second);

/// Replaces probabilities by their quantiles.
void to_quantiles(const Distribution& distribution, std::span<double> values);

class Sampler {
  public:
    /// Throws InputError if the sizes do not fit together.
    Sampler(Points points, std::vector<Distribution> distributions, Mixing mixing = {});

    std::size_t inputs() const { return distributions_.size(); }

    /// Input i of the scenario `index * tile + s` goes to `out[i * stride + s]`. It resizes `scratch`.
    void draw_tile(const Kernel& kernel, std::uint64_t index, double* out, std::size_t stride,
                   std::vector<double>& scratch) const;

    /// The same for any `count` scenarios from `first` on.
    void draw(std::uint64_t first, std::size_t count, double* out, std::size_t stride, int threads) const;

  private:
    void tabulate(const PcgPoints& points);
    void tabulate(const SobolPoints& points);
    void draw_independent(const Kernel& kernel, std::uint64_t index, double* out, std::size_t stride) const;
    void apply_law(const Kernel& kernel, std::size_t input, double* row) const;

    Points points_;
    std::vector<Distribution> distributions_;
    Mixing mixing_;
    std::vector<char> is_mixed_;
    /// What sets the scenarios of a tile apart from its first, as the kernel takes it.
    std::vector<std::uint64_t> within_tile_;
    /// PCG64's jumps over 2^k tiles.
    std::vector<std::array<std::uint64_t, 4>> jumps_;
};

}  // namespace henkit::studies
