#pragma once

#include <array>
#include <vector>

#include "henkit/common/lists.hpp"
#include "henkit/model/network.hpp"

namespace henkit {

/// The unknowns of the steady equations, and which follows from which. First come the network's nodes.
/// Then, between each two units of a stream that has a duty, comes the latent heat drawn so far.
struct Unknowns {
    explicit Unknowns(const Network& network);

    /// A unit's place in the queue for a stream's latent heat.
    struct Draw {
        int stream = none;
        int before = none, after = none;  ///< unknowns; none at the ends of the queue
        double scale = 1;  ///< the heat in one of their units, which makes them like temperatures
    };
    /// A unit whose rows depend on the unknowns: a potential limits it, it holds a target, it draws on latent
    /// heat, or it lies on a curve. A stream stands for its link, if that has a curve at either end.
    struct Nonlinear {
        Network::Item unit;
        std::array<Draw, 2> draws{};                   ///< by side; a cooler or heater has only the first
        std::array<int, 2> curved_inlets{none, none};  ///< by side: the nodes at which its tangent is taken

        bool is_curved() const { return curved_inlets[0] != none || curved_inlets[1] != none; }
    };

    Lists<int> upstream;  ///< as the network's, and then the `before` of each draw
    std::vector<Nonlinear> nonlinear;
    std::vector<int> nonlinear_at;  ///< for each unknown: the nonlinear unit that it leaves, or none
};

}  // namespace henkit
