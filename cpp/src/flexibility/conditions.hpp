#pragma once

#include <cmath>
#include <memory>
#include <optional>

#include "henkit/flexibility/index.hpp"
#include "henkit/operation/reversals.hpp"

namespace henkit {

/// What operation asks of a plant's duties: each row is `matrix * unknowns + constant`, in temperature. The
/// pattern is the same for all parameters, and the unknowns are free.
class Conditions {
  public:
    enum class Sense : char { absent, not_negative, zero };
    /// How a parameter enters.
    enum class Role {
        ignored,
        constant,  ///< the constants are affine in it
        eases,     ///< it enters the matrix, and more of it never hurts
        hinders,   ///< the same, and less of it never hurts
        matrix,
    };

    virtual ~Conditions() = default;

    /// Takes the numbers from a complete state, with these choices released.
    virtual void load(std::span<const double> state, const Mode& idle) = 0;
    virtual Role role_of(int slot) const = 0;
    /// A mode in which the plant can be operated, if there is one.
    virtual std::optional<Mode> reversal_at(std::span<const double>) { return std::nullopt; }

    /// For a plant with curves: whether `operate` finds a way, with the mode and the least miss. The
    /// conditions are then the tangents at that operation, or at the one that misses least.
    struct Trial {
        bool operable;
        Mode idle{};
        double shortfall = 0;
    };
    virtual std::optional<Trial> try_on_curves(std::span<const double>) { return std::nullopt; }

    int rows() const { return count_of(limits); }
    int unknowns() const { return pattern.size(); }
    /// Of the rows, at these unknowns.
    std::vector<double> values_at(std::span<const double> x) const;
    /// An LP with the unknowns as its first columns, and neither costs nor bounds yet.
    Lp started_lp() const;

    Lists<int> pattern;  ///< the rows of each unknown
    std::vector<double> value, constant;
    std::vector<Sense> sense;
    std::vector<Limit> limits;
    std::vector<int> missable;  ///< the rows that ask for zero, and that the unknowns may not reach
    double scale = 1;           ///< the size of the temperatures
};

/// The plant of `operate`. Both keep references to their arguments.
std::unique_ptr<Conditions> installed_conditions(const Network& network, const Backend& backend);
/// Throws InputError for units in series on a branch, between which isothermal mixing fixes no temperature,
/// and for curves.
std::unique_ptr<Conditions> approach_conditions(const Network& network, double min_approach);

/// An LP that is solved again and again, with the backend's help where it is large or the steps stall.
class WarmLp {
  public:
    WarmLp(Lp problem, const Backend& backend);
    WarmLp(const WarmLp&) = delete;

    /// Whether it has an optimum; no cost here is unbounded. Throws Unsolved if it stalls even from cold.
    bool solve();

    Lp lp;
    Simplex simplex;

  private:
    const Backend& backend_;
    bool started_ = false;
};

}  // namespace henkit
