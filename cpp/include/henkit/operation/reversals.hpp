/// The cheapest mode of one scenario.
///
/// The operating LP keeps the hot inlet of every unit the hotter one. A real unit can also stand idle with
/// its inlets reversed, or run short of latent heat. So the true optimum is that of the LP with, for each
/// unit,
///
///     0 <= Q <= K * force   or   Q = 0 and force <= 0,
///
/// and a like choice for latent heat: an LP with complementarity conditions. The search finds a feasible mode
/// (feasible_mode.hpp), flips the choices that sit on the border between their sides and have a price, and
/// proves the result (certificate.hpp). If it runs out of time or nodes, or its steps stall, it returns the
/// best mode so far as not `finished`.
#pragma once

#include <memory>

#include "henkit/common/search.hpp"
#include "henkit/operation/optimizer.hpp"

namespace henkit {

class ChoiceLp;

/// When a unit may stand idle with its inlets reversed.
enum class Reversal { if_needed, if_cheaper };

struct ReversalSettings {
    Reversal when = Reversal::if_cheaper;
    double seconds = std::numeric_limits<double>::infinity();  ///< for one scenario
    std::size_t nodes = std::numeric_limits<std::size_t>::max();
};

struct ModeResult {
    bool feasible = false;
    /// The search finished: there is no better operation of the kind asked for, or none at all.
    bool finished = false;
    /// By how much, in the LP's units, another mode may be cheaper. It is not worked out for a forward
    /// optimum that is accepted `if_needed`; see ModeSearch::forward_doubt.
    double doubt = 0;
};

/// A workspace, like the optimizer whose reference it keeps.
class ModeSearch {
  public:
    explicit ModeSearch(Optimizer& optimizer);
    ~ModeSearch();

    /// For the loaded scenario. If it is feasible, the optimizer is left solved in the best mode found.
    /// Throws as Optimizer::solve does.
    ModeResult run(const ReversalSettings& settings);
    /// Stops at the first feasible mode.
    ModeResult any_feasible(const ReversalSettings& settings);
    /// With the optimizer at the forward optimum: a bound on what other modes may save.
    double forward_doubt();

  private:
    std::vector<int> find_open_choices();
    bool within_force_ranges() const;
    ModeResult cheapest(const ReversalSettings& settings);
    ChoiceLp& loaded_choice_lp();
    ModeResult find_feasible(SearchClock& clock);
    double gain_of(int choice) const;
    std::vector<int> on_border(bool priced) const;
    bool adopt_if_cheaper(const Mode& mode);
    void descend(SearchClock& clock);
    void break_ties(const std::vector<int>& tied, SearchClock& clock);

    Optimizer& optimizer_;
    OperatingLp& model_;
    std::unique_ptr<ChoiceLp> relaxed_;
    std::vector<Range> forces_;
    std::vector<int> open_;
    Mode best_;
    Basis best_basis_;
    double least_ = 0;
};

/// For a loaded LP that another solver is given: switches off the coolers and heaters, and starves the
/// exchangers, for which the cheapest operation does so. The exchangers with valves stay forward.
void release_exhausted_units(OperatingLp& model);

}  // namespace henkit
