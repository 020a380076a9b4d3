// Sequential routines that run on the host only. They take checked spans, know nothing of
// Python, and are exposed by module.cpp.
#pragma once

#include <cstdint>
#include <vector>

namespace dmss {

template <typename T>
struct Span {
    T* data;
    int64_t size;
    T& operator[](int64_t i) const { return data[i]; }
};

using Text = Span<const uint8_t>;
using Numbers = Span<const int64_t>;
using Column = std::vector<int64_t>;

// The window at start + i first occurs at source + i, for each i below count.
struct Runs {
    Column start, source, count;
};

// Edges in the order walked, and where each closed tour begins in that order.
struct Tours {
    Column edges, starts;
};

Runs first_occurrences(Text text, Numbers starts, Numbers counts, int64_t width, uint64_t base);
Tours euler_tours(Numbers edge_offsets, Numbers heads);

}  // namespace dmss
