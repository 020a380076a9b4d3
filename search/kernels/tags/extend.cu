// The greedy filter: extends every seed hit of a tag both ways and keeps the best.
//
// It adds up nominal masses outward from the seed and asks at each residue whether the tag has a
// cut at that mass too. A sequencing error moves letters but keeps the cuts around it:
//
//   tag       TLV | M    P  | S | R        cuts at 131, 228, 315, 471
//   protein   TLV | E    V  | S | R        cuts at 129, 228, 315, 471: three are shared
//
// A mutation shifts all later cuts, so equal letters at equal distances from the seed count too.
#include "words.h"

constexpr int LANES = 64;   // hits extended side by side
constexpr int REACH = 16;   // residues read on each side of a seed
constexpr int SEED = 3;     // letters, at most
constexpr int WINDOW = 2 * REACH + SEED + 1;
// Errors may have put so many more or fewer letters into the tag than the protein has.
constexpr int LETTER_DRIFT = 2;
constexpr int GAP_DRIFT = 4;
constexpr int OVERHANG = 2 * GAP_DRIFT;  // copies of a tag's end cuts, which spare a bounds test

// Rewards, roughly in bits.
constexpr i16 SHARED_CUT = 4;
constexpr i16 SAME_LETTER = 3;
constexpr i16 SHARED_END = 1;       // the shared cut is the tag's end
constexpr i16 SHARED_END_SITE = 5;  // and the enzyme cuts there
constexpr i16 LEVEL_END_SITE = 2;   // it cuts as many letters away as the tag ends

// Hits of one seed, a hit a lane.
struct Tile {
    i32* position;
    u64* four;
    u16* words;  // [WINDOW][LANES]
    i16* mass;
    i16* score;
};

// Copies `count` words from `text + position`. Scattered reads are what this kernel waits for, so
// they take four words at a time: a CPU compiler joins the four reads into one.
DEVICE void load_words(const Tile& tile, const u16* text, i32 count) {
    for (i32 k = 0; k < count; k += 4) {
        FOR_LANES(lane, LANES) {
            const u16* from = text + k + tile.position[lane];
            tile.four[lane] = from[0] | u64(from[1]) << 16 | u64(from[2]) << 32 | u64(from[3]) << 48;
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

DEVICE i16 end_reward(bool same_mass, u16 word, i16 level_reward) {
    const i16 on_site = same_mass ? i16(SHARED_END + SHARED_END_SITE) : level_reward;
    const i16 off_site = same_mass ? SHARED_END : i16(0);
    return follows_site(word) ? on_site : off_site;
}

// One side of a seed, in the direction STEP. `cuts` and `words` point at the seed's edge, beyond
// which the tag has `rows` letters.
template <int STEP, int DRIFT>
DEVICE void extend_side(const Tile& tile, const u16* words, const i16* cuts, i32 rows, i32 steps) {
    const i16 edge = cuts[0];
    const i16 end = cuts[STEP * rows];
    FOR_LANES(lane, LANES) tile.mass[lane] = edge;
    if (rows == 0) FOR_LANES(lane, LANES) tile.score[lane] += end_reward(true, words[lane], 0);
    for (i32 step = 1; step <= steps; ++step) {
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

// The seed covers `length` rows from `row`. Gives the words just before the hits.
template <int DRIFT>
DEVICE const u16* extend(const Tile& tile, const u16* text, const i16* cuts, i32 rows,
                         i32 row, i32 length) {
    const i32 rest = rows - row - length;
    const i32 left = row > 0 ? min_of(row + DRIFT, REACH) : 0;
    const i32 right = rest > 0 ? min_of(rest + DRIFT, REACH) : 0;
    load_words(tile, text - left, left + length + right + 1);
    const u16* seed = tile.words + left * LANES;
    extend_side<-1, DRIFT>(tile, seed, cuts + row, row, left);
    extend_side<+1, DRIFT>(tile, seed + length * LANES, cuts + row + length, rest, right);
    return row > 0 ? seed - LANES : seed;
}

// Equal scores are ordered by a hash, so that no part of the database is favoured.
DEVICE i32 ranking_key(i16 score, i32 origin) {
    return i32(score) << 16 | i32(u32(origin) * 2654435761u >> 16);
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

// One block takes one tag. `origins` are where the tag's first letter would lie; 0 is no hit.
// `seed_repeats` has a bit for each residue that, just before a hit, makes it an earlier seed's too.
KERNEL(extend_seeds, In<u16> text, In<i32> positions, In<i64> cut_offsets, In<i32> cut_masses,
       In<bool> has_gap, In<i64> seed_offsets, In<i32> seed_first, In<i32> seed_end,
       In<i32> seed_row, In<i32> seed_length, In<i32> seed_score, In<i32> seed_repeats, i32 depth,
       Scratch<i32> all_keys, Out<i32> all_origins) {
    SHARED(i16, padded_cuts, MAX_ROWS + 1 + 2 * OVERHANG);
    SHARED(i32, position, LANES);
    SHARED(i32, key, LANES);
    SHARED(u64, four, LANES);
    SHARED(u16, words, WINDOW * LANES);
    SHARED(i16, mass, LANES);
    SHARED(i16, score, LANES);
    const Tile tile{position, four, words, mass, score};
    const i64 tag = block.index();
    const i32 rows = i32(cut_offsets[tag + 1] - cut_offsets[tag]) - 1;
    i32* keys = block.scratch(all_keys, depth * LANES);
    FOR_LANES(at, depth * LANES) keys[at] = -1;
    FOR_LANES(at, rows + 1 + 2 * OVERHANG) {
        padded_cuts[at] = i16(cut_masses[cut_offsets[tag] + clamp(at - OVERHANG, 0, rows)]);
    }
    barrier();
    const i16* cuts = padded_cuts + OVERHANG;

    for (i64 seed = seed_offsets[tag]; seed < seed_offsets[tag + 1]; ++seed) {
        const i32 row = min_of(seed_row[seed], rows);
        const i32 length = min_of(seed_length[seed], rows - row);
        const i32 repeats = seed_repeats[seed];
        const i16 first_score = i16(seed_score[seed]);
        for (i32 first = seed_first[seed]; first < seed_end[seed]; first += LANES) {
            const i32 count = min_of(seed_end[seed] - first, LANES);
            FOR_LANES(lane, LANES) {
                position[lane] = MARGIN;
                score[lane] = first_score;
            }
            FOR_LANES(lane, count) position[lane] = positions[first + lane];
            const u16* before = has_gap[tag]
                                    ? extend<GAP_DRIFT>(tile, text, cuts, rows, row, length)
                                    : extend<LETTER_DRIFT>(tile, text, cuts, rows, row, length);
            FOR_LANES(lane, LANES) {
                const bool is_new = (lane < count) & !(repeats >> code_of(before[lane]) & 1);
                position[lane] -= row;
                key[lane] = ranking_key(score[lane], position[lane]) | (is_new ? 0 : -1);
            }
            insert(keys, all_origins + tag * depth * LANES, depth, key, position);
        }
    }
}
