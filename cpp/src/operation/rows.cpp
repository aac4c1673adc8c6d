// The pattern of the operating LP, which is the same for every scenario.
#include <algorithm>

#include "henkit/operation/operating_lp.hpp"

namespace henkit {

class RowBuilder {
    /// A longer sum for a temperature is replaced by a column of its own. Otherwise n units on a stream
    /// would give n^2 entries.
    static constexpr std::size_t longest_sum = 8;

    struct Share {
        int column, flow;
        double sign;
    };
    using Sum = std::vector<Share>;

  public:
    explicit RowBuilder(OperatingLp& model) : model_(model), net_(model.network) {}

    void build() {
        const int exchangers = count_of(net_.exchangers), streams = count_of(net_.streams);
        for (int slot = 0; net_.medium == Medium::mass && slot < count_of(net_.fields); ++slot)
            if (net_.fields[slot] == Field::intercept) model_.intercepts_.push_back(slot);
        for (int s = 0; s < streams; ++s)
            if (net_.streams[s].duty != none) model_.stores.push_back({s});
        const bool missable = model_.goal_ == OperatingLp::Goal::shortfall;
        for (const auto& unit : net_.utility_units) model_.offsets_ += net_.is_limited(unit);
        model_.offsets_ = net_.has_curves() ? exchangers + model_.offsets_ : 0;
        model_.first_miss_ = model_.fixed_end();
        model_.misses_ = missable ? 2 * streams + count_of(model_.stores) : 0;
        columns_ = model_.first_miss_ + model_.misses_;
        for (const auto& stream : net_.streams)
            model_.link_columns.push_back(stream.after == none ? none : columns_++);
        for (int unit = 0; unit < model_.units(); ++unit) {
            const auto* utility = unit < exchangers ? nullptr : &net_.utility_units[unit - exchangers];
            const bool limited = !utility || net_.is_limited(*utility);
            model_.transfer_limit_of.push_back(limited ? rows_ : none);
            if (!limited) continue;
            add(rows_, {{unit, none, -1}}, 1);
            if (net_.has_curves()) {
                add(rows_, {{model_.offset_column(rows_), none, 1}}, 1);
            } else if (utility && utility->utility != none) {
                add(rows_, {{model_.utility_column(utility->utility), none, 1}}, sign_of(utility->side));
            }
            if (missable && utility && utility->min_duty != none) add_breach(utility->min_duty, 1);
            if (!utility && net_.exchangers[unit].intercept != none)
                add(rows_, {{model_.intercept_column(net_.exchangers[unit].intercept), none, 1}}, -1);
            model_.choices.push_back({count_of(model_.transfer_limits), unit, -1});
            model_.transfer_limits.push_back({unit, rows_++, true});
        }
        std::vector<Sum> temperatures(net_.nodes.size());
        for (int node = 0; node < count_of(net_.nodes); ++node)
            temperatures[node] = shortened(follow(node, temperatures));
        for (int s = 0; s < streams; ++s) {
            add(rows_, temperatures[net_.streams[s].pass.outlet], 1);
            if (missable)
                add(rows_,
                    {{model_.first_miss_ + 2 * s, none, 1}, {model_.first_miss_ + 2 * s + 1, none, -1}}, 1);
            model_.outlet_rows.push_back(rows_++);
        }
        for (int s = 0; s < streams; ++s)
            if (const int source = net_.streams[s].after; source != none)
                link(s, temperatures[net_.streams[source].pass.outlet], missable);
        for (int store = 0; store < count_of(model_.stores); ++store) draw_on(store, missable);
        compress();
    }

  private:
    /// The row  outlet before it + change - inlet = 0.
    void link(int index, const Sum& outlet, bool missable) {
        add(rows_, outlet, 1, weight_of(model_.units() + index, Side::hot));
        add(rows_, {{model_.supply_column(index), none, 1}, {model_.link_columns[index], none, -1}}, 1);
        if (missable && net_.streams[index].in_closed_loop)
            for (double sign : {1, -1}) add_breach(net_.streams[index].change, sign);
        model_.balance_rows_.push_back(rows_++);
    }

    void add_breach(int slot, double sign) {
        model_.breaches.push_back({columns_, slot});
        add(rows_, {{columns_++, none, sign}}, 1);
    }

    int weight_of(int tangent, Side side) const {
        return net_.has_curves() ? 2 * tangent + index_of(side) : none;
    }

    /// A row for the latent heat that is left after each unit.
    void draw_on(int index, bool missable) {
        using Kind = Network::Node::Kind;
        OperatingLp::Store& store = model_.stores[index];
        const auto& stream = net_.streams[store.stream];
        Sum left{{model_.store_column(index), none, 1}};
        for (int at = stream.pass.inlet; at <= stream.pass.outlet; ++at) {
            const Network::Node& node = net_.nodes[at];
            if (node.kind != Kind::exchanger && node.kind != Kind::utility_unit) continue;
            const double sign = node.side == stream.side ? -1 : 1;
            left.push_back({column_of(node), count_of(net_.flows) + index, sign});
            left = shortened(left);
            add(rows_, left, 1);
            if (node.kind == Kind::exchanger) model_.choices.push_back({node.unit, rows_, 1});
            store.units.push_back(column_of(node));
            store.rows.push_back(rows_++);
        }
        // The last row is the one that a target holds at zero.
        add(rows_, left, 1);
        if (missable) add(rows_, {{model_.first_miss_ + 2 * count_of(net_.streams) + index, none, -1}}, 1);
        store.rows.push_back(rows_++);
    }

    void add(int row, const Sum& sum, double sign, int slope = none) {
        for (const Share& share : sum)
            model_.terms_.push_back({row, share.column, share.flow, slope, sign * share.sign});
    }

    int column_of(const Network::Node& node) const {
        return node.kind == Network::Node::Kind::exchanger ? node.unit
                                                           : count_of(net_.exchangers) + node.unit;
    }

    /// A node's temperature. On the way, it puts a unit's inlet into its transfer limit.
    Sum follow(int index, const std::vector<Sum>& temperatures) {
        using Kind = Network::Node::Kind;
        const Network::Node& node = net_.nodes[index];
        if (node.kind == Kind::supply) {
            const int linked = model_.link_columns[node.unit];
            return {{linked == none ? model_.supply_column(node.unit) : linked, none, 1}};
        }
        if (node.kind == Kind::mixer) {
            // The mixed flow has taken all duties inside the split, whose nodes come just before.
            Sum sum = temperatures[net_.splits[node.unit].pass.inlet];
            for (int inside = index - 1; is_branch(net_.nodes[inside].flow, net_.splits[node.unit]); --inside)
                if (net_.nodes[inside].kind != Kind::mixer)
                    sum.push_back(
                        {column_of(net_.nodes[inside]), node.flow, sign_of(net_.nodes[inside].side)});
            return sum;
        }
        Sum sum = temperatures[net_.upstream[index][0]];
        const int transfer = model_.transfer_limit_of[column_of(node)];
        const bool through_line =
            net_.medium == Medium::mass && node.kind == Kind::exchanger && node.side == Side::cold;
        const int slope =
            through_line ? net_.exchangers[node.unit].slope : weight_of(column_of(node), node.side);
        if (transfer != none) add(transfer, sum, -sign_of(node.side), slope);
        sum.push_back({column_of(node), node.flow, sign_of(node.side)});
        return sum;
    }

    bool is_branch(int flow, const Network::Split& split) const {
        for (; flow != none; flow = net_.flows[flow].parent) {
            const int branch = net_.flows[flow].slot - split.first_fraction;
            if (branch >= 0 && branch < split.branches) return true;
        }
        return false;
    }

    Sum shortened(Sum sum) {
        if (sum.size() <= longest_sum) return sum;
        const Sum column{{columns_++, none, 1}};
        add(rows_, sum, 1);
        add(rows_, column, -1);
        model_.balance_rows_.push_back(rows_++);
        return column;
    }

    /// Turns the terms' rows into entries of the pattern, and rows into variables.
    void compress() {
        Lp& lp = model_.lp;
        auto& terms = model_.terms_;
        std::ranges::sort(terms, {}, [](const auto& term) { return std::pair(term.column, term.entry); });
        auto term = terms.begin();
        for (int column = 0; column < columns_; ++column) {
            for (int row = none; term != terms.end() && term->column == column; ++term) {
                if (term->entry != row) lp.pattern.push(term->entry);
                row = term->entry;
                term->entry = count_of(lp.pattern.items) - 1;
            }
            lp.pattern.close();
        }
        lp.rows = rows_;
        for (auto& transfer : model_.transfer_limits) transfer.row += columns_;
        for (int& row : model_.outlet_rows) row += columns_;
        for (int& row : model_.balance_rows_) row += columns_;
        for (auto& store : model_.stores)
            for (int& row : store.rows) row += columns_;
        for (auto& choice : model_.choices)
            if (choice.sign > 0) choice.zero += columns_;
    }

    OperatingLp& model_;
    const Network& net_;
    int rows_ = 0, columns_ = 0;
};

OperatingLp::OperatingLp(const Network& net, Goal goal)
    : network(net), scale(net.exchangers.size() + net.utility_units.size()), goal_(goal) {
    RowBuilder(*this).build();
    if (goal != Goal::cost) return;
    lp.tie.assign(net.exchangers.size(), -1);
    lp.tie.resize(scale.size(), 1);
    // Equal duties may leave the level of a closed loop open. It runs as cold as it can if it must give heat
    // to something, and otherwise as hot.
    std::vector<char> gives(net.streams.size());
    for (const auto& exchanger : net.exchangers) gives[net.flows[exchanger.pass[0].flow].stream] = true;
    for (const auto& unit : net.utility_units)
        if (unit.side == Side::hot && net.is_limited(unit)) gives[net.flows[unit.pass.flow].stream] = true;
    for (int s = 0; s < count_of(net.streams); ++s) {
        if (!net.streams[s].in_closed_loop) continue;
        bool loop_gives = gives[s];
        for (int at = net.streams[s].after; at != s && !loop_gives; at = net.streams[at].after)
            loop_gives = gives[at];
        lp.tie.resize(link_columns[s], 0);
        lp.tie.push_back(loop_gives ? 1 : -1);
    }
}

}  // namespace henkit
