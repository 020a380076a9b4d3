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

constexpr int LANES = 64;  // hits extended side by side
constexpr int REACH = 16;  // residues read on each side of a seed

// Rewards, roughly in bits.
constexpr i16 SHARED_CUT = 4;
constexpr i16 SAME_LETTER = 3;
constexpr i16 SHARED_END = 1;       // the shared cut is the tag's end
constexpr i16 SHARED_END_SITE = 5;  // and the enzyme cuts there
constexpr i16 LEVEL_END_SITE = 2;   // it cuts as many letters away as the tag ends

struct Tile {
    i32* position;
    u16* word;
    i16* mass;
    i16* score;
};

// One side of a seed: `rows` tag letters lie beyond the cut `cuts[0]`, in the direction STEP.
// Errors may have put up to DRIFT more or fewer letters into the tag than into the protein.
template <int STEP, int DRIFT>
DEVICE void extend_side(const Tile& tile, const u16* first_word, const i32* cuts, i32 rows) {
    const auto mass_of = [&](i32 letters) {
        return i16(abs_of(cuts[STEP * clamp(letters, 0, rows)] - cuts[0]));
    };
    const i16 whole = mass_of(rows);
    // A word carries the site on its left, so going right it is in the word after the cut.
    constexpr bool SITE_COMES_LATER = STEP > 0;
    const i32 steps = rows > 0 ? min_of(rows + DRIFT, REACH) + SITE_COMES_LATER : 1;
    if (rows == 0 && !SITE_COMES_LATER) first_word += 1;

    FOR_LANES(lane, LANES) tile.mass[lane] = 0;
    for (i32 step = 1; step <= steps; ++step) {
        const u16* words = first_word + STEP * (step - 1);
        FOR_LANES(lane, LANES) tile.word[lane] = words[tile.position[lane]];

        i16 near[2 * DRIFT + 1];
        for (i32 k = 0; k <= 2 * DRIFT; ++k) near[k] = mass_of(step - DRIFT + k);
        const i16 letter = i16(mass_of(step) - mass_of(step - 1));
        const i16 level_reward = step == rows + SITE_COMES_LATER || rows == 0 ? LEVEL_END_SITE : 0;
        FOR_LANES(lane, LANES) {
            const u16 word = tile.word[lane];
            const i16 before = tile.mass[lane];
            const i16 after = i16(before + nominal_mass(word));
            i16 reward = nominal_mass(word) == letter ? SAME_LETTER : i16(0);
#pragma GCC unroll 9
            for (i32 k = 0; k <= 2 * DRIFT; ++k) reward = after == near[k] ? SHARED_CUT : reward;
            const bool at_end = (SITE_COMES_LATER || rows == 0 ? before : after) == whole;
            const i16 site_reward = at_end ? SHARED_END_SITE : level_reward;
            reward = i16(reward + (at_end ? SHARED_END : i16(0)));
            reward = i16(reward + (follows_site(word) ? site_reward : i16(0)));
            tile.score[lane] = i16(tile.score[lane] + reward);
            tile.mass[lane] = after;
        }
    }
}

// Equal scores are ordered by a hash, so that no part of the database is favoured.
DEVICE i32 ranking_key(i16 score, i32 position) {
    return i32(score) << 16 | i32(u32(position) * 2654435761u >> 16);
}

// Each lane keeps its own `depth` best hits, so no lane waits for another.
DEVICE void insert(i32* keys, i32* origins, i32 depth, i32 key, i32 origin) {
    i32 at = depth - 1;
    for (; at > 0 && keys[(at - 1) * LANES] < key; --at) {
        keys[at * LANES] = keys[(at - 1) * LANES];
        origins[at * LANES] = origins[(at - 1) * LANES];
    }
    keys[at * LANES] = key;
    origins[at * LANES] = origin;
}

// One block takes one tag. `origins` are where the tag's first letter would lie; 0 is no hit.
// `seed_repeats` has a bit for each residue that, just before a hit, makes it an earlier seed's too.
KERNEL(extend_seeds, In<u16> words, In<i32> positions, In<i64> cut_offsets, In<i32> cut_masses,
       In<bool> has_gap, In<i64> seed_offsets, In<i32> seed_first, In<i32> seed_end,
       In<i32> seed_row, In<i32> seed_length, In<i32> seed_score, In<i32> seed_repeats, i32 depth,
       Scratch<i32> all_keys, Out<i32> all_origins) {
    SHARED(i32, position, LANES);
    SHARED(u16, word, LANES);
    SHARED(i16, mass, LANES);
    SHARED(i16, score, LANES);
    const Tile tile{position, word, mass, score};
    const i64 tag = block.index();
    const i32 rows = i32(cut_offsets[tag + 1] - cut_offsets[tag]) - 1;
    i32* keys = block.scratch(all_keys, depth * LANES);
    i32* origins = all_origins + tag * depth * LANES;
    for (i32 at = 0; at < depth; ++at) FOR_LANES(lane, LANES) keys[at * LANES + lane] = -1;

    for (i64 seed = seed_offsets[tag]; seed < seed_offsets[tag + 1]; ++seed) {
        const i32 row = min_of(seed_row[seed], rows);
        const i32 length = min_of(seed_length[seed], rows - row);
        const i32* cuts = cut_masses + cut_offsets[tag] + row;
        const i32 end = seed_end[seed];
        const i16 first_score = i16(seed_score[seed]);
        for (i32 first = seed_first[seed]; first < end; first += LANES) {
            FOR_LANES(lane, LANES) {
                position[lane] = positions[min_of(first + lane, end - 1)];
                score[lane] = first_score;
            }
            if (has_gap[tag]) {
                extend_side<-1, 4>(tile, words - 1, cuts, row);
                extend_side<+1, 4>(tile, words + length, cuts + length, rows - row - length);
            } else {
                extend_side<-1, 2>(tile, words - 1, cuts, row);
                extend_side<+1, 2>(tile, words + length, cuts + length, rows - row - length);
            }
            FOR_LANES(lane, min_of(end - first, LANES)) {
                const i32 key = ranking_key(score[lane], position[lane] - row);
                if (key <= keys[(depth - 1) * LANES + lane]) continue;
                if (seed_repeats[seed] >> code_of(words[position[lane] - 1]) & 1) continue;
                insert(keys + lane, origins + lane, depth, key, position[lane] - row);
            }
        }
    }
}
