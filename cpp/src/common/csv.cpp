#include "henkit/common/csv.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "common/parallel.hpp"

namespace henkit {
namespace {

constexpr std::size_t cells_a_piece = 1 << 15;
/// A sign, 17 digits, and the zeros or the exponent that go with them.
constexpr std::size_t longest_number = 32;
/// Between these a number is written without an exponent.
constexpr double least_plain = 1e-5, most_plain = 1e15;

void append_number(std::string& line, double value) {
    const double size = std::abs(value);
    const bool plain = size == 0 || (size >= least_plain && size < most_plain);
    char digits[longest_number];
    const auto format = plain ? std::chars_format::fixed : std::chars_format::scientific;
    const char* end = std::to_chars(digits, digits + longest_number, value, format).ptr;
    line.append(digits, static_cast<std::size_t>(end - digits));
}

void append_quoted(std::string& line, std::string_view text) {
    line += '"';
    for (std::size_t quote = text.find('"'); quote != text.npos; quote = text.find('"')) {
        line += text.substr(0, quote + 1);
        line += '"';
        text.remove_prefix(quote + 1);
    }
    line += text;
    line += '"';
}

void append_cell(std::string& line, const CsvColumn& column, std::size_t row) {
    if (column.numbers && !std::isnan(column.numbers[row])) return append_number(line, column.numbers[row]);
    const std::string_view text =
        column.numbers ? column.nan : column.texts[column.codes ? column.codes[row] : row];
    if (column.quoted) return append_quoted(line, text);
    line += text;
}

}  // namespace

std::vector<std::string> csv_rows(std::span<const CsvColumn> columns, std::size_t rows, int threads) {
    if (columns.empty()) return {};
    const std::size_t rows_a_piece = std::max<std::size_t>(cells_a_piece / columns.size(), 1);
    std::vector<std::string> pieces((rows + rows_a_piece - 1) / rows_a_piece);
    const RangeWorker write = [&](std::size_t piece, std::size_t) {
        std::string text;
        text.reserve(rows_a_piece * columns.size() * longest_number * 2 / 3);
        for (std::size_t row = piece * rows_a_piece; row < std::min((piece + 1) * rows_a_piece, rows);
             ++row) {
            for (const CsvColumn& column : columns) {
                append_cell(text, column, row);
                text += ',';
            }
            text.back() = '\n';
        }
        pieces[piece] = std::move(text);
    };
    for_chunks(pieces.size(), 1, threads, {}, [&] { return write; });
    return pieces;
}

}  // namespace henkit
