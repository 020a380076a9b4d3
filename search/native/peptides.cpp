// Every occurrence of many peptides in one text, with I = L = J.
#include <algorithm>
#include <utility>

#include "native.h"

namespace dmss {
namespace {

// A peptide is looked up by its first letters, packed a byte each. Seven are nearly always enough
// to tell it from chance, and tryptic peptides are seldom shorter.
constexpr int64_t kAnchorLetters = 7;
constexpr int kFilterBits = 23;  // 1 MB, which stays in cache.

using Anchor = std::pair<uint64_t, int64_t>;  // Packed letters, peptide.

uint8_t fold(uint8_t letter) { return letter == 'I' || letter == 'J' ? 'L' : letter; }

size_t filter_bit(uint64_t key) { return (key * 0x9E3779B97F4A7C15) >> (64 - kFilterBits); }

// One pass over the text, for the peptides whose anchors have `length` letters.
void scan(Text text, Text letters, Numbers offsets, std::vector<Anchor>& anchors, int64_t length,
          Found& found) {
    std::sort(anchors.begin(), anchors.end());
    std::vector<bool> filter(size_t{1} << kFilterBits);
    for (const Anchor& anchor : anchors) filter[filter_bit(anchor.first)] = true;

    const uint64_t mask = (uint64_t{1} << (8 * length)) - 1;
    uint64_t key = 0;
    for (int64_t last = 0; last < text.size; ++last) {
        key = (key << 8 | fold(text[last])) & mask;
        const int64_t position = last + 1 - length;
        if (!filter[filter_bit(key)] || position < 0) continue;
        auto anchor = std::lower_bound(anchors.begin(), anchors.end(), Anchor{key, 0});
        for (; anchor != anchors.end() && anchor->first == key; ++anchor) {
            const uint8_t* begin = letters.data + offsets[anchor->second];
            const uint8_t* end = letters.data + offsets[anchor->second + 1];
            const auto same = [](uint8_t a, uint8_t b) { return fold(a) == fold(b); };
            const bool fits = end - begin <= text.size - position;
            if (fits && std::equal(begin, end, &text[position], same)) {
                found.peptide.push_back(anchor->second);
                found.position.push_back(position);
            }
        }
    }
}

}  // namespace

Found find_peptides(Text text, Text letters, Numbers offsets) {
    std::vector<Anchor> by_length[kAnchorLetters + 1];
    for (int64_t peptide = 0; peptide + 1 < offsets.size; ++peptide) {
        const int64_t length = std::min(offsets[peptide + 1] - offsets[peptide], kAnchorLetters);
        uint64_t key = 0;
        for (int64_t i = 0; i < length; ++i) key = key << 8 | fold(letters[offsets[peptide] + i]);
        by_length[length].emplace_back(key, peptide);
    }
    Found found;
    for (int64_t length = 1; length <= kAnchorLetters; ++length) {
        if (by_length[length].empty()) continue;
        scan(text, letters, offsets, by_length[length], length, found);
    }
    return found;
}

}  // namespace dmss
