#include "henkit/common/csv.hpp"

#include <algorithm>

#include "bindings.hpp"

namespace henkit::bindings {
namespace {

using CsvNumbers = py::array_t<double, py::array::c_style>;
using CsvCodes = py::array_t<std::uint8_t, py::array::c_style>;

/// They live as long as the tuple does.
std::vector<std::string_view> views_of_texts(const py::tuple& texts) {
    std::vector<std::string_view> views(texts.size());
    for (std::size_t i = 0; i < views.size(); ++i) {
        py::ssize_t size = 0;
        const char* text = PyUnicode_AsUTF8AndSize(PyTuple_GET_ITEM(texts.ptr(), i), &size);
        if (!text) throw py::error_already_set();
        views[i] = {text, static_cast<std::size_t>(size)};
    }
    return views;
}

/// Of (array or None, texts, quoted). With numbers, the one text is that for NaN.
CsvColumn csv_column(const py::tuple& given, std::size_t rows) {
    const py::object array = given[0];
    CsvColumn column;
    column.texts = views_of_texts(given[1].cast<py::tuple>());
    column.quoted = given[2].cast<bool>();
    if ((array.is_none() ? column.texts.size() : py::len(array)) != rows)
        throw py::value_error("the columns of a table differ in length");
    if (py::isinstance<CsvNumbers>(array)) {
        column.numbers = array.cast<CsvNumbers>().data();
        column.nan = column.texts.at(0);
    } else if (py::isinstance<CsvCodes>(array)) {
        column.codes = array.cast<CsvCodes>().data();
        if (rows > 0 && *std::max_element(column.codes, column.codes + rows) >= column.texts.size())
            throw py::value_error("a code has no text");
    } else if (!array.is_none()) {
        throw py::type_error("a column is a contiguous array of float64 or uint8");
    }
    return column;
}

}  // namespace

void register_csv(py::module_& module) {
    module.def(
        "write_csv", [](const py::function& write, const py::tuple& given, std::size_t rows, int threads) {
            std::vector<CsvColumn> columns;
            for (const py::handle column : given)
                columns.push_back(csv_column(column.cast<py::tuple>(), rows));
            for (const std::string& piece : without_gil([&] { return csv_rows(columns, rows, threads); }))
                write(py::memoryview::from_memory(piece));
        });
}

}  // namespace henkit::bindings
