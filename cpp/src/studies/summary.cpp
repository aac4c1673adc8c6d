#include "henkit/studies/summary.hpp"

#include <algorithm>
#include <bit>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "studies/kernel.hpp"

namespace henkit::studies {
namespace {

/// A thread sums at least this many numbers at a time.
constexpr std::size_t numbers_summed = 1 << 16;

/// A number cut to so many significant bits that its products with others like it are exact.
double leading_part(double x, int bits) {
    const std::uint64_t kept = ~std::uint64_t{0} << (53 - bits);
    return std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) & kept);
}

/// Calls `use(values, first)` for each tile that a row reaches into. What it lacks of a tile is NaN.
template <class Use>
void for_tiles(const Results& results, int row, Use use) {
    const double* values = results.values + row * results.stride;
    for (std::size_t done = 0; done < results.count;) {
        const std::size_t offset = (results.first + done) % tile;
        const std::size_t length = std::min(tile - offset, results.count - done);
        if (length == tile) {
            use(values + done, results.first + done);
        } else {
            double whole[tile];
            std::ranges::fill(whole, std::nan(""));
            std::copy_n(values + done, length, whole + offset);
            use(whole, results.first + done - offset);
        }
        done += length;
    }
}

/// The centre of a tile's sums: near its first finite value, so that they hardly cancel, and with 22 bits, so
/// that a count times its square is exact.
double centre_of(const double* values) {
    const double* found = std::find_if(values, values + tile, [](double x) { return std::isfinite(x); });
    return found == values + tile ? 0 : leading_part(*found, 22);
}

/// With x = centre + d, the sum of x^2 is n centre^2 + 2 centre sum(d) + sum(d^2).
void add_moments(OutputSummary& summary, const TileSums& sums, double centre) {
    const double leading = leading_part(sums.sum, 26);
    summary.finite += static_cast<std::uint64_t>(sums.count);
    summary.sum.add(sums.count * centre);
    summary.sum.add(sums.sum);
    summary.squares.add(sums.count * centre * centre);
    summary.squares.add(2 * centre * leading);
    summary.squares.add(2 * centre * (sums.sum - leading));
    summary.squares.add(sums.squares);
    for (std::size_t r = 0; r < summary.replicate_sums.size(); ++r) {
        summary.replicate_counts[r] += static_cast<std::uint64_t>(sums.replicate_counts[r]);
        summary.replicate_sums[r].add(sums.replicate_counts[r] * centre + sums.replicate_sums[r]);
    }
}

void add_extremes(OutputSummary& summary, const TileSums& sums, const double* values, std::uint64_t first) {
    const auto keep = [&](int end, double value) {
        const auto lane = std::find(values, values + tile, value) - values;
        summary.extremes[end] = values[lane];
        summary.extreme_scenarios[end] = first + lane;
    };
    // These also hold against the first NaN.
    if (!(sums.low >= summary.extremes[0])) keep(0, sums.low);
    if (!(sums.high <= summary.extremes[1])) keep(1, sums.high);
}

std::int64_t bin_of(const Binning& binning, double x) {
    const double distance = std::abs(binning.centre - x) + binning.scale;
    const std::int64_t steps =
        (std::bit_cast<std::int64_t>(distance) - std::bit_cast<std::int64_t>(binning.scale)) >>
        (52 - binning.bits);
    return x > binning.centre ? steps : -1 - steps;
}

void add_to_bins(OutputSummary& summary, const Binning& binning, const Kernel& kernel, const TileSums& sums,
                 const double* values) {
    const std::int64_t lowest = bin_of(binning, sums.low);
    const std::int64_t highest = bin_of(binning, sums.high);
    std::vector<std::uint64_t>& bins = summary.bins;
    if (bins.empty()) summary.first_bin = lowest;
    if (lowest < summary.first_bin) {
        bins.insert(bins.begin(), static_cast<std::size_t>(summary.first_bin - lowest), 0);
        summary.first_bin = lowest;
    }
    const auto needed = static_cast<std::size_t>(highest - summary.first_bin + 1);
    if (bins.size() < needed) bins.resize(needed);

    if (lowest != highest) {
        kernel.count_bins(values, sums.low,
                          {binning.centre, binning.scale, binning.bits, summary.first_bin, bins.data()});
        bins[lowest - summary.first_bin] -= tile - static_cast<std::uint64_t>(sums.count);
    } else {
        bins[lowest - summary.first_bin] += static_cast<std::uint64_t>(sums.count);
    }
    for (std::size_t i = 0; i < binning.atoms.size(); ++i)
        kernel.count_outside(values, tile, binning.atoms[i], binning.atoms[i],
                             summary.around_atoms[i].data());
}

/// The kernel and `bin_of` agree, and so stay inside the window, only on these terms.
SummaryLayout checked(SummaryLayout layout) {
    bool fits = layout.binnings.empty() || std::ssize(layout.binnings) == layout.outputs;
    for (Binning& binning : layout.binnings) {
        binning.centre += 0.0;  // not -0
        fits = fits && std::isfinite(binning.centre) && std::isnormal(binning.scale) && binning.scale > 0 &&
               binning.bits >= 0 && binning.bits <= 16;
    }
    if (!fits) throw InputError("", "the bins do not fit the outputs");
    return layout;
}

}  // namespace

void ExactSum::add(double term) {
    constexpr std::uint64_t digit = 0xffff'ffff;
    constexpr std::uint64_t leading_one = std::uint64_t{1} << 52;
    const auto bits = std::bit_cast<std::uint64_t>(term);
    const std::uint64_t exponent = bits >> 52 & 0x7ff;
    const std::uint64_t mantissa = (bits & (leading_one - 1)) | (exponent > 0 ? leading_one : 0);
    const std::uint64_t place = exponent > 0 ? exponent - 1 : 0;
    const std::uint64_t upper = mantissa >> (32 - place % 32);
    const std::int64_t sign = 1 - 2 * static_cast<std::int64_t>(bits >> 63);
    std::int64_t* limb = &limbs_[place / 32];
    limb[0] += sign * static_cast<std::int64_t>(mantissa << place % 32 & digit);
    limb[1] += sign * static_cast<std::int64_t>(upper & digit);
    limb[2] += sign * static_cast<std::int64_t>(upper >> 32);
    if (++terms_ < 1u << 30) return;
    limbs_ = limbs();
    terms_ = 0;
}

ExactSum::Limbs ExactSum::limbs() const {
    Limbs carried = limbs_;
    for (std::size_t k = 0; k + 1 < carried.size(); ++k) {
        carried[k + 1] += carried[k] >> 32;
        carried[k] &= 0xffff'ffff;
    }
    return carried;
}

Summary::Summary(SummaryLayout what)
    : layout(checked(std::move(what))),
      outputs(layout.outputs),
      misses(layout.targets.size()),
      kernel_(HENKIT_OF_CHOSEN_SET(kernel)),
      rows_read_(outputs.size()) {
    for (std::size_t i = 0; i < outputs.size(); ++i) {
        outputs[i].replicate_sums.resize(layout.by_replicate ? replicates : 0);
        outputs[i].replicate_counts.resize(outputs[i].replicate_sums.size());
        if (!layout.binnings.empty()) outputs[i].around_atoms.resize(layout.binnings[i].atoms.size());
    }
    for (const TargetCheck& check : layout.targets)
        rows_read_ =
            std::max<std::size_t>(rows_read_, std::max({check.row, check.low_row, check.high_row}) + 1);
}

void Summary::add(const Results& results, int threads) {
    if (results.rows < rows_read_) throw InputError("", "the results lack a row of the summary");
    count_statuses(results);
    const auto add_items = [&](std::size_t from, std::size_t to) {
        for (std::size_t item = from; item < to; ++item) {
            if (item < outputs.size()) {
                add_output(static_cast<int>(item), results);
            } else {
                check_target(item - outputs.size(), results);
            }
        }
    };
    const std::size_t items = outputs.size() + misses.size();
    if (threads == 1) return add_items(0, items);
    for_chunks(items, 1 + numbers_summed / (results.count + 1), threads, {}, [&] { return add_items; });
}

void Summary::count_statuses(const Results& results) {
    std::uint8_t any_failure = 0;
    for (std::size_t s = 0; s < results.count; ++s) any_failure |= results.statuses[s];
    statuses[0] += results.count;
    for (std::size_t s = 0; any_failure != 0 && s < results.count; ++s) {
        const std::uint8_t status = results.statuses[s];
        if (status == 0) continue;
        --statuses[0];
        if (++statuses.at(status) <= layout.kept_failures) failures[status].push_back(results.first + s);
    }
}

void Summary::add_output(int output, const Results& results) {
    for_tiles(results, output,
              [&](const double* values, std::uint64_t first) { add_tile(output, values, first); });
    if (!layout.keeps_values) return;
    const double* row = results.values + output * results.stride;
    std::copy_if(row, row + results.count, std::back_inserter(outputs[output].values),
                 [](double x) { return std::isfinite(x); });
}

void Summary::add_tile(int output, const double* values, std::uint64_t first) {
    OutputSummary& summary = outputs[output];
    const double centre = centre_of(values);
    TileSums sums;
    kernel_.sums(values, centre, sums);
    if (sums.count == 0) return;
    add_extremes(summary, sums, values, first);
    if (std::isinf(sums.low) || std::isinf(sums.high)) {
        double finite[tile];
        for (int lane = 0; lane < tile; ++lane) {
            finite[lane] = std::isinf(values[lane]) ? std::nan("") : values[lane];
            if (std::isinf(values[lane])) ++summary.infinite[values[lane] > 0 ? 1 : 0];
        }
        return add_tile(output, finite, first);
    }
    add_moments(summary, sums, centre);
    if (!layout.binnings.empty()) add_to_bins(summary, layout.binnings[output], kernel_, sums, values);
}

void Summary::check_target(std::size_t target, const Results& results) {
    const TargetCheck& check = layout.targets[target];
    Outside& counts = misses[target];
    if (check.low_row < 0 && check.high_row < 0)
        return kernel_.count_outside(results.values + check.row * results.stride, results.count,
                                     check.low - check.slack, check.high + check.slack, counts.data());
    for (std::size_t s = 0; s < results.count; ++s) {
        const auto at = [&](int row) { return results.values[row * results.stride + s]; };
        counts[0] +=
            at(check.row) < (check.low_row < 0 ? check.low : at(check.low_row)) - check.slack ? 1 : 0;
        counts[1] +=
            at(check.row) > (check.high_row < 0 ? check.high : at(check.high_row)) + check.slack ? 1 : 0;
    }
}

}  // namespace henkit::studies
