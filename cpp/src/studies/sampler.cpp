#include "henkit/studies/sampler.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "common/parallel.hpp"
#include "henkit/common/errors.hpp"
#include "studies/kernel.hpp"

namespace henkit::studies {
namespace {

/// A thread draws about this many numbers at a time.
constexpr std::size_t numbers_drawn = 1 << 16;

/// A number modulo 2^128, with its low word first.
using Long = std::array<std::uint64_t, 2>;

/// The step from the state s to factor * s + term, as the four words of the two.
using Jump = std::array<std::uint64_t, 4>;

constexpr Jump no_jump{1, 0, 0, 0};

Long jumped(const Long& state, const Jump& jump) {
    constexpr std::uint64_t digit = 0xffff'ffff;
    const std::uint64_t units = (state[0] & digit) * (jump[0] & digit);
    const std::uint64_t partial = (state[0] >> 32) * (jump[0] & digit) + (units >> 32);
    const std::uint64_t second = (state[0] & digit) * (jump[0] >> 32) + (partial & digit);
    const std::uint64_t carried = (state[0] >> 32) * (jump[0] >> 32) + (partial >> 32) + (second >> 32);
    const std::uint64_t low = state[0] * jump[0] + jump[2];
    return {low, carried + state[0] * jump[1] + state[1] * jump[0] + jump[3] + (low < jump[2] ? 1 : 0)};
}

Jump joined(const Jump& first, const Jump& then) {
    const Long factor = jumped({first[0], first[1]}, {then[0], then[1], 0, 0});
    const Long term = jumped({first[2], first[3]}, then);
    return {factor[0], factor[1], term[0], term[1]};
}

Jump step_of(const PcgPoints& points) {
    return {0x4385'df64'9fcc'f645, 0x2360'ed05'1fc6'5da4, points.increment[0], points.increment[1]};
}

/// A Sobol point before its shift: the exclusive or of the directions that its number's Gray code picks
/// (Antonov and Saleev, 1979). That is linear in the number's bits, so a tile's points are its first one,
/// changed by the same differences in every tile.
std::uint64_t sobol_word(std::span<const std::uint64_t> directions, std::uint64_t number) {
    std::uint64_t word = 0;
    for (std::uint64_t gray = number ^ number >> 1; gray != 0; gray &= gray - 1) {
        const auto bit = static_cast<std::size_t>(std::countr_zero(gray));
        if (bit < directions.size()) word ^= directions[bit];
    }
    return word;
}

}  // namespace

double normal_probability(double score) { return std::erfc(-score / std::numbers::sqrt2) / 2; }

Distribution distribution_of(Distribution::Kind kind, double location, double scale, double first,
                             double second) {
    if (kind != Distribution::Kind::truncated_normal) return {kind, location, scale, first};
    const double below = normal_probability(first);
    const double above = normal_probability(-second);
    // The difference of the smaller probabilities loses least.
    const double inside = first > 0 ? normal_probability(-first) - above : normal_probability(second) - below;
    return {kind, location, scale, 0, first, second, below, inside, above};
}

void to_quantiles(const Distribution& distribution, std::span<double> values) {
    const Kernel& kernel = HENKIT_OF_CHOSEN_SET(kernel);
    for (std::size_t first = 0; first < values.size(); first += tile) {
        const auto part = values.subspan(first, std::min<std::size_t>(tile, values.size() - first));
        double whole[tile] = {};
        std::ranges::copy(part, whole);
        kernel.quantiles(distribution, whole);
        std::copy_n(whole, part.size(), part.begin());
    }
}

Sampler::Sampler(Points points, std::vector<Distribution> distributions, Mixing mixing)
    : points_(std::move(points)),
      distributions_(std::move(distributions)),
      mixing_(std::move(mixing)),
      is_mixed_(distributions_.size()) {
    const auto mixed = static_cast<int>(mixing_.inputs.size());
    if (mixing_.weights.rows != mixed || mixing_.weights.columns != mixed)
        throw InputError("", "the weights do not fit the correlated inputs");
    for (int input : mixing_.inputs) is_mixed_.at(input) = true;
    if (const auto* pcg = std::get_if<PcgPoints>(&points_)) tabulate(*pcg);
    if (const auto* sobol = std::get_if<SobolPoints>(&points_)) tabulate(*sobol);
}

void Sampler::tabulate(const PcgPoints& points) {
    Jump scenario = no_jump;
    for (std::size_t input = 0; input < inputs(); ++input) scenario = joined(scenario, step_of(points));
    within_tile_.resize(4 * tile);
    Jump jump = no_jump;
    for (int lane = 0; lane < tile; ++lane) {
        for (int word = 0; word < 4; ++word) within_tile_[word * tile + lane] = jump[word];
        jump = joined(jump, scenario);
    }
    while (jumps_.size() < 64) {
        jumps_.push_back(jump);
        jump = joined(jump, jump);
    }
}

void Sampler::tabulate(const SobolPoints& points) {
    const int copies = points.shifts.columns;
    const auto rows = static_cast<int>(inputs());
    if (points.directions.rows != rows || points.shifts.rows != rows || (copies != 1 && copies != replicates))
        throw InputError("", "the Sobol sequence does not fit the inputs");
    for (int input = 0; input < rows; ++input)
        for (int lane = 0; lane < tile; ++lane)
            within_tile_.push_back(sobol_word(points.directions[input], lane / copies) ^
                                   points.shifts(input, lane % copies));
}

/// From a tile of points to values, or to the independent scores of an input that is correlated.
void Sampler::apply_law(const Kernel& kernel, std::size_t input, double* row) const {
    using Kind = Distribution::Kind;
    const Distribution& distribution = distributions_[input];
    const bool in_pairs = std::holds_alternative<SplitMixPoints>(points_);
    if (is_mixed_[input]) {
        in_pairs ? kernel.paired_scores(row) : kernel.quantiles({.kind = Kind::normal}, row);
    } else if (in_pairs && (distribution.kind == Kind::normal || distribution.kind == Kind::lognormal)) {
        kernel.paired_scores(row);
        kernel.from_scores(distribution, row);
    } else {
        kernel.quantiles(distribution, row);
    }
}

/// A row at a time, while it is in the first-level cache.
void Sampler::draw_independent(const Kernel& kernel, std::uint64_t index, double* out,
                               std::size_t stride) const {
    const auto each_input = [&](auto draw_points) {
        for (std::size_t input = 0; input < inputs(); ++input) {
            draw_points(input, out + input * stride);
            apply_law(kernel, input, out + input * stride);
        }
    };
    if (const auto* splitmix = std::get_if<SplitMixPoints>(&points_)) {
        each_input([&](std::size_t input, double* row) {
            kernel.splitmix(splitmix->seeds.at(input) + index * tile * splitmix_step, row);
        });
    } else if (const auto* pcg = std::get_if<PcgPoints>(&points_)) {
        Long state = pcg->state;
        for (std::uint64_t left = index; left != 0; left &= left - 1)
            state = jumped(state, jumps_[std::countr_zero(left)]);
        each_input([&](std::size_t, double* row) {
            state = jumped(state, step_of(*pcg));
            kernel.pcg(state[0], state[1], within_tile_.data(), row);
        });
    } else {
        const auto& sobol = std::get<SobolPoints>(points_);
        const std::uint64_t number = index * tile / sobol.shifts.columns;
        each_input([&](std::size_t input, double* row) {
            const std::uint64_t first = sobol_word(sobol.directions[static_cast<int>(input)], number);
            kernel.sobol(first, &within_tile_[input * tile], row);
        });
    }
}

void Sampler::draw_tile(const Kernel& kernel, std::uint64_t index, double* out, std::size_t stride,
                        std::vector<double>& scratch) const {
    draw_independent(kernel, index, out, stride);
    const std::size_t mixed = mixing_.inputs.size();
    scratch.resize(mixed * tile);
    for (std::size_t i = 0; i < mixed; ++i)
        std::copy_n(out + mixing_.inputs[i] * stride, tile, &scratch[i * tile]);
    for (int i = 0; i < mixing_.weights.rows; ++i) {
        double* row = out + mixing_.inputs[i] * stride;
        kernel.mix(mixing_.weights[i].data(), scratch.data(), mixed, row);
        kernel.from_scores(distributions_[mixing_.inputs[i]], row);
    }
}

void Sampler::draw(std::uint64_t first, std::size_t count, double* out, std::size_t stride,
                   int threads) const {
    if (count == 0 || inputs() == 0) return;
    const Kernel& kernel = HENKIT_OF_CHOSEN_SET(kernel);
    const std::uint64_t last = first + count;
    const std::uint64_t first_tile = first / tile;
    const auto draw_tiles = [&](std::size_t from, std::size_t to) {
        std::vector<double> scratch, whole;
        for (std::uint64_t index = first_tile + from; index < first_tile + to; ++index) {
            const std::uint64_t begin = std::max(first, index * tile);
            const std::uint64_t length = std::min(last, (index + 1) * tile) - begin;
            if (length == tile) {
                draw_tile(kernel, index, out + (begin - first), stride, scratch);
                continue;
            }
            whole.resize(inputs() * tile);
            draw_tile(kernel, index, whole.data(), tile, scratch);
            for (std::size_t input = 0; input < inputs(); ++input)
                std::copy_n(&whole[input * tile + begin % tile], length,
                            out + input * stride + (begin - first));
        }
    };
    for_chunks((last - 1) / tile + 1 - first_tile, 1 + numbers_drawn / (tile * inputs()), threads, {},
               [&] { return draw_tiles; });
}

}  // namespace henkit::studies
