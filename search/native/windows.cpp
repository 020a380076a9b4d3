// For each window of a text, the first window with the same letters, in linear time.
#include <algorithm>
#include <cstring>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "native.h"

namespace dmss {
namespace {

constexpr int kPositionBits = 40;
constexpr uint64_t kPositionMask = (uint64_t{1} << kPositionBits) - 1;
constexpr int kUsualProbes = 4;  // These may run into the next cache line.
constexpr int64_t kBlock = 32;  // Windows whose slots are fetched from memory together.

uint64_t scramble(uint64_t hash) {
    hash = (hash ^ (hash >> 32)) * 0x9E3779B97F4A7C15;
    return hash ^ (hash >> 29);
}

// Every access to the table is random, so small pages would miss the TLB each time.
void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr uintptr_t kHugePage = 2 << 20;
    const uintptr_t begin = (reinterpret_cast<uintptr_t>(memory) / kHugePage + 1) * kHugePage;
    if (bytes > 2 * kHugePage) {
        madvise(reinterpret_cast<void*>(begin), bytes - kHugePage, MADV_HUGEPAGE);
    }
#endif
}

// An open-addressed set of windows. A slot holds position + 1 under 24 bits of the hash. Those
// bits only spare comparisons: two windows are equal when their letters are.
class WindowSet {
public:
    WindowSet(Text text, int64_t width, int64_t windows) : text_(text), width_(width) {
        const size_t size = windows + windows / 2 + 1;
        slots_.reserve(size);
        ask_for_huge_pages(slots_.data(), size * sizeof(uint64_t));
        slots_.resize(size);
    }

    // Where the search for a hash begins. That memory starts to load at once.
    size_t home(uint64_t hash) const {
        // The bits below the tag are scaled to the table, which is far quicker than a division.
        const size_t slot = (__uint128_t{hash & kPositionMask} * slots_.size()) >> kPositionBits;
        __builtin_prefetch(&slots_[slot]);
        __builtin_prefetch(&slots_[std::min(slot + kUsualProbes, slots_.size() - 1)]);
        return slot;
    }

    // The position of the stored window that equals this one, which is stored if it is new.
    int64_t insert(int64_t position, uint64_t hash, size_t slot) {
        const uint64_t tag = hash & ~kPositionMask;
        for (; slots_[slot] != 0; slot = slot + 1 < slots_.size() ? slot + 1 : 0) {
            if ((slots_[slot] & ~kPositionMask) != tag) continue;
            const int64_t stored = (slots_[slot] & kPositionMask) - 1;
            if (std::memcmp(text_.data + stored, text_.data + position, width_) == 0) return stored;
        }
        slots_[slot] = tag | (position + 1);
        return position;
    }

private:
    Text text_;
    int64_t width_;
    std::vector<uint64_t> slots_;
};

void append(Runs& runs, int64_t position, int64_t source, bool may_extend) {
    if (may_extend && source - position == runs.source.back() - runs.start.back()) {
        ++runs.count.back();
        return;
    }
    runs.start.push_back(position);
    runs.source.push_back(source);
    runs.count.push_back(1);
}

}  // namespace

Runs first_occurrences(Text text, Numbers starts, Numbers counts, int64_t width, uint64_t base) {
    int64_t windows = 0;
    for (int64_t i = 0; i < counts.size; ++i) windows += counts[i];
    Runs runs;
    if (windows == 0) return runs;
    WindowSet seen(text, width, windows);
    uint64_t leaving = 1;  // base^width: the weight of the letter that leaves the rolling hash.
    for (int64_t i = 0; i < width; ++i) leaving *= base;

    for (int64_t i = 0; i < starts.size; ++i) {
        const int64_t begin = starts[i], end = begin + counts[i];
        uint64_t rolling = 0, hashes[kBlock];
        size_t homes[kBlock];
        for (int64_t j = 0; j < width; ++j) rolling = rolling * base + text[begin + j];
        for (int64_t block = begin; block < end; block += kBlock) {
            const int64_t block_end = std::min(block + kBlock, end);
            for (int64_t p = block; p < block_end; ++p) {
                if (p > begin) {
                    rolling = rolling * base + text[p + width - 1] - leaving * text[p - 1];
                }
                hashes[p - block] = scramble(rolling);
                homes[p - block] = seen.home(hashes[p - block]);
            }
            for (int64_t p = block; p < block_end; ++p) {
                append(runs, p, seen.insert(p, hashes[p - block], homes[p - block]), p > begin);
            }
        }
    }
    return runs;
}

}  // namespace dmss
