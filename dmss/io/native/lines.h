// Writes columns as lines of text. Python's own formatting of a float takes several times as long.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <charconv>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace dmss {

namespace nb = nanobind;

// File names may hold lone surrogates, which strict UTF-8 refuses.
inline void append_text(std::string& line, nb::handle text) {
    Py_ssize_t size = 0;
    if (const char* letters = PyUnicode_AsUTF8AndSize(text.ptr(), &size)) {
        line.append(letters, size);
        return;
    }
    PyErr_Clear();
    if (!PyUnicode_Check(text.ptr())) throw nb::type_error("a text column holds something else");
    const auto bytes = nb::cast<nb::bytes>(text.attr("encode")("utf-8", "surrogatepass"));
    line.append(bytes.c_str(), bytes.size());
}

// One column, and the text that comes before each of its cells.
class Field {
  public:
    // From (text before, style, precision, column). The style is printf's d, f, g or s.
    Field(nb::tuple field, size_t rows) : precision_(nb::cast<int>(field[2])) {
        append_text(before_, field[0]);
        style_ = *nb::cast<nb::str>(field[1]).c_str();
        if (style_ == 's') {
            texts_ = nb::cast<nb::list>(field[3]);
        } else if (style_ == 'd') {
            integers_ = nb::cast<Numbers<int64_t>>(field[3]);
        } else {
            floats_ = nb::cast<Numbers<double>>(field[3]);
        }
        const nb::object column = field[3];
        if (nb::len(column) != rows) throw std::invalid_argument("the columns differ in length");
    }

    void append(std::string& line, size_t row, const std::string& missing) const {
        line += before_;
        if (style_ == 's') return append_text(line, texts_[row]);
        if (style_ != 'd' && std::isnan(floats_(row))) return void(line += missing);
        char digits[400];  // the largest double has 309 before the point
        const auto format = style_ == 'f' ? std::chars_format::fixed : std::chars_format::general;
        char* const end = std::end(digits);
        const auto written = style_ == 'd'
                                 ? std::to_chars(digits, end, integers_(row))
                                 : std::to_chars(digits, end, floats_(row), format, precision_);
        if (written.ec != std::errc()) throw std::invalid_argument("a number is too long");
        line.append(digits, written.ptr);
    }

  private:
    template <typename Number>
    using Numbers = nb::ndarray<const Number, nb::ndim<1>, nb::device::cpu>;

    std::string before_;
    char style_;
    int precision_;
    nb::list texts_;
    Numbers<int64_t> integers_;
    Numbers<double> floats_;
};

inline nb::list fill_lines(nb::list fields, size_t rows, nb::str ending, nb::str for_nan) {
    std::vector<Field> columns;
    for (nb::handle field : fields) columns.emplace_back(nb::cast<nb::tuple>(field), rows);
    std::string line, end, missing;
    append_text(end, ending);
    append_text(missing, for_nan);
    nb::list lines;
    for (size_t row = 0; row < rows; ++row) {
        line.clear();
        for (const Field& column : columns) column.append(line, row, missing);
        line += end;
        PyObject* text = PyUnicode_DecodeUTF8(line.data(), line.size(), "surrogatepass");
        if (!text) throw nb::python_error();
        lines.append(nb::steal(text));
    }
    return lines;
}

}  // namespace dmss
