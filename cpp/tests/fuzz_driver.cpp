// For compilers without libFuzzer: fuzz_json RUNS FILE... makes seeded changes to the files' tokens.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);
extern int accepted;

static std::vector<std::string> tokens_of(const char* path) {
    std::ifstream file(path, std::ios::binary);
    std::vector<std::string> tokens(1);
    for (char letter = 0; file >> letter;) {
        if (std::string_view("{}[],:").find(letter) == std::string_view::npos) {
            tokens.back() += letter;
        } else {
            tokens.insert(tokens.end(), {{letter}, ""});
        }
    }
    std::erase(tokens, "");
    if (tokens.size() <= 10) throw std::runtime_error(std::string(path) + " is missing or nearly empty");
    return tokens;
}

int main(int argc, char** argv) {
    if (argc <= 2) throw std::runtime_error("usage: fuzz_json RUNS FILE...");
    const int runs = std::atoi(argv[1]);
    std::vector<std::vector<std::string>> seeds;
    for (int i = 2; i < argc; ++i) seeds.push_back(tokens_of(argv[i]));
    const char* odd[]{"0",
                      "-1",
                      "1",
                      "0.5",
                      "1e-320",
                      "1e30",
                      "1e308",
                      "1e999",
                      "\"inf\"",
                      "\"-inf\"",
                      "[]",
                      "{}",
                      "null",
                      "true",
                      "\"\"",
                      "\"\\u0000\"",
                      "\"\\ud800\"",
                      "[[[]]]",
                      "99999999999999999999"};
    std::mt19937 random(1);
    for (int run = 0; run < runs; ++run) {
        std::vector<std::string> tokens = seeds[run % seeds.size()];
        const auto any = [&]() -> std::string& { return tokens[random() % tokens.size()]; };
        // Most changes keep the syntax, or the reader would never be reached.
        const auto word = [&]() -> std::string& {
            for (;;)
                if (std::string& token = any(); token.find_first_of("{}[],:") == token.npos) return token;
        };
        for (unsigned changes = 1 + random() % 2; changes > 0; --changes) {
            const unsigned kind = random() % 10;
            if (kind < 5) word() = odd[random() % std::size(odd)];
            if (kind == 5 || kind == 6) word() = std::string(word());
            if (kind == 7) std::swap(any(), any());
            if (kind == 8) any().clear();
            if (kind == 9) any() += static_cast<char>(random());
        }
        std::vector<std::uint8_t> bytes;
        for (const std::string& token : tokens) bytes.insert(bytes.end(), token.begin(), token.end());
        if (random() % 20 == 0) bytes.resize(random() % bytes.size());
        bytes.shrink_to_fit();  // so that a read past the end is seen
        LLVMFuzzerTestOneInput(bytes.data(), bytes.size());
    }
    std::printf("%d of %d inputs were accepted\n", accepted, runs);
    return accepted > runs / 50 && accepted < runs ? EXIT_SUCCESS : EXIT_FAILURE;
}
