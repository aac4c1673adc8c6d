#include "henkit/model/names.hpp"

#include <algorithm>
#include <cstring>

#include "c_api/handles.hpp"

namespace henkit::c_api {

Names::Names(std::vector<std::string> texts) : texts_(std::move(texts)) {
    for (const std::string& text : texts_) pointers_.push_back(text.c_str());
}

void Names::lend(const char* const** names, std::size_t* count) const {
    required(count, "count") = pointers_.size();
    required(names, "names") = pointers_.data();
}

int known_slot(const Network& network, const std::string& name) {
    const int slot = slot_of(network, name);
    if (slot != none) return slot;
    // Among those with the same owner or the same key, since there may be millions.
    const std::size_t dot = name.rfind('.');
    const std::string owner = dot == name.npos ? "" : name.substr(0, dot + 1);
    const bool owned = dot != name.npos && network.find(name.substr(0, dot));
    const std::vector<std::string> names =
        all_names(network, owned || owner.empty() ? "" : name.substr(dot + 1));
    std::vector<std::string_view> related;
    for (const std::string& other : names)
        if ((!owned || other.starts_with(owner)) && related.size() < 2000) related.push_back(other);
    throw InputError(name, "the network has no such parameter or result" + suggestion(name, related));
}

int parameter_slot(const Network& network, const std::string& name) {
    const int slot = known_slot(network, name);
    if (is_parameter(network, slot)) return slot;
    throw InputError(name, slot < count_of(network.parameters)
                               ? "cannot be set: the last branch takes what the others leave"
                               : "is a result and cannot be set");
}

}  // namespace henkit::c_api

using namespace henkit;
using namespace henkit::c_api;

int henkit_find(const char* const* names, size_t count, const char* name, size_t* position) {
    return guarded(__func__, [&] {
        const auto list = array(names, count, "names");
        const std::string wanted = text_of(name, "name");
        size_t& found = required(position, "position");
        for (found = 0; found < count; ++found)
            if (wanted == text_of(list[found], "an entry of names")) return;
        const std::vector<std::string_view> known(names, names + std::min<size_t>(count, 2000));
        throw InputError(wanted, "is not in the list" + suggestion(wanted, known));
    });
}
