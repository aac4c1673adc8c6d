#include "dynamics/cells.hpp"

#include <algorithm>

#include "henkit/model/exchanger.hpp"

namespace henkit {

Chain chain_of(Law law) {
    if (law.arrangement == Arrangement::parallel) return Chain::parallel;
    return law.arrangement == Arrangement::arithmetic ? Chain::even : Chain::counter;
}

namespace {

/// Nearer to 1, the root of what an effectiveness leaves would be round-off.
constexpr double most_effectiveness = 1 - 1e-11;
/// Below this, `expm1(log1p(x) / n)` is `x / n`, and the closed form would divide 0 by 0.
constexpr double linear_below = 1e-100;
/// Keeps round-off out of `(1 - effectiveness) / k` as a flow dries up.
constexpr double least_ineffectiveness = 1e-6;

/// Whether a cell is the same kind of exchanger, with its share of the UA.
bool divisible(Law law) {
    return law.arrangement == Arrangement::counterflow || law.arrangement == Arrangement::parallel;
}

double cell_conductance(Law law, double ua, int cells, double hot_flow, double cold_flow) {
    if (divisible(law)) return conductance(law, ua / cells, hot_flow, cold_flow);
    const double whole = conductance(law, ua, hot_flow, cold_flow);
    const auto [least, most] = std::minmax(hot_flow, cold_flow);
    if (cells == 1 || whole == 0 || least == HUGE_VAL || chain_of(law) == Chain::even) return whole / cells;
    const double share = std::min(whole / least, most_effectiveness);
    const double slack = 1 - least / most;
    const double odds = share / (1 - share);
    const double x = slack * odds;
    const double each = x < linear_below ? odds / cells : std::expm1(std::log1p(x) / cells) / slack;
    return least * each / (1 + each);
}

}  // namespace

CellLaw cell_law(Law law, double ua, int cells, double hot_flow, double cold_flow, double most) {
    const double k = cell_conductance(law, ua, cells, hot_flow, cold_flow);
    const auto [small, large] = std::minmax(hot_flow, cold_flow);
    CellLaw cell{k, k};
    if (small == large || ua == 0 || most == 0 || chain_of(law) == Chain::even) return cell;
    if (k == 0 && !divisible(law)) return cell;
    const double effectiveness = small > 0 ? k / small : 1;
    const double resistance = divisible(law) ? cells / ua : (1 + least_ineffectiveness - effectiveness) / k;
    const double spare = std::min(large - small, most);
    const double pull = spare / (1 + spare * resistance);
    cell.by_feeds += pull * effectiveness;
    cell.by_holdup[cold_flow < hot_flow] = pull;
    return cell;
}

CellLaw difference_quotient(const CellLaw& now, const CellLaw& then, double step) {
    if (step == 0) return {};
    return {(then.k - now.k) / step,
            (then.by_feeds - now.by_feeds) / step,
            {(then.by_holdup[0] - now.by_holdup[0]) / step, (then.by_holdup[1] - now.by_holdup[1]) / step},
            (then.skew - now.skew) / step,
            (then.fixed - now.fixed) / step};
}

double duty_ratio(Chain chain, double k, double hot_flow, double cold_flow) {
    if (k == 0 || chain == Chain::even) return 1;
    const double hot_kept = std::max(1 - k / hot_flow, 0.0);
    const double cold_kept = std::max(1 - k / cold_flow, 0.0);
    if (chain == Chain::parallel) return std::max(hot_kept + cold_kept - 1, 0.0);
    return hot_kept == cold_kept ? 1 : hot_kept / cold_kept;
}

double BypassedExchanger::ua_at(double fraction) const {
    if (film_share == 0) return ua;
    return fraction >= 1 ? 0 : ua / (1 - film_share + film_share * std::pow(1 - fraction, -film_exponent));
}

double BypassedExchanger::conductance_at(double fraction) const {
    const double through = flow_through(flow(), fraction);
    return conductance(law, ua_at(fraction), hot_side ? through : hot_flow, hot_side ? cold_flow : through);
}

std::pair<double, double> BypassedExchanger::conductance_and_fall(double fraction) const {
    constexpr double nearly_open = 1 - 1e-12;  // a film has no slope at zero flow
    const double at = film_share > 0 ? std::min(fraction, nearly_open) : fraction;
    const double through = flow_through(flow(), at);
    const double size = ua_at(at);
    const auto k =
        conductance_slopes(law, size, hot_side ? through : hot_flow, hot_side ? cold_flow : through);
    double fall = flow() * std::max(hot_side ? k.by_hot_flow : k.by_cold_flow, 0.0);
    if (film_share > 0)
        fall += std::max(k.by_ua, 0.0) * size * film_exponent * (1 - (1 - film_share) * size / ua) / (1 - at);
    return {fraction < 1 ? k.value : 0, fall};
}

Characteristic Characteristic::of(const BypassedExchanger& exchanger) {
    const double whole = exchanger.conductance_at(0);
    if (whole == 0 || exchanger.flow() == HUGE_VAL) return {};
    constexpr double cut = 1e-4;     // of the flow, for a difference quotient
    constexpr double steepest = 20;  // beyond this slope a valve would be a switch
    const double less = exchanger.conductance_at(cut);
    return {1 / std::max((1 - less / whole) / cut, 1 / steepest),
            std::max(whole / exchanger.flow(), 1 / steepest)};
}

EvenValve::EvenValve(const BypassedExchanger& exchanger)
    : exchanger_(exchanger), whole_(exchanger.conductance_at(0)) {}

std::pair<double, double> EvenValve::at(double fraction) const {
    constexpr double blend = 0.05;  // the same bound of 20 on the slope
    if (whole_ == 0 || exchanger_.flow() == HUGE_VAL) return {fraction, 1};
    const auto [left, fall] = exchanger_.conductance_and_fall(fraction);
    return {(1 - blend) * (1 - left / whole_) + blend * fraction, (1 - blend) * (fall / whole_) + blend};
}

std::pair<double, double> EvenValve::fraction(double signal) {
    constexpr int most_steps = 60;      // more than bisection alone needs
    constexpr double last_step = 1e-9;  // Newton's method has then converged to round-off
    if (signal == signal_) return {fraction_, slope_};
    signal_ = signal;
    double low = 0;
    double high = 1;
    if (signal <= 0 || signal >= 1) {
        fraction_ = signal >= 1;
        low = fraction_;
        high = fraction_;
    }
    for (int step = 0; step < most_steps; ++step) {
        const auto [value, slope] = at(fraction_);
        (value < signal ? low : high) = fraction_;
        const double next = fraction_ + (signal - value) / slope;
        const bool converged = std::abs(next - fraction_) <= last_step || low == high;
        slope_ = 1 / slope;
        fraction_ = converged                   ? std::clamp(next, low, high)
                    : next > low && next < high ? next
                                                : (low + high) / 2;
        if (converged) break;
    }
    return {fraction_, slope_};
}

}  // namespace henkit
