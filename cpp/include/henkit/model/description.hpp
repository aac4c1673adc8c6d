/// A network as its file states it: names and numbers, not yet checked.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace henkit {

enum class Side : std::uint8_t { hot, cold };

/// The sides of an exchanger that have a bypass valve.
enum class Valve : std::uint8_t { hot, cold, both, none };

struct Description {
    using Path = std::vector<std::string>;

    struct Stream {
        std::string name;
        Side side = Side::hot;
        double supply = 0, mcp = 0;
        Path path{};
        std::optional<double> target{};
        std::optional<std::pair<double, double>> band{};
    };
    struct Exchanger {
        std::string name;
        double ua = 0;
        std::string arrangement = "counterflow";
        long long shells = 1;
        Valve valve = Valve::hot;
        double hot_bypass = 0, cold_bypass = 0, value = 1;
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

    std::vector<Stream> streams;
    std::vector<Exchanger> exchangers;
    std::vector<UtilityUnit> utility_units;
    std::vector<Split> splits;
    std::vector<Utility> utilities;
};

}  // namespace henkit
