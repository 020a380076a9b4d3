// The `_dmss_ragged` module: the loops of dmss/arrays.py. Rows are a dozen values long, so NumPy
// would spend most of its time on each row's set-up, or on index arrays of 8 bytes a value.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <cstring>
#include <stdexcept>

namespace nb = nanobind;

namespace {

template <typename Value>
using Vector = nb::ndarray<Value, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Numbers = Vector<const int64_t>;

void require(bool holds, const char* problem) {
    if (!holds) throw std::invalid_argument(problem);
}

void require_inside(int64_t start, int64_t length, size_t size) {
    if (length != 0 && (start < 0 || length < 0 || length > int64_t(size) - start)) {
        throw std::out_of_range("a range lies outside its array");
    }
}

void fill_offsets(Numbers lengths, Vector<int64_t> offsets) {
    require(offsets.size() == lengths.size() + 1, "there must be one offset more than lengths");
    const int64_t* length = lengths.data();
    int64_t* offset = offsets.data();
    int64_t sum = offset[0] = 0;
    for (size_t row = 0, rows = lengths.size(); row < rows; ++row) {
        offset[row + 1] = sum += length[row];
    }
}

// Calls `each(start, length, place)` for ranges that are laid end to end in `size` places.
template <typename Each>
void for_ranges(const Numbers& starts, const Numbers& lengths, size_t size, Each each) {
    require(starts.size() == lengths.size(), "starts and lengths differ in number");
    const int64_t *start = starts.data(), *length = lengths.data();
    int64_t place = 0;
    for (size_t row = 0, rows = starts.size(); row < rows; place += length[row++]) {
        require_inside(place, length[row], size);
        if (length[row]) each(start[row], length[row], place);
    }
}

void fill_ranges(Numbers starts, Numbers lengths, Vector<int64_t> indices) {
    int64_t* index = indices.data();
    for_ranges(starts, lengths, indices.size(), [=](int64_t start, int64_t length, int64_t place) {
        for (int64_t i = 0; i < length; ++i) index[place + i] = start + i;
    });
}

// The arrays come as bytes, `width` for each value.
void copy_ranges(Vector<const uint8_t> values, Numbers starts, Numbers lengths, size_t width,
                 Vector<uint8_t> copies) {
    require(width > 0, "a value takes at least one byte");
    const size_t count = values.size() / width;
    const uint8_t* from = values.data();
    uint8_t* to = copies.data();
    auto copy = [=](int64_t start, int64_t length, int64_t place) {
        require_inside(start, length, count);
        std::memcpy(to + place * width, from + start * width, length * width);
    };
    for_ranges(starts, lengths, copies.size() / width, copy);
}

template <typename Value, typename Sum>
void sum_rows(Vector<const Value> values, Numbers offsets, Vector<Sum> sums) {
    require(offsets.size() == sums.size() + 1, "there must be one offset more than rows");
    const Value* value = values.data();
    const int64_t* offset = offsets.data();
    for (size_t row = 0, rows = sums.size(), size = values.size(); row < rows; ++row) {
        require_inside(offset[row], offset[row + 1] - offset[row], size);
        Sum sum = 0;
        for (int64_t at = offset[row]; at < offset[row + 1]; ++at) sum += value[at];
        sums.data()[row] = sum;
    }
}

// A binary search without branches, which keys in no order would mispredict at every step.
void count_up_to(Numbers ascending, Numbers keys, Vector<int64_t> counts) {
    require(counts.size() == keys.size(), "there must be one count for each key");
    const int64_t *sorted = ascending.data(), *key = keys.data();
    for (size_t i = 0, count = keys.size(), size = ascending.size(); i < count; ++i) {
        size_t low = 0;
        for (size_t left = size; left > 1; left -= left / 2) {
            low += (sorted[low + left / 2 - 1] <= key[i]) * (left / 2);
        }
        counts.data()[i] = low + (size > 0 && sorted[low] <= key[i]);
    }
}

}  // namespace

NB_MODULE(_dmss_ragged, module) {
    // Without noconvert, a result would go to a converted copy of the array that is given for it.
    const auto exact = nb::arg().noconvert();
    module.def("fill_offsets", fill_offsets, exact, exact);
    module.def("fill_ranges", fill_ranges, exact, exact, exact);
    module.def("copy_ranges", copy_ranges, exact, exact, exact, exact, exact);
    module.def("sum_rows", sum_rows<uint8_t, uint64_t>, exact, exact, exact);
    module.def("sum_rows", sum_rows<uint64_t, uint64_t>, exact, exact, exact);  // hashes wrap
    module.def("sum_rows", sum_rows<double, double>, exact, exact, exact);
    module.def("count_up_to", count_up_to, exact, exact, exact);
}
