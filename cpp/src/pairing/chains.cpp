#include "henkit/pairing/chains.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "henkit/common/lists.hpp"

namespace henkit {
namespace {

/// Inputs with equal patterns can be joined in very many ways; it tries this many.
constexpr int max_joinings = 2000;
/// After so many structures that were not admitted, it gives up.
constexpr int max_rejections = 2000;

/// Inputs of which one acts at a time.
struct Chain {
    /// An input with the limits that it is at while one before it, or after it, acts.
    struct Member {
        int input;
        std::array<int, 2> limit;
    };
    std::vector<Member> members;
    /// By region: -1 if the chain is spent at its front, 1 at its back, 0 if a member acts.
    std::vector<std::int8_t> state;

    bool reaches(int end) const { return std::ranges::find(state, end) != state.end(); }

    Chain turned() const {
        Chain other{{members.rbegin(), members.rend()}, state};
        for (Member& member : other.members) std::swap(member.limit[0], member.limit[1]);
        for (std::int8_t& entry : other.state) entry = static_cast<std::int8_t>(-entry);
        return other;
    }
    /// With the end at which it saturates as this one.
    Chain facing(int end) const { return reaches(end) ? *this : turned(); }

    /// Whether `next`, read in this direction, is at its front exactly when this one is not spent at its
    /// back.
    bool continues_in(const Chain& next, int direction) const {
        for (std::size_t r = 0; r < state.size(); ++r)
            if ((state[r] == 1) == (direction * next.state[r] == -1)) return false;
        return true;
    }
    void append(const Chain& next) {
        members.insert(members.end(), next.members.begin(), next.members.end());
        for (std::size_t r = 0; r < state.size(); ++r)
            if (state[r] == 1) state[r] = next.state[r];
    }
};

class Search {
  public:
    Search(const Matrix<double>& orders, const SearchLimits& limits,
           const Admission<std::vector<Loop>>& admission)
        : orders_(orders), limits_(limits), admission_(admission), clock_(limits) {}

    LoopsResult run(const Matrix<std::int8_t>& table) {
        std::vector<Chain> chains;
        for (int input = 0; input < table.columns; ++input) {
            Chain& chain = chains.emplace_back(Chain{{{input, {-1, 1}}}, {}});
            for (int region = 0; region < table.rows; ++region) chain.state.push_back(table(region, input));
        }
        join(chains);
        if (joinings_ >= max_joinings) clock_.stop();
        result_.status = clock_.finish(best_, open_bound_);
        if (skipped_bound_ < best_) {
            result_.status.proved = false;
            result_.status.bound = std::min(result_.status.bound, skipped_bound_);
        }
        result_.status.nodes += nodes_;
        if (result_.found) result_.conflict = {};
        return std::move(result_);
    }

  private:
    void join(const std::vector<Chain>& chains) {
        if (joinings_ >= max_joinings || (joinings_ > 0 && clock_.tick())) return;
        const auto twofold =
            std::ranges::find_if(chains, [](const Chain& c) { return c.reaches(-1) && c.reaches(1); });
        if (twofold == chains.end()) return pair(chains);
        const int own = static_cast<int>(twofold - chains.begin());
        bool joined = false;
        for (const Chain& head : {*twofold, twofold->turned()}) {
            for (int other = 0; other < count_of(chains) && head.reaches(0); ++other) {
                for (int direction : {1, -1}) {
                    if (other == own || !head.continues_in(chains[other], direction) ||
                        !chains[other].reaches(0))
                        continue;
                    std::vector<Chain> fewer = chains;
                    fewer[own] = head;
                    fewer[own].append(direction == 1 ? chains[other] : chains[other].turned());
                    fewer.erase(fewer.begin() + other);
                    join(fewer);
                    joined = true;
                }
            }
        }
        if (!joined) fail({Conflict::Kind::two_limits, {own}}, chains);
    }

    void fail(Conflict conflict, const std::vector<Chain>& chains) {
        ++joinings_;
        if (result_.conflict.kind != Conflict::Kind::absent) return;
        result_.conflict = {conflict.kind, {}, conflict.outputs, conflict.region};
        for (int chain : conflict.inputs)
            for (const auto& member : chains[chain].members)
                if (conflict.region < 0 || &member == &chains[chain].members.front())
                    result_.conflict.inputs.push_back(member.input);
    }

    int nearest_member(const Chain& chain, int output) const {
        const auto order = [&](const Chain::Member& member) { return orders_(output, member.input); };
        return static_cast<int>(std::ranges::min_element(chain.members, {}, order) - chain.members.begin());
    }

    void pair(const std::vector<Chain>& chains) {
        Matrix<std::int8_t> table(chains.empty() ? 1 : count_of(chains[0].state), count_of(chains));
        Matrix<double> orders(orders_.rows, table.columns);
        for (int c = 0; c < table.columns; ++c) {
            for (int region = 0; region < table.rows; ++region) table(region, c) = chains[c].state[region];
            for (int output = 0; output < orders.rows; ++output)
                orders(output, c) =
                    orders_(output, chains[c].members[nearest_member(chains[c], output)].input);
        }
        const auto admit = [&](const SplitRange& structure,
                               SearchClock& clock) -> std::optional<std::vector<int>> {
            double sum = 0;
            for (int output = 0; output < orders.rows; ++output)
                sum += orders(output, structure.primaries[output]);
            if (sum >= best_) return std::nullopt;  // it only ends the inner search, and is dropped below
            auto at_fault = admission_(loops_of(chains, structure), clock);
            if (at_fault) ++rejections_;
            if (at_fault && rejections_ >= max_rejections) clock.stop();
            return at_fault;
        };
        const SplitRangeResult paired =
            pair_split_range(table, orders, 1, {clock_.seconds_left(), limits_.poll},
                             admission_ ? admit : Admission<SplitRange>{});
        nodes_ += paired.status.nodes;
        if (table.columns == orders_.columns) open_bound_ = paired.status.bound;
        if (paired.structures.empty()) {
            fail(paired.conflict, chains);
        } else {
            ++joinings_;
        }
        if (!paired.structures.empty() && paired.relative_order < best_) {
            best_ = paired.relative_order;
            result_.found = true;
            result_.loops = loops_of(chains, paired.structures[0]);
        }
        if (!paired.status.proved) skipped_bound_ = std::min(skipped_bound_, paired.status.bound);
        if (paired.status.stopped) clock_.stop();
    }

    std::vector<Loop> loops_of(const std::vector<Chain>& chains, const SplitRange& structure) const {
        std::vector<Loop> loops;
        for (int output = 0; output < orders_.rows; ++output) {
            Chain whole = chains[structure.primaries[output]].facing(1);
            const int primary = nearest_member(whole, output);
            if (const int second = structure.secondaries[output]; second >= 0)
                whole.append(chains[second].facing(-1));
            const auto& members = whole.members;
            Loop& loop = loops.emplace_back(Loop{members[primary].input, {}});
            for (int step : {1, -1}) {
                const int ahead = step == 1 ? 1 : 0;
                for (int m = primary + step; m >= 0 && m < count_of(members); m += step)
                    loop.handovers.push_back({members[m - step].input, members[m - step].limit[ahead],
                                              members[m].input, members[m].limit[1 - ahead]});
            }
        }
        return loops;
    }

    const Matrix<double>& orders_;
    const SearchLimits& limits_;
    const Admission<std::vector<Loop>>& admission_;
    SearchClock clock_;
    int joinings_ = 0;
    int rejections_ = 0;
    std::size_t nodes_ = 0;
    double best_ = HUGE_VAL;
    double open_bound_ = 0;
    double skipped_bound_ = HUGE_VAL;
    LoopsResult result_;
};

}  // namespace

LoopsResult pair_loops(const Matrix<std::int8_t>& table, const Matrix<double>& orders,
                       const SearchLimits& limits, const Admission<std::vector<Loop>>& admission) {
    return Search(orders, limits, admission).run(table);
}

}  // namespace henkit
