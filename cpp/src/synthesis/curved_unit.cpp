#include "synthesis/curved_unit.hpp"

#include <algorithm>

namespace henkit {
namespace {

double plain(double x) { return x; }
double plain(const Jet& x) { return x.value; }

/// One side from the unit's hot end to its cold end, so that its enthalpy falls.
template <class T>
class Descent {
  public:
    Descent(const Curve& curve, const T& start, const T& end)
        : curve_(curve),
          start_(start),
          end_(end),
          change_(end - start),
          index_(piece_at_enthalpy(curve, plain(start))) {}

    const CurvePiece& piece() const { return curve_.pieces[index_]; }
    bool zoned() const { return curve_.zoned; }
    bool has_corner() const { return index_ > 0 && piece().enthalpy > plain(end_); }
    /// The share of the duty at which it leaves its present piece.
    double corner_value() const { return (piece().enthalpy - plain(start_)) / plain(change_); }
    T corner() const { return (T(piece().enthalpy) - start_) / change_; }
    void pass_corner() { --index_; }

    T temperature(const T& share) const {
        const T x = enthalpy(share);
        const auto [value, slope] = temperature_in(piece(), plain(x));
        const double ratio_squared = 1 + 2 * piece().bend * (plain(x) - piece().enthalpy);
        return composed(x, value, slope, -slope * piece().bend / ratio_squared);
    }
    /// The square of dT/ds is the first of these over the second, which is linear in s.
    T rate_squared() const { return change_ * change_ * T(piece().slope * piece().slope); }
    T cp_ratio_squared(const T& share) const {
        return T(1.0) + T(2 * piece().bend) * (enthalpy(share) - T(piece().enthalpy));
    }

  private:
    /// A fixed end may lie within round-off of the approach, so it is taken as it stands.
    T enthalpy(const T& share) const { return plain(share) == 1 ? end_ : start_ + change_ * share; }

    const Curve& curve_;
    T start_;
    T end_;
    T change_;
    int index_;
};

double inverse_mean_of(Mean mean, double a, double b) { return 1 / mean_of(mean, a, b).value; }

/// With f = 1 / M, and the shares p and q = 1 - p and the curvature k of `MeanSlopes`:
///     f_a = -f p / a,     f_aa = f (p^2 + p - k) / a^2,     f_ab = f (p q + k) / (a b).
Jet inverse_mean_of(Mean mean, const Jet& a, const Jet& b) {
    const auto [value, p, k] = mean_of(mean, a.value, b.value);
    const double q = 1 - p;
    Jet f(1 / value);
    f.add_slopes(a, -f.value * p / a.value);
    f.add_slopes(b, -f.value * q / b.value);
    f.add_product(a, a, f.value * (p * p + p - k) / (2 * a.value * a.value));
    f.add_product(b, b, f.value * (q * q + q - k) / (2 * b.value * b.value));
    f.add_product(a, b, f.value * (p * q + k) / (a.value * b.value));
    return f;
}

/// Goes along a unit from point to point, and adds up the two sums of the header.
template <class T>
class UnitWalk {
  public:
    UnitWalk(const CurvedUnit& unit, const std::array<T, 4>& ends)
        : unit_(unit),
          hot_(unit.hot, ends[0], ends[1]),
          cold_(unit.cold, ends[3], ends[2]),
          difference_(hot_.temperature(share_) - cold_.temperature(share_)),
          zone_difference_(difference_),
          inside_(plain(difference_) > unit.approach) {}

    std::optional<CurvedUnit::Measures<T>> measures() {
        CurvedUnit::Measures<T> found{};
        for (int section = 0; section < CurvedUnit::sections; ++section) {
            const double end = (section + 1.0) / CurvedUnit::sections;
            crowding_ = T(0.0);
            while (Descent<T>* turning = next_to_turn(end)) {
                advance(turning->corner());
                if (!inside_) return {};
                if (turning->zoned()) end_zone();
                turning->pass_corner();
            }
            advance(T(end));
            if (!inside_) return {};
            found.rooms[section] = T(1.0) / crowding_;
        }
        end_zone();
        found.inverse_mean = inverse_mean_;
        return found;
    }

  private:
    Descent<T>* next_to_turn(double before) {
        const double hot = hot_.has_corner() ? hot_.corner_value() : before;
        const double cold = cold_.has_corner() ? cold_.corner_value() : before;
        if (!(std::min(hot, cold) < before)) return nullptr;
        return hot <= cold ? &hot_ : &cold_;
    }

    /// Above 0 where the hot side falls the faster. It is linear in the share.
    T imbalance(const T& share) const {
        return hot_.rate_squared() * cold_.cp_ratio_squared(share) -
               cold_.rate_squared() * hot_.cp_ratio_squared(share);
    }

    /// Within the present pieces, by way of the least difference if that lies between.
    void advance(const T& to) {
        if (hot_.piece().bend != 0 || cold_.piece().bend != 0) {
            const T before = imbalance(share_);
            const T after = imbalance(to);
            if (plain(before) > 0 && plain(after) < 0)
                step(share_ + (to - share_) * before / (before - after));
        }
        step(to);
    }

    void step(const T& to) {
        const T next = hot_.temperature(to) - cold_.temperature(to);
        const T approach(unit_.approach);
        inside_ = inside_ && plain(next) > unit_.approach;
        crowding_ = crowding_ + (to - share_) / ((difference_ - approach) * (next - approach));
        share_ = to;
        difference_ = next;
    }

    void end_zone() {
        const T inverse = inverse_mean_of(unit_.mean, zone_difference_, difference_);
        inverse_mean_ = inverse_mean_ + (share_ - zone_share_) * inverse;
        zone_share_ = share_;
        zone_difference_ = difference_;
    }

    const CurvedUnit& unit_;
    Descent<T> hot_;
    Descent<T> cold_;
    T share_{0.0};
    T difference_;
    T zone_share_{0.0};
    T zone_difference_;
    bool inside_;
    T crowding_{0.0};  ///< one over the room, so far
    T inverse_mean_{0.0};
};

}  // namespace

std::optional<CurvedUnit::Measures<double>> CurvedUnit::at(const Ends& ends) const {
    return UnitWalk<double>(*this, ends).measures();
}

CurvedUnit::Measures<Jet> CurvedUnit::slopes_at(const Ends& ends) const {
    const std::array arguments{Jet(ends[0], 0), Jet(ends[1], 1), Jet(ends[2], 2), Jet(ends[3], 3)};
    // Should its round-off differ from that of `at`, the zeros make the barrier stall, still inside.
    return UnitWalk<Jet>(*this, arguments).measures().value_or(Measures<Jet>{});
}

}  // namespace henkit
