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
