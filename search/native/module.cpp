// The `_dmss_native` module. Every index is checked here, so that no array can crash a routine.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "native.h"

namespace nb = nanobind;

namespace dmss {
namespace {

template <typename T>
using Array = nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using TextArray = Array<const uint8_t>;
using NumberArray = Array<const int64_t>;

template <typename T>
Span<T> span(const Array<T>& array) {
    return {array.data(), static_cast<int64_t>(array.size())};
}

// Hands a column to NumPy without copying it.
nb::ndarray<nb::numpy, int64_t> to_numpy(Column& column) {
    auto* owned = new Column(std::move(column));
    nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<Column*>(pointer); });
    return {owned->data(), {owned->size()}, owner};
}

void require(bool holds, const char* rule) {
    if (!holds) throw std::invalid_argument(rule);
}

void require_ranges(Numbers starts, Numbers lengths, int64_t size) {
    require(starts.size == lengths.size, "starts and lengths must pair up");
    for (int64_t i = 0; i < starts.size; ++i) {
        require(starts[i] >= 0 && lengths[i] >= 0 && lengths[i] <= size - starts[i],
                "a range lies outside its array");
    }
}

void require_offsets(Numbers offsets, int64_t size) {
    require(offsets.size > 0 && offsets[0] == 0 && offsets[offsets.size - 1] == size &&
                std::is_sorted(offsets.data, offsets.data + offsets.size),
            "offsets must rise from 0 to the size of their array");
}

nb::tuple bind_first_occurrences(TextArray text, NumberArray starts, NumberArray counts,
                                 int64_t width, uint64_t base) {
    require(width >= 0, "width must not be negative");
    require_ranges(span(starts), span(counts), span(text).size - width + 1);
    for (size_t i = 0; i < counts.size(); ++i) require(counts(i) > 0, "counts must be positive");
    Runs runs = first_occurrences(span(text), span(starts), span(counts), width, base);
    return nb::make_tuple(to_numpy(runs.start), to_numpy(runs.source), to_numpy(runs.count));
}

nb::tuple bind_euler_tours(NumberArray edge_offsets, NumberArray heads) {
    require_offsets(span(edge_offsets), heads.size());
    for (size_t i = 0; i < heads.size(); ++i) {
        require(heads(i) >= 0 && heads(i) < span(edge_offsets).size - 1, "a head is not a node");
    }
    Tours tours = euler_tours(span(edge_offsets), span(heads));
    return nb::make_tuple(to_numpy(tours.edges), to_numpy(tours.starts));
}

void copy_ranges(TextArray source, NumberArray source_starts, Array<uint8_t> target,
                 NumberArray target_starts, NumberArray lengths) {
    require_ranges(span(source_starts), span(lengths), source.size());
    require_ranges(span(target_starts), span(lengths), target.size());
    for (size_t i = 0; i < lengths.size(); ++i) {
        std::copy_n(source.data() + source_starts(i), lengths(i), target.data() + target_starts(i));
    }
}

}  // namespace
}  // namespace dmss

NB_MODULE(_dmss_native, module) {
    // Without noconvert, an array of the wrong type would be copied and cast in silence.
    const auto exact = nb::arg().noconvert();
    module.def("first_occurrences", &dmss::bind_first_occurrences, exact, exact, exact, exact,
               exact);
    module.def("euler_tours", &dmss::bind_euler_tours, exact, exact);
    module.def("copy_ranges", &dmss::copy_ranges, exact, exact, exact, exact, exact);
}
