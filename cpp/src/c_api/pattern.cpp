#include "c_api/pattern.hpp"

#include <cwctype>
#include <optional>
#include <string>

namespace henkit::c_api {
namespace {

/// Removes the first character, with the bytes that continue it. Characters sort as their bytes do.
std::string_view take_character(std::string_view& text) {
    std::size_t length = 1;
    while (length < text.size() && (text[length] & 0xC0) == 0x80) ++length;
    const std::string_view character = text.substr(0, length);
    text.remove_prefix(length);
    return character;
}

/// Whether the set at the start of `pattern`, which it removes, has the character. Empty if it is never
/// closed.
std::optional<bool> take_set(std::string_view& pattern, std::string_view character) {
    std::string_view rest = pattern.substr(1);
    const bool negated = rest.starts_with('!') || rest.starts_with('^');
    rest.remove_prefix(negated);
    bool found = false;
    // A ] that comes first is a member.
    while (!rest.empty()) {
        if (const auto end = rest.find(":]", 2); rest.starts_with("[:") && end != rest.npos) {
            const std::wctype_t kind = std::wctype(std::string(rest.substr(2, end - 2)).c_str());
            found |= character.size() == 1 && std::iswctype(static_cast<unsigned char>(character[0]), kind);
            rest.remove_prefix(end + 2);
        } else {
            const std::string_view low = take_character(rest);
            const bool is_range = rest.size() > 1 && rest[0] == '-' && rest[1] != ']';
            rest.remove_prefix(is_range);
            const std::string_view high = is_range ? take_character(rest) : low;
            found |= low <= character && character <= high;
        }
        if (rest.starts_with(']')) {
            pattern = rest.substr(1);
            return found != negated;
        }
    }
    return std::nullopt;
}

/// Removes one character from each, and says whether they agree.
bool take_match(std::string_view& pattern, std::string_view& name) {
    const std::string_view character = take_character(name);
    if (pattern.starts_with('['))
        if (const auto found = take_set(pattern, character)) return *found;
    const std::string_view wanted = take_character(pattern);
    return wanted == "?" || wanted == character;
}

}  // namespace

bool matches_pattern(std::string_view pattern, std::string_view name) {
    // After a mismatch, the last star takes one more character. Earlier stars need never take more.
    std::optional<std::string_view> after_star;
    std::string_view not_taken;
    while (!name.empty()) {
        if (pattern.starts_with('*')) {
            pattern.remove_prefix(1);
            after_star = pattern;
            not_taken = name;
        } else if (pattern.empty() || !take_match(pattern, name)) {
            if (!after_star) return false;
            take_character(not_taken);
            pattern = *after_star;
            name = not_taken;
        }
    }
    return pattern.find_first_not_of('*') == pattern.npos;
}

}  // namespace henkit::c_api
