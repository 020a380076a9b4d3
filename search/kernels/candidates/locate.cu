// Every place of many peptides in a protein text, with I = L = J.
#include "portable.h"

constexpr int TILE = 2048;  // letters
constexpr int ANCHOR = 6;   // a peptide is looked up by so many letters, of five bits each

DEVICE u8 folded(u8 letter) { return letter == 'I' || letter == 'J' ? 'L' : letter; }

// `anchors` are sorted, and hold the first `anchor_length` letters of the peptides `rows`. `filter`
// has a bit for the hash of each. One launch counts the places in each tile, with no `room` for
// them, and a second lists them from the tile's `slots` on.
KERNEL(locate_peptides, In<u8> text, i64 size, In<u8> letters, In<i64> offsets, In<u32> anchors,
       In<i64> rows, i32 count, i32 anchor_length, In<u32> filter, i32 filter_bits, In<i64> slots,
       i64 room, Out<i32> counts, Out<i64> peptides, Out<i64> positions) {
    SHARED(u8, codes, TILE + ANCHOR);
    SHARED(u32, keys, TILE);
    SHARED(i16, passing, TILE);
    const i64 tile = block.index(), first = tile * TILE;
    if (room && slots[tile] == slots[tile + 1]) return;
    const i32 inside = i32(clamp(size - first, i64(0), TILE + ANCHOR));
    FOR_LANES(i, TILE + ANCHOR) codes[i] = 0;
    FOR_LANES(i, inside) codes[i] = folded(text[first + i]) & 31;
    barrier();
    FOR_LANES(i, TILE) {
        u32 key = 0;
        for (i32 k = 0; k < ANCHOR; ++k) key = key << 5 | codes[i + k];
        keys[i] = key >> 5 * (ANCHOR - anchor_length);
    }
    const auto may_begin_one = [&](i32 i) {
        const i32 bit = i32(keys[i] * 2654435761u >> (32 - filter_bits));
        return filter[bit >> 5] >> (bit & 31) & 1;
    };
    const i32 passed =
        block_select(TILE, may_begin_one, [&](i32 i, i32 rank) { passing[rank] = i16(i); });

    // Gives how many peptides begin at a place that has passed, and lists them from `slot` on.
    const auto match = [&](i32 k, i64 slot) {
        const i64 at = first + passing[k];
        const u32 key = keys[passing[k]];
        i32 found = 0;
        for (i32 a = lower_bound(anchors, count, key); a < count && anchors[a] == key; ++a) {
            const i64 start = offsets[rows[a]], length = offsets[rows[a] + 1] - start;
            bool same = length <= size - at;
            for (i64 i = 0; same && i < length; ++i) {
                same = folded(letters[start + i]) == folded(text[at + i]);
            }
            if (same && slot + found < slots[tile + 1]) {
                peptides[slot + found] = rows[a];
                positions[slot + found] = at;
            }
            found += same;
        }
        return found;
    };
    const i32 total = block_scan(
        passed, [&](i32 k) { return match(k, room); },
        [&](i32 k, i32 before) {
            if (room) match(k, slots[tile] + u32(before));
        });
    ONE_LANE counts[tile] = total;
}
