// The parser's events fill a Value. Its own tree would sort the keys or take quadratic time, and would
// drop a key that is given twice.
#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <nlohmann/json.hpp>
#include <system_error>

#include "c_api/document.hpp"
#include "common/portable.hpp"

namespace henkit::c_api {
namespace {

using Json = nlohmann::json;

[[noreturn]] void refuse_size() {
    throw InputError("", "is larger than the limit of " + std::to_string(max_json_bytes >> 20) + " MiB");
}

class Collector {
  public:
    explicit Collector(std::string_view text) : text_(text) {}

    Value root;

    bool null() { return add({}); }
    bool boolean(bool value) { return add({value}); }
    bool number_integer(Json::number_integer_t value) { return add({static_cast<double>(value)}); }
    bool number_unsigned(Json::number_unsigned_t value) { return add({static_cast<double>(value)}); }
    bool number_float(double value, const std::string&) { return add({value}); }
    bool string(std::string& value) { return add({value}); }
    bool binary(Json::binary_t&) { return false; }
    bool start_object(std::size_t) { return open({Table{}}); }
    bool start_array(std::size_t) { return open({List{}}); }
    bool end_object() { return close(); }
    bool end_array() { return close(); }

    bool key(std::string& name) {
        std::get<Table>(open_.back().content).emplace_back(name, Value{});
        return true;
    }

    bool parse_error(std::size_t position, const std::string&, const Json::exception& error) {
        // Without the library's own code, and without the bytes that it read, which may be anything.
        std::string cause = error.what();
        cause.erase(0, cause.find("] ") + 2);
        cause = cause.substr(0, cause.find("; last read"));
        if (position > text_.size()) cause += "; is the file cut off?";
        throw InputError("", "is not valid JSON: " + cause);
    }

  private:
    bool add(Value value) {
        if (++values_ > max_json_values)
            throw InputError("", "has more than " + std::to_string(max_json_values) + " values");
        if (open_.empty()) {
            root = std::move(value);
        } else if (List* list = std::get_if<List>(&open_.back().content)) {
            list->push_back(std::move(value));
        } else {
            std::get<Table>(open_.back().content).back().second = std::move(value);
        }
        return true;
    }

    bool open(Value value) {
        if (open_.size() == format::max_depth)
            throw InputError("", "is nested more than " + std::to_string(format::max_depth) + " levels deep");
        open_.push_back(std::move(value));
        return true;
    }

    bool close() {
        Value value = std::move(open_.back());
        open_.pop_back();
        return add(std::move(value));
    }

    std::string_view text_;
    List open_;
    std::size_t values_ = 0;
};

template <class Unit>
std::string from_wide(std::string_view bytes, bool big_endian) {
    constexpr std::size_t width = sizeof(Unit);
    std::basic_string<Unit> units(bytes.size() / width, 0);
    for (std::size_t i = 0; i < units.size() * width; ++i)
        units[i / width] |= static_cast<unsigned char>(bytes[i])
                            << 8 * (big_endian ? width - 1 - i % width : i % width);
    try {
        // A path is the standard library's one converter to UTF-8 that is not deprecated.
        const std::u8string text = std::filesystem::path(units).u8string();
        if (bytes.size() % width == 0) return {text.begin(), text.end()};
    } catch (const std::runtime_error&) {
    }
    throw InputError("", "is not UTF-8 text; save it as UTF-8");
}

/// JSON starts with a byte-order mark or with ASCII, so its first bytes show UTF-16 and UTF-32.
std::optional<std::string> narrowed(std::string_view bytes) {
    using namespace std::literals;
    const std::string_view start = bytes.substr(0, 4);
    if (start == "\xFF\xFE\0\0"sv || start == "\0\0\xFE\xFF"sv)
        return from_wide<char32_t>(bytes, start[0] == 0);
    if (start.starts_with("\xFF\xFE")) return from_wide<char16_t>(bytes, false);
    if (start.starts_with("\xFE\xFF")) return from_wide<char16_t>(bytes, true);
    if (start.size() == 4 && std::ranges::count(start, 0) == 2)
        return from_wide<char16_t>(bytes, start[0] == 0);
    return std::nullopt;
}

/// Python's json module writes Infinity. The replacements are as long, so errors keep their columns.
void quote_infinities(std::string& text) {
    bool quoted = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (text[i] == '"') {
            quoted = !quoted;
        } else if (quoted) {
            i += text[i] == '\\';
        } else if (const std::string_view rest(&text[i], text.size() - i); rest.starts_with("Infinity")) {
            std::ranges::copy(std::string_view(R"(   "inf")"), &text[i]);
        } else if (rest.starts_with("-Infinity")) {
            std::ranges::copy(std::string_view(R"(   "-inf")"), &text[i]);
        }
    }
}

}  // namespace

Value parse_json(std::string_view text) {
    if (text.size() > max_json_bytes) refuse_size();
    std::optional<std::string> copy = narrowed(text);
    if (!copy && text.find("Infinity") != text.npos) copy = text;
    if (copy) {
        quote_infinities(*copy);
        text = *copy;
    }
    // The parser would take a null character for the end, and drop the rest.
    if (text.find('\0') != text.npos)
        throw InputError("", "has a null byte; a length must not count the final null");
    const std::size_t first = text.find_first_not_of(" \t\r\n", text.starts_with("\xEF\xBB\xBF") ? 3 : 0);
    if (first == text.npos) throw InputError("", "is empty");
    if (text[first] != '{')
        throw InputError("",
                         "does not begin with {, as a JSON object does. The library reads no TOML; "
                         "hk.save(network, \"plant.json\") converts it");
    Collector collector(text);
    Json::sax_parse(text.data(), text.data() + text.size(), &collector);
    return std::move(collector.root);
}

std::string read_file(const char* path) {
    const auto refuse = [] {
        throw InputError("", "cannot be read: " + std::generic_category().message(errno));
    };
    const auto close = [](std::FILE* file) { std::fclose(file); };
    const std::unique_ptr<std::FILE, decltype(close)> file(open_file(path), close);
    if (!file) refuse();
    if (size_of_file(path) > max_json_bytes) refuse_size();
    std::string text;
    char block[4096];
    while (const std::size_t count = std::fread(block, 1, sizeof block, file.get())) {
        if (text.size() + count > max_json_bytes) refuse_size();
        text.append(block, count);
    }
    if (std::ferror(file.get())) refuse();
    return text;
}

}  // namespace henkit::c_api
