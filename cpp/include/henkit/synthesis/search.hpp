#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "henkit/synthesis/superstructure.hpp"

namespace henkit {

class Pricer;

/// Minimises the annual cost, that of the units plus that of the utilities, over the structures of a
/// superstructure. Each structure is sized to its own optimum (sizing.hpp).
///
/// The method is simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983). A random change (moves.hpp) that
/// costs d more is accepted with the probability exp(-d / T), and T falls geometrically over a run. A
/// *generation* is several runs side by side, some from nothing and some from the best designs of earlier
/// generations. Unless it is stopped, its result depends on the seed and on the calls alone, not on the
/// threads.
///
/// It proves nothing; relaxation.hpp gives the bound. If it finds no design, `best` is not valid.
class StructureSearch {
  public:
    StructureSearch(Superstructure problem, std::uint64_t seed);
    ~StructureSearch();

    /// Each run tries `steps` structures, or fewer if it must cool down within `seconds`.
    void run(int runs, std::size_t steps, int threads, double seconds);
    /// Adds a structure from elsewhere to the designs, if it is in the superstructure and good enough.
    void offer(Structure structure);
    /// Ends the running generation and all later ones. It may be called from any thread, as may the rest
    /// below.
    void stop() { stopped_ = true; }

    /// The cheapest valid design, or else the nearest miss.
    Design best() const;
    /// Also of the runs that are under way, and then not yet finished.
    double lowest_cost() const { return lowest_; }
    std::size_t steps() const { return steps_; }
    const Superstructure& problem() const { return problem_; }

  private:
    class Run;
    void keep(Design design);

    const Superstructure problem_;
    const std::uint64_t seed_;
    std::uint64_t runs_ = 0;
    std::vector<std::unique_ptr<Pricer>> pricers_;
    std::vector<Design> kept_;  ///< by cost, the valid ones first
    mutable std::mutex lock_;
    std::atomic<bool> stopped_{false};
    std::atomic<double> lowest_{Superstructure::unlimited};
    std::atomic<std::size_t> steps_{0};
};

}  // namespace henkit
