/// The operating LP with room for both sides of every choice.
///
/// Each choice gets a column w >= 0 that takes up the part of its unit's slack which the forward mode
/// forbids. For a reversal the row becomes force - duty + w >= 0. The plant is then this LP together with,
/// for each choice, the complementarity condition
///
///     w = 0  (forward)   or   zero = 0 and row = 0  (switched).
///
/// Over a polytope, each parameter has two further columns: how far it lies above and below a point inside.
#pragma once

#include <array>

#include "henkit/operation/simplex.hpp"
#include "operation/cube.hpp"
#include "operation/polytope.hpp"

namespace henkit {

/// The choices that can be switched, or that cannot be forward, with driving forces in these ranges.
std::vector<int> open_choices(const OperatingLp& model, std::span<const Range> forces);

/// A mode with some choices on their other side.
Mode flipped(const Mode& mode, std::vector<int> choices);

class ChoiceLp {
  public:
    /// The variables that are zero on one side of a choice; the second may be `none`.
    using Zeros = std::array<int, 2>;

    /// For one scenario at a time. Keeps a reference.
    explicit ChoiceLp(OperatingLp& model);
    /// For all scenarios in a polytope, which holds `centre`.
    ChoiceLp(OperatingLp& model, const Cube& cube, const Polytope& shape, std::vector<double> centre);
    ChoiceLp(const ChoiceLp&) = delete;

    /// Takes the model's numbers, and leaves it in the forward mode. No complementarity is imposed, and the
    /// ranges of the driving forces bound the variables. The polytope's sides move in by `inset`.
    void load(std::span<const Range> forces, double inset = 0);
    /// Starts from a basis of the operating LP in a mode.
    void start_from(const Basis& basis, const Mode& mode);

    Zeros zeros(int choice, bool switched) const;
    /// Of the variables that are zero on that side, the largest in the last solution.
    double excess(int choice, bool switched) const;
    /// Whether a variable is one of the polytope's.
    bool is_parameter(int variable) const { return variable >= first_parameter_ && variable < lp.columns(); }

  private:
    /// A parameter takes the place of a variable's bounds through the row `variable - factor * parameter`.
    struct Link {
        OperatingLp::Bound bound;
        Range range;
    };

    ChoiceLp(OperatingLp& model, std::vector<Link> links, std::vector<Affine> sides,
             std::vector<double> centre);
    static std::vector<Link> links_of(OperatingLp& model, const Cube& cube);
    Lp build();
    int variable(int of_model) const;
    int link_row(int link) const { return lp.columns() + model_.lp.rows + link; }
    void bound_choice(int choice, Range force);
    void bound_parameters(double inset);

    OperatingLp& model_;
    const std::vector<Link> links_;
    const std::vector<Affine> sides_;
    const std::vector<double> centre_;
    const int first_choice_, first_parameter_;
    const double unit_;         ///< a parameter's column is a distance in the cube times this
    std::vector<int> sources_;  ///< the model's entry for each entry of the model's columns, or none

  public:
    Lp lp;
    Simplex simplex;
    std::vector<int> open;  ///< see `open_choices`
};

}  // namespace henkit
