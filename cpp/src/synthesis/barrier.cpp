#include "synthesis/barrier.hpp"

#include <algorithm>
#include <cmath>

namespace henkit {
namespace {

constexpr int most_steps = 120;
/// A step may use up this share of a slack or of a dual.
constexpr double reach = 0.995;

/// A sum of logarithms that takes few of them.
struct Logs {
    double sum = 0, product = 1;
    void add(double value) {
        product *= value;
        if (product < 1e-100 || product > 1e100) sum += std::log(product), product = 1;
    }
    double total() const { return sum + std::log(product); }
};

}  // namespace

void Barrier::clear() {
    variables_ = 0;
    x_.clear(), shrinks_.clear(), forms_.clear(), terms_.clear(), quotients_.clear(), quotients_at_.clear();
    elements_.clear();
}

int Barrier::variable(double start, bool shrinks) {
    x_.push_back(start), shrinks_.push_back(shrinks);
    return variables_++;
}

int Barrier::quotient(int above, int below) {
    quotients_.push_back({above, below}), quotients_at_.push_back(count_of(forms_)), x_.push_back(0);
    return count_of(x_) - 1;
}

void Barrier::term(int variable, double factor) {
    if (factor == 0) return;
    for (int t = terms_.start.back(); t < count_of(terms_.items); ++t)
        if (terms_.items[t].variable == variable) return void(terms_.items[t].factor += factor);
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
            x_[variables_ + q] = value(quotients_[q].above) / value(quotients_[q].below);
        forms_[f].value = value_of(f);
        if (!(forms_[f].value > forms_[f].floor)) return false;
    }
    objective_ = 0;
    for (Priced& element : elements_) {
        const auto [first, second, one_end, other_end] = element.forms;
        element.upper = second == none ? MeanSlopes{value(first), 1, 0}
                                       : mean_of(Mean::exact, value(first), value(second));
        element.lower = mean_of(element.mean, value(one_end), value(other_end));
        element.size = element.upper.value / element.lower.value;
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
        if (!((element.slack = value(element.ceiling) - element.cost) > 0)) return false;
        logs.add(element.slack);
    }
    for (int f : floored_) {
        if (lift && !((forms_[f].value = value_of(f)) > forms_[f].floor)) return false;
        logs.add(forms_[f].value - forms_[f].floor);
    }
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
    for (double shrink = 1; shrink > 1e-13; shrink *= shrink > 0.01 ? 0.6 : 0.1) {
        for (int i = 0; i < variables_; ++i) x_[i] = before_[i] * (shrinks_[i] ? shrink : 1);
        for (Priced& element : elements_)
            element.wanted = element.lifted == none ? 0 : 0.1 * before_[element.lifted];
        if (!evaluate(true)) continue;
        // One more step inwards, since this point may lie just inside.
        if (shrink == 1) return true;
        const std::vector<double> found = x_;
        for (int i = 0; i < variables_; ++i) x_[i] *= shrinks_[i] ? 0.85 : 1;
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

void Barrier::assemble(Priced& element) {
    const auto& forms = element.forms;
    std::array<double, 4> inverse{}, own{};
    const double shares[4] = {element.upper.share, 1 - element.upper.share, -element.lower.share,
                              element.lower.share - 1};
    for (int i = 0; i < 4; ++i) {
        if (forms[i] == none) continue;
        inverse[i] = 1 / value(forms[i]);
        element.slopes[i] = shares[i] * inverse[i];
        own[i] = ((i < 2 ? element.upper.curvature : -element.lower.curvature) - shares[i]) * inverse[i] *
                 inverse[i];
    }
    const bool paid = element.ceiling == none;
    const double slope = element.exponent * element.cost, weight = slope * (paid ? 1 : element.dual);
    const double stiffness = paid ? 0 : element.dual / element.slack;
    const double along = weight * element.exponent + stiffness * slope * slope;
    for (int i = 0; i < 4; ++i) {
        if (forms[i] == none) continue;
        const double by = element.slopes[i];
        gather(paid ? by_cost_ : by_logs_, forms[i], paid ? slope * by : -slope * by / element.slack);
        if (!quotients_.empty()) gather(by_duals_, forms[i], weight * by);
        outer(forms[i], forms[i], (along * by * by + weight * own[i]) / 2);
        for (int j = 0; j < i; ++j) {
            if (forms[j] == none) continue;
            const double mixed = i == 1 ? -element.upper.curvature : j == 2 ? element.lower.curvature : 0;
            outer(forms[i], forms[j],
                  along * by * element.slopes[j] + weight * mixed * inverse[i] * inverse[j]);
        }
        if (!paid) outer(forms[i], element.ceiling, -stiffness * slope * by);
    }
    if (paid) return;
    gather(by_logs_, element.ceiling, 1 / element.slack);
    outer(element.ceiling, element.ceiling, stiffness / 2);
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
    for (int q = 0; q < count_of(quotients_); ++q) {
        const auto [above, below] = quotients_[q];
        const double weight = by_duals_[variables_ + q] / (value(below) * value(below));
        outer(above, below, -weight);
        outer(below, below, weight * x_[variables_ + q]);
    }
    for (int i = 0; i < width_; ++i)
        for (int j = 0; j <= i; ++j)
            matrix_[i * width_ + j] = matrix_[j * width_ + i] += matrix_[i * width_ + j];
    fold_quotients();
}

/// The chain rule. No quotient has another in its two forms, and none has a price.
void Barrier::fold_quotients() {
    for (int z = width_ - 1; z >= variables_; --z) {
        const auto [above, below] = quotients_[z - variables_];
        slopes_.clear();
        for (const auto& [variable, factor] : terms_[above])
            slopes_.push_back({variable, factor / value(below)});
        for (const auto& [variable, factor] : terms_[below])
            slopes_.push_back({variable, -factor * x_[z] / value(below)});
        for (const auto& [variable, slope] : slopes_) {
            by_cost_[variable] += slope * by_cost_[z], by_logs_[variable] += slope * by_logs_[z];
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
        factors_[i * n + i] += shift + 1e-15 * std::abs(factors_[i * n + i]);
    }
    for (int i = 0; i < n; ++i) {
        double* row = &factors_[i * n];
        if (!(row[i] > 0)) return false;
        const double inverse = row[i] = 1 / row[i];
        for (int j = i + 1; j < n; ++j) {
            if (row[j] == 0) continue;
            const double multiplier = row[j] * inverse;
            double* other = &factors_[j * n];
            for (int k = j; k < n; ++k) other[k] -= multiplier * row[k];
        }
    }
    return true;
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
            const Form &above = forms_[quotients_[q].above], &below = forms_[quotients_[q].below];
            direction_[variables_ + q] = (above.change - x_[variables_ + q] * below.change) / below.value;
        }
        double change = 0;
        for (const auto& [variable, factor] : terms_[f]) change += factor * direction_[variable];
        forms_[f].change = change;
    }
    double length = 1;
    const auto limit = [&](double slack, double change) {
        if (reach * slack + length * change < 0) length = -reach * slack / change;
    };
    for (int f : floored_) limit(forms_[f].value - forms_[f].floor, forms_[f].change);
    for (Priced& element : elements_) {
        if (element.ceiling == none) continue;
        element.change = forms_[element.ceiling].change;
        for (int i = 0; i < 4; ++i)
            if (element.forms[i] != none)
                element.change -=
                    element.exponent * element.cost * element.slopes[i] * forms_[element.forms[i]].change;
        limit(element.slack, element.change);
    }
    return length;
}

void Barrier::move_duals(double mu) {
    const auto move = [&](double& dual, double slack, double change) {
        dual = std::max((mu - dual * change) / slack, (1 - reach) * dual);
    };
    for (int f : floored_) move(forms_[f].dual, forms_[f].value - forms_[f].floor, forms_[f].change);
    for (Priced& element : elements_)
        if (element.ceiling != none) move(element.dual, element.slack, element.change);
}

bool Barrier::step(double mu, double descent) {
    double length = longest_step();
    move_duals(mu);
    const double merit = objective_ - mu * logs_;
    before_ = x_;
    to_cost_.clear();
    for (const Priced& element : elements_) to_cost_.push_back(element.slack);
    for (int trial = 0; trial < 25; ++trial, length *= 0.5) {
        for (int i = 0; i < variables_; ++i) x_[i] = before_[i] + length * direction_[i];
        // The periods of one unit follow each other, and its ceiling keeps the least of their slacks.
        for (int first = 0, last = 0; first < elements(); first = last) {
            double least = Superstructure::unlimited;
            for (; last < elements() && elements_[last].ceiling == elements_[first].ceiling; ++last)
                least = std::min(least, to_cost_[last] + length * elements_[last].change);
            for (int e = first; e < last; ++e) elements_[e].wanted = least;
        }
        if (evaluate(true) &&
            objective_ - mu * logs_ <= merit - 1e-4 * length * descent + 1e-14 * std::abs(merit))
            return true;
    }
    x_ = before_;
    evaluate(false);
    return false;
}

bool Barrier::solve(double precision) {
    if (!start()) return false;
    if (variables_ == 0) return true;
    const double count = static_cast<double>(floored_.size()), near = 0.5 * count;
    double mu = std::max(0.05 * std::abs(objective_) / count, precision);
    for (int f : floored_) forms_[f].dual = mu / (forms_[f].value - forms_[f].floor);
    for (Priced& element : elements_) element.dual = element.ceiling == none ? 0 : mu / element.slack;
    direction_.resize(width_);
    shift_ = 0;
    for (int steps = 0; steps < most_steps; ++steps) {
        assemble();
        if (!factor(0)) {
            for (shift_ = std::max(shift_ / 4, 1e-4); !factor(shift_); shift_ *= 6)
                if (shift_ > 1e30) return true;
        }
        to_cost_ = by_cost_, to_logs_ = by_logs_;
        substitute(to_cost_), substitute(to_logs_);
        const auto aim = [&] {
            double descent = 0;
            for (int i = 0; i < variables_; ++i) {
                direction_[i] = mu * to_logs_[i] - to_cost_[i];
                descent += direction_[i] * (mu * by_logs_[i] - by_cost_[i]);
            }
            return descent;
        };
        double descent = aim();
        if (descent < near * mu && steps > 0) {
            if (mu <= precision) break;
            mu = std::max(precision, mu * (mu < 1e-4 ? 0.02 : 0.1));
            descent = aim();
        }
        if (step(mu, descent)) continue;
        if (mu <= precision) break;
        mu = std::max(precision, mu * 0.1);
    }
    return true;
}

}  // namespace henkit
