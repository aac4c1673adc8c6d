#include "henkit/common/errors.hpp"

#include <cstdio>
#include <cstdlib>

namespace henkit {

std::string number_text(double value) {
    char text[32];
    for (int digits = 15; digits <= 17; ++digits) {
        std::snprintf(text, sizeof text, "%.*g", digits, value);
        if (std::strtod(text, nullptr) == value) break;
    }
    return value != value ? "nan" : text;
}

}  // namespace henkit
