#include "fitting/row_tests.hpp"

#include <algorithm>
#include <cmath>

#include "fitting/vectors.hpp"

namespace henkit {
namespace {

/// The chance that each of the two tests names a reading of a sound row.
constexpr double false_alarm = 0.0005;
/// A misfit with less variance is hardly checked by the other readings: an error of 400 sigmas would pass.
constexpr double least_redundancy = 1e-4;
/// A row that fails as a whole names no reading with a smaller squared residual.
constexpr double least_blame = 4;
/// A reading is named with the worst if its error would explain nearly as much of chi-square. The difference
/// is twice the logarithm of the ratio of likelihoods, so this is odds of 20 to 1.
constexpr double ambiguity = 6;
constexpr int most_gross_errors = 255;
/// A quantity that moves by more than this share with a change that no reading sees is not fixed.
constexpr double least_part = 1e-6;
/// Nor is one whose variance is so many times larger from changes that only noise sees.
constexpr double noise_dominance = 100;
/// The linearity is tried this many errors away, for errors above these shares of a size. Below them even an
/// outlet that nears its limit like exp(-NTU) passes up to an NTU of 8. Linked unknowns are few or precise,
/// so their share can be smaller.
constexpr double far_errors = 12;
constexpr double doubtful_own = 0.04;
constexpr double doubtful_linked = 0.01;
constexpr int far_figures = 4;

/// The chance of a larger chi-square, by the cube root of Wilson and Hilferty (1931).
double chance_beyond(double chi_square, double freedom) {
    const double variance = 2 / (9 * freedom);
    return std::erfc((std::cbrt(chi_square / freedom) - 1 + variance) / std::sqrt(2 * variance)) / 2;
}

}  // namespace

RowTests::RowTests(RowSolver& solver, const LinkedSpread& spread)
    : solver_(solver),
      problem_(solver.problem),
      spread_(spread),
      own_(problem_.layout.own),
      linked_(problem_.layout.linked()),
      reduced_(problem_.gains),
      moved_(reduced_.rows, linked_),
      turned_(reduced_.columns, reduced_.rows),
      misfit_(reduced_.rows),
      variances_(reduced_.rows),
      gradient_(reduced_.columns),
      far_point_(reduced_.columns),
      far_rating_(solver.rating.size()) {}

void RowTests::assess(std::size_t row, std::span<const double> point, const RowFindings& findings,
                      std::span<double> offsets) {
    const std::size_t entry = spread_.by_row ? row : 0;
    covariance_ = spread_.covariance.data() + entry * linked_ * linked_;
    held_ = spread_.held.data() + entry * linked_ * linked_;
    free_ = spread_.free.data() + entry * spread_.free_count * linked_;
    const std::size_t readings = misfit_.size();
    const std::size_t unknowns = gradient_.size();

    reduce(problem_.held(), own_);
    findings.freedom[row] = test(findings.residuals.subspan(row * readings, readings),
                                 findings.suspects.subspan(row * readings, readings));
    if (linked_ > 0 || problem_.is_limited()) reduce(problem_.free, own_ + linked_);
    add_offsets(offsets);

    // Where a row fixes all its unknowns by itself, the damping of its steps does not show.
    const std::span<double> errors = findings.errors.subspan(row * unknowns, unknowns);
    if (linked_ > 0 || !find_errors(errors)) {
        problem_.factor(vanishing_damping);
        find_errors(errors);
    }
    for (int i = 0; i < count_of(errors); ++i)
        look_far(i, errors[i], point, &findings.far_off[(row * unknowns + i) * far_figures]);
    for (int j = 0; j < reduced_.rows; ++j) {
        const bool is_gap = problem_.weights[j] == 0;
        if (is_gap) std::ranges::copy(problem_.gains[j], gradient_.begin());
        findings.reconciled[row * readings + j] =
            is_gap && std::isnan(standard_error()) ? std::nan("") : solver_.rating[j];
    }
}

void RowTests::reduce(const Triangle& triangle, int count) {
    for (int j = 0; j < reduced_.rows; ++j) {
        const double weight = problem_.weights[j];
        for (int i = 0; i < reduced_.columns; ++i)
            reduced_(j, i) = weight == 0 ? 0 : weight * problem_.gains(j, i);
        triangle.eliminate(reduced_[j], count);
    }
}

double RowTests::test(std::span<double> residuals, std::span<std::uint8_t> suspects) {
    double freedom = 0;
    int tested = 0;
    misfit_ = problem_.left;
    std::ranges::fill(moved_.entries, 0.0);
    for (int j = 0; j < reduced_.rows; ++j) {
        const double* gains = reduced_[j].data();
        add_combination(moved_[j].data(), gains + own_, held_, linked_, linked_, linked_);
        const double leverage =
            dot_product(gains, gains, own_) + dot_product(gains + own_, moved_[j].data(), linked_);
        variances_[j] = problem_.weights[j] == 0 ? 0 : std::clamp(1 - leverage, 0.0, 1.0);
        const bool checked = variances_[j] > least_redundancy;
        residuals[j] = checked ? misfit_[j] / std::sqrt(variances_[j]) : std::nan("");
        freedom += checked ? variances_[j] : 0;
        tested += checked;
    }
    std::ranges::fill(suspects, std::uint8_t{0});
    name_suspects(freedom, tested, suspects);
    return freedom;
}

/// Serial elimination: the worst reading is left out, to first order, and the others are tested again.
void RowTests::name_suspects(double freedom, int tested, std::span<std::uint8_t> suspects) {
    const auto blame = [&](int j) {
        return variances_[j] > least_redundancy ? misfit_[j] * misfit_[j] / variances_[j] : 0;
    };
    removed_.clear();
    double sum = 0;
    for (int j = 0; j < reduced_.rows; ++j)
        sum += variances_[j] > least_redundancy ? misfit_[j] * misfit_[j] : 0;
    for (int number = 1; number <= most_gross_errors && tested > 0; ++number) {
        int worst = 0;
        for (int j = 1; j < reduced_.rows; ++j)
            if (blame(j) > blame(worst)) worst = j;
        const double largest = blame(worst);
        const bool stands_out = tested * std::erfc(std::sqrt(largest / 2)) < false_alarm;
        const bool row_fails = freedom > 0.5 && chance_beyond(sum, std::max(freedom, 1.0)) < false_alarm;
        if (!stands_out && !(row_fails && largest > least_blame)) return;
        // The gains of a row with a huge error are those of a distorted network, and tell less apart.
        const double least = std::max(largest * (1 - least_redundancy) - ambiguity, least_blame);
        for (int j = 0; j < reduced_.rows; ++j)
            if (suspects[j] == 0 && blame(j) >= least) suspects[j] = static_cast<std::uint8_t>(number);
        remove_reading(worst);
        sum -= largest;
        freedom -= 1;
    }
}

void RowTests::remove_reading(int worst) {
    const int readings = reduced_.rows;
    const int earlier = count_of(removed_) / readings;
    const double deviation = std::sqrt(variances_[worst]);
    const double residual = misfit_[worst] / deviation;
    for (int j = 0; j < readings; ++j) {
        double covariance = (j == worst) - dot_product(reduced_[j].data(), reduced_[worst].data(), own_) -
                            dot_product(reduced_[j].data() + own_, moved_[worst].data(), linked_);
        for (int k = 0; k < earlier; ++k)
            covariance -= removed_[k * readings + j] * removed_[k * readings + worst];
        const double share = covariance / deviation;
        removed_.push_back(share);
        misfit_[j] -= share * residual;
        variances_[j] -= share * share;
    }
}

/// With P = I - U U' the projection on what no change of the unknowns explains, offsets b of the readings
/// leave the misfit P b. A row counts less if its misfit is far larger than noise, so that one spike does not
/// pass for a lasting offset. Only the lower triangle is filled.
void RowTests::add_offsets(std::span<double> offsets) {
    constexpr double ordinary_excess = 2;
    const int readings = reduced_.rows;
    const int unknowns = reduced_.columns;
    std::ranges::fill(gradient_, 0.0);
    add_combination(gradient_.data(), problem_.misfit.data(), reduced_.entries.data(), unknowns, readings,
                    unknowns);
    double freedom = 0;
    for (int j = 0; j < readings; ++j) {
        misfit_[j] = problem_.misfit[j] - dot_product(reduced_[j].data(), gradient_.data(), unknowns);
        freedom += (problem_.weights[j] != 0) - dot_product(reduced_[j].data(), reduced_[j].data(), unknowns);
        for (int i = 0; i < unknowns; ++i) turned_(i, j) = reduced_(j, i);
    }
    const double length = std::sqrt(dot_product(misfit_.data(), misfit_.data(), readings));
    const double ordinary = std::sqrt(std::max(freedom, 0.0)) + ordinary_excess;
    const double weight = length > ordinary ? ordinary / length : 1;
    for (int j = 0; j < readings; ++j) {
        if (problem_.weights[j] == 0) continue;
        double* equation = offsets.data() + static_cast<std::size_t>(j) * (readings + 1);
        for (int i = 0; i < unknowns; ++i) gradient_[i] = -weight * reduced_(j, i);
        add_combination(equation, gradient_.data(), turned_.entries.data(), readings, unknowns, j + 1);
        equation[j] += weight;
        equation[readings] += weight * misfit_[j];
    }
}

bool RowTests::find_errors(std::span<double> errors) {
    for (int i = 0; i < count_of(errors); ++i) {
        std::ranges::fill(gradient_, 0.0);
        gradient_[i] = 1;
        errors[i] = standard_error();
    }
    return std::ranges::none_of(errors, [](double error) { return std::isnan(error); });
}

double RowTests::standard_error() {
    // Its variance if each unknown were known only to within its size.
    double unknowing = 0;
    for (int i = 0; i < count_of(gradient_); ++i) {
        const double change = gradient_[i] * problem_.sizes[i];
        unknowing += change * change;
    }
    problem_.free.eliminate(gradient_, own_);
    const double* by_linked = gradient_.data() + own_;
    double variance = dot_product(gradient_.data(), gradient_.data(), own_);
    for (int i = 0; i < linked_; ++i)
        if (by_linked[i] != 0)
            variance += by_linked[i] * dot_product(covariance_ + i * linked_, by_linked, linked_);
    double unseen = 0;
    double seen_by_noise = 0;
    for (int k = 0; k < spread_.free_count; ++k) {
        const double part = dot_product(free_ + k * linked_, by_linked, linked_);
        (k < spread_.exact ? unseen : seen_by_noise) += part * part;
    }
    const bool fixed = variance + seen_by_noise <= unknowing &&
                       unseen <= least_part * least_part * unknowing &&
                       seen_by_noise <= noise_dominance * variance;
    return fixed ? std::sqrt(variance + seen_by_noise) : std::nan("");
}

/// An outlet that has all but reached the other inlet bounds a UA from below only, whatever its slope says.
/// So the unknown is moved far to each side, with the others following as their covariance has it, and the
/// change of the readings is compared with the linear one, along the direction that tells this unknown from
/// them.
void RowTests::look_far(int unknown, double error, std::span<const double> point, double* far_off) {
    if (!(error > (unknown < own_ ? doubtful_own : doubtful_linked) * problem_.sizes[unknown])) return;
    std::ranges::fill(gradient_, 0.0);
    gradient_[unknown] = 1;
    problem_.free.eliminate(gradient_, own_);
    for (int i = 0; i < linked_; ++i)
        far_point_[i] = dot_product(covariance_ + i * linked_, gradient_.data() + own_, linked_);
    std::copy_n(far_point_.begin(), linked_, gradient_.begin() + own_);
    for (int i = 0; i < own_; ++i)
        gradient_[i] -= dot_product(&problem_.free.entries(i, own_), gradient_.data() + own_, linked_);
    problem_.free.substitute_back({gradient_.data(), static_cast<std::size_t>(own_)});
    const std::vector<double>& covariances = gradient_;

    const int count = reduced_.columns;
    const Range room = problem_.layout.unknowns[unknown].room_at(point[unknown]);
    for (double side : {-1.0, 1.0}) {
        const double change =
            std::clamp(point[unknown] + side * far_errors * error, room.low, room.high) - point[unknown];
        if (std::abs(change) < error) continue;
        for (int i = 0; i < count; ++i) {
            const Range own = problem_.layout.unknowns[i].room_at(point[i]);
            far_point_[i] =
                std::clamp(point[i] + change * covariances[i] / covariances[unknown], own.low, own.high);
        }
        problem_.clip(far_point_);
        if (!solver_.model.rate(far_point_, far_rating_)) continue;
        for (int i = 0; i < count; ++i) far_point_[i] -= point[i];
        double promised = 0;
        double shown = 0;
        for (int j = 0; j < reduced_.rows; ++j) {
            if (problem_.weights[j] == 0) continue;
            const double* gains = problem_.gains[j].data();
            const double telling =
                problem_.weights[j] * problem_.weights[j] * dot_product(gains, covariances.data(), count);
            promised += telling * dot_product(gains, far_point_.data(), count);
            shown += telling * (far_rating_[j] - solver_.rating[j]);
        }
        // Where the longest step ends short of the range, only so many errors have been shown.
        const double reach = side > 0 && room.high - point[unknown] > problem_.sizes[unknown]
                                 ? change / (far_errors * error)
                                 : 1;
        double* figures = far_off + (side > 0 ? 2 : 0);
        figures[0] = reach * shown / change;
        figures[1] = promised / change;
    }
}

}  // namespace henkit
