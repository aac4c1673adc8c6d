/// Glob patterns, as POSIX has them in fnmatch and Windows does not.
#pragma once

#include <string_view>

namespace henkit::c_api {

/// `*` is any text, and `?` any one character of UTF-8. `[ab]`, `[a-c]` and `[[:digit:]]` are one of a set,
/// and
/// `[!ab]` or `[^ab]` one that is not. Nothing escapes, and a `[` that is never closed stands for itself.
bool matches_pattern(std::string_view pattern, std::string_view name);

}  // namespace henkit::c_api
