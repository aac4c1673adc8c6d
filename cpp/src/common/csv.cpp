#include "henkit/common/csv.hpp"

#include <algorithm>
#include <cmath>

#include "common/decimal.hpp"
#include "common/parallel.hpp"

namespace henkit {
namespace {

constexpr std::size_t cells_a_piece = 1 << 12;

char* write_text(char* at, std::string_view text, bool quoted) {
    if (!quoted) return std::ranges::copy(text, at).out;
    *at++ = '"';
    for (const char letter : text) {
        if (letter == '"') *at++ = '"';
        *at++ = letter;
    }
    *at++ = '"';
    return at;
}

std::string_view text_of(const CsvColumn& column, std::size_t row) {
    return column.numbers ? column.nan : column.texts[column.codes ? column.codes[row] : row];
}

/// `buffer` is room to write in, which grows as need be.
std::string csv_piece(std::span<const CsvColumn> columns, std::size_t first, std::size_t last,
                      std::string& buffer) {
    std::size_t used = 0;
    for (std::size_t row = first; row < last; ++row) {
        for (const CsvColumn& column : columns) {
            const bool is_number = column.numbers && !std::isnan(column.numbers[row]);
            const std::string_view text = is_number ? std::string_view() : text_of(column, row);
            const std::size_t room = used + decimal_room + 2 * text.size();
            if (buffer.size() < room) buffer.resize(2 * room);
            char* at = buffer.data() + used;
            at = is_number ? write_decimal(at, column.numbers[row]) : write_text(at, text, column.quoted);
            *at++ = ',';
            used = static_cast<std::size_t>(at - buffer.data());
        }
        buffer[used - 1] = '\n';
    }
    return buffer.substr(0, used);
}

}  // namespace

std::vector<std::string> csv_rows(std::span<const CsvColumn> columns, std::size_t rows, int threads) {
    if (columns.empty()) return {};
    const std::size_t rows_a_piece = std::max<std::size_t>(cells_a_piece / columns.size(), 1);
    std::vector<std::string> pieces((rows + rows_a_piece - 1) / rows_a_piece);
    for_chunks(pieces.size(), 1, threads, {}, [&]() -> RangeWorker {
        return [&, buffer = std::string()](std::size_t piece, std::size_t) mutable {
            const std::size_t first = piece * rows_a_piece;
            pieces[piece] = csv_piece(columns, first, std::min(first + rows_a_piece, rows), buffer);
        };
    });
    return pieces;
}

}  // namespace henkit
