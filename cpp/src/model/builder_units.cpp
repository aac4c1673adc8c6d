// What an extended network adds to its exchangers, coolers and heaters.
#include <cmath>

#include "model/builder.hpp"

namespace henkit {
namespace {

/// Turbulent flow has 0.6 to 0.9. Beyond this, a power of a flow could overflow.
constexpr double largest_film_exponent = 2;
/// Shares that should sum to 1 may exceed it by round-off.
constexpr double share_round_off = 1e-12;

/// The first key that is given, or null.
const char* first_given(std::initializer_list<std::pair<bool, const char*>> keys) {
    const auto found = std::ranges::find(keys, true, &std::pair<bool, const char*>::first);
    return found == keys.end() ? nullptr : found->second;
}

const char* new_key(const Description::Stream& from) {
    return first_given({{from.after.has_value(), "after"}, {from.flow.has_value(), "flow"}});
}

const char* new_key(const Description::Exchanger& from) {
    return first_given({{from.u.has_value(), "u"},
                        {from.fouling.has_value(), "fouling"},
                        {from.hot_film.has_value(), "hot_film"},
                        {from.cold_film.has_value(), "cold_film"}});
}

const char* new_key(const Description::UtilityUnit& from) {
    return first_given({{from.min_duty.has_value(), "min_duty"}, {from.holds_target, "holds_target"}});
}

}  // namespace

void NetworkBuilder::find_extension() {
    const auto search = [&](Kind kind, const auto& items) {
        for (int index = 0; net_.extension.empty() && index < count_of(items); ++index)
            if (const char* key = new_key(items[index]))
                net_.extension = net_.place_of({kind, index}) + "." + key;
    };
    search(Kind::stream, from_.streams);
    search(Kind::exchanger, from_.exchangers);
    search(Kind::utility_unit, from_.utility_units);
    if (mass() && !net_.extension.empty()) throw InputError(net_.extension, "is for heat networks");
}

void NetworkBuilder::extend_exchanger(int index) {
    item_ = {Kind::exchanger, index};
    const Description::Exchanger& from = from_.exchangers[index];
    if (!from.area) {
        if (from.u || from.fouling) fail(from.u ? "u" : "fouling", "needs `area`");
        return;
    }
    net_.exchangers[index].area = parameter(Field::area, *from.area);
    net_.exchangers[index].fouling = parameter(Field::fouling, from.fouling.value_or(0));
}

void NetworkBuilder::extend_utility_unit(int index) {
    item_ = {Kind::utility_unit, index};
    const Description::UtilityUnit& from = from_.utility_units[index];
    Network::UtilityUnit& unit = net_.utility_units[index];
    unit.min_duty = parameter(Field::min_duty, from.min_duty.value_or(0));
    unit.holds_target = from.holds_target;
    if (!unit.holds_target) return;
    const Network::Stream& stream = net_.stream_of(unit.pass);
    if (unit.pass.outlet != stream.pass.outlet)
        fail("holds_target",
             "it must be the last unit of the path of " + stream.name + ", outside any split");
    if (!stream.banded && std::isnan(net_.parameters[stream.target]))
        fail("holds_target", stream.name + " has no target");
}

void NetworkBuilder::add_films() {
    std::vector<double> capacities;
    net_.capacities(net_.parameters, capacities);
    for (item_ = {Kind::exchanger, 0}; item_.index < count_of(net_.exchangers); ++item_.index) {
        const Description::Exchanger& from = from_.exchangers[item_.index];
        Network::Exchanger& exchanger = net_.exchangers[item_.index];
        for (int side : {0, 1}) {
            const std::optional<Description::Film>& film = side == 0 ? from.hot_film : from.cold_film;
            const std::string key = side == 0 ? "hot_film" : "cold_film";
            if (!film) continue;
            if (!(film->share >= 0 && film->share <= 1))
                fail(key + ".share", "must be from 0 to 1, not " + number_text(film->share));
            if (!(film->exponent >= 0 && film->exponent <= largest_film_exponent))
                fail(key + ".exponent", "must be from 0 to 2, not " + number_text(film->exponent));
            const Network::Pass& pass = exchanger.pass[side];
            const double reference =
                film->flow.value_or(capacities[pass.flow] / net_.stream_of(pass).heat_capacity);
            if (!(reference >= 1 / max_magnitude && reference <= max_magnitude))
                fail(key + ".flow", (film->flow ? "must be a finite number above 0, not "
                                                : "is needed, since the file's flow through this side is ") +
                                        number_text(reference));
            exchanger.films[side] = {film->share, film->exponent, reference};
        }
        if (const double sum = exchanger.films[0].share + exchanger.films[1].share; sum > 1 + share_round_off)
            fail("cold_film.share",
                 "the shares of the two films sum to " + number_text(sum) + ", which is above 1");
    }
}

}  // namespace henkit
