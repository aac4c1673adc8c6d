#pragma once

#include <random>
#include <vector>

#include "henkit/synthesis/superstructure.hpp"

namespace henkit {

/// Random changes of a structure. They may leave a stream short or a unit idle, which pricing mends.
class Mover {
  public:
    /// Keeps a reference. The same two numbers give the same changes on every platform.
    Mover(const Superstructure& problem, std::uint64_t seed, std::uint64_t run);

    /// False if the result is not in the superstructure.
    bool change(Structure& structure);
    /// The required matches alone, at random stages; it may have to be asked again.
    bool start(Structure& structure);

    /// From 0 up to 1.
    double chance() { return static_cast<double>(random_() >> 11) * 0x1p-53; }
    int pick(int count) { return static_cast<int>(random_() % static_cast<std::uint64_t>(count)); }

  private:
    void spread(Structure& structure);
    void change_once(Structure& structure);
    void add_match(Structure& structure, int hot, int cold);
    void choose_stage(const Structure& structure, Unit& unit);
    void remove_on(Structure& structure, int stream, bool utility, int spared);
    void toggle_utility(Structure& structure, int stream);
    void rewire(Structure& structure, Unit& unit);
    void trade_streams(Structure& structure, int stream);
    int partner_of(int stream);
    bool keeps_rules(const Structure& structure) const;

    const Superstructure& problem_;
    std::mt19937_64 random_;
    Matrix<char> may_meet_;
    std::vector<std::vector<int>> partners_, utilities_;
    std::vector<int> streams_;
    std::vector<std::pair<int, int>> required_;
    int top_ = 0;  ///< the latest stage, once they are spread
};

}  // namespace henkit
