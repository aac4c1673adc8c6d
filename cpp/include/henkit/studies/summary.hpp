/// What a study keeps of its scenarios, in memory that does not grow with their number.
///
/// A tile's sums are rounded, in a fixed order. All else is a count, an extreme or an exact sum. So summaries
/// of whole tiles add up to the same bits, however the tiles were shared out.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "henkit/studies/distribution.hpp"

namespace henkit::studies {

struct Kernel;

/// A sum of finite doubles without rounding: limb k counts 2^(32 k - 1074).
class ExactSum {
  public:
    using Limbs = std::array<std::int64_t, 68>;

    void add(double term);
    /// All but the last lie from 0 to 2^32.
    Limbs limbs() const;

  private:
    Limbs limbs_{};
    std::uint32_t terms_ = 0;  ///< since the last carry
};

/// Bins that are even near the centre, and grow with the distance from it, as floating-point numbers do.
/// The bins k above the centre, and -1 - k up to it, hold the values x for which |x - centre| + scale is the
/// k-th number from `scale` on that has `bits` bits after its leading one. So a bin is at most
/// (|x - centre| + scale) / 2^bits wide.
struct Binning {
    double centre = 0;
    double scale = 1;  ///< a power of two
    int bits = 0;
    std::vector<double> atoms;  ///< values that many scenarios share; those on either side are counted
};

/// A row that should lie between two limits. Each is a number, or another row if its index is not negative.
struct TargetCheck {
    int row, low_row, high_row;
    double low, high;
    double slack;  ///< round-off
};

struct SummaryLayout {
    int outputs = 0;  ///< the first rows; the others serve only the targets
    bool by_replicate = false;
    bool keeps_values = false;
    std::size_t kept_failures = 0;
    std::vector<Binning> binnings;  ///< none, or one for each output
    std::vector<TargetCheck> targets;
};

/// How many values lay below one limit, and above another.
using Outside = std::array<std::uint64_t, 2>;

/// Of one output's values that are not NaN. The infinite ones are in no sum and no bin.
struct OutputSummary {
    std::uint64_t finite = 0;
    Outside infinite{};
    ExactSum sum, squares;
    std::vector<ExactSum> replicate_sums;
    std::vector<std::uint64_t> replicate_counts;
    std::array<double, 2> extremes{std::nan(""), std::nan("")};
    std::array<std::uint64_t, 2> extreme_scenarios{};  ///< the first that has each
    std::int64_t first_bin = 0;
    std::vector<std::uint64_t> bins;
    std::vector<Outside> around_atoms;
    std::vector<double> values;
};

/// Results by rows: row i of the scenario `first + s` is `values[i * stride + s]`, and NaN if that failed.
struct Results {
    const double* values;
    std::size_t rows, stride;
    const std::uint8_t* statuses;  ///< as ScenarioStatus
    std::uint64_t first;
    std::size_t count;
};

class Summary {
  public:
    static constexpr int status_count = 4;

    explicit Summary(SummaryLayout what);

    /// Scenarios must come in rising order. Throws InputError if a row is missing.
    void add(const Results& results, int threads = 1);

    const SummaryLayout layout;
    std::vector<OutputSummary> outputs;
    std::vector<Outside> misses;  ///< of each target
    std::array<std::uint64_t, status_count> statuses{};
    std::array<std::vector<std::uint64_t>, status_count> failures;  ///< the first scenarios of each status

  private:
    void add_output(int output, const Results& results);
    void add_tile(int output, const double* values, std::uint64_t first);
    void check_target(std::size_t target, const Results& results);
    void count_statuses(const Results& results);

    const Kernel& kernel_;
    std::size_t rows_read_;
};

}  // namespace henkit::studies
