// The greedy filter: extends every seed hit both ways and keeps the best of each tag.
//
// It adds up nominal masses outward from the seed and asks at each residue whether the tag has a
// cut at that mass too. A sequencing error moves letters but keeps the cuts around it:
//
//   tag       TLV | M    P  | S | R        cuts at 131, 228, 315, 471
//   protein   TLV | E    V  | S | R        cuts at 129, 228, 315, 471: three are shared
//
// A mutation shifts all later cuts, so equal letters at equal distances from the seed count too.
//
// Fetching a hit's neighbours from memory costs several times as much as judging them. So a block
// takes one 3-mer, fetches each of its hits once, and judges it for all tags that have the 3-mer.
#include "words.h"

constexpr int LANES = 64;   // hits extended side by side
constexpr int REACH = 16;   // residues read on each side of a seed
constexpr int SEED = 3;     // letters, at most
constexpr int WINDOW = 2 * REACH + SEED + 1;
// Errors may have put so many more or fewer letters into the tag than the protein has.
constexpr int LETTER_DRIFT = 2;
constexpr int GAP_DRIFT = 4;
// A seed comes with the tag's cuts this far to each side; the end cuts are repeated to fill up.
constexpr int CUT_REACH = REACH + GAP_DRIFT;
constexpr int SEED_CUTS = 2 * CUT_REACH + SEED + 1;

// Rewards, roughly in bits.
constexpr i16 SHARED_CUT = 4;
constexpr i16 SAME_LETTER = 3;
constexpr i16 SHARED_END = 1;       // the shared cut is the tag's end
constexpr i16 SHARED_END_SITE = 5;  // and the enzyme cuts there
constexpr i16 LEVEL_END_SITE = 2;   // it cuts as many letters away as the tag ends

// Hits of one 3-mer, a hit a lane.
struct Tile {
    i32* position;
    u64* four;
    u16* words;  // [WINDOW][LANES]
    i16* mass;
    i16* score;
};

// Copies `count` words from `text + position`. A CPU compiler joins four reads into one.
DEVICE void load_words(const Tile& tile, const u16* text, i32 count) {
    for (i32 k = 0; k < count; k += 4) {
        volatile u64* four = tile.four;  // plain loads overlap their waits better than a gather
        FOR_LANES(lane, LANES) {
            const u16* from = text + k + tile.position[lane];
            four[lane] = from[0] | u64(from[1]) << 16 | u64(from[2]) << 32 | u64(from[3]) << 48;
        }
        FOR_LANES(lane, LANES) {
            const u32 low = u32(tile.four[lane]);
            const u32 high = u32(tile.four[lane] >> 32);
            u16* to = tile.words + k * LANES + lane;
            to[0] = u16(low);
            to[LANES] = u16(low >> 16);
            to[2 * LANES] = u16(high);
            to[3 * LANES] = u16(high >> 16);
        }
    }
}

DEVICE i32 steps_for(i32 rows, i32 drift) { return rows > 0 ? min_of(rows + drift, REACH) : 0; }

DEVICE i16 end_reward(bool same_mass, u16 word, i16 level_reward) {
    const i16 on_site = same_mass ? i16(SHARED_END + SHARED_END_SITE) : level_reward;
    const i16 off_site = same_mass ? SHARED_END : i16(0);
    return follows_site(word) ? on_site : off_site;
}

// One side of a seed, in the direction STEP. `cuts` and `words` point at the seed's edge, beyond
// which the tag has `rows` letters.
template <int STEP, int DRIFT>
DEVICE void extend_side(const Tile& tile, const u16* words, const i16* cuts, i32 rows) {
    const i16 edge = cuts[0];
    const i16 end = cuts[STEP * min_of(rows, CUT_REACH)];
    FOR_LANES(lane, LANES) tile.mass[lane] = edge;
    if (rows == 0) FOR_LANES(lane, LANES) tile.score[lane] += end_reward(true, words[lane], 0);
    for (i32 step = 1; step <= steps_for(rows, DRIFT); ++step) {
        const u16* after_cut = words + STEP * step * LANES;
        const u16* passed = STEP > 0 ? after_cut - LANES : after_cut;
        const i16* level = cuts + STEP * step;
        const i16 letter = i16(STEP * (level[0] - level[-STEP]));
        const i16 level_reward = step == rows ? LEVEL_END_SITE : i16(0);
        FOR_LANES(lane, LANES) {
            const i16 residue = nominal_mass(passed[lane]);
            const i16 mass = i16(tile.mass[lane] + STEP * residue);
            i16 reward = residue == letter ? SAME_LETTER : i16(0);
#pragma GCC unroll 9
            for (i32 k = -DRIFT; k <= DRIFT; ++k) reward = mass == level[k] ? SHARED_CUT : reward;
            tile.mass[lane] = mass;
            tile.score[lane] += reward;
        }
        if (step < rows - DRIFT) continue;
        FOR_LANES(lane, LANES) {
            tile.score[lane] += end_reward(tile.mass[lane] == end, after_cut[lane], level_reward);
        }
    }
}

// Each lane keeps its own `depth` best hits, in order: a new one sinks through them.
DEVICE void insert(i32* keys, i32* origins, i32 depth, i32* new_keys, i32* new_origins) {
    for (i32 at = 0; at < depth * LANES; at += LANES) {
        FOR_LANES(lane, LANES) {
            const i32 key = keys[at + lane];
            const i32 origin = origins[at + lane];
            const i32 new_key = new_keys[lane];
            const i32 swap = new_key > key ? origin ^ new_origins[lane] : 0;
            keys[at + lane] = max_of(key, new_key);
            new_keys[lane] = min_of(key, new_key);
            origins[at + lane] = origin ^ swap;
            new_origins[lane] ^= swap;
        }
    }
}

// One block takes the seeds that have the hits `first` to `end` of the index; `before` and `after`
// are the rows of a seed's tag on its two sides. An origin is where the tag would begin.
// `repeats` has a bit for each residue that, just before a hit, makes it an earlier seed's too.
KERNEL(extend_seeds, In<u16> text, In<i32> positions, In<i32> first, In<i32> end, In<i32> length,
       In<i64> offsets, In<i16> cuts, In<i32> before, In<i32> after, In<bool> has_gap,
       In<i32> first_score, In<i32> repeats, i32 depth, Out<i32> keys, Out<i32> origins) {
    SHARED(i32, position, LANES);
    SHARED(u64, four, LANES);
    SHARED(u16, words, WINDOW * LANES);
    SHARED(i16, mass, LANES);
    SHARED(i16, score, LANES);
    SHARED(i32, new_key, LANES);
    SHARED(i32, new_origin, LANES);
    const Tile tile{position, four, words, mass, score};
    const i64 kmer = block.index();
    i32 left = 1;
    i32 right = 0;
    for (i64 seed = offsets[kmer]; seed < offsets[kmer + 1]; ++seed) {
        const i32 drift = has_gap[seed] ? GAP_DRIFT : LETTER_DRIFT;
        left = max_of(left, steps_for(before[seed], drift));
        right = max_of(right, steps_for(after[seed], drift));
    }
    const u16* left_edge = words + left * LANES;
    const u16* right_edge = left_edge + length[kmer] * LANES;

    for (i32 hit = first[kmer]; hit < end[kmer]; hit += LANES) {
        const i32 count = min_of(end[kmer] - hit, LANES);
        FOR_LANES(lane, LANES) position[lane] = MARGIN;
        FOR_LANES(lane, count) position[lane] = positions[hit + lane];
        load_words(tile, text - left, left + length[kmer] + right + 1);
        FOR_LANES(lane, min_of(end[kmer] - hit - LANES, LANES)) {
            const u16* coming = text + positions[hit + LANES + lane];
            prefetch(coming - left);
            prefetch(coming + length[kmer] + right + 3);
        }
        for (i64 seed = offsets[kmer]; seed < offsets[kmer + 1]; ++seed) {
            const i16* left_cuts = cuts + seed * SEED_CUTS + CUT_REACH;
            const i16* right_cuts = left_cuts + length[kmer];
            FOR_LANES(lane, LANES) score[lane] = i16(first_score[seed]);
            if (has_gap[seed]) {
                extend_side<-1, GAP_DRIFT>(tile, left_edge, left_cuts, before[seed]);
                extend_side<+1, GAP_DRIFT>(tile, right_edge, right_cuts, after[seed]);
            } else {
                extend_side<-1, LETTER_DRIFT>(tile, left_edge, left_cuts, before[seed]);
                extend_side<+1, LETTER_DRIFT>(tile, right_edge, right_cuts, after[seed]);
            }
            FOR_LANES(lane, LANES) {
                const i32 is_new = ~repeats[seed] >> (left_edge[lane - LANES] & CODE_BITS);
                const i32 counts = is_new & (lane < count ? 1 : 0);
                new_origin[lane] = position[lane] - before[seed];
                const i32 key = i32(score[lane]) << 16 | i32(scrambled(new_origin[lane]) >> 16);
                new_key[lane] = key | (counts - 1);
            }
            const i64 list = seed * depth * LANES;
            insert(keys + list, origins + list, depth, new_key, new_origin);
        }
    }
}

// One block takes one tag, and adds the lists of its seeds to its own. An origin of 0 is none.
KERNEL(merge_seeds, In<i64> offsets, In<i64> lists, In<i32> seed_keys, In<i32> seed_origins,
       i32 depth, i32 seed_depth, InOut<i32> keys, InOut<i32> origins) {
    SHARED(i32, new_key, LANES);
    SHARED(i32, new_origin, LANES);
    const i64 tag = block.index();
    for (i64 seed = offsets[tag]; seed < offsets[tag + 1]; ++seed) {
        for (i32 level = 0; level < seed_depth; ++level) {
            // Rare seeds fill only their first lanes, so each list is turned by another amount.
            const i32 turn = i32(seed - offsets[tag]) * 23 + level * 11;
            const i64 from = (lists[seed] * seed_depth + level) * LANES;
            FOR_LANES(lane, LANES) {
                new_key[lane] = seed_keys[from + (lane + turn) % LANES];
                new_origin[lane] = seed_origins[from + (lane + turn) % LANES];
            }
            const i64 list = tag * depth * LANES;
            insert(keys + list, origins + list, depth, new_key, new_origin);
        }
    }
}
