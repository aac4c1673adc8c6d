/* The optimal operation of one exchanger network, as an explicit law. Written by henkit; C99.
 *
 *     int henkit_law(const double disturbances[], double settings[], double *cost);
 *
 * `disturbances` are absolute values in the order of henkit_disturbance_names. It fills `settings`, the
 * bypass fractions and utility duties in the order of henkit_setting_names, and `cost` unless that is null.
 * It returns the region, from 0. It writes nothing and returns -1 where the plant cannot be operated, and
 * -2 outside the ranges or for NaN. It keeps no state and allocates nothing. Both lists of names end in a
 * null pointer.
 */
#include <math.h>

#ifdef __cplusplus
extern "C" {
#endif

extern const char *const henkit_name, *const henkit_disturbance_names[], *const henkit_setting_names[];
extern const int henkit_disturbance_count, henkit_setting_count;
int henkit_law(const double disturbances[], double settings[], double *cost);

enum { UTILITY, COUNTERFLOW, PARALLEL, CROSSFLOW, CROSSFLOW_MIXED, CROSSFLOW_CMIN_MIXED, CROSSFLOW_CMAX_MIXED,
       CROSSFLOW_OWN_MIXED, CROSSFLOW_OTHER_MIXED, SHELL_AND_TUBE, ARITHMETIC, STAGES };

/* For a bypass, `own` is the capacity flow of its side and `other` that of the other side, and `ua` holds while it is
 * closed. The film on its side then has `film_share` of the resistance, which goes with the flow to the power of
 * -film_exponent. For a utility, `own` is its largest duty and `other` its least, unless the disturbances with the
 * indices `limit` and `least` are those. */
typedef struct {
    int kind, shells, limit;
    double ua, own, other;
    double film_share, film_exponent;
    int least;
} setting_data;

/* DATA */

static double affine(const double *terms, const double *point) {
    double value = terms[0];
    for (int i = 0; i < DISTURBANCES; ++i) value += terms[i + 1] * point[i];
    return value;
}

static const double two_pi = 6.283185307179586;

/* (1 - exp(-x)) / x */
static double decay(double x) { return x < 1e-100 ? 1 : -expm1(-x) / x; }

/* The Poisson probability of `count`, which is zero or large enough for Stirling's series. */
static double poisson(double mean, double count) {
    if (count == 0) return exp(-mean);
    const double square = 1 / (count * count);
    const double stirling = (1.0 / 12 - square * (1.0 / 360 - square / 1260)) / count;
    const double excess = (mean - count) / count;
    return exp(count * (log1p(excess) - excess) - stirling) / sqrt(two_pi * count);
}

/* The effectiveness is E[min(X, Y)] / b for Poisson counts with the means a = ntu and b = ratio * ntu. Only those
 * within 9 standard deviations of b matter. For large means Y - X is normal. */
static double unmixed_crossflow(double a, double b) {
    if (b > 1e7) {
        const double spread = sqrt(a + b);
        const double z = (b - a) / spread;
        return 1 - (spread * exp(-z * z / 2) / sqrt(two_pi) + (b - a) * erfc(-z / sqrt(2)) / 2) / b;
    }
    const double width = 9 * sqrt(b);
    const double first = b - width > 100 ? floor(b - width) : 0;
    double x_is = poisson(a, first);
    double x_above = first > 0 ? 1 : -expm1(-a);
    double capped = first + x_above;
    double y_is = poisson(b, first);
    double y_total = 0;
    double sum = 0;
    for (double j = first + 1; j < b + width + 26; ++j) {
        y_total += y_is;
        sum += y_is * capped / j;
        x_is *= a / j;
        x_above -= x_is;
        capped += x_above;
        y_is *= b / j;
    }
    return fmin(sum / y_total, 1);
}

/* The duty for a unit of the inlets' difference, with the share `kept` of the flow that the bypass could take. An NTU
 * of 1e100 stands for infinity. */
static double conductance(const setting_data *unit, double kept) {
    const double own = kept * unit->own;
    const double least = fmin(own, unit->other);
    const double film = unit->film_share > 0 ? unit->film_share * (pow(kept, -unit->film_exponent) - 1) : 0;
    const double ntu = fmin(unit->ua / (1 + film) / least, 1e100);
    const double ratio = least / fmax(own, unit->other);
    double gain;
    int kind = unit->kind;
    if (least == HUGE_VAL) return unit->ua;
    if (kind == CROSSFLOW_OWN_MIXED || kind == CROSSFLOW_OTHER_MIXED)
        kind = (kind == CROSSFLOW_OWN_MIXED) == (own <= unit->other) ? CROSSFLOW_CMIN_MIXED : CROSSFLOW_CMAX_MIXED;
    switch (kind) {
        case PARALLEL:
            return least * ntu * decay(ntu * (1 + ratio));
        case CROSSFLOW:
            return least * unmixed_crossflow(ntu, ratio * ntu);
        case CROSSFLOW_MIXED:
            return least * ntu / (1 / decay(ntu) + 1 / decay(ratio * ntu) - 1);
        case CROSSFLOW_CMIN_MIXED:
            gain = ntu * decay(ratio * ntu);
            return least * gain * decay(gain);
        case CROSSFLOW_CMAX_MIXED:
            gain = ntu * decay(ntu);
            return least * gain * decay(ratio * gain);
        case ARITHMETIC:
            return least * ntu / (1 + ntu * (1 + ratio) / 2);
        case STAGES: /* Kremser's equation, as the counterflow of the same effect; `ua` is the stages */
            gain = fmin(unit->ua * (ratio < 1 ? -log(ratio) / (1 - ratio) : 1), 1e100);
            gain = unit->ua > 0 ? gain * decay(gain * (1 - ratio)) : 0;
            break;
        case SHELL_AND_TUBE: {
            const double root = sqrt(1 + ratio * ratio);
            const double each = ntu / unit->shells * decay(ntu / unit->shells * root);
            const double step = 2 * each / (2 + (1 - ratio - root) * each);
            gain = 0;
            for (int shell = 0; shell < unit->shells; ++shell) gain = step + (1 - (1 - ratio) * step) * gain;
            break;
        }
        default:
            gain = ntu * decay(ntu * (1 - ratio));
    }
    return least * gain / (1 + ratio * gain);
}

/* By bisection, which takes the same time for every value. */
static double bypass_for(const setting_data *unit, double duty, double driving_force) {
    double low = 0;
    double high = 1;
    for (int step = 0; step < 52; ++step) {
        const double kept = (low + high) / 2;
        if (conductance(unit, kept) * driving_force < duty) {
            low = kept;
        } else {
            high = kept;
        }
    }
    return 1 - high;
}

/* The region that the point lies deepest in; on an edge, one that can be operated. */
static int locate(const double *point) {
    int best = 0;
    double deepest = -HUGE_VAL;
    for (int region = 0; region < PIECES && deepest < 0; ++region) {
        double depth = HUGE_VAL;
        for (int side = first_side[region]; side < first_side[region + 1]; ++side)
            depth = fmin(depth, affine(sides[side], point) - (region < REGIONS ? 0 : 1e-9));
        if (depth > deepest) {
            best = region;
            deepest = depth;
        }
    }
    return best;
}

int henkit_law(const double disturbances[], double settings[], double *cost) {
    int region;
    for (int i = 0; i < DISTURBANCES; ++i)
        if (!(disturbances[i] >= ranges[i][0] && disturbances[i] <= ranges[i][1])) return -2;
    region = locate(disturbances);
    if (region >= REGIONS) return -1;
    for (int i = 0; i < SETTINGS; ++i) {
        const setting_data *unit = &units[i];
        const int entry = region * SETTINGS + i;
        const double duty = affine(duties[entry], disturbances);
        if (unit->kind == UTILITY) {
            settings[i] = fmin(fmax(duty, 0), unit->limit < 0 ? unit->own : disturbances[unit->limit]);
        } else if (saturated[entry] != 0) {
            settings[i] = saturated[entry] > 0 ? 1 : 0;
        } else {
            settings[i] = bypass_for(unit, duty, affine(driving_forces[entry], disturbances));
        }
    }
    if (cost) *cost = affine(costs[region], disturbances);
    return region;
}

#ifdef __cplusplus
}
#endif
