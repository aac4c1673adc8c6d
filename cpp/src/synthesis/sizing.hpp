#pragma once

#include <span>
#include <vector>

#include "synthesis/barrier.hpp"

namespace henkit {

/// Some streams with all their units: a part of a structure that can be sized alone.
struct Part {
    Structure units;
    std::vector<int> streams;  ///< without the utilities
    bool limited = false;      ///< by `max_hot_utility`, which only the whole structure can be
};

/// Chooses the duties, fractions and solvent flows of a structure for the least cost. A stream that has no
/// utility to finish it may fall short of its target at a steep price, so that every structure has a cost.
class Sizer {
  public:
    struct Outcome {
        double cost = Superstructure::unlimited;
        std::vector<int> idle_units, short_streams;
        std::vector<double> hot_utility;  ///< by period
        bool over_limit = false;
        /// Otherwise the sizes are feasible, but the least cost may be lower, and no stream need be short.
        bool converged = false;
    };

    /// Keeps a reference.
    explicit Sizer(const Superstructure& superstructure);

    /// For the search: less precise, and with any number of trays from 1 on. The cost is infinite if the
    /// barrier finds no start.
    Outcome estimate(const Part& part);
    /// Adds the part's units, with whole trays, to a design. False if none costs less than `cutoff`.
    bool finish(const Part& part, double cutoff, Design& design);

    /// The size of a stream's costs.
    double worth(int stream) const { return worth_[stream]; }

  private:
    /// The forms of one side of a unit in one period.
    struct SideForms {
        int inlet, outlet, span, flow;  ///< `flow` is none unless it is chosen
    };
    struct UnitForms {
        int duty;
        std::array<SideForms, 2> sides;
    };
    struct Miss {
        int stream, form;
    };

    Outcome solve(const Part& part, std::span<const Range> trays, double precision);
    void order_units(const Part& part);
    void add_variables(const Part& part, std::span<const Range> trays);
    void add_settings(int stream, int period, double loads);
    void follow_stages(int stream, int period);
    void follow_utilities(int stream, int period, int taken);
    void add_unit(int unit, Range trays);
    void add_hot_limit(int period);
    const Superstructure::CostLaw& law_of(const Unit& unit) const;
    int form(double constant, std::initializer_list<std::pair<int, double>> forms);
    int form_of(int variable, double factor = 1, double constant = 0);
    /// The units of a stream's group that starts at `first`: those of one stage.
    std::span<const int> group(int stream, int first) const;
    UnitForms& served(int unit, int period) { return served_[unit * periods_ + period]; }
    void write(const Part& part, Design& design);
    void rate(Design::Sized& sized, const Design& design) const;

    const Superstructure& problem_;
    const int periods_;
    std::vector<double> worth_;
    std::vector<double> tolerance_;  ///< the load by which a stream's miss is measured
    std::vector<double> room_;       ///< how far a solvent's composition can rise
    Matrix<char> finishes_;
    Barrier program_;
    const Part* part_ = nullptr;
    double scale_ = 1;
    std::vector<std::vector<int>> along_;  ///< each stream's units from its supply on
    std::vector<UnitForms> served_;
    std::vector<int> ceilings_, excesses_;
    Matrix<int> solvent_flows_;  ///< forms, periods by streams
    std::vector<Miss> misses_;
};

}  // namespace henkit
