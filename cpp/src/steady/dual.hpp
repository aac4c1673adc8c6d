/// The algebra of exact derivatives.
#pragma once

#include <cmath>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/network.hpp"
#include "steady/algebra.hpp"

namespace henkit {

/// A derivative, by whatever has this index.
struct Partial {
    int index;
    double value;
};

/// Terms that cancel to this share of their size leave only round-off, which counts as 0. A side that leaves
/// at the other's inlet does so at any flow, but the terms of that derivative grow as the flow vanishes.
inline constexpr double cancellation = 1e-14;

/// The share of a flow that stands for none, where a film or a curve has no derivative at 0 itself. With the
/// trace of a stream that is off, it must stay above `least_flow`.
inline constexpr double trace_of_bypass = 1e-25;

/// How quantities follow from each other, to first order. The first few are the *leaves*. Which quantities
/// there are depends on no value, so a second evaluation allocates nothing.
class DerivativeGraph {
  public:
    explicit DerivativeGraph(int leaves) : leaves_(leaves) {}

    void clear() { parents_.clear(); }

    /// A new quantity with these derivatives by two earlier ones.
    int join(Partial first, Partial second) {
        parents_.push_back({first, second});
        return leaves_ + count_of(parents_) - 1;
    }

    /// Adds the derivatives of `scale * quantity` by the leaves to the open list.
    void add_gradient(Partial quantity, Lists<Partial>& out);

  private:
    struct Adjoint {
        double sum = 0, largest = -1;  ///< `largest` is negative until it is reached
    };

    int leaves_;
    std::vector<std::array<Partial, 2>> parents_;
    std::vector<Adjoint> adjoints_;
    std::vector<int> heap_;
};

/// A number that changes by `slope` with one quantity of a graph. So only a function of two different
/// quantities adds to the graph.
struct Dual {
    double number = 0, slope = 0;
    int quantity = none;
    DerivativeGraph* graph = nullptr;

    Dual() = default;
    explicit Dual(double constant) : number(constant) {}
    Dual(double value, double factor, int of, DerivativeGraph* in)
        : number(value), slope(factor), quantity(of), graph(in) {}

    /// A function of this alone.
    Dual chain(double value, double derivative) const { return {value, slope * derivative, quantity, graph}; }
};

/// A function of two.
inline Dual chain(double value, const Dual& a, double by_a, const Dual& b, double by_b) {
    if (b.quantity == none) return a.chain(value, by_a);
    if (a.quantity == none) return b.chain(value, by_b);
    const double first = a.slope * by_a;
    const double second = b.slope * by_b;
    if (a.quantity != b.quantity)
        return {value, 1, a.graph->join({a.quantity, first}, {b.quantity, second}), a.graph};
    const double sum = first + second;
    return {value, std::abs(sum) < cancellation * std::abs(first) ? 0 : sum, a.quantity, a.graph};
}

inline Dual operator+(const Dual& a, const Dual& b) { return chain(a.number + b.number, a, 1, b, 1); }
inline Dual operator-(const Dual& a, const Dual& b) { return chain(a.number - b.number, a, 1, b, -1); }
inline Dual operator-(const Dual& a) { return a.chain(-a.number, -1); }
inline Dual operator*(const Dual& a, const Dual& b) {
    return chain(a.number * b.number, a, b.number, b, a.number);
}

inline Dual reciprocal(const Dual& x) {
    const double value = reciprocal(x.number);
    return x.chain(value, value < HUGE_VAL ? -value * value : 0);
}
inline Dual inverse_beyond(const Dual& x, double threshold) {
    const double value = inverse_beyond(x.number, threshold);
    return x.chain(value, -value * value);
}
inline Dual part(const Dual& a, const Dual& b) {
    const bool finite = a.number < HUGE_VAL && b.number < HUGE_VAL;
    return chain(part(a.number, b.number), a, finite ? b.number : 0, b, finite ? a.number : 0);
}
inline Dual above(const Dual& x, double limit) { return Dual(above(x.number, limit)); }
inline Dual below(const Dual& x, double limit) { return Dual(below(x.number, limit)); }
inline Dual kept_share(const Dual& exchanged) { return exchanged.chain(kept_share(exchanged.number), -1); }
inline Dual trimmed(const Dual& x, const Dual& high) { return x.chain(trimmed(x.number, high.number), 1); }
inline bool is_always(const Dual&, double) { return false; }

inline bool is_missing(const Dual& x) { return is_missing(x.number); }
inline Dual bounded(const Dual& x) { return x.chain(bounded(x.number), std::isfinite(x.number) ? 1 : 0); }
inline Dual with_trace(const Dual& share) { return share.chain(std::max(share.number, trace_of_bypass), 1); }
inline Dual inverse_power(const Dual& x, double exponent) {
    const double value = inverse_power(x.number, exponent);
    return x.chain(value, value < HUGE_VAL ? -exponent * value / x.number : 0);
}

// The slopes of a Local and of a Tangent multiply the distance from the estimate, which is 0. So they need no
// derivatives of their own.
inline Local<Dual> temperature_on(const Curve& curve, const Dual& enthalpy) {
    const TemperatureSlope found = temperature_at(curve, enthalpy.number);
    return {enthalpy.chain(found.value, found.by_enthalpy), Dual(found.by_enthalpy)};
}
inline Local<Dual> enthalpy_on(const Curve& curve, const Dual& temperature, const Dual& vapour) {
    const EnthalpySlopes found = enthalpy_at(curve, temperature.number, vapour.number);
    return {chain(found.value, temperature, found.by_temperature, vapour, found.by_vapour),
            Dual(found.by_temperature)};
}
Tangent<Dual> tangent_of(const CurvedLaw& law, const Dual& ua, const std::array<Flow<Dual>, 2>& flows,
                         const Estimate<Dual>& at);
Dual approach_of(const CurvedLaw& law, const Dual& duty, const std::array<Flow<Dual>, 2>& flows,
                 const std::array<Dual, 2>& inlet);

inline Dual conductance(Law law, const Dual& ua, const Flow<Dual>& hot, const Flow<Dual>& cold) {
    if (ua.quantity == none && hot.capacity.quantity == none && cold.capacity.quantity == none)
        return Dual(conductance(law, ua.number, hot.capacity.number, cold.capacity.number));
    const ConductanceSlopes k = conductance_slopes(law, ua.number, hot.capacity.number, cold.capacity.number);
    return chain(k.value, ua, k.by_ua, chain(0, hot.capacity, k.by_hot_flow, cold.capacity, k.by_cold_flow),
                 1);
}

}  // namespace henkit
