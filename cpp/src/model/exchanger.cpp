#include "henkit/model/exchanger.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <string>

#include "common/roots.hpp"
#include "henkit/common/errors.hpp"
#include "model/arrangements.hpp"
#include "model/formulas.hpp"
#include "model/gradient.hpp"

namespace henkit {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

struct Values {
    using Value = double;
    static double decay(double x) { return x < 1e-100 ? 1 : -std::expm1(-x) / x; }
    static double sqrt(double x) { return std::sqrt(x); }
    static double unmixed(double ntu, double ratio) { return unmixed_crossflow(ntu, ratio); }
};

/// A number with its slopes by NTU and by ratio.
using ByNtuAndRatio = Gradient<2>;

struct Slopes {
    using Value = ByNtuAndRatio;

    static ByNtuAndRatio decay(ByNtuAndRatio x) {
        const double value = Values::decay(x.value);
        if (x.value > 0.5) return x.chain(value, (std::exp(-x.value) - value) / x.value);
        double slope = 0, term = -0.5;  // the Taylor series, where the closed form cancels
        for (int n = 1; n < 17; ++n) {
            slope += n * term;
            term *= -x.value / (n + 2);
        }
        return x.chain(value, slope);
    }
    static ByNtuAndRatio sqrt(ByNtuAndRatio x) {
        return x.chain(std::sqrt(x.value), 0.5 / std::sqrt(x.value));
    }
    static ByNtuAndRatio unmixed(ByNtuAndRatio ntu, ByNtuAndRatio ratio) {
        double by_ntu = 0, by_ratio = 0;
        const double value = unmixed_crossflow(ntu.value, ratio.value, &by_ntu, &by_ratio);
        return ntu.chain(value, by_ntu) + ratio.chain(0, by_ratio);
    }
};

bool names_a_side(Law law) {
    return law.arrangement == Arrangement::crossflow_hot_mixed ||
           law.arrangement == Arrangement::crossflow_cold_mixed;
}

Law by_flows(Law law, double hot_flow, double cold_flow) {
    if (!names_a_side(law)) return law;
    const bool least_mixed = (law.arrangement == Arrangement::crossflow_hot_mixed) == (hot_flow <= cold_flow);
    return {least_mixed ? Arrangement::crossflow_cmin_mixed : Arrangement::crossflow_cmax_mixed, 1};
}

/// Only mixed crossflow peaks at a finite NTU.
double peak_ntu(Law law, double ratio) {
    if (law.arrangement != Arrangement::crossflow_mixed || ratio == 0) return infinity;
    const auto falling = [&](double ntu) { return -effectiveness_slopes(law, ntu, ratio).by_ntu; };
    double high = 4;
    while (high < 100 && falling(high) <= 0) high *= 2;
    return falling(high) <= 0 ? high : rising_root(falling, 1, falling(1), high, falling(high), 0);
}

/// -ln(ratio) / (1 - ratio), with its slope. N stages do what a packed column of N times that many transfer
/// units does, which is Kremser's equation without its 0 / 0 at an absorption factor of 1.
std::pair<double, double> units_a_stage(double ratio) {
    const double gap = 1 - ratio;
    if (gap > 0.01) {
        const double value = -std::log(ratio) / gap;
        return {value, (value - 1 / ratio) / gap};
    }
    double value = 0, slope = 0;
    for (int n = 9; n >= 0; --n) {
        value = value * gap + 1.0 / (n + 1);
        slope = slope * gap - (n + 1.0) / (n + 2);
    }
    return {value, slope};
}

}  // namespace

ConductanceSlopes packed_equivalent(double stages, double hot_flow, double cold_flow) {
    const auto [least, most] = std::minmax(hot_flow, cold_flow);
    if (least < least_flow || most == infinity || stages == infinity)
        return {stages > 0 ? infinity : 0, 0, 0, 0};
    const double ratio = least / most;
    const auto [units, slope] = units_a_stage(ratio);
    const double by_least = stages * (units + ratio * slope), by_most = -stages * ratio * ratio * slope;
    const bool hot_least = hot_flow <= cold_flow;
    return {stages * least * units, least * units, hot_least ? by_least : by_most,
            hot_least ? by_most : by_least};
}

Law make_law(std::string_view arrangement, long long shells) {
    const auto found = std::ranges::find(arrangement_names, arrangement);
    if (found == arrangement_names.end()) {
        std::string known;
        for (std::string_view name : arrangement_names) known.append(known.empty() ? "" : ", ").append(name);
        throw InputError("arrangement", "'" + std::string(arrangement) + "' is not one of " + known);
    }
    const auto chosen = static_cast<Arrangement>(found - arrangement_names.begin());
    if (shells < 1 || shells > max_shells)
        throw InputError(
            "shells", "must be from 1 to " + std::to_string(max_shells) + ", not " + std::to_string(shells));
    if (shells != 1 && chosen != Arrangement::shell_and_tube)
        throw InputError("shells", "only the arrangement shell_and_tube has shells");
    return {chosen, static_cast<int>(shells)};
}

void check_operating_point(Law law, double ntu, double ratio) {
    if (names_a_side(law))
        throw InputError("arrangement",
                         "NTU and ratio do not say which side is hot; use crossflow_cmin_mixed or "
                         "crossflow_cmax_mixed");
    if (!(ntu >= 0)) throw InputError("ntu", "must be 0 or more, not " + number_text(ntu));
    if (!(ratio >= 0 && ratio <= 1))
        throw InputError("ratio", "is Cmin / Cmax and must be from 0 to 1, not " + number_text(ratio));
}

double effectiveness(Law law, double ntu, double ratio) {
    const double value =
        effectiveness_formula<Values>(law.arrangement, law.shells, std::min(ntu, huge_ntu), ratio);
    return law.arrangement == Arrangement::arithmetic ? value : std::min(value, 1.0);
}

EffectivenessSlopes effectiveness_slopes(Law law, double ntu, double ratio) {
    if (law.arrangement == Arrangement::counterflow && ntu > 1e15)  // the limit, in which the sums cancel
        return {effectiveness(law, ntu, ratio), 0, ratio == 1 ? -0.5 : 0};
    const ByNtuAndRatio result = effectiveness_formula<Slopes>(
        law.arrangement, law.shells, ByNtuAndRatio(std::min(ntu, huge_ntu), 0), ByNtuAndRatio(ratio, 1));
    return {result.value, ntu >= huge_ntu ? 0 : result.by[0], result.by[1]};
}

double ntu_for(Law law, double wanted, double ratio) {
    check_operating_point(law, 0, ratio);
    const double peak = peak_ntu(law, ratio), limit = effectiveness(law, peak, ratio);
    if (!(wanted >= 0 && wanted <= limit * (1 + 1e-15)))
        throw InputError("effectiveness", "must be from 0 to " + number_text(limit) +
                                              ", the most that this arrangement reaches at ratio " +
                                              number_text(ratio) + ", not " + number_text(wanted));
    if (wanted >= limit) return peak;
    if (wanted == 0) return 0;
    if (law.arrangement == Arrangement::counterflow) {
        const double odds = wanted / (1 - wanted), x = (1 - ratio) * odds;
        return x < 1e-100 ? odds : odds * std::log1p(x) / x;
    }
    const auto miss = [&](double ntu) { return effectiveness(law, ntu, ratio) - wanted; };
    double low = wanted / 2, high = std::min(2 * wanted, peak);
    while (miss(high) < 0) {
        low = high;
        high = std::min(2 * high, peak);
    }
    return rising_root(miss, low, miss(low), high, miss(high), 1e-16 * wanted);
}

double log_mean(double hot_in, double hot_out, double cold_in, double cold_out) {
    const double hot_end = hot_in - cold_out, cold_end = hot_out - cold_in;
    if (!std::isfinite(hot_end) || !std::isfinite(cold_end))
        throw InputError("", "temperatures must be finite");
    const auto [small, large] = std::minmax(hot_end, cold_end);
    if (small < 0)
        throw InputError("", "the temperatures cross: the hot side is " + number_text(-small) +
                                 " below the cold side at the " + (hot_end < 0 ? "hot" : "cold") + " end");
    if (small == 0 || small == large) return small;
    const double gap = large - small;
    return gap / (gap < 1e100 * small ? std::log1p(gap / small) : std::log(large) - std::log(small));
}

double conductance(Law law, double ua, double hot_flow, double cold_flow) {
    if (law.arrangement == Arrangement::stages)
        return conductance({}, packed_equivalent(ua, hot_flow, cold_flow).value, hot_flow, cold_flow);
    const auto [least, most] = std::minmax(hot_flow, cold_flow);
    if (least < least_flow) return 0;
    if (least == infinity) return ua;
    return least * effectiveness(by_flows(law, hot_flow, cold_flow), ua / least, least / most);
}

ConductanceSlopes conductance_slopes(Law law, double ua, double hot_flow, double cold_flow) {
    if (law.arrangement == Arrangement::stages) {
        const ConductanceSlopes size = packed_equivalent(ua, hot_flow, cold_flow),
                                k = conductance_slopes({}, size.value, hot_flow, cold_flow);
        return {k.value, k.by_ua * size.by_ua, k.by_hot_flow + k.by_ua * size.by_hot_flow,
                k.by_cold_flow + k.by_ua * size.by_cold_flow};
    }
    const auto [least, most] = std::minmax(hot_flow, cold_flow);
    if (least == infinity) return {ua, 1, 0, 0};
    if (most < least_flow) return {0, 0, 0, 0};
    const bool dry = least < least_flow;
    if (dry && ua == 0) return {0, 0, 0, 0};
    const double ntu = dry ? infinity : ua / least, ratio = dry ? 0 : least / most;
    const auto [value, by_ntu, by_ratio] =
        effectiveness_slopes(by_flows(law, hot_flow, cold_flow), ntu, ratio);
    const double by_least = value - (ntu > 1e15 ? 0 : ntu * by_ntu) + (ratio == 0 ? 0 : ratio * by_ratio);
    const double by_most = ratio == 0 ? 0 : -ratio * ratio * by_ratio;
    const bool hot_least = hot_flow <= cold_flow;
    return {dry ? 0 : least * value, by_ntu, hot_least ? by_least : by_most, hot_least ? by_most : by_least};
}

double bypass_for(Law law, double ua, double hot_flow, double cold_flow, bool hot_side, double wanted) {
    const auto miss = [&](double kept) {
        return conductance(law, ua, hot_side ? kept * hot_flow : hot_flow,
                           hot_side ? cold_flow : kept * cold_flow) -
               wanted;
    };
    if (wanted <= 0) return 1;
    const double closed = miss(1);
    if (closed <= 0) return 0;
    return 1 - rising_root(miss, 0, -wanted, 1, closed, 1e-14 * wanted);
}

}  // namespace henkit
