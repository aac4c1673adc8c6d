#include "synthesis/moves.hpp"

#include <algorithm>

#include "synthesis/pricing.hpp"

namespace henkit {
namespace {

enum class Move { add_match, remove_match, toggle_utility, shift_stage, rewire, swap_matches, trade_streams };
/// How often each is drawn, in percent. Adding leads, since pricing drops idle units by itself.
constexpr int move_shares[] = {32, 10, 12, 13, 14, 11, 8};
/// Draws of a unit, for one that is not a utility's.
constexpr int max_draws = 5;

Move move_at(int percent) {
    int move = 0;
    for (; percent >= move_shares[move]; ++move) percent -= move_shares[move];
    return static_cast<Move>(move);
}

std::uint8_t byte(int value) { return static_cast<std::uint8_t>(value); }
bool passes(const Unit& unit, int stream) { return unit.hot == stream || unit.cold == stream; }
bool in_stages(const Unit& unit) { return unit.stage != Unit::at_the_end; }

}  // namespace

Mover::Mover(const Superstructure& problem, std::uint64_t seed, std::uint64_t run)
    : problem_(problem),
      random_(seed * 0x9e3779b97f4a7c15ULL + run),
      may_meet_(problem.size(), problem.size()),
      partners_(problem.size()),
      utilities_(problem.size()) {
    for (int hot = 0; hot < problem.size(); ++hot) {
        for (int cold = 0; cold < problem.size(); ++cold) {
            if (problem.rules(hot, cold) == Superstructure::Rule::required) required_.emplace_back(hot, cold);
            may_meet_(hot, cold) = problem.may_meet(hot, cold);
            if (!may_meet_(hot, cold)) continue;
            (problem.is_utility(cold) ? utilities_ : partners_)[hot].push_back(cold);
            (problem.is_utility(hot) ? utilities_ : partners_)[cold].push_back(hot);
        }
    }
    for (int stream = 0; stream < problem.size(); ++stream)
        if (!problem.is_utility(stream)) streams_.push_back(stream);
}

int Mover::partner_of(int stream) {
    return partners_[stream].empty() ? none : partners_[stream][pick(count_of(partners_[stream]))];
}

/// Leaves a free stage beside each one. Now and then units slide to their latest stage, so that those of
/// unrelated streams meet in another order.
void Mover::spread(Structure& structure) {
    const auto matches = std::span(structure).first(std::ranges::count_if(structure, in_stages));
    const int last = matches.empty() ? 0 : std::min(problem_.stages - 1, matches.back().stage + 1);
    if (pick(2) == 0) {
        for (Unit& unit : matches) unit.stage = byte(last - unit.stage);
        normalise(problem_, structure);
        for (Unit& unit : matches) unit.stage = byte(last - unit.stage);
    }
    for (Unit& unit : matches) unit.stage = byte(2 * unit.stage + 1);
    top_ = 2 * last + 2;
}

/// Mostly at, or just beside, a unit of one of its streams.
void Mover::choose_stage(const Structure& structure, Unit& unit) {
    int seen = 0, stage = pick(top_ + 1);
    const bool anywhere = pick(4) == 0;
    for (const Unit& other : structure)
        if (!anywhere && &other != &unit && in_stages(other) &&
            (other.hot == unit.hot || other.cold == unit.cold) && pick(++seen) == 0)
            stage = other.stage + (problem_.splits ? pick(3) - 1 : 2 * pick(2) - 1);
    unit.stage = byte(std::clamp(stage, 0, top_));
}

void Mover::add_match(Structure& structure, int one, int other) {
    if (other == none) return;
    const bool hot_first = problem_.streams[one].side == Side::hot;
    Unit unit{0, byte(hot_first ? one : other), byte(hot_first ? other : one),
              problem_.with_trays && (!problem_.with_areas || pick(2) == 0)};
    choose_stage(structure, unit);
    structure.push_back(unit);
}

/// A random unit of a stream, among the first `spared` of the structure.
void Mover::remove_on(Structure& structure, int stream, bool utility, int spared) {
    int seen = 0, chosen = none;
    for (int u = 0; u < std::min(spared, count_of(structure)); ++u)
        if (passes(structure[u], stream) && !(utility && in_stages(structure[u])) && pick(++seen) == 0)
            chosen = u;
    if (chosen != none) structure.erase(structure.begin() + chosen);
}

void Mover::toggle_utility(Structure& structure, int stream) {
    if (utilities_[stream].empty()) return;
    const int utility = utilities_[stream][pick(count_of(utilities_[stream]))];
    const bool hot = problem_.streams[stream].side == Side::hot;
    const Unit unit{Unit::at_the_end, byte(hot ? stream : utility), byte(hot ? utility : stream)};
    if (std::erase(structure, unit) > 0) return;
    if (pick(2) == 0) remove_on(structure, stream, true, count_of(structure));
    structure.push_back(unit);
}

void Mover::rewire(Structure& structure, Unit& unit) {
    const bool keeps_hot = pick(2) == 0;
    const int partner = partner_of(keeps_hot ? unit.hot : unit.cold);
    if (partner == none) return;
    (keeps_hot ? unit.cold : unit.hot) = byte(partner);
    if (pick(2) == 0) choose_stage(structure, unit);
    if (pick(2) == 0) remove_on(structure, partner, true, count_of(structure));
}

/// Two streams of one side take each other's units.
void Mover::trade_streams(Structure& structure, int stream) {
    const int across = partner_of(stream), other = across == none ? none : partner_of(across);
    if (other == none) return;
    for (Unit& unit : structure)
        for (std::uint8_t* end : {&unit.hot, &unit.cold})
            *end = byte(*end == stream ? other : *end == other ? stream : *end);
    std::erase_if(structure, [&](const Unit& unit) { return !may_meet_(unit.hot, unit.cold); });
}

void Mover::change_once(Structure& structure) {
    const int count = count_of(structure), stream = streams_[pick(count_of(streams_))];
    const Move move = move_at(pick(100));
    Unit* unit = nullptr;
    for (int tries = 0; tries < max_draws && count > 0 && (!unit || !in_stages(*unit)); ++tries)
        unit = &structure[pick(count)];
    if (move == Move::add_match || !unit || !in_stages(*unit)) {
        const int partner = partner_of(stream);
        add_match(structure, stream, partner);
        for (int end : {stream, partner})
            if (end != none && pick(2) == 0) remove_on(structure, end, pick(2) == 0, count_of(structure) - 1);
    } else if (move == Move::remove_match) {
        structure.erase(structure.begin() + (unit - structure.data()));
    } else if (move == Move::toggle_utility) {
        if (problem_.with_trays && problem_.with_areas) unit->trays = !unit->trays;
        toggle_utility(structure, stream);
    } else if (move == Move::shift_stage) {
        choose_stage(structure, *unit);
    } else if (move == Move::rewire) {
        rewire(structure, *unit);
    } else if (move == Move::swap_matches) {
        Unit& other = structure[pick(count)];
        if (!in_stages(other)) return;
        if (other.cold != unit->cold && other.hot != unit->hot) std::swap(unit->cold, other.cold);
        if (other.cold == unit->cold || other.hot == unit->hot || pick(2) == 0)
            std::swap(unit->stage, other.stage);
    } else {
        trade_streams(structure, stream);
    }
}

bool Mover::keeps_rules(const Structure& structure) const {
    return std::ranges::all_of(structure, [&](const Unit& unit) { return may_meet_(unit.hot, unit.cold); }) &&
           std::ranges::all_of(required_, [&](const auto& pair) {
               return std::ranges::any_of(structure, [&](const Unit& unit) {
                   return unit.hot == pair.first && unit.cold == pair.second;
               });
           });
}

bool Mover::change(Structure& structure) {
    spread(structure);
    for (int changes = pick(3) > 0 ? 1 : pick(3) > 0 ? 2 : 3; changes > 0; --changes) change_once(structure);
    return keeps_rules(structure) && normalise(problem_, structure);
}

bool Mover::start(Structure& structure) {
    structure.clear();
    for (const auto& [hot, cold] : required_) {
        const bool utility = problem_.is_utility(hot) || problem_.is_utility(cold);
        structure.push_back({utility ? Unit::at_the_end : byte(pick(problem_.stages)), byte(hot), byte(cold),
                             problem_.with_trays});
    }
    // No utility finishes a rich stream, so half of the starts give each the solvent that reaches lowest.
    if (problem_.streams.back().role == Superstructure::Role::solvent && pick(2) == 0) {
        for (int rich : streams_) {
            if (problem_.streams[rich].side != Side::hot || partners_[rich].empty()) continue;
            const int lean = std::ranges::max(partners_[rich], {},
                                              [&](int other) { return problem_.force(0, rich, other); });
            structure.push_back({byte(problem_.stages - 1), byte(rich), byte(lean), problem_.with_trays});
        }
    }
    return keeps_rules(structure) && normalise(problem_, structure);
}

}  // namespace henkit
