/// Rows of CSV, in which every number has the fewest digits that read back exactly.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace henkit {

/// Numbers; or texts, one a row; or texts among which each row's code picks.
struct CsvColumn {
    const double* numbers = nullptr;
    std::string_view nan;  ///< what is written for NaN
    std::vector<std::string_view> texts;
    const std::uint8_t* codes = nullptr;
    bool quoted = false;
};

/// The text in pieces, which do not depend on the threads.
std::vector<std::string> csv_rows(std::span<const CsvColumn> columns, std::size_t rows, int threads);

}  // namespace henkit
