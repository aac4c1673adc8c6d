#include "synthesis/barrier.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

/// A solve takes about twenty.
constexpr int max_newton_steps = 120;
/// A step may use up this share of a slack or of a dual.
constexpr double fraction_to_boundary = 0.995;
/// The first mu makes the duality gap, mu a constraint, this share of the objective.
constexpr double first_gap = 0.05;
/// mu falls once the squared Newton decrement is below this share of the gap. It falls faster below
/// `small_mu`, where the active constraints are known.
constexpr double centred = 0.5, mu_factor = 0.1, small_mu = 1e-4, small_mu_factor = 0.02;
/// Armijo's rule: a step is halved until it gains this share of what its slope promised, less round-off.
constexpr double sufficient_decrease = 1e-4, merit_round_off = 1e-14;
constexpr int max_halvings = 25;
/// The shift starts at a share of the last one and grows by a factor. The largest is met only with NaN.
constexpr double least_shift = 1e-4, shift_decay = 0.25, shift_growth = 6, max_shift = 1e30;
/// Each diagonal entry grows by this share, so that round-off alone makes no pivot negative.
constexpr double diagonal_round_off = 1e-15;
/// The search for a start scales the duties down, gently as far as `small_scale` and then fast. Having found
/// one, which may lie just inside, it goes one step further.
constexpr double gentle_shrink = 0.6, small_scale = 0.01, fast_shrink = 0.1, least_scale = 1e-13,
                 last_shrink = 0.85;
/// At the start a ceiling leaves this share of its first value as slack.
constexpr double first_ceiling_slack = 0.1;

/// A sum of logarithms that takes few of them: only when the product nears the end of the doubles.
struct Logs {
    double sum = 0, product = 1;
    void add(double value) {
        product *= value;
        if (product < 1e-100 || product > 1e100) {
            sum += std::log(product);
            product = 1;
        }
    }
    double total() const { return sum + std::log(product); }
};

}  // namespace

void Barrier::clear() {
    variables_ = 0;
    x_.clear();
    shrinks_.clear();
    forms_.clear();
    terms_.clear();
    quotients_.clear();
    quotients_at_.clear();
    elements_.clear();
    curved_.clear();
}

int Barrier::variable(double start, bool shrinks) {
    x_.push_back(start);
    shrinks_.push_back(shrinks);
    return variables_++;
}

int Barrier::quotient(int numerator, int denominator) {
    quotients_.push_back({numerator, denominator});
    quotients_at_.push_back(count_of(forms_));
    x_.push_back(0);
    return count_of(x_) - 1;
}

void Barrier::term(int variable, double factor) {
    if (factor == 0) return;
    for (int t = terms_.start.back(); t < count_of(terms_.items); ++t) {
        if (terms_.items[t].variable != variable) continue;
        terms_.items[t].factor += factor;
        return;
    }
    terms_.push({variable, factor});
}

void Barrier::add(int form, double factor) {
    forms_.back().constant += factor * forms_[form].constant;
    for (int t = terms_.start[form]; t < terms_.start[form + 1]; ++t)
        term(terms_.items[t].variable, factor * terms_.items[t].factor);
}

int Barrier::end() {
    terms_.close();
    return terms_.size() - 1;
}

bool Barrier::evaluate(bool lift) {
    const auto value_of = [&](int form) {
        double value = forms_[form].constant;
        for (const auto& [variable, factor] : terms_[form]) value += factor * x_[variable];
        return value;
    };
    for (int f = 0, q = 0; f < count_of(forms_); ++f) {
        for (; q < count_of(quotients_) && quotients_at_[q] == f; ++q)
            x_[variables_ + q] = value(quotients_[q].numerator) / value(quotients_[q].denominator);
        forms_[f].value = value_of(f);
        if (!(forms_[f].value > forms_[f].floor)) return false;
    }
    objective_ = 0;
    for (Priced& element : elements_) {
        const auto [first, second, one_end, other_end] = element.forms;
        element.numerator = second == none ? MeanSlopes{value(first), 1, 0}
                                           : mean_of(Mean::exact, value(first), value(second));
        if (element.curved == none) {
            element.denominator = mean_of(element.mean, value(one_end), value(other_end));
        } else if (!evaluate_curves(element)) {
            return false;
        }
        element.size = element.numerator.value / element.denominator.value;
        element.cost = element.factor *
                       (element.exponent == 1 ? element.size : std::pow(element.size, element.exponent));
        if (element.ceiling == none) objective_ += element.cost;
        // A ceiling follows its curved constraint, which would otherwise allow only short steps.
        if (lift && element.lifted != none && value(element.ceiling) < element.cost + element.wanted) {
            x_[element.lifted] = element.cost + element.wanted;
            forms_[element.ceiling].value = x_[element.lifted];
        }
    }
    Logs logs;
    for (Priced& element : elements_) {
        if (element.ceiling == none) continue;
        element.slack = value(element.ceiling) - element.cost;
        if (!(element.slack > 0)) return false;
        logs.add(element.slack);
    }
    for (int f : floored_) {
        if (lift) forms_[f].value = value_of(f);
        if (!(forms_[f].value > forms_[f].floor)) return false;
        logs.add(forms_[f].value - forms_[f].floor);
    }
    for (const Curved& curved : curved_)
        for (const Room& room : curved.rooms) logs.add(room.slack);
    for (const Form& form : forms_) objective_ += form.price * form.value;
    logs_ = logs.total();
    return std::isfinite(objective_);
}

bool Barrier::start() {
    width_ = count_of(x_);
    floored_.clear();
    for (int f = 0; f < count_of(forms_); ++f)
        if (forms_[f].floor > -Superstructure::unlimited && !terms_[f].empty()) floored_.push_back(f);
    before_ = x_;
    for (double shrink = 1; shrink > least_scale;
         shrink *= shrink > small_scale ? gentle_shrink : fast_shrink) {
        for (int i = 0; i < variables_; ++i) x_[i] = before_[i] * (shrinks_[i] ? shrink : 1);
        for (Priced& element : elements_)
            element.wanted = element.lifted == none ? 0 : first_ceiling_slack * before_[element.lifted];
        if (!evaluate(true)) continue;
        if (shrink == 1) return true;
        const std::vector<double> found = x_;
        for (int i = 0; i < variables_; ++i) x_[i] *= shrinks_[i] ? last_shrink : 1;
        if (evaluate(true)) return true;
        x_ = found;
        return evaluate(false);
    }
    return false;
}

void Barrier::gather(std::vector<double>& into, int form, double weight) const {
    for (const auto& [variable, factor] : terms_[form]) into[variable] += weight * factor;
}

/// Adds half of a symmetric pair; `assemble` adds the transpose at its end.
void Barrier::outer(int first, int second, double weight) {
    const auto columns = terms_[second];
    for (const auto& [row, factor] : terms_[first]) {
        double* entries = &matrix_[static_cast<std::size_t>(row) * width_];
        const double scaled = weight * factor;
        for (const auto& [column, other] : columns) entries[column] += scaled * other;
    }
}

/// An element's share of the gradients and the matrix. Its cost is c = factor * exp(b L), where b is the
/// exponent and L = ln size = ln mean(v_0, v_1) - ln mean(v_2, v_3) in the values v of its forms. So
///
///     dc/dv_i = b c L_i,     d2c/dv_i dv_j = b c (b L_i L_j + L_ij).
///
/// With w_i = dL/d(ln v_i), the `shares`, and the curvature k of the mean that holds v_i (-k for the second),
///
///     L_i = w_i / v_i,     L_ii = (k - w_i) / v_i^2,     L_ij = -k / (v_i v_j) within a mean, and else 0.
///
/// Under a ceiling the Hessian is weighted by the dual z, and the slack s = ceiling - c adds (z / s) s' s'^T.
void Barrier::assemble(Priced& element) {
    const auto& forms = element.forms;
    std::array<double, 4> inverse{}, curvatures{};
    const double shares[4] = {element.numerator.share, 1 - element.numerator.share,
                              -element.denominator.share, element.denominator.share - 1};
    for (int i = 0; i < 4; ++i) {
        if (forms[i] == none) continue;
        inverse[i] = 1 / value(forms[i]);
        element.slopes[i] = shares[i] * inverse[i];
        curvatures[i] = ((i < 2 ? element.numerator.curvature : -element.denominator.curvature) - shares[i]) *
                        inverse[i] * inverse[i];
    }
    const bool paid = element.ceiling == none;
    const double slope = element.exponent * element.cost, weight = slope * (paid ? 1 : element.dual);
    const double dual_per_slack = paid ? 0 : element.dual / element.slack;
    const double along = weight * element.exponent + dual_per_slack * slope * slope;
    for (int i = 0; i < 4; ++i) {
        if (forms[i] == none) continue;
        const double by = element.slopes[i];
        gather(paid ? by_cost_ : by_logs_, forms[i], paid ? slope * by : -slope * by / element.slack);
        if (!quotients_.empty()) gather(by_duals_, forms[i], weight * by);
        outer(forms[i], forms[i], (along * by * by + weight * curvatures[i]) / 2);
        for (int j = 0; j < i; ++j) {
            if (forms[j] == none) continue;
            const double mixed = i == 1   ? -element.numerator.curvature
                                 : j == 2 ? element.denominator.curvature
                                          : 0;
            outer(forms[i], forms[j],
                  along * by * element.slopes[j] + weight * mixed * inverse[i] * inverse[j]);
        }
        if (!paid) outer(forms[i], element.ceiling, -dual_per_slack * slope * by);
    }
    if (element.curved != none) assemble_curves(element, {slope, weight, along, dual_per_slack});
    if (paid) return;
    gather(by_logs_, element.ceiling, 1 / element.slack);
    outer(element.ceiling, element.ceiling, dual_per_slack / 2);
}

void Barrier::assemble() {
    matrix_.assign(static_cast<std::size_t>(width_) * width_, 0);
    for (auto* gradient : {&by_cost_, &by_logs_, &by_duals_}) gradient->assign(width_, 0);
    for (int f = 0; f < count_of(forms_); ++f)
        if (forms_[f].price != 0) gather(by_cost_, f, forms_[f].price);
    for (int f : floored_) {
        const double inverse = 1 / (forms_[f].value - forms_[f].floor);
        gather(by_logs_, f, inverse);
        if (!quotients_.empty()) gather(by_duals_, f, -forms_[f].dual);
        outer(f, f, forms_[f].dual * inverse / 2);
    }
    for (Priced& element : elements_) assemble(element);
    // So far a quotient q = a / b counts as a variable. Its own Hessian is (2 q b' b'^T - a' b'^T - b' a'^T)
    // / b^2.
    for (int q = 0; q < count_of(quotients_); ++q) {
        const auto [numerator, denominator] = quotients_[q];
        const double weight = by_duals_[variables_ + q] / (value(denominator) * value(denominator));
        outer(numerator, denominator, -weight);
        outer(denominator, denominator, weight * x_[variables_ + q]);
    }
    for (int i = 0; i < width_; ++i)
        for (int j = 0; j <= i; ++j) {
            matrix_[j * width_ + i] += matrix_[i * width_ + j];
            matrix_[i * width_ + j] = matrix_[j * width_ + i];
        }
    fold_quotients();
}

/// The chain rule. No quotient has another in its two forms, and none has a price.
void Barrier::fold_quotients() {
    for (int z = width_ - 1; z >= variables_; --z) {
        const auto [numerator, denominator] = quotients_[z - variables_];
        slopes_.clear();
        for (const auto& [variable, factor] : terms_[numerator])
            slopes_.push_back({variable, factor / value(denominator)});
        for (const auto& [variable, factor] : terms_[denominator])
            slopes_.push_back({variable, -factor * x_[z] / value(denominator)});
        for (const auto& [variable, slope] : slopes_) {
            by_cost_[variable] += slope * by_cost_[z];
            by_logs_[variable] += slope * by_logs_[z];
            for (int j = 0; j <= z; ++j) matrix_[variable * width_ + j] += slope * matrix_[z * width_ + j];
        }
        for (int i = 0; i < z; ++i) {
            const double entry = matrix_[i * width_ + z];
            if (entry == 0) continue;
            for (const auto& [variable, slope] : slopes_) matrix_[i * width_ + variable] += slope * entry;
        }
    }
}

/// L D L^T by rows of the upper triangle, passing over zeros. False unless it is positive definite.
bool Barrier::factor(double shift) {
    const int n = variables_;
    factors_.resize(static_cast<std::size_t>(n) * n);
    for (int i = 0; i < n; ++i) {
        std::copy(&matrix_[i * width_ + i], &matrix_[i * width_ + n - 1] + 1, &factors_[i * n + i]);
        factors_[i * n + i] += shift + diagonal_round_off * std::abs(factors_[i * n + i]);
    }
    for (int i = 0; i < n; ++i) {
        double* row = &factors_[i * n];
        if (!(row[i] > 0)) return false;
        const double inverse = 1 / row[i];
        row[i] = inverse;
        for (int j = i + 1; j < n; ++j) {
            if (row[j] == 0) continue;
            const double multiplier = row[j] * inverse;
            double* other = &factors_[j * n];
            for (int k = j; k < n; ++k) other[k] -= multiplier * row[k];
        }
    }
    return true;
}

bool Barrier::factor_with_shift() {
    if (factor(0)) return true;
    for (shift_ = std::max(shift_ * shift_decay, least_shift); shift_ <= max_shift; shift_ *= shift_growth)
        if (factor(shift_)) return true;
    return false;
}

void Barrier::substitute(std::vector<double>& side) const {
    const int n = variables_;
    for (int i = 0; i < n; ++i) {
        const double scaled = side[i] * factors_[i * n + i];
        for (int j = i + 1; j < n; ++j) side[j] -= scaled * factors_[i * n + j];
    }
    for (int i = n - 1; i >= 0; --i) {
        double rest = side[i];
        for (int j = i + 1; j < n; ++j) rest -= factors_[i * n + j] * side[j];
        side[i] = rest * factors_[i * n + i];
    }
}

/// Sets the change of every form and slack along the direction, to first order.
double Barrier::longest_step() {
    for (int f = 0, q = 0; f < count_of(forms_); ++f) {
        for (; q < count_of(quotients_) && quotients_at_[q] == f; ++q) {
            const Form &numerator = forms_[quotients_[q].numerator],
                       &denominator = forms_[quotients_[q].denominator];
            direction_[variables_ + q] =
                (numerator.change - x_[variables_ + q] * denominator.change) / denominator.value;
        }
        double change = 0;
        for (const auto& [variable, factor] : terms_[f]) change += factor * direction_[variable];
        forms_[f].change = change;
    }
    double length = 1;
    const auto limit = [&](double slack, double change) {
        if (fraction_to_boundary * slack + length * change < 0)
            length = -fraction_to_boundary * slack / change;
    };
    for (int f : floored_) limit(forms_[f].value - forms_[f].floor, forms_[f].change);
    for (Priced& element : elements_) {
        if (element.ceiling == none) continue;
        element.change = forms_[element.ceiling].change;
        for (int i = 0; i < 4; ++i)
            if (element.forms[i] != none)
                element.change -=
                    element.exponent * element.cost * element.slopes[i] * forms_[element.forms[i]].change;
        if (element.curved != none) {
            const Curved& curved = curved_[element.curved];
            element.change -= element.exponent * element.cost * change_of(curved, curved.slopes);
        }
        limit(element.slack, element.change);
    }
    for (Curved& curved : curved_) {
        for (Room& room : curved.rooms) {
            room.change = change_of(curved, room.slopes);
            limit(room.slack, room.change);
        }
    }
    return length;
}

void Barrier::move_duals(double mu) {
    const auto move = [&](double& dual, double slack, double change) {
        dual = std::max((mu - dual * change) / slack, (1 - fraction_to_boundary) * dual);
    };
    for (int f : floored_) move(forms_[f].dual, forms_[f].value - forms_[f].floor, forms_[f].change);
    for (Priced& element : elements_)
        if (element.ceiling != none) move(element.dual, element.slack, element.change);
    for (Curved& curved : curved_)
        for (Room& room : curved.rooms) move(room.dual, room.slack, room.change);
}

/// False, and back at the same point, if no step lowers the merit.
bool Barrier::line_search(double mu, double decrement) {
    double length = longest_step();
    move_duals(mu);
    const double merit = objective_ - mu * logs_;
    before_ = x_;
    slacks_before_.clear();
    for (const Priced& element : elements_) slacks_before_.push_back(element.slack);
    for (int trial = 0; trial < max_halvings; ++trial) {
        for (int i = 0; i < variables_; ++i) x_[i] = before_[i] + length * direction_[i];
        // The periods of one unit follow each other, and its ceiling keeps the least of their slacks.
        for (int first = 0, last = 0; first < elements(); first = last) {
            double least = Superstructure::unlimited;
            for (; last < elements() && elements_[last].ceiling == elements_[first].ceiling; ++last)
                least = std::min(least, slacks_before_[last] + length * elements_[last].change);
            for (int e = first; e < last; ++e) elements_[e].wanted = least;
        }
        if (evaluate(true) && objective_ - mu * logs_ <= merit - sufficient_decrease * length * decrement +
                                                             merit_round_off * std::abs(merit))
            return true;
        length /= 2;
    }
    x_ = before_;
    evaluate(false);
    return false;
}

Barrier::Status Barrier::solve(double precision) {
    if (!start()) return Status::no_start;
    if (variables_ == 0) return Status::converged;
    // A program may have ceilings alone: that of one stream with one utility, in several periods.
    const double count = std::max(count_of(floored_) + CurvedUnit::sections * count_of(curved_), 1);
    double mu = std::max(first_gap * std::abs(objective_) / count, precision);
    for (int f : floored_) forms_[f].dual = mu / (forms_[f].value - forms_[f].floor);
    for (Priced& element : elements_) element.dual = element.ceiling == none ? 0 : mu / element.slack;
    for (Curved& curved : curved_)
        for (Room& room : curved.rooms) room.dual = mu / room.slack;
    direction_.resize(width_);
    shift_ = 0;
    for (int steps = 0; steps < max_newton_steps; ++steps) {
        assemble();
        if (!factor_with_shift()) return Status::stalled;
        to_cost_ = by_cost_;
        to_logs_ = by_logs_;
        substitute(to_cost_);
        substitute(to_logs_);
        const auto aim = [&] {
            double decrement = 0;
            for (int i = 0; i < variables_; ++i) {
                direction_[i] = mu * to_logs_[i] - to_cost_[i];
                decrement += direction_[i] * (mu * by_logs_[i] - by_cost_[i]);
            }
            return decrement;
        };
        double decrement = aim();
        if (decrement < centred * count * mu && steps > 0) {
            if (mu <= precision) return Status::converged;
            mu = std::max(precision, mu * (mu < small_mu ? small_mu_factor : mu_factor));
            decrement = aim();
        }
        if (line_search(mu, decrement)) continue;
        if (mu <= precision) return Status::stalled;
        mu = std::max(precision, mu * mu_factor);
    }
    return Status::step_limit;
}

}  // namespace henkit
