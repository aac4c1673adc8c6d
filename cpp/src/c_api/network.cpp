#include <cmath>

#include "c_api/handles.hpp"
#include "henkit/model/names.hpp"
#include "henkit/operation/operate.hpp"
#include "henkit/steady/derived.hpp"
#include "henkit/steady/rater.hpp"

namespace henkit::c_api {
namespace {

std::vector<std::string> listed(const Network& network, int which) {
    std::vector<std::string> names;
    if (which == HENKIT_MANIPULATED) {
        for (int slot : input_slots(network))
            if (slot != none) names.push_back(name_of(network, slot));
    } else if (which == HENKIT_CONTROLLED) {
        for (const auto& stream : network.streams) {
            const double flow = network.parameters[stream.mcp];
            if ((stream.banded || !std::isnan(network.parameters[stream.target])) && flow > 0 &&
                flow < HUGE_VAL)
                names.push_back(stream.name + ".outlet");
        }
    } else {
        for (std::string& name : all_names(network))
            if (is_parameter(network, slot_of(network, name)) == (which == HENKIT_PARAMETERS))
                names.push_back(std::move(name));
    }
    return names;
}

}  // namespace

Network read_network(Value document) {
    const format::Purpose purpose = format::purpose_of(document);
    format::Plant plant = format::read_plant(document, purpose);
    if (purpose == format::Purpose::problem)
        throw InputError("", "this is a design problem, not a network: its streams have no path");
    return std::move(plant.network);
}

Model::Model(Value document)
    : network(read_network(std::move(document))), plan(network), nominal(network.parameters) {
    nominal.resize(network.slots());
    Rater(network, plan).rate(nominal);
    network.check_fluids(nominal);
    nominal = with_derived(network, nominal);
}

}  // namespace henkit::c_api

using namespace henkit;
using namespace henkit::c_api;

int henkit_network_load(const char* path, henkit_network** network) {
    return created(__func__, network, [&] {
        return from_file(text_of(path, "path"), [](Value document) {
            return std::make_unique<henkit_network>(std::move(document));
        });
    });
}

int henkit_network_parse(const char* json, size_t length, henkit_network** network) {
    return created(__func__, network, [&] {
        return std::make_unique<henkit_network>(parse_json({array(json, length, "json").data(), length}));
    });
}

void henkit_network_free(henkit_network* network) { delete network; }

int henkit_network_value(const henkit_network* network, const char* name, double* value) {
    return guarded(__func__, [&] {
        double& found = required(value, "value");
        found = std::nan("");
        const Model& model = *required(network, "network").model;
        const int slot = known_slot(model.network, text_of(name, "name"));
        found = (is_parameter(model.network, slot) ? model.network.parameters : model.nominal)[slot];
        if (std::isnan(found)) throw InputError(name, "the stream has no exact target");
    });
}

int henkit_network_names(const henkit_network* network, int which, const char* const** names, size_t* count) {
    return guarded(__func__, [&] {
        const std::lock_guard lock(required(network, "network").lock);
        if (which < 0 || which >= count_of(network->lists))
            throw Failure(HENKIT_BAD_CALL, "there is no list " + std::to_string(which));
        auto& list = network->lists[which];
        if (!list) list.emplace(listed(network->model->network, which));
        list->lend(names, count);
    });
}
