#pragma once

#include <algorithm>
#include <map>
#include <optional>

#include "henkit/common/errors.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

/// From a description to a network. Every step throws InputError with the place and the cause.
class NetworkBuilder {
  public:
    NetworkBuilder(const Description& description, Network& network) : from_(description), net_(network) {}

    void build();

  private:
    using Item = Network::Item;
    using Kind = Item::Kind;
    using NodeKind = Network::Node::Kind;

    bool mass() const { return from_.medium == Medium::mass; }
    [[noreturn]] void fail(const std::string& key, const std::string& cause) const;

    /// Makes `item` the owner of the parameters that follow.
    template <class Entry>
    Entry& enter(std::vector<Entry>& entries, Kind kind, const std::string& name, Side side = Side::hot) {
        item_ = {kind, count_of(entries)};
        Entry& entry = entries.emplace_back();
        entry.name = name;
        if constexpr (requires { entry.side; }) entry.side = side;
        const bool control = std::ranges::any_of(name, [](unsigned char c) { return c < 32 || c == 127; });
        if (name.empty() || name.size() > max_name_length || control)
            fail("",
                 "a name needs 1 to " + std::to_string(max_name_length) + " bytes and no control characters");
        const auto [known, fresh] = net_.items_.emplace(name, item_);
        if (!fresh) fail("", "the name is already taken by " + net_.place_of(known->second));
        return entry;
    }

    // builder.cpp
    int parameter(Field field, double value);
    void add(const Description::Stream& from);
    void add(const Description::Utility& from);
    void add(const Description::Exchanger& from);
    void add(const Description::UtilityUnit& from);
    void add(const Description::Split& from);
    int add_node(NodeKind kind, int unit, int flow);
    int add_flow(int parent, int slot, int stream);
    void trace(int index);
    int follow(const Description::Path& path, Item owner, int node, int flow, int depth);
    void require_all_placed();
    void link();
    void assign_lines();
    void add_latent_duties();
    void add_jaeschke(int index);

    // builder_streams.cpp
    void link_streams();
    void mark_closed_loops();
    template <class Has, class Take>
    void inherit(const char* what, Has has, Take take);
    void add_fluid(int index);
    void add_vapour(int index);
    void require_anchors();

    // builder_units.cpp
    void find_extension();
    void extend_exchanger(int index);
    void extend_utility_unit(int index);
    void add_films();

    const Description& from_;
    Network& net_;
    Item item_{};
    std::vector<std::vector<int>> branch_ends_;
    std::multimap<double, int> fluids_by_cp_;  ///< to find a fluid that another stream has too
};

}  // namespace henkit
