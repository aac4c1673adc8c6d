/// A network as its file states it: names and numbers, not yet checked.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace henkit {

/// A rich stream counts as hot, a lean one as cold, and a regenerator as a cooler.
enum class Side : std::uint8_t { hot, cold };

/// What is exchanged. It decides the words in names and messages.
enum class Medium : std::uint8_t { heat, mass };

/// The sides of an exchanger that have a bypass valve.
enum class Valve : std::uint8_t { hot, cold, both, none };

struct Description {
    using Path = std::vector<std::string>;

    /// A lean stream's line with one rich stream.
    struct Equilibrium {
        std::string rich;
        double slope = 1, intercept = 0;
    };
    struct Stream {
        std::string name;
        Side side = Side::hot;
        double supply = 0, mcp = 0;
        Path path{};
        std::optional<double> target{};
        std::optional<std::pair<double, double>> band{};
        double slope = 1, intercept = 0;  ///< of a lean stream, whose `mcp` is its flow
        std::vector<Equilibrium> equilibrium{};
        std::optional<double> duty{};  ///< the latent heat of a stream that condenses or boils
    };
    struct Exchanger {
        std::string name;
        double ua = 0;  ///< or the `kya` of a packed column, or the stages of a staged one
        std::string arrangement = "counterflow";
        long long shells = 1;
        Valve valve = Valve::hot;
        double hot_bypass = 0, cold_bypass = 0, value = 1;
        bool staged = false;  ///< in a mass network: a column of equilibrium stages, not a packed one
    };
    /// A cooler, whose stream is its hot side, or a heater, whose stream is its cold side.
    struct UtilityUnit {
        std::string name;
        Side side = Side::hot;
        double duty = 0;
        std::optional<double> price{};
        double max_duty = std::numeric_limits<double>::infinity();
        std::optional<std::string> utility{};
        std::optional<double> ua{};
    };
    struct Split {
        std::string name;
        std::vector<Path> branches;
        std::optional<std::vector<double>> fractions{};
    };
    struct Utility {
        std::string name;
        Side side = Side::hot;
        double supply = 0, price = 1;
        std::optional<double> target{};
    };

    Medium medium = Medium::heat;
    std::vector<Stream> streams;
    std::vector<Exchanger> exchangers;
    std::vector<UtilityUnit> utility_units;
    std::vector<Split> splits;
    std::vector<Utility> utilities;
};

}  // namespace henkit
