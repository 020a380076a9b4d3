// Ranks the alignments of each tag, and drops those that repeat a better one.
#include "words.h"

constexpr int PLACE_BITS = 16;
constexpr i64 PLACE = (1 << PLACE_BITS) - 1;
constexpr i64 DROPPED = 0x7fffffffffffffff;

// `ranked` holds `count` sorted keys that end in a place. Of those with the same `identity(place)`,
// a number of 47 bits, only the first stays. Gives how many are left.
template <class Identity>
DEVICE i32 drop_repeats(i64* ranked, i64* spare, i32 count, Identity identity) {
    FOR_LANES(rank, count) spare[rank] = i64(identity(ranked[rank] & PLACE)) << PLACE_BITS | rank;
    block_sort(spare, count);
    FOR_LANES(i, count - 1) {
        if ((spare[i] ^ spare[i + 1]) >> PLACE_BITS == 0) ranked[spare[i + 1] & PLACE] = DROPPED;
    }
    const i32 left = block_select(
        count, [&](i32 i) { return ranked[i] != DROPPED; },
        [&](i32 i, i32 rank) { spare[rank] = ranked[i]; });
    FOR_LANES(rank, left) ranked[rank] = spare[rank];
    barrier();
    return left;
}

// One block takes one tag, and keeps its best alignments that cost less than its limit: one from
// each start or, with `distinct`, one for each sequence of residues.
KERNEL(best_alignments, In<u16> words, In<i32> origin, In<i32> cost, In<i32> start, In<i32> end,
       In<i16> paths, In<i32> limits, bool distinct, i32 kept, i32 places, i32 path_room,
       Scratch<i64> keys, Out<i32> origins, Out<i32> costs, Out<i32> starts, Out<i32> ends,
       Out<i16> best_paths) {
    const i64 tag = block.index(), first = tag * places;
    i64* ranked = block.scratch(keys, 2 * places);
    i64* spare = ranked + places;
    i32 count = block_select(
        places,
        [&](i32 i) { return cost[first + i] < limits[tag] && start[first + i] < end[first + i]; },
        [&](i32 i, i32 rank) {
            const i64 order = i64(cost[first + i]) << 32 | scrambled(end[first + i]);
            ranked[rank] = order << PLACE_BITS | i;
        });
    block_sort(ranked, count);
    count = drop_repeats(ranked, spare, count, [&](i64 i) { return start[first + i]; });
    if (distinct) {
        count = drop_repeats(ranked, spare, count, [&](i64 i) {
            u64 hash = 0;
            for (i32 at = start[first + i]; at < end[first + i]; ++at) {
                hash = (hash + code_of(words[at]) + 1) * 0x9e3779b97f4a7c15;
            }
            return hash >> (PLACE_BITS + 1);
        });
    }
    FOR_LANES(rank, min_of(count, kept)) {
        const i64 from = first + (ranked[rank] & PLACE), to = tag * kept + rank;
        origins[to] = origin[from];
        costs[to] = cost[from];
        starts[to] = start[from];
        ends[to] = end[from];
        for (i32 step = 0; step < path_room; ++step) {
            best_paths[to * path_room + step] = paths[from * path_room + step];
        }
    }
}
