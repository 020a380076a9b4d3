// The `_dmss_io` module: the loops of the spectrum readers that run for every peak or XML tag.
// Each handles only the plain case, and leaves the rest, with its error messages, to Python.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <cfloat>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lines.h"
#include "plain_xml.h"

namespace dmss {
namespace {

using Values = nb::ndarray<const double, nb::ndim<1>, nb::device::cpu>;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t'; }

// Cuts a block of lines into (line number, text, is_numeric): a run of lines that start with a
// digit is one piece, and so is every other line that is not blank. `is_numeric_line` judges
// the few lines that start with neither a digit nor a letter, or that could be "nan" or "inf".
nb::list split_lines(Text block, int64_t line, nb::callable is_numeric_line) {
    nb::list pieces;
    size_t run_start = Text::npos;
    int64_t run_line = 0;
    auto text_of = [&](size_t start, size_t end) {
        return nb::str(block.data() + start, end - start);
    };
    auto end_run = [&](size_t end) {
        if (run_start == Text::npos) return;
        pieces.append(nb::make_tuple(run_line, text_of(run_start, end), true));
        run_start = Text::npos;
    };
    for (size_t start = 0, end; start < block.size(); start = end + 1, ++line) {
        end = std::min(block.find('\n', start), block.size());
        size_t first = start, last = end;
        while (first < end && is_blank(block[first])) ++first;
        if (first == end) continue;
        bool is_numeric = is_digit(block[first]);
        const char lower = block[first] | 0x20;
        const bool is_word = lower >= 'a' && lower <= 'z' && lower != 'n' && lower != 'i';
        if (!is_numeric && !is_word) {
            nb::object verdict = is_numeric_line(text_of(first, end));
            if (verdict.is_none()) {  // a comment
                end_run(start);
                continue;
            }
            is_numeric = nb::cast<bool>(verdict);
        }
        if (!is_numeric) {
            end_run(start);
            while (is_blank(block[last - 1])) --last;
            pieces.append(nb::make_tuple(line, text_of(first, last), false));
        } else if (run_start == Text::npos) {
            run_start = first;
            run_line = line;
        }
    }
    end_run(block.size());
    return pieces;
}

// Reads an unsigned number that a blank or the line's end follows. The result is Python's, to the
// bit: a whole number under 2^53 and a power of ten up to 1e22 are exact, so one division rounds
// correctly (Clinger 1990). Python's own routine takes the other numbers.
bool read_number(const char*& at, const char* end, double& value) {
    static constexpr double powers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                        1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char* start = at;
    uint64_t whole = 0;
    int64_t digits = 0, decimals = 0;
    for (; at < end && is_digit(*at); ++at, ++digits) whole = 10 * whole + (*at - '0');
    if (at < end && *at == '.') {
        for (++at; at < end && is_digit(*at); ++at, ++decimals) whole = 10 * whole + (*at - '0');
    }
    digits += decimals;
    if (digits == 0) return false;
    auto is_at_end = [&] { return at == end || is_blank(*at) || *at == '\n'; };
    if (digits <= 15 && is_at_end()) {
        value = static_cast<double>(whole) / powers[decimals];
        return true;
    }
    while (!is_at_end()) ++at;
    const std::string word(start, at);
    value = PyOS_string_to_double(word.c_str(), nullptr, nullptr);
    if (!PyErr_Occurred()) return true;
    PyErr_Clear();
    return false;
}

// (N, 2) from lines of `m/z intensity [anything]`, or None if a line is of another form.
std::optional<nb::ndarray<nb::numpy, double>> parse_peaks(Text text) {
    std::vector<double> values;
    values.reserve(text.size() / 6);
    const char *at = text.data(), *end = at + text.size();
    auto pass_blanks = [&] {
        while (at < end && is_blank(*at)) ++at;
    };
    while (pass_blanks(), at < end) {
        if (*at != '\n') {
            double mz, intensity;
            if (!read_number(at, end, mz)) return std::nullopt;
            pass_blanks();
            if (!read_number(at, end, intensity)) return std::nullopt;
            values.push_back(mz);
            values.push_back(intensity);
            at = std::find(at, end, '\n');
        }
        if (at < end) ++at;
    }
    auto* owned = new std::vector<double>(std::move(values));
    nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<double>*>(p); });
    return nb::ndarray<nb::numpy, double>(owned->data(), {owned->size() / 2, 2}, owner);
}

// True if there are peaks, in order, all with a positive m/z up to `max_mz` and a positive
// intensity that a float holds, and if fewer than half of the steps are under `profile_step`.
bool are_tidy(Values mz_array, Values intensity_array, double max_mz, double profile_step) {
    const auto mz = mz_array.view(), intensity = intensity_array.view();
    const size_t count = mz.shape(0);
    if (count == 0 || count != intensity.shape(0) || !(mz(0) > 0 && mz(count - 1) <= max_mz)) {
        return false;
    }
    size_t small_steps = 0;
    for (size_t i = 0; i < count; ++i) {
        if (!(intensity(i) >= FLT_MIN && intensity(i) <= FLT_MAX)) return false;
        if (i == 0) continue;
        if (!(mz(i) >= mz(i - 1))) return false;
        small_steps += mz(i) - mz(i - 1) < profile_step;
    }
    return small_steps == 0 || 2 * small_steps < count - 1;
}

// mzMLb may store each value as its distance from the one before, or from the line through the two
// before. The writer allowed for rounding in the array's own type, so the order of terms matters.
template <typename Number>
void undo_prediction(nb::ndarray<Number, nb::ndim<1>, nb::device::cpu> array, bool is_linear) {
    const auto x = array.view();
    for (size_t i = 2; i < x.shape(0); ++i) {
        x(i) = is_linear ? x(i) + 2 * x(i - 1) - x(i - 2) - x(1) : x(i) + x(i - 1) - x(0);
    }
}

}  // namespace
}  // namespace dmss

namespace nb = nanobind;

NB_MODULE(_dmss_io, module) {
    module.def("split_lines", dmss::split_lines);
    module.def("parse_peaks", dmss::parse_peaks);
    module.def("parse_plain_xml", [](dmss::Text text, nb::handle element, nb::handle sub_element) {
        return dmss::PlainXml(text, element, sub_element).parse();
    });
    module.def("are_tidy", dmss::are_tidy);
    module.def("undo_prediction", dmss::undo_prediction<float>, nb::arg().noconvert(), nb::arg());
    module.def("undo_prediction", dmss::undo_prediction<double>, nb::arg().noconvert(), nb::arg());
    module.def("fill_lines", dmss::fill_lines);
}
