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
    /// Pairs of a temperature and a property.
    using Points = std::vector<std::pair<double, double>>;

    /// A lean stream's line with one rich stream.
    struct Equilibrium {
        std::string rich;
        double slope = 1, intercept = 0;
    };
    struct Stream {
        std::string name;
        Side side = Side::hot;
        double supply = 0;            ///< not read if it comes `after` another
        std::optional<double> mcp{};  ///< or the flow of a rich or lean stream
        Path path{};
        std::optional<double> target{};
        std::optional<std::pair<double, double>> band{};
        double slope = 1, intercept = 0;  ///< of a lean stream, whose `mcp` is its flow
        std::vector<Equilibrium> equilibrium{};
        std::optional<double> duty{};  ///< the latent heat of a stream that condenses or boils

        std::optional<double> flow{};  ///< a mass flow, in place of `mcp`; it goes with one of the next three
        std::optional<double> cp{};
        std::optional<Points> cp_points{};
        std::optional<Points> enthalpy{};
        bool named_fluid =
            false;  ///< the enthalpy points are those of a real fluid, and hold only between their ends
        std::optional<double> vapour{};      ///< of a supply at a change of phase
        std::optional<std::string> after{};  ///< the stream at whose outlet it begins
        double change = 0;                   ///< the step in temperature from that outlet
        double flow_share = 1;               ///< of that stream's flow, if it has none of its own
    };
    /// One side's share of an exchanger's clean resistance, which varies as flow^-exponent.
    struct Film {
        double share = 0;
        double exponent = 0.8;
        std::optional<double> flow{};  ///< at which it has that share; by default, the side's own
    };
    struct Exchanger {
        std::string name;
        double ua = 0;  ///< or the `kya` of a packed column, or the stages of a staged one
        std::string arrangement = "counterflow";
        long long shells = 1;
        Valve valve = Valve::hot;
        double hot_bypass = 0, cold_bypass = 0, value = 1;
        bool staged = false;  ///< in a mass network: a column of equilibrium stages, not a packed one

        std::optional<double> u{};  ///< with `area`, in place of `ua`
        std::optional<double> area{};
        std::optional<double> fouling{};
        std::optional<Film> hot_film{};
        std::optional<Film> cold_film{};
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
        std::optional<double> min_duty{};
        bool holds_target = false;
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
