#pragma once

#include <span>
#include <vector>

#include "henkit/model/exchanger.hpp"
#include "henkit/steady/rater.hpp"

namespace henkit {

/// A rated network to first order, in terms of its slots. A parameter *pushes* on some slots with all
/// temperatures held, the pushes on temperatures spread through the network, and an output *reads* the
/// result.
class Linearisation {
  public:
    struct Entry {
        int slot;
        double value;
    };

    Linearisation(const Network& network, const Plan& plan);

    /// Rates the network anew. Flows of zero that these inputs can open become a trace, which gives the
    /// one-sided derivative. It allocates nothing.
    void move_to(std::span<const double> parameters, std::span<const int> inputs);

    /// Each adds one list.
    void add_pushes(int parameter, Lists<Entry>& out) const;
    void add_reads(int output, Lists<Entry>& out) const;
    /// No such list is longer, whatever the parameters.
    std::size_t most_pushes(int parameter) const;
    std::size_t most_reads(int output) const;

    /// The rated state; empty if a trace of flow has changed it.
    std::span<const double> state() const { return traced_ ? std::span<const double>() : state_; }
    const Elimination<Numbers>& system() const { return rater_.system_; }
    /// Smaller gains exist only because of a trace of flow.
    double least_gain() const { return traced_ ? 1e-40 : 0; }

  private:
    /// Changes of a unit's conductance and of the flows of its two sides, with all nodes held.
    struct Change {
        double conductance;
        std::array<double, 2> flow;
        double force = 0;  ///< of the driving force, by a move of the line
    };

    void add_traces(std::span<const int> inputs);
    ConductanceSlopes exchanger_slopes(int index) const;
    void push_exchanger(int index, const Change& change, Lists<Entry>& out) const;
    void push_utility(int index, double by_ua, double by_flow, double by_supply, Lists<Entry>& out) const;
    void push_flow(int flow, double change, Lists<Entry>& out) const;
    std::size_t most_flow_pushes(int flow) const;
    void push_fraction(int slot, double sign, Lists<Entry>& out) const;
    void push_line(int slot, Lists<Entry>& out) const;
    /// Turns the open list's entries for nodes from their own values to the potentials of the system.
    void close_in_potentials(bool pushes, Lists<Entry>& out) const;
    double at(int node) const { return state_[net_.temperature_slot(node)]; }
    void add_duty_reads(int unit, double weight, Lists<Entry>& out) const;
    void add_exchanger_reads(int index, double weight, Lists<Entry>& out) const;
    void add_jaeschke_reads(int branch, Lists<Entry>& out) const;
    bool limited(int unit) const { return rater_.delivery_[unit] == Rater::Delivery::limited; }

    const Network& net_;
    Rater rater_;
    std::vector<double> state_;
    bool traced_ = false;
    std::vector<char> dry_;                         ///< for each cooler and heater: its flow is only a trace
    Lists<int> nodes_of_, branches_of_, users_of_;  ///< by flow, by flow, and by utility
    std::vector<int> flow_at_;                      ///< by the slot of its mcp or fraction
    std::vector<double> untraced_;                  ///< the flows before the traces
    mutable std::vector<double> earlier_;           ///< the running sums along a branch
};

}  // namespace henkit
