#pragma once

namespace henkit {

/// Where a rising function is zero, between a point at which it is below and one at which it is above.
///
/// It is regula falsi, in which the value at an end that stays is scaled down (Anderson and Björck, 1973).
/// Should that be slow, it bisects. It cannot fail: it returns a point at which the function is within
/// `close` of zero, or else one within round-off of a change of sign. The points must not be negative.
template <class Function>
double rising_root(Function function, double low, double at_low, double high, double at_high, double close) {
    constexpr int secant_steps = 30;  // a smooth function takes about 6
    constexpr int most_steps = 200;
    constexpr double round_off = 2e-16;
    int moved = 0;  // the end that the last step moved: -1 the low one, 1 the high one
    double x = low;
    for (int step = 0; step < most_steps && high - low > round_off * high; ++step) {
        x = step < secant_steps ? low - at_low * (high - low) / (at_high - at_low) : (low + high) / 2;
        const double value = function(x);
        if (value <= close && value >= -close) break;
        const auto damping = [&](double before) { return value / before < 1 ? 1 - value / before : 0.5; };
        if (value < 0) {
            if (moved < 0) at_high *= damping(at_low);
            low = x;
            at_low = value;
            moved = -1;
        } else {
            if (moved > 0) at_low *= damping(at_high);
            high = x;
            at_high = value;
            moved = 1;
        }
    }
    return x;
}

}  // namespace henkit
